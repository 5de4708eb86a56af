//! Stitching into a format and a buffer of the caller's choosing.

use rigstitch::PixelFormat::{self, *};
use rigstitch::rig::Rig;
use rigstitch::{
    Blend, Calibration, Camera, ColorSpace, Exposure, Frame, FrameSpec, FrameViewMut, PlaneMut,
    Size, StitchOptions, Stitcher,
};

use crate::support::rigs::{bytes_of, frame_of};
use crate::support::video::decode;

const SIZE: Size = Size::new(150, 70);
const FORMATS: [PixelFormat; 14] =
    [Nv12, I420, I422, I444, Yuyv, Uyvy, Gray8, Gray10, Gray12, Gray16, Rgb8, Bgr8, Rgba8, Bgrx8];

/// Two turned cameras, which leave most of a canvas of odd size bare.
fn rig(scale: f64) -> Calibration {
    let camera = |name, left| {
        let homography = [[scale, 0.1 * scale, left], [-0.1 * scale, scale, 60.0], [0.0, 0.0, 1.0]];
        Camera::from_homography(name, SIZE, None, homography).unwrap()
    };
    Calibration::on_plane(
        Size::new(701, 333),
        [camera("a", 140.0), camera("b", 140.0 + 100.0 * scale)],
    )
    .unwrap()
}

fn frames(format: PixelFormat) -> [Frame; 2] {
    let byte = |x: usize, y: usize| (40 + x / 3 + y + 30 * (x % 3)) as u8;
    [(); 2].map(|()| frame_of(Rgb8, SIZE, byte).convert(format).unwrap())
}

fn stitcher(scale: f64, frames: &[Frame; 2], options: StitchOptions) -> Stitcher {
    Stitcher::new(&rig(scale), &frames.each_ref().map(Frame::spec), &options).unwrap()
}

#[test]
fn a_dirty_buffer_ends_as_a_clean_one_in_every_format() {
    for (format, blend) in
        FORMATS.into_iter().zip([Blend::Feather, Blend::Multiband].into_iter().cycle())
    {
        let (frames, options) =
            (frames(Nv12), StitchOptions::default().format(format).blend(blend));
        let clean = stitcher(1.0, &frames, options.clone()).stitch(&frames).unwrap();
        assert_eq!(clean.spec().format(), format);
        let stride = 4 * 701 + 13;
        let mut memory = vec![0xa5; 3 * stride * 333];
        let planes = memory.chunks_mut(stride * 333).map(|data| PlaneMut { data, stride });
        let dirty = FrameViewMut::new(clean.spec(), planes).unwrap();
        stitcher(1.0, &frames, options.threads(2)).stitch_into_dirty(&frames, dirty).unwrap();
        for (plane, bytes) in memory.chunks(stride * 333).enumerate() {
            for (y, (wanted, row)) in clean.view().rows(plane).zip(bytes.chunks(stride)).enumerate()
            {
                let (pixels, padding) = row.split_at(wanted.len());
                assert!(
                    pixels == wanted && padding.iter().all(|&it| it == 0xa5),
                    "{format}, row {y}"
                );
            }
        }
    }
}

#[test]
fn four_bytes_a_pixel_hold_the_colours_of_three_and_are_opaque() {
    // At a small scale the frames are shrunk first.
    for scale in [1.0, 0.2] {
        let stitched = |from, to| {
            let frames = frames(from);
            bytes_of(
                &stitcher(scale, &frames, StitchOptions::default().format(to))
                    .stitch(&frames)
                    .unwrap(),
            )
        };
        let rgb = stitched(Rgb8, Rgb8);
        let padded = |order: [usize; 3]| -> Vec<u8> {
            rgb.chunks(3).flat_map(|it| [it[order[0]], it[order[1]], it[order[2]], 255]).collect()
        };
        for from in [Rgb8, Rgba8, Bgrx8] {
            assert!(stitched(from, Rgba8) == padded([0, 1, 2]), "{from}");
            assert!(stitched(from, Bgrx8) == padded([2, 1, 0]), "{from}");
            assert!(stitched(from, Rgb8) == rgb, "{from}");
        }
    }
}

#[test]
fn a_chosen_format_and_colour_space_show_the_same_picture() {
    let (frames, plain) = (frames(Rgb8), StitchOptions::default().exposure(Exposure::None));
    let wanted = bytes_of(&stitcher(1.0, &frames, plain.clone()).stitch(&frames).unwrap());
    let options = plain.format(I444).color(ColorSpace::BT709);
    let panorama = stitcher(1.0, &frames, options).stitch(&frames).unwrap();
    assert_eq!(
        panorama.spec(),
        FrameSpec::new(I444, Size::new(701, 333)).with_color(ColorSpace::BT709)
    );
    let got = bytes_of(&panorama.convert(Rgb8).unwrap());
    assert!(got.iter().zip(&wanted).all(|(a, b)| a.abs_diff(*b) <= 3));
}

#[test]
fn a_rig_of_four_bytes_a_pixel_writes_its_colours_to_videos_and_images() {
    let folder = tempfile::tempdir().unwrap();
    let orange = folder.path().join("orange.png");
    image::RgbImage::from_pixel(150, 70, image::Rgb([230, 120, 20])).save(&orange).unwrap();
    for format in [Rgba8, Bgrx8] {
        let outputs =
            ["mkv", "y4m", "png", "jpg"].map(|end| folder.path().join(format!("{format}.{end}")));
        let builder = Rig::builder(rig(1.0)).camera("a", &orange).camera("b", &orange);
        let builder = outputs.iter().fold(builder, |builder, path| builder.output(path));
        builder.stitch(StitchOptions::default().format(format)).build().unwrap().run().unwrap();
        for path in &outputs {
            let pixels = decode(path, "rgb24");
            // H.264 pads an odd size.
            let width = if pixels.len() == 701 * 333 * 3 { 701 } else { 702 };
            let got = &pixels[3 * (85 * width + 220)..][..3];
            assert!(
                got.iter().zip([230, 120, 20]).all(|(a, b)| a.abs_diff(b) < 8),
                "{path:?}: {got:?}"
            );
        }
    }
}
