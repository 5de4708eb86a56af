//! A camera's exposure in the form that the kernels take.

use nalgebra::{Matrix3, Vector3};

use super::CameraExposure;
use super::light::{Channels, Light};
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

/// How a tile's correction varies, at its knots.
#[derive(Default)]
pub(in crate::stitch) struct Shading {
    /// For each channel, a factor of at most one, which comes before the grade.
    pub factors: [[[f32; KNOTS]; 2]; 3],
    /// What U and V take from luma.
    pub from_luma: Option<[[[f32; KNOTS]; 2]; 2]>,
}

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
            let rows = [0, 1, 2].map(|row| [0, 1, 2].map(|at| matrix[(row, at)] * scales[at]));
            return Grade::Mixed(Tint::new(rows, (*offsets).into(), channels.black.into()));
        }
        Grade::Apart([0, 1, 2].map(|channel| {
            let gain = (matrix[(channel, channel)] * scales[channel]).min(Correction::MAX_GAIN);
            let offset = offsets[channel] + channels.black[channel] * (1.0 - gain);
            Correction::new(gain, offset, channels.spec.format().max_value())
        }))
    }

    /// For a tile with further `gains` at its knots, which differ by colour if it is `colored`.
    pub fn shaded(
        &self,
        channels: &Channels,
        gains: [[Light; KNOTS]; 2],
        colored: bool,
    ) -> (Grade, Shading) {
        let in_yuv = colored && channels.spec.format().family() == Family::Yuv;
        let (mut factors, mut from_luma) = ([[[0.0; KNOTS]; 2]; 3], [[[0.0; KNOTS]; 2]; 2]);
        let mut greatest = [f32::MIN_POSITIVE; 3];
        for (row, knot) in (0..2).flat_map(|row| (0..KNOTS).map(move |knot| (row, knot))) {
            let mut gains = gains[row][knot];
            if in_yuv {
                // This is exact for gray. Colours take the field's brightness, and gray's shift.
                let (m, light) =
                    (&channels.from_light, [0, 1, 2].map(|c| gains[c] * self.gains[c]));
                let [y, u, v] = [0, 1, 2].map(|at| {
                    m[(at, 0)] * light[0] + m[(at, 1)] * light[1] + m[(at, 2)] * light[2]
                });
                (from_luma[0][row][knot], from_luma[1][row][knot]) = (u / y, v / y);
                gains = [y * channels.to_light[(0, 0)] / self.matrix[(0, 0)]; 3];
            }
            for channel in 0..3 {
                factors[channel][row][knot] = gains[channel];
                greatest[channel] = greatest[channel].max(gains[channel]);
            }
        }
        for (factors, greatest) in factors.iter_mut().zip(greatest) {
            factors.as_flattened_mut().iter_mut().for_each(|factor| *factor /= greatest);
        }
        let shading = Shading { factors, from_luma: in_yuv.then_some(from_luma) };
        (self.scaled(channels, greatest, in_yuv), shading)
    }
}
