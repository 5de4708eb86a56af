//! Estimates how much darker the cameras' corners are, from places that two cameras see at
//! different distances from their middles. Cameras of one size are taken to be alike.

use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use crate::calibrate::adjust::{Evidence, Rig};
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::statistics::median;
use crate::geometry::{RawPx, Vignetting};

/// Places are tried on a grid of this many each way, across the first camera's frame.
const GRID: usize = 64;
/// More overlaps would add time, and little to three terms.
const MAX_PAIRS: usize = 40;
/// An overlap with fewer cannot tell its own gain in each half.
const MIN_PLACES: usize = 30;
/// A place is this many pixels each way from its middle.
const REACH_PX: i32 = 2;
/// Less than this in the corners is not worth the time that it takes from each frame.
const MIN_FALL: f64 = 0.04;
/// The model must leave no more than this share of the mismatch on places that it was not fitted to.
const MAX_LEFT: f64 = 0.8;
/// Draws each term towards zero, in proportion to the mismatch: overlaps show little of the middle
/// of a frame, where the higher terms differ from the first.
const STIFFNESS: [f64; 3] = [0.02, 2.0, 20.0];

#[derive(Clone, Copy)]
struct RatioSample {
    radii_squared: [f64; 2],
    /// Of the second camera's brightness to the first's.
    log_ratio: f64,
    /// Places are fitted and tested in two halves, which interleave like a coarse chessboard.
    half: usize,
}

impl RatioSample {
    fn mismatch(&self, model: Vignetting) -> f64 {
        let [first, second] = self.radii_squared.map(|radius| model.brightness(radius));
        self.log_ratio - (second / first).ln()
    }

    fn slope(&self, model: Vignetting) -> Vector3<f64> {
        let of = |r: f64| Vector3::new(r, r * r, r * r * r) / model.brightness(r);
        of(self.radii_squared[1]) - of(self.radii_squared[0])
    }
}

/// For each camera, its vignetting, if the matched overlaps clearly show one.
pub(super) fn estimate(
    rig: &Rig,
    evidence: &Evidence,
    pictures: &[CameraPictures],
) -> Vec<Option<Vignetting>> {
    let pairs: Vec<_> = evidence.matched().map(|group| group.nodes).collect();
    let size = |camera: usize| evidence.sensors[camera].size;
    let mut found = Vec::new();
    for camera in 0..pictures.len() {
        found.push(match (0..camera).find(|&other| size(other) == size(camera)) {
            Some(other) => found[other],
            None => {
                let alike = pairs.iter().filter(|pair| pair.map(size) == [size(camera); 2]);
                let alike: Vec<_> = alike.take(MAX_PAIRS).collect();
                let overlaps = alike.par_iter().map(|&&pair| places(rig, pictures, pair));
                let model = judge(overlaps.filter(|places| places.len() >= MIN_PLACES).collect());
                let cameras = (0..pictures.len()).filter(|&other| size(other) == size(camera));
                model.and_then(|it| harmless(it, &Vec::from_iter(cameras.map(|at| &pictures[at]))))
            }
        });
    }
    found
}

fn places(rig: &Rig, pictures: &[CameraPictures], [a, b]: [usize; 2]) -> Vec<RatioSample> {
    /// Neighbouring places share their errors, so the halves take them in blocks.
    const BLOCK_PLACES: usize = 4;
    let size = pictures[a].moments[0].size();
    let moments = pictures[a].moments.len().min(pictures[b].moments.len());
    let place = |index: usize| {
        let (column, row) = (index % GRID, index / GRID);
        let along = |step: usize, side: usize| (step as f64 + 0.5) / GRID as f64 * side as f64;
        let first = RawPx::new(along(column, size.width), along(row, size.height));
        let across = |at| rig.transfer([a, b], at);
        let second = across(first).filter(|&at| pictures[b].sees(at, 0.0))?;
        let mut sums = [0.0; 2];
        let offsets = || (-REACH_PX..=REACH_PX).map(f64::from);
        for at in
            offsets().flat_map(|y| offsets().map(move |x| RawPx::new(first.x + x, first.y + y)))
        {
            sums[0] += exposure(&pictures[a], moments / 2, at)?;
            sums[1] += exposure(&pictures[b], moments / 2, across(at)?)?;
        }
        Some(RatioSample {
            radii_squared: [first, second].map(|at| Vignetting::radius_squared(at, size)),
            log_ratio: (sums[1] / sums[0]).ln(),
            half: (column / BLOCK_PLACES + row / BLOCK_PLACES) % 2,
        })
    };
    (0..GRID * GRID).filter_map(place).collect()
}

/// Interpolated; `None` where the picture is masked, black or clipped.
fn exposure(camera: &CameraPictures, moment: usize, at: RawPx) -> Option<f64> {
    /// Of white: the ratio of darker values is mostly noise and black level.
    const MIN_EXPOSURE_SHARE: f32 = 0.02;
    /// A brighter value may be clipped.
    const MAX_EXPOSURE: f32 = 0.98;
    let picture = camera.sees(at, 1.0).then(|| &camera.moments[moment])?;
    let ((x, y), mut sum) = ((at.x as usize, at.y as usize), 0.0);
    for (row, down) in [(y, 1.0 - at.y.fract()), (y + 1, at.y.fract())] {
        for (column, right) in [(x, 1.0 - at.x.fract()), (x + 1, at.x.fract())] {
            let value = picture.exposure_at(column, row);
            (MIN_EXPOSURE_SHARE * picture.white() < value && value < MAX_EXPOSURE).then_some(())?;
            sum += f64::from(value) * down * right;
        }
    }
    Some(sum)
}

