//! Calibration files and images, as people and their tools save them.

use std::fs;
use std::process::Command;

use rigstitch::{Calibration, Frame, FrameSpec, FrameView, PixelFormat, RawPx, Result, Size};

use crate::support::{project_file, rigstitch, succeeds, test_data, utf16, workload};

const CALIBRATION: &str = include_str!("../../formats/calibration-1.toml");

fn from_bytes<T>(bytes: impl AsRef<[u8]>, load: fn(std::path::PathBuf) -> Result<T>) -> Result<T> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("given"), bytes).unwrap();
    load(folder.path().join("given"))
}

#[test]
fn a_calibration_of_format_1_opens() {
    let calibration = Calibration::load(project_file("tests/formats/calibration-1.toml")).unwrap();
    assert_eq!(
        (calibration.canvas_size(), calibration.mm_per_px()),
        (Size::new(1200, 480), Some(0.25))
    );
    // At radius 0.5 the lens shrinks by 1 - 0.1 / 4 + 0.01 / 16.
    let point = calibration.raw_to_canvas(1, RawPx::new(320.0 + 250.0 * 0.975625, 240.0)).unwrap();
    assert!((point.x - 1130.0).hypot(point.y - 240.0) < 1e-6, "{point:?}");
}

#[test]
fn a_saved_calibration_loads_as_exactly_itself() {
    let folder = tempfile::tempdir().unwrap();
    let awkward = CALIBRATION
        .replace("\"left\"", r#""a \"b\"\\\né""#)
        .replace("0.0, 0.0]\n", "0, 0, 1e-300, 0, 0.1]\n");
    let workloads = ["hive", "quad", "ring", "surround", "thermal"]
        .map(|name| Calibration::load(workload(name)));
    for calibration in workloads.into_iter().chain([from_bytes(awkward, Calibration::load)]) {
        let (calibration, path) = (calibration.unwrap(), folder.path().join("c.toml"));
        calibration.save(&path).unwrap();
        assert_eq!(Calibration::load(&path).unwrap(), calibration);
    }
}

#[test]
fn any_encoding_and_line_ending_gives_the_same_calibration() {
    let text = CALIBRATION.replace("left", "é€");
    let expected = from_bytes(&text, Calibration::load).unwrap();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        windows.into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect(),
    ] {
        assert_eq!(from_bytes(bytes, Calibration::load).unwrap(), expected);
    }
}

#[test]
fn a_bad_calibration_is_refused_with_its_line_and_camera() {
    for (good, bad, words) in [
        ("format = 1", "format = 9\nnew_key = 1", "format 9 is newer"),
        ("[1200, 480]", "[200000, 200000]", "past the limit"),
        ("\"plane\"", "\"flat\"", "one of plane, rectilinear"),
        ("0.25", "0,25", "write decimals with a point"),
        ("0.25", "-1", "above zero"),
        ("[0, 1, 0]", "[2, 0, 20]", "camera \"left\": the homography is singular"),
        ("[0, 1, 0]", "[0, nan, 0]", "camera \"left\": homography must be finite"),
        ("[0, 1, 0]", "[0, 1]", "three rows of three"),
        ("homography = [[1,", "rotation = [[1,", "replaced by a homography"),
        ("\"right\"", "\"left\"", "two cameras are named"),
        (
            "distortion",
            "distorsion",
            "camera \"right\": unknown key \"distorsion\"; did you mean \"distortion\"?",
        ),
        ("-0.1, 0.01, ", "", "4, 5 or 8 numbers"),
        ("[0.0, 500.0, 240.0]", "[320.0, 500.0, 240.0]", "of the form"),
    ] {
        let line = CALIBRATION.lines().position(|line| line.contains(good)).unwrap() + 1;
        let message =
            from_bytes(CALIBRATION.replace(good, bad), Calibration::load).unwrap_err().to_string();
        assert!(
            message.contains(&format!("given:{line}: ")) && message.contains(words),
            "{message}"
        );
    }
}

#[cfg(unix)]
#[test]
fn saving_follows_links_keeps_permissions_and_feeds_pipes() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [real, link, usual, pipe] =
        ["real", "link", "usual", "pipe"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let calibration = from_bytes(CALIBRATION, Calibration::load).unwrap();
    symlink("real", &link).unwrap();
    calibration.save(&link).unwrap();
    fs::write(&usual, "").unwrap();
    assert_eq!(mode(&real), mode(&usual));
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    calibration.save(&link).unwrap();
    assert!(link.is_symlink() && mode(&real) == 0o640);

    succeeds(Command::new("mkfifo").arg(&pipe));
    std::thread::scope(|scope| {
        scope.spawn(|| calibration.save(&pipe).unwrap());
        assert_eq!(Calibration::load(&pipe).unwrap(), calibration);
    });
    assert!(!pipe.is_file());
}

