//! Square markers that lie by themselves: ArUco and AprilTag.
//!
//! An [`Outline`] is a dark quadrilateral on a light ground, which is quick to find and says nothing
//! yet. Its bits are then read, and a marker that is wanted is measured by a [`template`].

pub(super) mod outline;
pub(super) mod shapes;
mod template;

use std::ops::Range;
use std::str::FromStr;

use calib_targets_aruco::Dictionary;
use calib_targets_aruco::builtins::{BUILTIN_DICTIONARY_NAMES, builtin_dictionary};
pub(crate) use outline::{Outline, find_outlines};

use super::Point;
use super::bits::Darkness;
use super::pattern::{parse_dictionary, parse_length};
use crate::calibrate::picture::Picture;
use crate::error::{Error, Result, bail};
use crate::geometry::RawPx;

/// Loose ArUco or AprilTag markers, all of one size. Parse OpenCV's name for their dictionary and
/// the side of the black square in millimetres: `6x6_250:50`, or `apriltag_36h11:80`.
#[derive(Clone, Debug)]
pub struct LooseMarkers {
    pub(super) dictionary: Dictionary,
    pub(super) ids: Range<usize>,
    pub(super) side_mm: f64,
}

impl PartialEq for LooseMarkers {
    fn eq(&self, other: &Self) -> bool {
        (self.dictionary.name(), &self.ids, self.side_mm)
            == (other.dictionary.name(), &other.ids, other.side_mm)
    }
}

impl FromStr for LooseMarkers {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.to_lowercase();
        let Some((dictionary, side)) = text.split_once(':') else {
            bail!("write the dictionary and the black square's side in mm, as in 6x6_250:50");
        };
        let dictionary = parse_dictionary(dictionary.trim())?;
        Ok(Self { dictionary, ids: 0..dictionary.codes().len(), side_mm: parse_length(side)? })
    }
}

/// A marker as one picture shows it.
pub(crate) struct Marker {
    pub id: usize,
    /// Each corner, and its place in millimetres from the top-left one: x to the right, y down.
    pub corners: Vec<(RawPx, [f64; 2])>,
}

impl LooseMarkers {
    /// Those of `outlines` that are such markers.
    pub(crate) fn find(&self, picture: &Picture, outlines: &[Outline]) -> Vec<Marker> {
        outlines.iter().filter_map(|outline| self.measure(picture, outline)).collect()
    }

    /// Whether an outline holds one of them, with no bit in doubt.
    pub(super) fn is_plainly_in(&self, picture: &Picture, outline: &Outline) -> bool {
        let codes = &self.dictionary.codes()[self.ids.clone()];
        plain_bits(picture, outline, self.dictionary.marker_size())
            .is_some_and(|turns| codes.iter().any(|code| turns.contains(code)))
    }

    fn measure(&self, picture: &Picture, outline: &Outline) -> Option<Marker> {
        /// Low enough for a far marker whose bits run together; the template has the last word.
        const MIN_CORRELATION: f64 = 0.65;
        let (side, codes) = (self.dictionary.marker_size(), self.dictionary.codes());
        let (mut best, mut best_correlation) = (None, MIN_CORRELATION);
        for turned in outline.turns() {
            let darkness = read(picture, &turned, side)?;
            for id in self.ids.clone() {
                let correlation = darkness.correlation(codes[id]);
                if correlation > best_correlation {
                    (best, best_correlation) = (Some((id, turned)), correlation);
                }
            }
        }
        let (id, upright) = best?;
        let Outline(corners) = template::fit(picture, upright, side, codes[id])?;
        let places = outline::UNIT_CORNERS.map(|place| place.map(|at| at * self.side_mm));
        let corners = corners.iter().map(|at| RawPx::new(at.x, at.y)).zip(places).collect();
        Some(Marker { id, corners })
    }
}

/// A marker of any dictionary, read beyond doubt.
pub(crate) struct Reading {
    side: usize,
    /// As they lie in the outline, whichever way up that is.
    bits: u64,
    /// The same whichever way up it lies.
    pub identity: (usize, u64),
}

