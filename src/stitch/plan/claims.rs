//! How each blend changes the feather's claims before they become weights.

use super::sight::Sight;
use crate::stitch::grid::TILE;
use crate::stitch::{Blend, StitchOptions};

/// Seen, and given nothing.
const LEAST: f32 = 1e-20;

pub(super) fn reshape(sights: &mut [Sight], options: &StitchOptions) {
    match (options.blend, options.feather_px) {
        _ if sights.len() < 2 => {}
        (Blend::Feather, Some(width_px)) => narrow(sights, width_px as f32),
        // Seams set their weights with the first frame set.
        (Blend::Feather | Blend::Seam | Blend::Multiband, _) => {}
        (Blend::Nearest, _) => keep_greatest(sights),
        (Blend::Mean | Blend::Min | Blend::Max | Blend::Overlay, _) => {
            let claims = sights.iter_mut().flat_map(|sight| &mut sight.claims);
            claims.for_each(|claim| *claim = f32::from(*claim > 0.0));
        }
    }
}

fn keep_greatest(sights: &mut [Sight]) {
    for at in 0..TILE.area() {
        let claim = |layer: &usize| sights[*layer].claims[at];
        let best = (0..sights.len()).max_by(|a, b| claim(a).total_cmp(&claim(b)));
        for (layer, sight) in sights.iter_mut().enumerate().filter(|it| it.1.sees(at)) {
            sight.claims[at] = if Some(layer) == best { 1.0 } else { LEAST };
        }
    }
}

/// Steepens each camera's fade against its strongest rival, wherever it is wider than `width_px`.
fn narrow(sights: &mut [Sight], width_px: f32) {
    let share = |layer: usize, at: usize| {
        let others = sights.iter().enumerate().filter(|other| other.0 != layer);
        let rival = others.fold(0.0, |most: f32, other| most.max(other.1.claims[at]));
        let own = sights[layer].claims[at];
        (own > 0.0 && rival > 0.0).then(|| own / (own + rival))
    };
    let shares: Vec<Vec<_>> = (0..sights.len())
        .map(|layer| (0..TILE.area()).map(|at| share(layer, at)).collect())
        .collect();
    for (sight, shares) in sights.iter_mut().zip(shares) {
        for (at, claim) in sight.claims.iter_mut().enumerate() {
            let Some(share) = shares[at] else { continue };
            let slope = |place: usize, len: usize, step: usize| {
                let next = (place + 1 < len).then(|| shares[at + step]).flatten();
                let neighbour = next.or_else(|| (place > 0).then(|| shares[at - step])?);
                neighbour.map_or(0.0, |other| (other - share).powi(2))
            };
            let (x, y) = (at % TILE.width, at / TILE.width);
            let per_px = (slope(x, TILE.width, 1) + slope(y, TILE.height, TILE.width)).sqrt();
            let steepening = (width_px * per_px).clamp(1e-6, 1.0).recip();
            *claim = (0.5 + (share - 0.5) * steepening).clamp(LEAST, 1.0);
        }
    }
}
