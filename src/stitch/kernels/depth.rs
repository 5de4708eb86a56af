//! The type of a frame's samples.

pub trait Depth: bytemuck::Pod + Into<u16> {
    /// Whether it has a high byte.
    const WIDE: bool;

    fn from_level(level: u16) -> Self;

    /// The nearest level from zero to `max`.
    #[inline(always)]
    fn nearest(level: f32, max: f32) -> Self {
        let level = if level > 0.0 { level } else { 0.0 };
        // Adding 2²³ leaves the rounded number in the low bits, and unlike a cast it vectorises.
        Self::from_level(((if level < max { level } else { max }) + 8_388_608.0).to_bits() as u16)
    }

    #[inline(always)]
    fn level(self) -> f32 {
        f32::from(self.into())
    }
}

impl Depth for u8 {
    const WIDE: bool = false;

    #[inline(always)]
    fn from_level(level: u16) -> Self {
        level as u8
    }
}

impl Depth for u16 {
    const WIDE: bool = true;

    #[inline(always)]
    fn from_level(level: u16) -> Self {
        level
    }
}
