//! The compensator: measures how the cameras differ in their overlaps, and evens them out.

mod measure;
mod solve;

use super::Exposure;
use super::kernels::mix::{Correction, MAX_GAIN};
use super::plan::Overlap;
use crate::frame::{Family, FrameSpec, FrameView};
use measure::Meter;
use solve::{Link, Solver};

/// The share of a change that each frame follows: nine tenths within half a second at 30 fps.
const FOLLOW: f64 = 0.16;

pub(super) struct Compensator {
    mode: Exposure,
    spec: FrameSpec,
    meter: Meter,
    links: Vec<Link>,
    solver: Solver,
    /// For each camera, the logarithm of its gain, or its offset in levels.
    values: Vec<f64>,
    settled: bool,
    /// For each camera and channel.
    corrections: Vec<[Correction; 3]>,
}

impl Compensator {
    /// For cameras whose frames have the channels and levels of `spec`.
    pub fn new(mode: Exposure, spec: FrameSpec, cameras: usize, overlaps: &[Overlap]) -> Self {
        let neutral = Correction::new(1.0, 0.0, spec.format().max_value());
        Self {
            mode,
            spec,
            meter: Meter::new(spec, overlaps),
            links: Vec::with_capacity(overlaps.len()),
            solver: Solver::new(cameras),
            values: vec![0.0; cameras],
            settled: false,
            corrections: vec![[neutral; 3]; cameras],
        }
    }

    /// Follows one frame set. The first is followed all the way.
    pub fn update(&mut self, overlaps: &[Overlap], frames: &[Option<FrameView>]) {
        if self.mode == Exposure::None {
            return;
        }
        self.links.clear();
        for overlap in overlaps {
            let [Some(first), Some(second)] = overlap.cameras.map(|camera| &frames[camera]) else {
                continue;
            };
            self.meter.read(&overlap.probes, [first, second]);
            let measured = match self.mode {
                Exposure::Offset => self.meter.difference(),
                _ => self.meter.log_ratio(),
            };
            self.links.extend(measured.map(|(difference, weight)| Link {
                cameras: overlap.cameras,
                difference,
                weight,
            }));
        }
        let follow = if self.settled { FOLLOW } else { 1.0 };
        self.settled |= !self.links.is_empty();
        for (value, target) in self.values.iter_mut().zip(self.solver.solve(&self.links)) {
            *value += follow * (target - *value);
        }
        for camera in 0..self.values.len() {
            self.corrections[camera] = self.correction(self.values[camera]);
        }
    }

    fn correction(&self, value: f64) -> [Correction; 3] {
        let format = self.spec.format();
        std::array::from_fn(|channel| {
            let is_chroma = format.family() == Family::Yuv && channel > 0;
            let (gain, offset) = match self.mode {
                Exposure::Offset => (1.0, if is_chroma { 0.0 } else { value }),
                // Scaling each channel about its black is the same as scaling R, G and B.
                _ => {
                    let gain = value.exp().clamp(1.0 / MAX_GAIN, MAX_GAIN);
                    (gain, f64::from(self.spec.black()[channel]) * (1.0 - gain))
                }
            };
            Correction::new(gain, offset, format.max_value())
        })
    }

    pub fn corrections(&self) -> &[[Correction; 3]] {
        &self.corrections
    }
}
