//! The arithmetic between colour spaces, in fixed point.

use nalgebra::{Matrix3, Vector3};

use super::runs::RUN;
use crate::frame::{ColorMatrix, ColorRange, Family, FrameSpec};

/// The largest weight, 2.11 from limited-range U to blue, must fit 16 bits.
const FRACTION_BITS: u32 = 13;
const ONE: i16 = 1 << FRACTION_BITS;

/// Each output channel as a weighted sum of the input channels. Gray counts as full-range luma.
pub struct Transform {
    weights: [[i16; 3]; 3],
    /// Includes the half that rounds.
    biases: [i32; 3],
}

impl Transform {
    pub fn between(from: FrameSpec, to: FrameSpec) -> Self {
        // Gray has no matrix of its own: it is the luma of the other side.
        let matrix_of = |spec: FrameSpec, other: FrameSpec| match spec.format().family() {
            Family::Gray => other.color().matrix,
            _ => spec.color().matrix,
        };
        let (input, input_black) = encoding(from, matrix_of(from, to));
        let (output, output_black) = encoding(to, matrix_of(to, from));
        let exact = output * input.try_inverse().expect("colour matrices have inverses");
        let weights: [[i16; 3]; 3] = std::array::from_fn(|row| {
            std::array::from_fn(|column| (exact[(row, column)] * f64::from(ONE)).round() as i16)
        });
        let biases = std::array::from_fn(|row| {
            let black: i32 = (0..3).map(|at| i32::from(weights[row][at]) * input_black[at]).sum();
            (output_black[row] << FRACTION_BITS) - black + i32::from(ONE / 2)
        });
        Self { weights, biases }
    }

    pub fn mixes_channels(&self) -> bool {
        (0..3).any(|row| (0..3).any(|column| row != column && self.weights[row][column] != 0))
    }

    /// One output channel of a run of pixels.
    pub fn apply(&self, channel: usize, [a, b, c]: &[[u8; RUN]; 3], output: &mut [u8]) {
        let ([wa, wb, wc], bias) = (self.weights[channel], self.biases[channel]);
        for (((output, &a), &b), &c) in output.iter_mut().zip(a).zip(b).zip(c) {
            *output = to_byte(add(add(add(bias, wa, a), wb, b), wc, c));
        }
    }

    /// One channel in place, for a transform that does not mix them.
    pub fn apply_alone(&self, channel: usize, run: &mut [u8]) {
        let (weight, bias) = (self.weights[channel][channel], self.biases[channel]);
        if (weight, bias) != (ONE, i32::from(ONE / 2)) {
            run.iter_mut().for_each(|sample| *sample = to_byte(add(bias, weight, *sample)));
        }
    }
}

/// Cannot wrap; leaving out the check lets debug builds vectorise too.
#[inline(always)]
fn add(sum: i32, weight: i16, sample: u8) -> i32 {
    sum.wrapping_add(i32::from(weight) * i32::from(sample))
}

#[inline(always)]
fn to_byte(sum: i32) -> u8 {
    (sum >> FRACTION_BITS).clamp(0, 255) as u8
}

/// The matrix from RGB to a frame's channels, and their values at black.
fn encoding(spec: FrameSpec, matrix: ColorMatrix) -> (Matrix3<f64>, [i32; 3]) {
    if spec.format().family() == Family::Rgb {
        return (Matrix3::identity(), [0; 3]);
    }
    let (luma_span, chroma_span, luma_black) = match spec.color().range {
        ColorRange::Limited => (219.0 / 255.0, 224.0 / 255.0, 16),
        ColorRange::Full => (1.0, 1.0, 0),
    };
    let luma = Vector3::from(matrix.luma_weights());
    let u = (Vector3::z() - luma) * (chroma_span * 0.5 / (1.0 - luma.z));
    let v = (Vector3::x() - luma) * (chroma_span * 0.5 / (1.0 - luma.x));
    (Matrix3::from_columns(&[luma * luma_span, u, v]).transpose(), [luma_black, 128, 128])
}
