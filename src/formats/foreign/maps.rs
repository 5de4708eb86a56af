//! For each canvas pixel, where a camera sees it: the maps of `cv2.remap` and of ffmpeg's remap filter.

use std::io::{self, Write};

use crate::error::{Result, bail};
use crate::formats::syntax::numpy::{NpzWriter, npy_header};
use crate::geometry::{Calibration, Camera, CanvasPx};
use crate::size::Size;

/// Far enough outside any frame that no interpolation reaches in.
const OPENCV_UNSEEN: f32 = -16.0;

/// Writes one axis of a camera's map, row by row. `encode` gets `None` where the camera does not see.
fn write_axis<const N: usize>(
    calibration: &Calibration,
    camera: usize,
    axis: usize,
    encode: impl Fn(Option<f64>) -> [u8; N],
    output: &mut dyn Write,
) -> io::Result<()> {
    let Size { width, height } = calibration.canvas_size();
    let position = |x: usize, y: usize| {
        let pixel = calibration.canvas_to_raw(camera, CanvasPx::new(x as f64, y as f64))?;
        calibration.cameras()[camera].contains(pixel).then_some([pixel.x, pixel.y][axis])
    };
    (0..height).try_for_each(|y| {
        let row: Vec<_> = (0..width).map(|x| encode(position(x, y))).collect();
        output.write_all(row.as_flattened())
    })
}

/// Adds `NAME_x`, `NAME_y` and `NAME_weight`, of which `weights` gives the rows.
pub(crate) fn add_opencv_maps(
    archive: &mut NpzWriter<impl Write>,
    calibration: &Calibration,
    (camera, name): (usize, &str),
    mut weights: impl Iterator<Item = Vec<f32>>,
) -> io::Result<()> {
    let Size { width, height } = calibration.canvas_size();
    let header = npy_header("<f4", &[height, width]);
    for (axis, letter) in ["x", "y"].into_iter().enumerate() {
        archive.add(&format!("{name}_{letter}"), |output| {
            output.write_all(&header)?;
            write_axis(
                calibration,
                camera,
                axis,
                |at| at.map_or(OPENCV_UNSEEN, |at| at as f32).to_le_bytes(),
                output,
            )
        })?;
    }
    archive.add(&format!("{name}_weight"), |output| {
        output.write_all(&header)?;
        weights.try_for_each(|row| {
            output
                .write_all(row.into_iter().map(f32::to_le_bytes).collect::<Vec<_>>().as_flattened())
        })
    })
}

pub(crate) fn check_fits_ffmpeg(camera: &Camera) -> Result<()> {
    let size = camera.size();
    if size.width.max(size.height) > usize::from(u16::MAX) {
        bail!("ffmpeg's maps reach 65535 pixels, and camera {:?} is {size}", camera.name());
    }
    Ok(())
}

/// A 16-bit PGM of the nearest pixels' x or y.
pub(crate) fn write_ffmpeg_map(
    calibration: &Calibration,
    camera: usize,
    axis: usize,
    output: &mut dyn Write,
) -> io::Result<()> {
    let Size { width, height } = calibration.canvas_size();
    write!(output, "P5\n{width} {height}\n65535\n")?;
    write_axis(
        calibration,
        camera,
        axis,
        |at| at.map_or(u16::MAX, |at| at.round() as u16).to_be_bytes(),
        output,
    )
}
