//! Two fisheyes back to back. They share only a band along their rims, which is too thin and too
//! blurred for features. So each rim is unrolled into a strip, and the strips are correlated.

use std::f64::consts::TAU;
use std::ops::Range;

use rayon::prelude::*;
use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};

use crate::calibrate::adjust::Observation;
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::statistics::median;
use crate::geometry::{Circle, RawPx};

/// A strip's samples around the rim.
const COLUMNS: usize = 1024;
/// Of the radius, from one row of a strip to the next one inwards: about half a degree.
const ROW_SHARE: f64 = 0.005;
/// How many rows the two may share: lenses of 182° to 240°.
const DEPTHS: Range<usize> = 5..101;
/// The band is matched in this many stretches, each of which reaches over its neighbours' middles.
const STRETCHES: usize = 64;
/// A tilt between the lenses, and parallax, shift a stretch by up to so many columns.
const SLACK_COLUMNS: usize = 10;

/// The slopes of brightness inwards and around, each row by row. Strong ones count alike, and what
/// is not seen is zero.
struct Strip {
    circle: Circle,
    /// Back to back, the two go round in opposite senses.
    sense: f64,
    slopes: [Vec<[f32; COLUMNS]>; 2],
}

impl Strip {
    fn new(camera: &CameraPictures, circle: Circle, sense: f64) -> Self {
        /// Keeps noise in the dark from being detail.
        const FLOOR: f32 = 0.05;
        /// In the logarithm: a gentler slope counts for less.
        const STRONG_SLOPE: f32 = 0.03;
        /// In rows, against aliasing.
        const BLUR_ROWS: f64 = 0.6;
        let (picture, row_px) =
            (&camera.moments[camera.moments.len() / 2], ROW_SHARE * circle.radius_px);
        let (bin, size) = ((row_px / 2.0).max(1.0) as usize, picture.size());
        let raster = Raster::binned(picture, bin, 0..size.width / bin, 0..size.height / bin)
            .blurred((BLUR_ROWS * (row_px / bin as f64).max(1.0)) as f32);
        let mut strip = Self { circle, sense, slopes: Default::default() };
        let level = |column: usize, row: usize| {
            let at = strip.pixel(column as f64 - 0.5, row as f64);
            let [x, y] = [at.x, at.y].map(|at| ((at + 0.5) / bin as f64 - 0.5) as f32);
            let level = (raster.sample(x, y).max(0.0) + FLOOR).ln();
            if camera.sees(at, 1.0) { level } else { f32::NAN }
        };
        let levels: Vec<[f32; COLUMNS]> =
            (0..DEPTHS.end).map(|row| std::array::from_fn(|column| level(column, row))).collect();
        for rows in levels.windows(2) {
            let square =
                |at: usize| [0, 1].map(|row| [rows[row][at], rows[row][(at + 1) % COLUMNS]]);
            let slopes: [_; COLUMNS] = std::array::from_fn(|at| {
                let [[a, b], [c, d]] = square(at);
                [(c + d - a - b) / 2.0, (b + d - a - c) / 2.0]
            });
            // The lens's own darkening is alike all the way round.
            let inwards = slopes.iter().map(|it| f64::from(it[0])).filter(|it| !it.is_nan());
            let darkening = median(inwards) as f32;
            for (axis, strip) in strip.slopes.iter_mut().enumerate() {
                strip.push(slopes.map(|[inwards, around]| {
                    let slope = [(inwards - darkening) * sense as f32, around];
                    let even = slope[axis] / slope[0].hypot(slope[1]).hypot(STRONG_SLOPE);
                    if even.is_nan() { 0.0 } else { even }
                }));
            }
        }
        strip
    }

    fn pixel(&self, column: f64, row: f64) -> RawPx {
        let Circle { center, radius_px } = self.circle;
        let (sin, cos) = (self.sense * column * TAU / COLUMNS as f64).sin_cos();
        let radius_px = radius_px * (1.0 - row * ROW_SHARE);
        RawPx::new(center.x + radius_px * cos, center.y + radius_px * sin)
    }
}

