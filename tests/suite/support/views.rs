//! Cameras in a row that look at one scene, and how far a panorama is from that scene.

use std::path::Path;

use rigstitch::{Calibration, Frame, PixelFormat, Size, StitchOptions, Stitcher};
use tempfile::{TempDir, tempdir};

use super::rigs::{bytes_of, frame_of, row_of_cameras};
use crate::support::test_data;

pub const VIEW: Size = Size::new(400, 300);
pub const SHIFT: usize = 260;

pub type Color = [f64; 3];

pub struct Scene(Box<dyn Fn(usize, usize) -> Color>);

impl Scene {
    /// Colourful at several scales, and neither dark nor bright.
    pub fn drawn() -> Self {
        Self(Box::new(|x, y| {
            let (x, y) = (x as f64, y as f64);
            let detail = 18.0 * (x / 3.1 + (y / 7.0).sin()).sin() * (y / 4.3).cos();
            [0.0, 2.0, 4.0].map(|phase| {
                115.0 + detail + 25.0 * (x / 37.0 + phase).sin() + 20.0 * (y / 23.0 - phase).cos()
            })
        }))
    }

    pub fn photograph() -> Self {
        let photo = Frame::load(test_data("photos/weir_2.jpg")).unwrap();
        let (width, bytes) = (photo.spec().size().width, bytes_of(&photo));
        Self(Box::new(move |x, y| {
            [0, 1, 2].map(|color| 0.8 * f64::from(bytes[3 * ((y + 200) * width + x) + color]))
        }))
    }

    pub fn at(&self, x: usize, y: usize) -> Color {
        self.0(x, y)
    }

    /// What a camera makes of it: `seen` is given a raw pixel and the scene's colour there.
    pub fn view(&self, camera: usize, mut seen: impl FnMut(usize, usize, Color) -> Color) -> Frame {
        picture(VIEW, |x, y| seen(x, y, self.at(x + camera * SHIFT, y)))
    }

    /// The greatest share by which a colour of a 50-pixel square differs from the scene's, once
    /// one gain for each colour is allowed for. Squares that start in `skipped` do not count.
    pub fn unevenness(&self, panorama: &Frame, skipped: impl Fn(usize, usize) -> bool) -> f64 {
        let (size, pixels) = (panorama.spec().size(), pixels_of(panorama));
        let corners =
            (0..size.height / 50).flat_map(|y| (0..size.width / 50).map(move |x| (50 * x, 50 * y)));
        let corners: Vec<_> = corners.filter(|&(x, y)| !skipped(x, y)).collect();
        let unevenness = |color: usize| {
            let ratio = |&(left, top): &(usize, usize)| {
                let square = || (0..2500).map(move |at| (left + at % 50, top + at / 50));
                square().map(|(x, y)| pixels[y * size.width + x][color]).sum::<f64>()
                    / square().map(|(x, y)| self.at(x, y)[color]).sum::<f64>()
            };
            let ratios: Vec<_> = corners.iter().map(ratio).collect();
            let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
            ratios.iter().map(|ratio| (ratio / mean - 1.0).abs()).fold(0.0, f64::max)
        };
        (0..3).map(unevenness).fold(0.0, f64::max)
    }
}

pub fn picture(size: Size, mut color: impl FnMut(usize, usize) -> Color) -> Frame {
    let mut pixel = [0.0; 3];
    frame_of(PixelFormat::Rgb8, size, |x, y| {
        if x % 3 == 0 {
            pixel = color(x / 3, y);
        }
        pixel[x % 3].round() as u8
    })
}

pub fn pixels_of(frame: &Frame) -> Vec<Color> {
    let bytes = bytes_of(&frame.convert(PixelFormat::Rgb8).unwrap());
    bytes.as_chunks::<3>().0.iter().map(|pixel| pixel.map(f64::from)).collect()
}

pub fn times(color: Color, gains: Color) -> Color {
    [0, 1, 2].map(|at| color[at] * gains[at])
}

/// About normal, with a sigma of one.
pub fn noise(random: &mut fastrand::Rng) -> f64 {
    2.0 * (random.f64() + random.f64() + random.f64() - 1.5)
}

/// The brightness of a lens whose corners are 30% darker.
pub fn vignetting(x: usize, y: usize) -> f64 {
    1.0 - 0.3 * ((x as f64 - 199.5).powi(2) + (y as f64 - 149.5).powi(2)) / 250f64.powi(2)
}

/// A folder with `calibration.toml`.
pub fn row(cameras: usize) -> (TempDir, Calibration) {
    let folder = tempdir().unwrap();
    let calibration = row_of_cameras(folder.path(), cameras, VIEW, SHIFT);
    (folder, calibration)
}

/// Adds to the last camera of the folder's calibration.
pub fn append(folder: &Path, text: &str) {
    let path = folder.join("calibration.toml");
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap() + text).unwrap();
}

pub fn stitcher_for(frames: &[Frame], options: &StitchOptions) -> Stitcher {
    let specs: Vec<_> = frames.iter().map(Frame::spec).collect();
    Stitcher::new(&row(frames.len()).1, &specs, options).unwrap()
}

pub fn stitched(frames: &[Frame], options: &StitchOptions) -> Frame {
    stitcher_for(frames, options).stitch(frames).unwrap()
}

/// Prints a figure for `--nocapture`, and holds it to its limit.
#[track_caller]
pub fn measured(what: impl std::fmt::Display, value: f64, limit: f64) {
    println!("{what}: {value:.4}");
    assert!(value <= limit, "{what}: {value} is above {limit}");
}
