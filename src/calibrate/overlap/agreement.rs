//! How much of each overlap lines up in a finished rig, and whether parallax is why the rest does not.

use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::matching::{CameraPictures, Census, Match};
use crate::calibrate::adjust::judge::checks::error_limit_px;
use crate::calibrate::adjust::{Evidence, Group, Rig};
use crate::calibrate::report::{OverlapPlace, OverlapReport};
use crate::calibrate::statistics::{median, quantile};

/// For each of [`Evidence::measured`]; `None` where too little of the pictures is alike to compare.
pub(crate) fn measure(
    rig: &Rig,
    evidence: &Evidence,
    pictures: &[CameraPictures],
) -> Vec<Option<OverlapReport>> {
    /// The places over all overlaps, which bounds the time, and the bounds for one overlap.
    const PLACES: usize = 600;
    const PLACES_EACH: [usize; 2] = [30, 250];
    let groups: Vec<_> = evidence.measured().collect();
    let places = (PLACES / groups.len().max(1)).clamp(PLACES_EACH[0], PLACES_EACH[1]);
    groups.par_iter().map(|group| of_pair(rig, evidence, group, pictures, places)).collect()
}

fn of_pair(
    rig: &Rig,
    evidence: &Evidence,
    &Group { nodes, .. }: &Group,
    pictures: &[CameraPictures],
    places: usize,
) -> Option<OverlapReport> {
    /// Within twice what first shows, an edge is soft but not double.
    const LINED_UP_VISIBLES: f64 = 2.0;
    /// Of the diagonal: things that are further off are also seen too differently to find.
    const REACH_SHARE: f64 = 0.04;
    /// With fewer matches than this, or than one in so many places, a share would mean nothing.
    const MIN_MATCHES: usize = 10;
    const MAX_THINNING: usize = 5;
    let sensor = &evidence.sensors[nodes[1]];
    let within_px = LINED_UP_VISIBLES * sensor.visible_error_px();
    let limit_px = error_limit_px(sensor).max(2.0 * within_px);
    let radii_px =
        [2.0 * within_px, 1.5 * limit_px, (REACH_SHARE * sensor.diagonal_px()).max(3.0 * limit_px)];
    let transfer = |pixel| rig.transfer(nodes, pixel);
    let census = Census::take(nodes.map(|camera| &pictures[camera]), &transfer, places, radii_px);
    let miss_px = |found: &Match| Some(transfer(found.a)?.distance(found.b));
    let misses_px: Vec<_> = census.matches.iter().filter_map(miss_px).collect();
    let count = misses_px.len() + census.unmatched.len();
    if misses_px.len() < MIN_MATCHES.max(count / MAX_THINNING) {
        return None;
    }
    let is_off = |found: &&Match| miss_px(found).is_some_and(|miss| miss > within_px);
    let off: Vec<_> = census.matches.iter().filter(is_off).collect();
    let found = census.matches.iter().map(|it| (it.a, miss_px(it)));
    let place = |(at, miss_px)| transfer(at).map(|at| OverlapPlace { at: [at.x, at.y], miss_px });
    Some(OverlapReport {
        lined_up_share: (misses_px.len() - off.len()) as f64 / count as f64,
        within_px,
        p90_px: quantile(misses_px, 0.9),
        parallax: is_parallax(rig, nodes, &off),
        places: found
            .chain(census.unmatched.iter().map(|&at| (at, None)))
            .filter_map(place)
            .collect(),
        spacing_px: census.spacing_px,
    })
}

/// Parallax moves every place along the line that leads to the other camera. The errors of a lens
/// or a model, and things that move, have no such common point.
fn is_parallax(rig: &Rig, [a, b]: [usize; 2], misses: &[&Match]) -> bool {
    /// Fewer lines may meet by chance.
    const MIN_MISSES: usize = 8;
    /// The sine of the usual angle between a miss and its line. Chance gives 0.7.
    const MAX_STRAY: f64 = 0.35;
    /// Enough for the weights to let go of false matches.
    const ROUNDS: usize = 8;
    let line = |found: &&Match| {
        let seen = rig.nodes[b].lens.unproject(found.b)?.normalize();
        let expected = rig.nodes[b].from_rig * rig.nodes[a].ray(found.a)?;
        Some((seen, seen.cross(&expected).try_normalize(1e-12)?))
    };
    let lines: Vec<_> = misses.iter().filter_map(line).collect();
    let mut strays = vec![0.0; lines.len()];
    for _ in 0..ROUNDS {
        let weighted = lines.iter().zip(&strays).map(|((_, normal), stray): (_, &f64)| {
            normal * normal.transpose() / (1.0 + (stray / MAX_STRAY).powi(2)).powi(2)
        });
        let eigen = weighted.sum::<Matrix3<f64>>().symmetric_eigen();
        let epipole: Vector3<f64> = eigen.eigenvectors.column(eigen.eigenvalues.imin()).into();
        let stray = |(seen, normal): &(Vector3<f64>, Vector3<f64>)| {
            normal.dot(&epipole).abs() / seen.cross(&epipole).norm().max(1e-9)
        };
        strays = lines.iter().map(stray).collect();
    }
    lines.len() >= MIN_MISSES && median(strays) < MAX_STRAY
}
