//! The parts of a camera's frame that show nothing of use.

use std::sync::Arc;

use super::{PixelMap, RawPx};
use crate::error::{Result, bail};
use crate::size::Size;

/// The image circle of a fisheye.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Circle {
    pub center: RawPx,
    pub radius_px: f64,
}

/// A pixel is used if every part of this allows it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Mask {
    /// Polygons, of which one must hold the pixel, if there are any.
    pub keep: Vec<Vec<RawPx>>,
    /// Polygons, of which none may.
    pub exclude: Vec<Vec<RawPx>>,
    pub circle: Option<Circle>,
    /// Black shuts out.
    pub picture: Option<Arc<PixelMap>>,
}

impl Mask {
    /// Far outside any frame, and far from overflowing.
    pub const MAX_COORDINATE_PX: f64 = 1e7;

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn check(&self, frame: Size) -> Result<()> {
        if !self.is_empty() && !self.usable(frame).contains(&true) {
            bail!("the mask leaves nothing of the frame; in a picture, black shuts out");
        }
        Ok(())
    }

    /// Whether each pixel of a frame is used, row by row.
    pub fn usable(&self, size: Size) -> Vec<bool> {
        let mut usable = vec![self.keep.is_empty(); size.area()];
        for (y, row) in usable.chunks_mut(size.width).enumerate() {
            let y = y as f64;
            self.keep.iter().for_each(|polygon| paint_polygon(row, y, polygon, true));
            self.exclude.iter().for_each(|polygon| paint_polygon(row, y, polygon, false));
            if let Some(Circle { center, radius_px }) = self.circle {
                let half = (radius_px.powi(2) - (y - center.y).powi(2)).max(0.0).sqrt();
                paint(row, 0.0, center.x - half, false);
                paint(row, center.x + half, f64::INFINITY, false);
            }
        }
        if let Some(picture) = &self.picture {
            usable.iter_mut().zip(picture.marks()).for_each(|(usable, mark)| *usable &= mark);
        }
        usable
    }
}

/// Sets the pixels whose centres lie in `from..to`.
fn paint(row: &mut [bool], from: f64, to: f64, value: bool) {
    let [from, to] = [from, to].map(|x| (x.ceil() as usize).min(row.len()));
    row[from..to.max(from)].fill(value);
}

/// By the even-odd rule.
fn paint_polygon(row: &mut [bool], y: f64, corners: &[RawPx], value: bool) {
    let edges = corners.iter().zip(corners.iter().cycle().skip(1));
    let mut crossings: Vec<_> = edges
        .filter(|(a, b)| (a.y <= y) != (b.y <= y))
        .map(|(a, b)| a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x))
        .collect();
    crossings.sort_by(f64::total_cmp);
    crossings.as_chunks().0.iter().for_each(|&[from, to]| paint(row, from, to, value));
}