impl Reading {
    pub fn of(picture: &Picture, outline: &Outline) -> Option<Self> {
        /// Bits along a side, from the smallest dictionaries to the largest.
        const SIDES: Range<usize> = 4..8;
        SIDES.into_iter().find_map(|side| {
            let turns = plain_bits(picture, outline, side)?;
            let all = BUILTIN_DICTIONARY_NAMES.iter().filter_map(|name| builtin_dictionary(name));
            let mut codes = all.filter(|it| it.marker_size() == side).flat_map(|it| it.codes());
            let identity = (side, turns.into_iter().min()?);
            codes.any(|code| turns.contains(code)).then_some(Self {
                side,
                bits: turns[0],
                identity,
            })
        })
    }

    /// Whether an outline, whose corners stand for the same ones, holds the same pattern.
    pub fn is_also_in(&self, picture: &Picture, outline: &Outline) -> bool {
        /// Above that of the two most alike markers of a dictionary.
        const SAME_CORRELATION: f64 = 0.8;
        read(picture, outline, self.side)
            .is_some_and(|darkness| darkness.correlation(self.bits) > SAME_CORRELATION)
    }
}

/// The bits as they lie and after each quarter turn, if each is plainly black or white.
fn plain_bits(picture: &Picture, outline: &Outline, side: usize) -> Option<[u64; 4]> {
    /// Reading the wrong number of bits, or a blur that may flip one, gives less.
    const PLAIN_CORRELATION: f64 = 0.9;
    let mut darkness = read(picture, outline, side)?;
    (darkness.correlation(darkness.bits()) > PLAIN_CORRELATION).then(|| {
        [(); 4].map(|()| {
            let bits = darkness.bits();
            darkness = darkness.turned();
            bits
        })
    })
}

/// The bits within a border that is one bit wide; `None` of a plain square.
fn read(picture: &Picture, outline: &Outline, side: usize) -> Option<Darkness> {
    read_within(picture, outline, side, 1)
}

/// The same within a border of so many bits.
pub(super) fn read_within(
    picture: &Picture,
    outline: &Outline,
    side: usize,
    border: usize,
) -> Option<Darkness> {
    /// Of white: above a plain square's noise, below a far marker's pattern.
    const MIN_SPREAD: f64 = 0.03;
    let (map, middle) =
        (outline.map(), |bit: usize| ((bit + border) as f64 + 0.5) / (side + 2 * border) as f64);
    let level = |bit: usize| level_at(picture, map.at(middle(bit % side), middle(bit / side)));
    let levels: Vec<_> = (0..side * side).map(level).collect::<Option<_>>()?;
    Darkness::of(&levels, MIN_SPREAD)
}

/// Between the pixels; `None` beyond them.
pub(super) fn level_at(picture: &Picture, at: Point) -> Option<f64> {
    let size = picture.size();
    let is_within = |at: f64, side: usize| at >= 0.0 && at < side as f64 - 1.0;
    (is_within(at.x, size.width) && is_within(at.y, size.height)).then(|| {
        let [upper, lower] = [0, 1].map(|down| {
            let mut pair = [0.0; 2];
            picture.read(at.x as usize, at.y as usize + down, &mut pair);
            f64::from(pair[0]) + at.x.fract() * f64::from(pair[1] - pair[0])
        });
        upper + at.y.fract() * (lower - upper)
    })
}

/// The width of the edge between a dark place and a light one, as its height over its slope.
pub(super) fn edge_width_px(picture: &Picture, dark: Point, light: Point) -> Option<f64> {
    let steps = (light - dark).norm().ceil();
    let levels =
        (0..=steps as usize).map(|at| level_at(picture, dark.lerp(&light, at as f64 / steps)));
    let levels: Vec<_> = levels.collect::<Option<_>>()?;
    let steepest = levels.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
    (steepest > 0.0).then(|| (levels[levels.len() - 1] - levels[0]) / steepest)
}
