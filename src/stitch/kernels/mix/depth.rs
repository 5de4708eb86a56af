//! The arithmetic of one sample, for 8-bit and for 16-bit frames.

use bytemuck::Pod;

const WEIGHT_BITS: u32 = 7;
/// The weights of a blended sample add up to this. Each is stored one higher, and zero is stored
/// where its camera does not see.
pub const FULL_WEIGHT: u8 = 1 << WEIGHT_BITS;

const GAIN_BITS: u32 = 14;
pub const MAX_GAIN: f64 = 3.99;
/// An 8-bit sample keeps this many fractional bits while it is corrected.
const NARROW_BITS: u32 = 5;

/// `value * gain + offset` in fixed point, kept within the format's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Correction {
    gain: u16,
    /// In 32nds of a level for 8-bit samples, else in levels.
    offset: i32,
    max_value: u16,
}

impl Correction {
    pub fn new(gain: f64, offset_levels: f64, max_value: u16) -> Self {
        let (scale, limit) = match max_value {
            0..=255 => (f64::from(1 << NARROW_BITS), 1000.0),
            _ => (1.0, 3e5),
        };
        Self {
            gain: (gain.clamp(0.0, MAX_GAIN) * f64::from(1 << GAIN_BITS)).round() as u16,
            offset: (offset_levels.clamp(-limit, limit) * scale).round() as i32,
            max_value,
        }
    }
}

/// The type of a frame's samples. Sums wrap, as a value may lie below black.
pub trait Depth: Pod {
    /// Holds a value times a weight.
    type Sum: Pod;

    fn from_level(level: u16) -> Self;
    /// From what the sampler gave: 16 bits, whatever the depth.
    fn corrected(sample: u16, correction: Correction) -> Self;
    fn weighted(self, weight: u8, black: u16) -> Self::Sum;
    fn add(first: Self::Sum, second: Self::Sum) -> Self::Sum;
    fn from_sum(sum: Self::Sum, black: u16) -> Self;
}

macro_rules! blending {
    ($sum:ty) => {
        type Sum = $sum;

        #[inline(always)]
        fn from_level(level: u16) -> Self {
            level as Self
        }

        #[inline(always)]
        fn weighted(self, weight: u8, black: u16) -> $sum {
            <$sum>::from(self).wrapping_sub(black.into()).wrapping_mul(weight.into())
        }

        #[inline(always)]
        fn add(first: $sum, second: $sum) -> $sum {
            first.wrapping_add(second)
        }

        #[inline(always)]
        fn from_sum(sum: $sum, black: u16) -> Self {
            let base = (<$sum>::from(black) << WEIGHT_BITS) + (1 << (WEIGHT_BITS - 1));
            (sum.wrapping_add(base) >> WEIGHT_BITS) as Self
        }
    };
}

impl Depth for u8 {
    blending!(u16);

    #[inline(always)]
    fn corrected(sample: u16, correction: Correction) -> Self {
        let scaled = ((u32::from(sample) * u32::from(correction.gain >> 1)) >> 16) as i16;
        let offset = (correction.offset as i16).wrapping_add(1 << (NARROW_BITS - 1));
        (scaled.saturating_add(offset) >> NARROW_BITS).clamp(0, 255) as u8
    }
}

impl Depth for u16 {
    blending!(u32);

    #[inline(always)]
    fn corrected(sample: u16, correction: Correction) -> Self {
        let scaled = u32::from(sample) * u32::from(correction.gain);
        let scaled = (scaled.wrapping_add(1 << (GAIN_BITS - 1)) >> GAIN_BITS) as i32;
        (scaled.wrapping_add(correction.offset).clamp(0, 65535) as u16).min(correction.max_value)
    }
}
