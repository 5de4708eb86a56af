//! Fixed frame sets give the same bytes on every architecture, in every mode.

use nalgebra::Matrix3;

use super::{BLENDS, EXPOSURES, bytes_of};
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::geometry::{Calibration, Camera, Canvas, Pose, Projection, SensorModel, Vignetting};
use crate::size::Size;
use crate::stitch::{StitchOptions, Stitcher};

const SIZE: Size = Size::new(160, 90);

fn rig() -> Calibration {
    let camera = |index: usize| {
        let shift = 110.3 * index as f64;
        let pose = Pose::Homography(Matrix3::new(1.0, 0.02, shift, -0.03, 1.0, 2.6, 0.0, 0.0, 1.0));
        let vignetting = (index == 1).then_some(Vignetting([-0.2, 0.0, 0.0]));
        let camera = Camera::new(index.to_string(), SIZE, None, pose).unwrap();
        camera.with_sensor(SensorModel { vignetting, ..SensorModel::default() })
    };
    let canvas = Canvas::new(Size::new(380, 90), Projection::Plane).unwrap();
    Calibration::new(canvas, None, (0..3).map(camera).collect()).unwrap()
}

fn frame(camera: usize, moment: usize, format: PixelFormat) -> Frame {
    let mut rgb = Frame::new(FrameSpec::new(PixelFormat::Rgb8, SIZE)).unwrap();
    for (y, row) in rgb.view_mut().rows_mut(0).enumerate() {
        for (at, byte) in row.iter_mut().enumerate() {
            let (x, color) = (at / 3 + 110 * camera, at % 3);
            let is_object = camera == 1 && (x + 9 * moment) % 110 < 30 && y < 30;
            let scene = if is_object { 200 } else { 70 + (x / 16 * 7 + y / 16 * (color + 3)) % 60 };
            *byte = (scene * (9 + (camera + color + moment) % 3) / 10) as u8;
        }
    }
    rgb.convert(format).unwrap()
}

#[test]
fn every_mode_gives_its_known_checksum() {
    let (rig, mut checksum) = (rig(), crc32fast::Hasher::new());
    let formats = [PixelFormat::Nv12, PixelFormat::Yuyv, PixelFormat::Rgb8, PixelFormat::Gray16];
    for format in formats {
        let sets = [0, 1, 2].map(|moment| [0, 1, 2].map(|camera| frame(camera, moment, format)));
        for (&blend, &exposure) in BLENDS.iter().zip(EXPOSURES.iter().rev().cycle()) {
            let options = StitchOptions::default().blend(blend).exposure(exposure);
            let mut stitcher = Stitcher::new(&rig, &[sets[0][0].spec(); 3], &options).unwrap();
            for set in &sets {
                checksum.update(&bytes_of(&stitcher.stitch(set).unwrap().view()));
            }
        }
    }
    assert_eq!(checksum.finalize(), 4_126_382_843);
}
