//! A camera's exposure correction in fixed point.

pub const MAX_GAIN: f64 = 3.99;
pub(super) const GAIN_BITS: u16 = 14;
/// An 8-bit sample keeps this many fractional bits while it is corrected.
pub(super) const NARROW_BITS: u16 = GAIN_BITS - 8;

/// `value * gain + offset`, kept within the format's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Correction {
    pub(super) gain: u16,
    /// The offset as two magnitudes, of which one is zero. For 8-bit samples they have
    /// fractional bits, and include the half that rounds.
    pub(super) raise: u16,
    pub(super) lower: u16,
    pub(super) max_value: u16,
}

impl Correction {
    pub fn new(gain: f64, offset_levels: f64, max_value: u16) -> Self {
        let offset = match max_value {
            0..=255 => (offset_levels + 0.5) * f64::from(1 << NARROW_BITS),
            _ => offset_levels,
        };
        Self {
            gain: (gain.clamp(0.0, MAX_GAIN) * f64::from(1 << GAIN_BITS)).round() as u16,
            raise: offset.round() as u16,
            lower: (-offset).round() as u16,
            max_value,
        }
    }
}
