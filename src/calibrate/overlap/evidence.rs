//! The matcher's findings as evidence.

use nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;

use super::matching::{CameraPictures, Match, Matcher};
use crate::calibrate::adjust::judge::checks::error_limit_px;
use crate::calibrate::adjust::{Evidence, Group, Observation, Rig, Trust};
use crate::calibrate::picture::Picture;
use crate::calibrate::statistics::{median, quantile};
use crate::geometry::RawPx;

/// An overlap that only the fit suggests needs this many matches to be believed.
const MIN_MATCHES: usize = 10;
/// Misses of this many times the matches' noise come from the scene.
const DEPTH_SIGMAS: f64 = 3.0;
/// However well the guide fits its own matches, it may be this far off between them.
const MIN_RADIUS_PX: f64 = 3.0;
/// Overlaps are looked for at this many places along each side of a frame.
const SURVEY: usize = 12;

pub(crate) fn group(nodes: [usize; 2], matches: &[Match]) -> Group {
    let observations = matches.iter().map(|it| Observation::new(it.a, it.b, it.sigma_px)).collect();
    Group { nodes, observations, trust: Trust::Matched }
}

/// Where parallax leaves a choice, the seam should close where there is most to see.
fn weigh_by_contrast(group: &mut Group, matches: &[Match], first: &CameraPictures) {
    /// A faint match still counts for something.
    const MIN_SALIENCE: f64 = 0.1;
    /// A few hard edges must not decide alone.
    const MAX_SALIENCE: f64 = 5.0;
    let contrasts: Vec<_> =
        matches.iter().map(|it| contrast(&first.moments[it.moment], it.a)).collect();
    let mean = contrasts.iter().sum::<f64>() / contrasts.len() as f64;
    for (seen, contrast) in group.observations.iter_mut().zip(contrasts) {
        seen.salience = ((contrast + 1e-12) / (mean + 1e-12)).clamp(MIN_SALIENCE, MAX_SALIENCE);
    }
}

/// The slope of brightness around a pixel, in the direction in which it is least.
fn contrast(picture: &Picture, at: RawPx) -> f64 {
    /// In pixels: about the middle of a matched patch.
    const SIDE: usize = 11;
    let first =
        |at: f64, len: usize| (at.round() as usize).saturating_sub(SIDE / 2).min(len - SIDE);
    let (x, y) = (first(at.x, picture.size().width), first(at.y, picture.size().height));
    let mut levels = [[0.0; SIDE]; SIDE];
    (y..).zip(&mut levels).for_each(|(y, row)| picture.read(x, y, row));
    let mut moments = Matrix2::zeros();
    for (x, y) in (1..SIDE - 1).flat_map(|x| (1..SIDE - 1).map(move |y| (x, y))) {
        let slope =
            Vector2::new(levels[y][x + 1] - levels[y][x - 1], levels[y + 1][x] - levels[y - 1][x]);
        moments += slope * slope.transpose();
    }
    f64::from(moments.symmetric_eigenvalues().min().max(0.0).sqrt())
}

/// `links`, with precise matches for every pair of cameras that `rig` says overlaps.
pub(crate) fn search_again(
    matcher: &Matcher,
    pictures: &[CameraPictures],
    rig: &Rig,
    links: &Evidence,
) -> Evidence {
    /// Nearly all of a link's misses, but not its false matches.
    const REACH_QUANTILE: f64 = 0.9;
    /// The guide is further off where it had no matches.
    const REACH_MARGIN: f64 = 2.0;
    /// A search that finds under one in so many of a link's matches does not replace it.
    const MAX_THINNING: usize = 4;
    /// So many precise matches do, however many the link had.
    const AMPLE_MATCHES: usize = 100;
    /// The median miss of chance matches is over half the radius.
    const CHANCE_RADIUS_DIVISOR: f64 = 2.0;
    let reach_px = |link: &Group| REACH_MARGIN * quantile(rig.errors_px(link), REACH_QUANTILE);
    let usual_reach_px = links.matched().map(reach_px).fold(0.0, f64::max);
    let search = |pair: [usize; 2]| {
        let link = links.matched().find(|link| link.nodes == pair);
        if let Some(link) = link.filter(|link| link.trust != Trust::Matched) {
            return Some(link.clone());
        }
        let limit_px = error_limit_px(&links.sensors[pair[1]]);
        let radius_px = link.map_or(usual_reach_px, reach_px).min(limit_px).max(MIN_RADIUS_PX);
        let transfer = |pixel| rig.transfer(pair, pixel);
        let matches = matcher.densify(pair, &transfer, radius_px);
        let mut found = group(pair, &matches);
        weigh_by_contrast(&mut found, &matches, &pictures[pair[0]]);
        let count = found.observations.len();
        match link {
            Some(link)
                if count
                    < (link.observations.len() / MAX_THINNING)
                        .clamp(MIN_MATCHES, AMPLE_MATCHES) =>
            {
                found.observations.extend(&link.observations);
                Some(found)
            }
            // Chance matches would lie anywhere within the radius.
            None if count < MIN_MATCHES
                || rig.median_error_px(&found) > radius_px / CHANCE_RADIUS_DIVISOR =>
            {
                None
            }
            _ => Some(found),
        }
    };
    // Without any link, nothing shows that the cameras see the surface that the points lie on.
    let pairs = if links.matched().next().is_some() { overlapping(rig, links) } else { Vec::new() };
    let found: Vec<_> = pairs.into_par_iter().filter_map(search).collect();
    let shows_depth = |group: &Group| {
        let noise_px = median(group.observations.iter().map(|seen| seen.sigma_px));
        let visible_px = links.sensors[group.nodes[1]].visible_error_px();
        rig.median_error_px(group) > visible_px.max(DEPTH_SIGMAS * noise_px)
    };
    let has_depth = found.iter().any(shows_depth);
    Evidence { has_depth, ..links.with_groups(links.given().cloned().chain(found)) }
}

pub(crate) fn overlapping(rig: &Rig, links: &Evidence) -> Vec<[usize; 2]> {
    let sensors = &links.sensors;
    let partners = |a: usize| {
        let rays: Vec<_> = sensors[a].grid(SURVEY).filter_map(|at| rig.nodes[a].ray(at)).collect();
        let sees = move |&b: &usize| {
            rays.iter().filter_map(|ray| rig.nodes[b].pixel(ray)).any(|at| sensors[b].shows(at))
        };
        (0..sensors.len()).filter(move |&b| b != a).filter(sees).map(move |b| [a.min(b), a.max(b)])
    };
    let mut pairs: Vec<_> = (0..sensors.len()).into_par_iter().flat_map_iter(partners).collect();
    pairs.extend(links.matched().map(|link| link.nodes));
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}
