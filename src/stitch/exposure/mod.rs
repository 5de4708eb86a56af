//! The compensator: measures how the cameras differ in their overlaps, and evens them out.

mod field;
mod grade;
mod highlights;
mod light;
mod meter;
mod solve;

pub(super) use grade::Grade;
pub(super) use light::{Channels, Light};

use super::kernels::correct::Correction;
use super::plan::{Knots, Overlap, Spotter, spread_out};
use super::{Exposure, StitchOptions};
use crate::frame::{FrameSpec, FrameView};
use field::Field;
use grade::{Shading, Tone};
use highlights::Highlights;
use meter::{Meter, Reading};
use solve::{Center, Link, Solver};

const PROBES_PER_OVERLAP: usize = 512;
/// Each frame set measures one overlap in so many.
const TURNS: usize = 3;
/// The share of a change that each frame follows: little of noise, and more of a large step.
const FOLLOW: std::ops::RangeInclusive<f64> = 0.18..=0.4;
const HASTE: f64 = 1.5;
/// An overlap that the others contradict by more than this share shows two different things.
const LOOP_TOLERANCE: f64 = 0.15;

/// What is done to one camera's red, green and blue: `value * gain + offset`, in levels above
/// black. For gray the three are the same.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct CameraExposure {
    /// The factors.
    pub gain: [f64; 3],
    /// The levels that are added.
    pub offset: [f64; 3],
}

impl Default for CameraExposure {
    fn default() -> Self {
        Self { gain: [1.0; 3], offset: [0.0; 3] }
    }
}

#[derive(Clone, Copy, Default)]
struct Values {
    log_gains: [f64; 3],
    offsets: [f64; 3],
}

struct Measured {
    overlap: Overlap,
    /// How much of the canvas each probe stands for. A sliver is often a camera's own mount.
    weight_per_probe: f64,
    readings: Option<[Reading; 3]>,
}

pub(super) struct Compensator {
    mode: Exposure,
    channels: Channels,
    reference: Option<usize>,
    overlaps: Vec<Measured>,
    meter: Meter,
    /// For each camera, if the overall brightness is ours to choose.
    highlights: Vec<Highlights>,
    links: Vec<Link>,
    solver: Solver,
    field: Option<Field>,
    /// For each camera: what the overlaps ask for, and how far it has followed.
    wanted: Vec<Values>,
    reached: Vec<Values>,
    tones: Vec<(Tone, Grade)>,
    /// Frame sets since the first that showed an overlap.
    measured: u64,
    freeze_after: u64,
    pub frozen: bool,
}

impl Compensator {
    /// For cameras whose frames have the channels and levels of `spec`.
    pub fn new(
        options: &StitchOptions,
        reference: Option<usize>,
        spec: FrameSpec,
        (spotters, overlaps): (&[Spotter], &[Overlap]),
    ) -> Self {
        let (channels, cameras) = (Channels::new(spec), spotters.len());
        let neutral = Tone::new(&channels, &CameraExposure::default());
        let is_level_free =
            reference.is_none() && matches!(options.exposure, Exposure::Gain | Exposure::Blocks);
        let thinned = |Overlap { cameras, probes }: &Overlap| {
            let weight_per_probe = (probes.len() as f64 / PROBES_PER_OVERLAP as f64).max(1.0);
            let probes = spread_out(probes, PROBES_PER_OVERLAP).collect();
            Measured {
                overlap: Overlap { cameras: *cameras, probes },
                weight_per_probe,
                readings: None,
            }
        };
        Self {
            mode: options.exposure,
            channels,
            reference,
            overlaps: overlaps.iter().map(thinned).collect(),
            meter: Meter::new(channels, PROBES_PER_OVERLAP),
            highlights: spotters.iter().filter(|_| is_level_free).map(Highlights::new).collect(),
            links: Vec::with_capacity(overlaps.len()),
            solver: Solver::new(cameras),
            field: (options.exposure == Exposure::Blocks).then(|| Field::new(spotters, overlaps)),
            wanted: vec![Values::default(); cameras],
            reached: vec![Values::default(); cameras],
            tones: vec![(neutral, neutral.grade(&channels)); cameras],
            measured: 0,
            freeze_after: options.freeze_after.unwrap_or(u64::MAX),
            frozen: false,
        }
    }

    /// Follows one frame set. The first is followed all the way.
    pub fn update(&mut self, frames: &[Option<FrameView>]) {
        if self.frozen || self.measured >= self.freeze_after || self.overlaps.is_empty() {
            return;
        }
        let is_first = self.measured == 0;
        self.measure(frames);
        self.solve();
        self.spare_highlights(frames);
        let steps = self.wanted.iter().zip(&self.reached).flat_map(|(wanted, reached)| {
            [0, 1, 2].map(|color| (wanted.log_gains[color] - reached.log_gains[color]).abs())
        });
        let hasty = FOLLOW.start() + HASTE * steps.fold(0.0, f64::max);
        let follow = if is_first { 1.0 } else { hasty.min(*FOLLOW.end()) };
        for camera in 0..self.wanted.len() {
            let (wanted, reached) = (self.wanted[camera], &mut self.reached[camera]);
            let towards = |from: [f64; 3], to: [f64; 3]| {
                [0, 1, 2].map(|c| from[c] + follow * (to[c] - from[c]))
            };
            reached.log_gains = towards(reached.log_gains, wanted.log_gains);
            reached.offsets = towards(reached.offsets, wanted.offsets);
            let tone = Tone::new(&self.channels, &self.exposure(camera));
            self.tones[camera] = (tone, tone.grade(&self.channels));
        }
        if !is_first || !self.links.is_empty() {
            self.measured += 1;
        }
        if let Some(field) = self.field.as_mut().filter(|_| self.measured > 0) {
            let follow = if is_first { 1.0 } else { *FOLLOW.start() as f32 };
            field.update(&mut self.meter, frames, |camera| self.wanted[camera].log_gains, follow);
        }
    }

