//! Pieces of HTML.

use std::fmt::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::calibrate::report::PairReport;
use crate::error::Result;
use crate::formats::encode_jpeg;
use crate::frame::{FrameSpec, FrameView, PixelFormat};
use crate::size::Size;

/// Prints as text, whatever it holds.
pub(super) struct Text<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}

/// By its matches, or by its whole overlap if that is worse.
pub(super) fn grade_of_pair(pair: &PairReport) -> &'static str {
    /// Noise alone puts the 90th percentile at about so many medians.
    const P90_MEDIANS: f64 = 2.0;
    grade(pair.overlap.as_ref().map_or(0.0, |it| it.p90_px / P90_MEDIANS).max(pair.error_px))
}

/// The class that colours an error.
pub(super) fn grade(error_px: f64) -> &'static str {
    /// A seam this close hardly shows. The layout's legend states both limits.
    const GOOD_PX: f64 = 1.0;
    /// Past this, edges are plainly doubled.
    const FAIR_PX: f64 = 2.5;
    match error_px {
        ..GOOD_PX => "good",
        ..FAIR_PX => "fair",
        _ => "poor",
    }
}

/// The cells are HTML.
pub(super) fn table<const N: usize>(
    head: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let rows: String = rows.map(|cells| format!("<tr><td>{}\n", cells.join("<td>"))).collect();
    format!("<div class=\"table\"><table>\n<tr><th>{}\n{rows}</table></div>\n", head.join("<th>"))
}

/// A `data:` address of packed RGB pixels.
pub(super) fn picture_address(size: Size, rgb: &[u8]) -> Result<String> {
    /// From 90 up the colour is kept at full resolution, and fringes are one pixel wide.
    const JPEG_QUALITY: u8 = 90;
    let jpeg = encode_jpeg(
        &FrameView::packed(FrameSpec::new(PixelFormat::Rgb8, size), rgb)?,
        JPEG_QUALITY,
    )?;
    Ok(format!("data:image/jpeg;base64,{}", STANDARD.encode(jpeg)))
}

/// `size`, shrunk if need be to a longer side of `longest`.
pub(super) fn fitted([width, height]: [f64; 2], longest: f64) -> Size {
    let scale = (longest / width.max(height)).min(1.0);
    let [width, height] = [width, height].map(|side| ((side * scale).round() as usize).max(1));
    Size::new(width, height)
}
