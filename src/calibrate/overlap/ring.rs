//! The overlap that closes a ring.
//!
//! An open chain of overlaps hardly fixes the focal lengths, so its ends may miss each other by
//! degrees. Their overlap may be too thin for features, but it can lie in only a few places.

use nalgebra::{Rotation3, Vector3};
use rayon::prelude::*;

use super::evidence::group;
use super::matching::{CameraPictures, Cells, Sighting};
use crate::calibrate::adjust::judge::gap::Gap;
use crate::calibrate::adjust::{Evidence, Group, Rig};

/// The matches across the gap in a ring, if the pictures show clearly how its ends overlap.
pub(crate) fn closing_link(
    rig: &Rig,
    links: &Evidence,
    pictures: &[CameraPictures],
) -> Option<Group> {
    /// Of the diagonal: a wider search takes patches that do not fit in a thin overlap.
    const RADIUS_SHARE: f64 = 0.012;
    /// How far the ends may be off along the ring, and across it.
    const MAX_ALONG_DEG: f64 = 25.0;
    const ACROSS_STEPS: i32 = 2;
    /// With more overlap than this share of a picture, features would have found it.
    const MAX_OVERLAP_SHARE: f64 = 0.25;
    /// Enough to tell the right place, and then for a fit.
    const PROBES: usize = 40;
    const PLACES: usize = 300;
    /// Twice what the search itself takes for more than chance.
    const MIN_MATCHES: usize = 12;
    /// A place whose matches are not the best one's must have so many times fewer.
    const MIN_LEAD: usize = 2;
    let Gap { cameras, axis, width_rad, narrower_rad } = Gap::of(rig, links)?;
    let (nodes, sense) =
        if cameras[0] < cameras[1] { (cameras, 1.0) } else { ([cameras[1], cameras[0]], -1.0) };
    let [from, to] = nodes.map(|camera| &rig.nodes[camera]);
    let radius_px = RADIUS_SHARE * links.sensors[nodes[1]].diagonal_px();
    let step_rad = radius_px / to.focal_px();
    let across = axis.cross(&(from.to_rig.column(2) + to.to_rig.column(2))).try_normalize(1e-9)?;
    let pair = nodes.map(|camera| &pictures[camera]);
    let search = |turn: Vector3<f64>, cells| -> Sighting {
        let turn = Rotation3::new(turn);
        let transfer = |pixel| to.pixel(&(turn * from.ray(pixel)?));
        Cells::new(pair, &transfer, cells).search(pair, &transfer, radius_px)
    };
    let furthest_rad = MAX_ALONG_DEG.to_radians();
    let along = (1..).map(|step| width_rad.max(-furthest_rad) + f64::from(step) * step_rad);
    let along = along
        .take_while(|&turn| turn < furthest_rad.min(width_rad + MAX_OVERLAP_SHARE * narrower_rad));
    let turns = along.flat_map(|along| {
        (-ACROSS_STEPS..=ACROSS_STEPS)
            .map(move |step| axis * (sense * along) + across * (f64::from(step) * step_rad))
    });
    let turns: Vec<_> = turns.collect();
    let counts: Vec<_> = turns.par_iter().map(|&turn| search(turn, PROBES).matches.len()).collect();
    let best = (0..turns.len()).max_by_key(|&at| counts[at])?;
    let elsewhere =
        (0..turns.len()).filter(|&at| (turns[at] - turns[best]).norm() > 2.5 * step_rad);
    let rival = elsewhere.map(|at| counts[at]).max().unwrap_or(0);
    let found = search(turns[best], PLACES);
    (counts[best] > MIN_LEAD * rival && found.matches.len() >= MIN_MATCHES)
        .then(|| group(nodes, &found.matches))
}