const SIZE: Size = Size::new(45, 31);

/// A smooth picture, so that JPEG keeps it well.
fn ramp(format: PixelFormat) -> Frame {
    let pixel = |at: usize| [at % SIZE.width * 4, at / SIZE.width * 6, 90].map(|value| value as u8);
    let rgb: Vec<u8> = (0..SIZE.width * SIZE.height).flat_map(pixel).collect();
    let view = FrameView::packed(FrameSpec::new(PixelFormat::Rgb8, SIZE), &rgb).unwrap();
    Frame::copy_of(&view).unwrap().convert(format).unwrap()
}

#[track_caller]
fn assert_alike(found: &Frame, expected: &Frame, tolerance: u8, what: &str) {
    assert_eq!(found.spec(), expected.spec(), "{what}");
    let pairs = found.view().rows(0).flatten().zip(expected.view().rows(0).flatten());
    let worst = pairs.map(|(a, b)| a.abs_diff(*b)).max().unwrap();
    assert!(worst <= tolerance, "{what} is off by {worst}");
}

#[test]
fn saved_images_load_again_and_cut_ones_do_not() {
    use PixelFormat::{Bgr8, Gray8, Gray12, Gray16, Nv12, Rgb8};
    let folder = tempfile::tempdir().unwrap();
    for (format, names, loaded, tolerance) in [
        (Bgr8, "a.PNG a.tiff a.ppm a.bmp", Rgb8, 0),
        (Gray8, "a.png a.tif a.pnm", Gray8, 0),
        (Gray12, "a.png a.tif a.pgm", Gray16, 0),
        (Gray8, "a.jpg", Gray8, 2),
        (Rgb8, "a.JPEG", Rgb8, 6),
        (Nv12, "a.jpg", Rgb8, 9),
    ] {
        for name in names.split(' ') {
            let (frame, path) = (ramp(format), folder.path().join(name));
            frame.save(&path).unwrap();
            let bytes = fs::read(path).unwrap();
            let found = from_bytes(&bytes, Frame::load).unwrap();
            assert_alike(&found, &frame.convert(loaded).unwrap(), tolerance, name);
            let error = from_bytes(&bytes[..bytes.len() * 9 / 10], Frame::load).unwrap_err();
            assert!(error.to_string().contains("given: the image is damaged"), "{name}: {error}");
        }
    }
}

#[test]
fn images_from_another_program_load() {
    let folder = tempfile::tempdir().unwrap();
    ramp(PixelFormat::Rgb8).save(folder.path().join("in.png")).unwrap();
    for (pixels, name, tolerance) in [
        ("rgba", "alpha.png", 0),
        ("pal8", "palette.png", 0),
        ("rgb48be", "deep.png", 1),
        ("rgb48le", "deep.tif", 1),
        ("yuvj420p", "no-tables.jpg", 0),
    ] {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg
            .current_dir(&folder)
            .args(["-i", "in.png", "-pix_fmt", pixels, "-huffman", "default"]);
        succeeds(ffmpeg.args(["-q:v", "1", name]));
        let mut ffmpeg = Command::new("ffmpeg");
        succeeds(
            ffmpeg.current_dir(&folder).args(["-y", "-i", name, "-pix_fmt", "rgb24", "back.ppm"]),
        );
        let mut expected = Frame::load(folder.path().join("back.ppm")).unwrap();
        let mut bytes = fs::read(folder.path().join(name)).unwrap();
        if name == "no-tables.jpg" {
            // Decoders differ in how they enlarge chroma, so compare with the untouched file.
            expected = from_bytes(&bytes, Frame::load).unwrap();
            let at = bytes.windows(2).position(|pair| pair == [0xff, 0xc4]).unwrap();
            bytes.drain(
                at..at + 2 + usize::from(u16::from_be_bytes([bytes[at + 2], bytes[at + 3]])),
            );
            // Webcams also pad before the end marker.
            bytes.splice(bytes.len() - 2..bytes.len() - 2, [0; 40]);
        }
        assert_alike(&from_bytes(bytes, Frame::load).unwrap(), &expected, tolerance, name);
    }
}