    fn measure(&mut self, frames: &[Option<FrameView>]) {
        for (index, Measured { overlap, readings, .. }) in self.overlaps.iter_mut().enumerate() {
            let [Some(first), Some(second)] = overlap.cameras.map(|camera| &frames[camera]) else {
                *readings = None;
                continue;
            };
            if self.measured == 0 || (self.measured % TURNS as u64) as usize == index % TURNS {
                let (probes, frames) = (&overlap.probes, [first, second]);
                *readings = match self.mode {
                    Exposure::Offset => self.meter.offset(probes, frames),
                    Exposure::GainOffset => self.meter.gain_and_offset(probes, frames),
                    _ => self.meter.gain(probes, frames),
                };
            }
        }
    }

    fn solve(&mut self) {
        let colors = self.channels.colors();
        for color in 0..colors {
            if self.mode.has_gain() {
                self.link(color, |reading, _| reading.log_gain);
                let solved = self.solver.solve(
                    &mut self.links,
                    LOOP_TOLERANCE,
                    self.reference,
                    Center::Majority,
                );
                let most = f64::from(Correction::MAX_GAIN).ln();
                for (wanted, value) in self.wanted.iter_mut().zip(solved) {
                    wanted.log_gains[color..].fill(value.clamp(-most, most));
                }
            }
            if matches!(self.mode, Exposure::Offset | Exposure::GainOffset) {
                self.link(color, |reading, [first, second]| {
                    second.exp() * reading.levels[1] - first.exp() * reading.levels[0]
                });
                let tolerance = LOOP_TOLERANCE * f64::from(self.channels.white()) / 2.0;
                let solved =
                    self.solver.solve(&mut self.links, tolerance, self.reference, Center::Mean);
                self.wanted
                    .iter_mut()
                    .zip(solved)
                    .for_each(|(it, &value)| it.offsets[color..].fill(value));
            }
        }
    }

    /// Lowers all gains alike, until none blows out what its camera has exposed for.
    fn spare_highlights(&mut self, frames: &[Option<FrameView>]) {
        let mut excess = 0.0_f64;
        for (index, (highlights, frame)) in self.highlights.iter_mut().zip(frames).enumerate() {
            let Some(frame) = frame else { continue };
            if self.measured == 0 || (self.measured % TURNS as u64) as usize == index % TURNS {
                highlights.measure(&self.channels, frame);
            }
            excess = excess
                .max(self.wanted[index].log_gains.iter().sum::<f64>() / 3.0 - highlights.room);
        }
        let least = -f64::from(Correction::MAX_GAIN).ln();
        let gains = self.wanted.iter_mut().flat_map(|it| &mut it.log_gains);
        gains.for_each(|gain| *gain = (*gain - excess).max(least));
    }

    /// `difference` is given a reading, and the logarithms of its cameras' gains.
    fn link(&mut self, color: usize, difference: impl Fn(&Reading, [f64; 2]) -> f64) {
        self.links.clear();
        self.links.extend(self.overlaps.iter().filter_map(
            |Measured { overlap: Overlap { cameras, .. }, weight_per_probe, readings }| {
                let reading = &readings.as_ref()?[color];
                let log_gains = cameras.map(|camera| self.wanted[camera].log_gains[color]);
                Some(Link {
                    cameras: *cameras,
                    difference: difference(reading, log_gains),
                    weight: reading.weight * weight_per_probe,
                })
            },
        ));
    }

    pub fn exposure(&self, camera: usize) -> CameraExposure {
        let Values { log_gains, offsets } = self.reached[camera];
        CameraExposure { gain: log_gains.map(f64::exp), offset: offsets }
    }

    pub fn channels(&self) -> &Channels {
        &self.channels
    }

    /// The correction of a camera in a tile that has these `knots`.
    #[inline]
    pub fn grade(&self, camera: usize, knots: Option<&Knots>) -> (Grade, Option<Shading>) {
        let (tone, grade) = &self.tones[camera];
        let is_even = |knots: &&Knots| knots.as_flattened().iter().all(|spot| spot.boost == 1.0);
        let Some(knots) = knots.filter(|knots| self.field.is_some() || !is_even(knots)) else {
            return (*grade, None);
        };
        let mut gains = Shading::default();
        for (knot, &spot) in knots.as_flattened().iter().enumerate() {
            let field = self.field.as_ref().map_or([1.0; 3], |field| field.gain_at(camera, spot));
            for (gains, gain) in gains.iter_mut().zip(field) {
                gains.as_flattened_mut()[knot] = gain * spot.boost;
            }
        }
        let (grade, shading) = tone.shaded(&self.channels, gains);
        (grade, Some(shading))
    }
}
