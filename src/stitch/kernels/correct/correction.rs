//! A camera's exposure correction in fixed point.

/// The fractional bits of a 16-bit channel's gain.
pub(super) const WIDE_GAIN_BITS: u16 = 14;
/// An 8-bit sample keeps this many fractional bits while it is corrected, as a signed number.
pub(super) const NARROW_BITS: u16 = 5;
const NARROW_ONE: f32 = (1 << NARROW_BITS) as f32;
/// One, for [`Lanes::mul_fraction`](crate::stitch::kernels::lanes::Lanes::mul_fraction).
pub const FRACTION_ONE: f32 = 32768.0;

/// The nearest signed lane value. It is never the lowest, which has no opposite.
fn signed(value: f32) -> u16 {
    ((value + 0.5f32.copysign(value)) as i16).max(-i16::MAX) as u16
}

/// `value * gain + offset`, kept within the format's values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Correction {
    pub(super) gain: u16,
    /// For 8-bit samples the signed offset, with the half that rounds. For others the offset is
    /// `raise - lower`, of which one is zero.
    pub(super) raise: u16,
    pub(super) lower: u16,
    pub(super) max_value: u16,
}

impl Correction {
    pub const MAX_GAIN: f32 = 3.99;

    pub fn new(gain: f32, offset_levels: f32, max_value: u16) -> Self {
        let (gain, nearest) = (gain.clamp(0.0, Self::MAX_GAIN), |value: f32| (value + 0.5) as u16);
        if max_value <= 255 {
            let raise = signed((offset_levels + 0.5) * NARROW_ONE);
            return Self { gain: nearest(gain * 256.0 * NARROW_ONE), raise, lower: 0, max_value };
        }
        Self {
            gain: nearest(gain * f32::from(1u16 << WIDE_GAIN_BITS)),
            raise: nearest(offset_levels),
            lower: nearest(-offset_levels),
            max_value,
        }
    }
}

/// A gain for each of red, green and blue, which in YUV mixes the channels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tint {
    pub(super) luma_gain: u16,
    /// After that gain.
    pub(super) luma_black: u16,
    /// What each channel takes from U and from V.
    pub(super) from_chroma: [[u16; 2]; 3],
    /// What U and V take from luma, after its gain.
    pub(super) from_luma: [u16; 2],
    pub(super) offsets: [u16; 3],
}

impl Tint {
    /// Each row of `matrix` gives a channel from all three, counted from `black`.
    pub fn new(matrix: [[f32; 3]; 3], offsets_levels: [f32; 3], black: [f32; 3]) -> Self {
        let gain = matrix[0][0].clamp(0.01, Correction::MAX_GAIN);
        let lost = [black[0] * gain, 0.0, 0.0];
        let share = |factor: f32| signed(factor * FRACTION_ONE * NARROW_ONE / 256.0);
        Self {
            luma_gain: Correction::new(gain, 0.0, 255).gain,
            luma_black: signed(lost[0] * NARROW_ONE),
            from_chroma: matrix.map(|[_, u, v]| [share(u), share(v)]),
            from_luma: [1, 2].map(|row| signed(matrix[row][0] / gain * FRACTION_ONE)),
            offsets: [0, 1, 2].map(|row| {
                signed((black[row] - lost[row] + offsets_levels[row] + 0.5) * NARROW_ONE)
            }),
        }
    }
}