#[test]
fn a_progressive_cmyk_jpeg_loads_unturned_whatever_its_exif_says() {
    let rgb = ramp(PixelFormat::Rgb8);
    let rows = rgb.view().rows(0).flat_map(|row| row.chunks(3));
    let inks: Vec<u8> = rows.flat_map(|pixel| [pixel[0], pixel[1], pixel[2], 255]).collect();
    let (Size { width, height }, format) = (SIZE, turbojpeg::PixelFormat::CMYK);
    let mut compressor = turbojpeg::Compressor::new().unwrap();
    compressor.set_progressive(true).unwrap();
    let image = turbojpeg::Image { pixels: &inks[..], width, pitch: width * 4, height, format };
    let mut bytes = compressor.compress_to_vec(image).unwrap();
    let turned =
        b"\xff\xe1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    bytes.splice(2..2, *turned);
    assert_alike(&from_bytes(bytes, Frame::load).unwrap(), &rgb, 6, "CMYK");

    // Commands that take folders and videos have a JPEG decoder of their own.
    let folder = tempfile::tempdir().unwrap();
    let [picture, rig, output] =
        ["a.JPG", "calibration.toml", "1.png"].map(|name| folder.path().join(name));
    rgb.save(&picture).unwrap();
    let mut bytes = fs::read(&picture).unwrap();
    bytes.splice(2..2, *turned);
    fs::write(&picture, bytes).unwrap();
    let left = CALIBRATION.rsplit_once("[[camera]]").unwrap().0.replace("0, 10]", "0, 0]");
    fs::write(rig, left.replace("1200, 480", "45, 31").replace("640, 480", "45, 31")).unwrap();
    succeeds(rigstitch(folder.path()).args(["replay", "a.JPG", "-o", "1.png"]));
    assert_alike(&Frame::load(output).unwrap(), &rgb, 8, "replay");
}

#[test]
fn float_tiffs_load_when_their_scale_is_clear() {
    let load = |samples: [f32; 2]| {
        let mut file = std::io::Cursor::new(Vec::new());
        let mut encoder = tiff::encoder::TiffEncoder::new(&mut file).unwrap();
        encoder.write_image::<tiff::encoder::colortype::Gray32Float>(2, 1, &samples).unwrap();
        from_bytes(file.into_inner(), Frame::load)
            .map(|frame| frame.view().rows(0).next().unwrap().to_vec())
    };
    assert_eq!(load([0.2, 1.0]).unwrap(), [0x33, 0x33, 0xff, 0xff]);
    assert_eq!(load([7.0, 256.0]).unwrap(), [7, 0, 0, 1]);
    assert!(load([20.5, 36.6]).unwrap_err().to_string().contains("scale is unknown"));
}

#[test]
fn tiffs_of_numpys_types_load() {
    use tiff::encoder::{TiffEncoder, colortype};
    let first_row = |file: std::io::Cursor<Vec<u8>>| {
        from_bytes(file.into_inner(), Frame::load)
            .map(|frame| frame.view().rows(0).next().unwrap().to_vec())
    };
    let [mut gray, mut rgb, mut signed, mut negative] =
        [(); 4].map(|()| std::io::Cursor::new(Vec::new()));
    TiffEncoder::new_big(&mut gray)
        .unwrap()
        .write_image::<colortype::Gray64Float>(1, 1, &[0.2])
        .unwrap();
    TiffEncoder::new(&mut rgb)
        .unwrap()
        .write_image::<colortype::RGB64Float>(1, 1, &[0.2, 0.0, 1.0])
        .unwrap();
    for (file, count) in [(&mut signed, 258), (&mut negative, -258)] {
        TiffEncoder::new(file).unwrap().write_image::<colortype::GrayI16>(1, 1, &[count]).unwrap();
    }
    assert_eq!(
        [gray, rgb, signed].map(|file| first_row(file).unwrap()),
        [&[0x33, 0x33][..], &[51, 0, 255], &[2, 1]]
    );
    assert!(first_row(negative).unwrap_err().to_string().contains("scale is unknown"));
}

#[test]
fn what_is_no_image_or_too_large_is_refused() {
    for (bytes, words) in
        [("", "empty"), ("hello", "not a PNG"), ("P5 100000 100000 255 ", "past the limit")]
    {
        let message = from_bytes(bytes, Frame::load).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_webcams_frame_and_a_thermal_frame_load() {
    let load = |name: &str| Frame::load(test_data(&format!("odd-images/{name}"))).unwrap();
    assert_alike(&load("mjpeg.jpg"), &load("mjpeg.png"), 4, "MJPEG");
    assert_eq!(load("example_radiometric.tiff").spec().format(), PixelFormat::Gray16);
}
