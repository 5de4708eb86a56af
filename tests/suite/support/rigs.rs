//! Small rigs with known answers.

use std::fmt::Write;
use std::path::Path;

use rigstitch::{Calibration, Frame, FrameSpec, PixelFormat, Size};

/// Writes `calibration.toml`: cameras "0", "1", ... of one size, `shift` pixels apart in a row.
pub fn row_of_cameras(folder: &Path, cameras: usize, size: Size, shift: usize) -> Calibration {
    let Size { width, height } = size;
    let canvas = width + shift * (cameras - 1);
    let mut text =
        format!("format = 1\n[canvas]\nprojection = 'plane'\nsize = [{canvas}, {height}]\n");
    for camera in 0..cameras {
        let left = camera * shift;
        writeln!(text, "[[camera]]\nname = '{camera}'\nsize = [{width}, {height}]").unwrap();
        writeln!(text, "homography = [[1, 0, {left}], [0, 1, 0], [0, 0, 1]]").unwrap();
    }
    std::fs::write(folder.join("calibration.toml"), text).unwrap();
    Calibration::load(folder.join("calibration.toml")).unwrap()
}

/// A rig file's text: cameras "0", "1", ... with `camera_keys` each, then `rest`.
pub fn rig_text(sources: &[&str], camera_keys: &str, rest: &str) -> String {
    let camera = |(index, source)| {
        format!("[[camera]]\nname = '{index}'\nsource = '{source}'\n{camera_keys}\n")
    };
    sources.iter().enumerate().map(camera).collect::<String>() + rest
}

/// A frame whose first plane's byte at `x`, `y` is `byte(x, y)`.
pub fn frame_of(
    format: PixelFormat,
    size: Size,
    mut byte: impl FnMut(usize, usize) -> u8,
) -> Frame {
    let mut frame = Frame::new(FrameSpec::new(format, size)).unwrap();
    for (y, row) in frame.view_mut().rows_mut(0).enumerate() {
        row.iter_mut().enumerate().for_each(|(x, value)| *value = byte(x, y));
    }
    frame
}

/// A frame's bytes, without padding.
pub fn bytes_of(frame: &Frame) -> Vec<u8> {
    (0..3).flat_map(|plane| frame.view().rows(plane)).flatten().copied().collect()
}

/// Writes a gray Y4M whose frame `n` is filled with `n + 1`.
pub fn counting_clip(path: &Path, size: Size, frames: u8, fps: u32) {
    let mut bytes =
        format!("YUV4MPEG2 W{} H{} F{fps}:1 Cmono\n", size.width, size.height).into_bytes();
    for value in 1..=frames {
        bytes.extend(b"FRAME\n");
        bytes.resize(bytes.len() + size.width * size.height, value);
    }
    std::fs::write(path, bytes).unwrap();
}