fn judge(overlaps: Vec<Vec<RatioSample>>) -> Option<Vignetting> {
    /// A polynomial may ripple this much where the true profile is flat.
    const MAX_RISE: f64 = 0.005;
    let half = |half: usize| -> Vec<Vec<_>> {
        let of = |places: &Vec<RatioSample>| {
            places.iter().copied().filter(|it| it.half == half).collect()
        };
        overlaps.iter().map(of).collect()
    };
    let (halves, none) = ([half(0), half(1)], Vignetting([0.0; 3]));
    for (fitted, tested) in [(&halves[0], &halves[1]), (&halves[1], &halves[0])] {
        (spread(tested, fit(fitted)?) < MAX_LEFT * spread(tested, none)).then_some(())?;
    }
    let model = Vignetting(fit(&overlaps)?.0.map(|term| (term * 1e4).round() / 1e4));
    let profile: Vec<_> = (0..=10).map(|step| model.brightness(f64::from(step) / 10.0)).collect();
    let falls = profile.windows(2).all(|pair| pair[1] < pair[0] + MAX_RISE);
    (falls && profile[10] < 1.0 - MIN_FALL).then_some(model)
}

/// The model, or as much of it as can be made up for without blowing out a camera's sky.
fn harmless(model: Vignetting, cameras: &[&CameraPictures]) -> Option<Vignetting> {
    /// The share of a camera that may go white for it.
    const MAX_BLOWN_SHARE: f64 = 0.02;
    /// A value above this has no detail left to lose.
    const BLOWN: f64 = 0.96;
    const STEPS: i32 = 10;
    let blown_share = |model: Vignetting, camera: &CameraPictures| {
        let size = camera.moments[0].size();
        let along = |step: usize, side: usize| (step as f64 + 0.5) / GRID as f64 * side as f64;
        let places = (0..GRID * GRID)
            .map(|at| RawPx::new(along(at % GRID, size.width), along(at / GRID, size.height)));
        let is_blown = |at: &RawPx| {
            exposure(camera, camera.moments.len() / 2, *at).is_some_and(|it| {
                it < BLOWN && it > model.brightness(Vignetting::radius_squared(*at, size))
            })
        };
        places.filter(is_blown).count() as f64 / (GRID * GRID) as f64
    };
    let weakened = |step| {
        Vignetting(
            model.0.map(|term| (term * f64::from(step) / f64::from(STEPS) * 1e4).round() / 1e4),
        )
    };
    let is_harmless =
        |model: &Vignetting| cameras.iter().all(|it| blown_share(*model, it) < MAX_BLOWN_SHARE);
    (1..=STEPS)
        .rev()
        .map(weakened)
        .find(is_harmless)
        .filter(|it| it.brightness(1.0) < 1.0 - MIN_FALL)
}

/// The mismatches of an overlap, less the part that the cameras' gains explain.
fn residuals(places: &[RatioSample], model: Vignetting) -> impl Iterator<Item = f64> {
    let gain = median(places.iter().map(|place| place.mismatch(model)));
    places.iter().map(move |place| place.mismatch(model) - gain)
}

fn spread(overlaps: &[Vec<RatioSample>], model: Vignetting) -> f64 {
    median(overlaps.iter().flat_map(|places| residuals(places, model)).map(f64::abs))
}

/// Gauss-Newton with Cauchy weights. Each overlap has a gain of its own, which is eliminated.
fn fit(overlaps: &[Vec<RatioSample>]) -> Option<Vignetting> {
    /// The model is nearly linear, so this is ample for the weights to settle.
    const ROUNDS: usize = 12;
    /// About two sigmas: keeps the noise, and lets go of glints and parallax.
    const KNEE_MEDIANS: f64 = 3.0;
    /// Keeps the weights finite where the model is exact.
    const MIN_SPREAD: f64 = 1e-3;
    /// The knee at which the stiffness is as stated: a mismatch of one in a hundred.
    const NOMINAL_KNEE: f64 = 0.03;
    let mut model = Vignetting([0.0; 3]);
    for _ in 0..ROUNDS {
        let scale = KNEE_MEDIANS * spread(overlaps, model).max(MIN_SPREAD);
        let stiffness = Vector3::from(STIFFNESS) * (scale / NOMINAL_KNEE).powi(2);
        let mut normal = Matrix3::<f64>::from_diagonal(&stiffness);
        let mut right: Vector3<f64> = -stiffness.component_mul(&Vector3::from(model.0));
        for places in overlaps.iter().filter(|places| !places.is_empty()) {
            let (mut weights, mut slopes, mut errors) = (0.0, Vector3::<f64>::zeros(), 0.0);
            for (place, error) in places.iter().zip(residuals(places, model)) {
                let (weight, slope) = (1.0 / (1.0 + (error / scale).powi(2)), place.slope(model));
                normal += weight * slope * slope.transpose();
                right += weight * error * slope;
                (weights, slopes) = (weights + weight, slopes + weight * slope);
                errors += weight * error;
            }
            normal -= slopes * slopes.transpose() / weights;
            right -= slopes * errors / weights;
        }
        model.0 = (Vector3::from(model.0) + normal.try_inverse()? * right).into();
    }
    model.0.iter().all(|term| term.is_finite()).then_some(model)
}
