//! A camera's exposure in the form that the kernels take.

use nalgebra::{Matrix3, Vector3};

use super::CameraExposure;
use super::light::Channels;
use crate::frame::Family;
use crate::stitch::kernels::correct::{Correction, KNOTS, Tint};

/// A mix of channels that moves no value by half a level is left out.
const NEGLIGIBLE_MIX: f32 = 0.002;

#[derive(Clone, Copy)]
pub(in crate::stitch) enum Grade {
    /// Each channel on its own.
    Apart([Correction; 3]),
    /// YUV, whose channels mix unless all colours have one gain.
    Mixed(Tint),
}

/// How a tile's correction varies, at its knots. For gray and RGB, each channel's factor of at most
/// one, which comes before the grade. For YUV, one such factor, and what U and V take from luma.
pub(in crate::stitch) type Shading = [[[f32; KNOTS]; 2]; 3];

/// The channels from the channels, above black.
#[derive(Clone, Copy)]
pub(super) struct Tone {
    matrix: Matrix3<f32>,
    offsets: Vector3<f32>,
    gains: Vector3<f32>,
}

impl Tone {
    pub fn new(channels: &Channels, exposure: &CameraExposure) -> Self {
        let [gains, offsets] =
            [exposure.gain, exposure.offset].map(|it| Vector3::from(it).cast::<f32>());
        let matrix = match gains.min() == gains.max() {
            true => Matrix3::from_diagonal(&gains),
            false => channels.from_light * Matrix3::from_diagonal(&gains) * channels.to_light,
        };
        Self { matrix, offsets: channels.from_light * offsets, gains }
    }

    pub fn grade(&self, channels: &Channels) -> Grade {
        self.scaled(channels, [1.0; 3], false)
    }

    fn scaled(&self, channels: &Channels, scales: [f32; 3], must_mix: bool) -> Grade {
        let Self { matrix, offsets, .. } = self;
        let mixes = |at: usize| at / 3 != at % 3 && matrix[at].abs() > NEGLIGIBLE_MIX;
        if must_mix || (0..9).any(mixes) {
            let row = |at: usize| {
                [
                    matrix[(at, 0)] * scales[0],
                    matrix[(at, 1)] * scales[1],
                    matrix[(at, 2)] * scales[2],
                ]
            };
            let rows = [row(0), row(1), row(2)];
            return Grade::Mixed(Tint::new(rows, (*offsets).into(), channels.black.into()));
        }
        Grade::Apart([0, 1, 2].map(|channel| {
            let gain = (matrix[(channel, channel)] * scales[channel]).min(Correction::MAX_GAIN);
            let offset = offsets[channel] + channels.black[channel] * (1.0 - gain);
            Correction::new(gain, offset, channels.spec.format().max_value())
        }))
    }

    /// For a tile with further `gains` at its knots, for red, green and blue.
    pub fn shaded(&self, channels: &Channels, mut gains: Shading) -> (Grade, Shading) {
        if channels.spec.format().family() != Family::Yuv {
            let greatest = gains.each_mut().map(normalize);
            return (self.scaled(channels, greatest, false), gains);
        }
        // This is exact for gray. Colours take the field's brightness, and gray's shift.
        let mut gray = Shading::default();
        for (channel, sums) in gray.iter_mut().enumerate() {
            for (color, gains) in gains.iter().enumerate() {
                let share = channels.from_light[(channel, color)] * self.gains[color];
                let knots = sums.as_flattened_mut().iter_mut().zip(gains.as_flattened());
                knots.for_each(|(sum, gain)| *sum += share * gain);
            }
        }
        let [luma, chroma @ ..] = &mut gray;
        for shares in chroma {
            shares
                .as_flattened_mut()
                .iter_mut()
                .zip(luma.as_flattened())
                .for_each(|(it, luma)| *it /= luma);
        }
        let greatest = normalize(luma) * channels.to_light[(0, 0)] / self.matrix[(0, 0)];
        (self.scaled(channels, [greatest; 3], true), gray)
    }
}

/// Divides by the greatest factor, and gives it.
fn normalize(factors: &mut [[f32; KNOTS]; 2]) -> f32 {
    let factors = factors.as_flattened_mut();
    let greatest = factors.iter().fold(1e-6, |most: f32, &it| if it > most { it } else { most });
    factors.iter_mut().for_each(|factor| *factor /= greatest);
    greatest
}