/// Rough matches all along the middle of the band; `None` unless the rims clearly fit in one way.
pub(crate) fn matches(cameras: [(&CameraPictures, Circle); 2]) -> Option<Vec<Observation>> {
    /// A stretch that correlates less is bare, hidden, or too near.
    const MIN_CORRELATION: f32 = 0.45;
    /// Fewer could be one look-alike, and would not hold the tilt.
    const MIN_STRETCHES: usize = STRETCHES / 5;
    /// In columns and rows, from a stretch to one that shares no pixel with it. Chance is further off.
    const MAX_STEP: [usize; 2] = [2, 5];
    let [(a, a_circle), (b, b_circle)] = cameras;
    let strips = [Strip::new(a, a_circle, 1.0), Strip::new(b, b_circle, -1.0)];
    let roll = roll(&strips)?;
    let shifts = (0..=2 * SLACK_COLUMNS).map(|at| (roll + at + COLUMNS - SLACK_COLUMNS) % COLUMNS);
    let places: Vec<_> = shifts.flat_map(|shift| DEPTHS.map(move |depth| (shift, depth))).collect();
    let scores: Vec<_> =
        places.par_iter().map(|&(shift, depth)| scores(&strips, shift, depth)).collect();
    let peak = |stretch: usize| {
        let best =
            (0..places.len()).max_by(|&a, &b| scores[a][stretch].total_cmp(&scores[b][stretch]))?;
        let (slack, depth) = (best / DEPTHS.len(), places[best].1);
        let is_inside = DEPTHS.start < depth && depth + 1 < DEPTHS.end;
        (is_inside && scores[best][stretch] > MIN_CORRELATION).then_some((slack, depth))
    };
    let peaks: Vec<_> = (0..STRETCHES).map(peak).collect();
    let found = |stretch: usize| {
        let (slack, depth) = peaks[stretch]?;
        let mut apart =
            [2, STRETCHES - 2].into_iter().filter_map(|by| peaks[(stretch + by) % STRETCHES]);
        apart.find(|other| {
            other.0.abs_diff(slack) <= MAX_STEP[0] && other.1.abs_diff(depth) <= MAX_STEP[1]
        })?;
        let (column, row) =
            (((stretch + 1) * COLUMNS / STRETCHES) as f64 - 0.5, depth as f64 / 2.0);
        let shift = (roll + slack) as f64 - SLACK_COLUMNS as f64;
        let [from, to] = [strips[0].pixel(column, row), strips[1].pixel(column + shift, row)];
        Some(Observation::new(from, to, ROW_SHARE * b_circle.radius_px))
    };
    let found: Vec<_> = (0..STRETCHES).filter_map(found).collect();
    log::debug!("{} of {STRETCHES} stretches of the rims match", found.len());
    (found.len() >= MIN_STRETCHES).then_some(found)
}

/// The shift in columns at which the whole strips agree best, if no other comes near.
fn roll(strips: &[Strip; 2]) -> Option<usize> {
    /// Unrelated rims have many peaks of about one height. The stretches are the stricter test.
    const MIN_LEAD: f32 = 1.1;
    let fft = Radix4::new(COLUMNS, FftDirection::Forward);
    let spectrum = |row: &[f32; COLUMNS]| {
        let mut values = row.map(Complex32::from).to_vec();
        fft.process(&mut values);
        values
    };
    let [a, b] = strips.each_ref().map(|strip| {
        strip.slopes.each_ref().map(|rows| rows.iter().map(spectrum).collect::<Vec<_>>())
    });
    let mut best = [0.0_f32; COLUMNS];
    for depth in DEPTHS {
        let mut sums = vec![Complex32::ZERO; COLUMNS];
        let rows = a.iter().zip(&b).flat_map(|(a, b)| a.iter().zip(b[..depth].iter().rev()));
        for (a, b) in rows {
            sums.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += a * b.conj());
        }
        fft.process(&mut sums);
        // Chance correlations grow with the root of the area.
        best.iter_mut()
            .zip(sums)
            .for_each(|(best, sum)| *best = best.max(sum.re / (depth as f32).sqrt()));
    }
    let peak = (0..COLUMNS).max_by(|&a, &b| best[a].total_cmp(&best[b]))?;
    let elsewhere =
        (2 * SLACK_COLUMNS..COLUMNS - 2 * SLACK_COLUMNS).map(|by| best[(peak + by) % COLUMNS]);
    (best[peak] > MIN_LEAD * elsewhere.fold(0.0, f32::max)).then_some(peak)
}

/// Each stretch's correlation, if the strips share `depth` rows. The two slopes count alike, since
/// edges that cross the band say nothing of its depth.
fn scores([a, b]: &[Strip; 2], shift: usize, depth: usize) -> [f32; STRETCHES] {
    /// As if each row of a stretch had this much more detail, so that a bare one does not correlate.
    const BARE_ENERGY: f32 = 1.0;
    let mut scores = [0.0; STRETCHES];
    for (a, b) in a.slopes.iter().zip(&b.slopes) {
        let mut sums = [[0.0; COLUMNS]; 3];
        for (a, mut b) in a.iter().zip(b[..depth].iter().copied().rev()) {
            b.rotate_left(shift);
            for at in 0..COLUMNS {
                sums[0][at] += a[at] * b[at];
                sums[1][at] += a[at] * a[at];
                sums[2][at] += b[at] * b[at];
            }
        }
        let halves = sums.map(|sums| {
            sums.chunks(COLUMNS / STRETCHES).map(|half| half.iter().sum()).collect::<Vec<f32>>()
        });
        for (at, score) in scores.iter_mut().enumerate() {
            let [both, of_a, of_b] = halves.each_ref().map(|it| it[at] + it[(at + 1) % STRETCHES]);
            *score += 0.5 * both / (of_a * of_b + (BARE_ENERGY * depth as f32).powi(2)).sqrt();
        }
    }
    scores
}
