//! How a camera's values differ from the light that fell on it.

use std::str::FromStr;
use std::sync::Arc;

use super::{PixelMap, RawPx};
use crate::error::{Error, Result, bail};
use crate::size::Size;

/// The colours of a sensor's top-left two by two pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bayer {
    Rggb,
    Bggr,
    Grbg,
    Gbrg,
}

impl Bayer {
    pub const NAMED: [(&str, Self); 4] =
        [("rggb", Self::Rggb), ("bggr", Self::Bggr), ("grbg", Self::Grbg), ("gbrg", Self::Gbrg)];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// The column and row of the red pixel.
    pub fn red(self) -> [usize; 2] {
        match self {
            Self::Rggb => [0, 0],
            Self::Bggr => [1, 1],
            Self::Grbg => [1, 0],
            Self::Gbrg => [0, 1],
        }
    }
}

impl FromStr for Bayer {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::NAMED.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|it| it.1).ok_or_else(|| Error::invalid("use rggb, bggr, grbg or gbrg"))
    }
}

/// Brightness is 1 + a r² + b r⁴ + c r⁶, where r runs from 0 in the frame's middle to 1 in its corners.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Vignetting(pub [f64; 3]);

impl Vignetting {
    /// Darker corners would be mostly noise once they were raised.
    pub const MIN_BRIGHTNESS: f64 = 0.25;

    pub fn radius_squared(at: RawPx, frame: Size) -> f64 {
        let [x, y] = [frame.width, frame.height].map(|side| 0.5 * side as f64);
        ((at.x + 0.5 - x).powi(2) + (at.y + 0.5 - y).powi(2)) / (x * x + y * y)
    }

    pub fn brightness(self, radius_squared: f64) -> f64 {
        let ([a, b, c], r) = (self.0, radius_squared);
        (1.0 + r * (a + r * (b + r * c))).clamp(Self::MIN_BRIGHTNESS, 1.0 / Self::MIN_BRIGHTNESS)
    }
}

/// What is known of a camera's sensor; by default, that it is perfect.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SensorModel {
    /// Its frame in the dark.
    pub dark: Option<Arc<PixelMap>>,
    /// Its frame of even light, with the dark still in it.
    pub flat: Option<Arc<PixelMap>>,
    /// Black where a pixel is good.
    pub bad_pixels: Option<Arc<PixelMap>>,
    /// The light, from 0 to 1, at evenly spaced values from black to white. Empty if it is linear.
    pub response: Vec<f64>,
    /// Stands in for a flat.
    pub vignetting: Option<Vignetting>,
    /// Its gray frames are a mosaic.
    pub bayer: Option<Bayer>,
}

impl SensorModel {
    /// The pictures, under their keys in the calibration file.
    pub fn maps(&self) -> [(&'static str, Option<&Arc<PixelMap>>); 3] {
        [("dark", &self.dark), ("flat", &self.flat), ("bad_pixels", &self.bad_pixels)]
            .map(|(key, map)| (key, map.as_ref()))
    }

    /// Refuses pictures that no frame could be corrected by.
    pub fn check(&self) -> Result<()> {
        const MIN_FLAT_LIGHT: f64 = 0.002;
        const MAX_BAD_SHARE: f64 = 0.2;
        let dark = self.dark.as_deref().map_or(0.0, PixelMap::mean);
        if self.flat.as_ref().is_some_and(|flat| flat.mean() - dark < MIN_FLAT_LIGHT) {
            bail!(
                "the flat is black, or no lighter than the dark; take the dark with the lens \
                 covered, and the flat of a plain surface with more light"
            );
        }
        if let Some(map) = &self.bad_pixels {
            let count = map.marks().filter(|&is_bad| is_bad).count();
            if count as f64 > MAX_BAD_SHARE * map.size.area() as f64 {
                bail!("bad_pixels marks {count} pixels; the good ones must be black");
            }
        }
        Ok(())
    }

    /// The light for a value, both from 0 to 1.
    pub fn light(&self, value: f64) -> f64 {
        let Some(last) = self.response.len().checked_sub(1) else { return value };
        let position = value.clamp(0.0, 1.0) * last as f64;
        let below = (position as usize).min(last - 1);
        let [low, high] = [below, below + 1].map(|index| self.response[index]);
        low + (high - low) * (position - below as f64)
    }
}
