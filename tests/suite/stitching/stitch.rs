//! The stitcher and the `stitch` and `bench` commands.

use std::process::Command;

use rigstitch::{
    ColorSpace, Exposure, Frame, FrameSpec, PixelFormat, Size, StitchOptions, Stitcher,
};
use tempfile::tempdir;

use crate::support::rigs::{bytes_of, frame_of, row_of_cameras};
use crate::support::{fails, project_file, rigstitch, succeeds, test_data, workload};

const SIZE: Size = Size::new(300, 70);
const SHIFT: usize = 200;

fn stitcher(frames: &[Frame], exposure: Exposure) -> Stitcher {
    let calibration =
        row_of_cameras(tempdir().unwrap().path(), frames.len(), frames[0].spec().size(), SHIFT);
    let specs: Vec<_> = frames.iter().map(Frame::spec).collect();
    Stitcher::new(&calibration, &specs, &StitchOptions::default().exposure(exposure)).unwrap()
}

fn stitch(frames: &[Frame], exposure: Exposure) -> Frame {
    stitcher(frames, exposure).stitch(frames).unwrap()
}

fn flat(level: u8) -> Frame {
    frame_of(PixelFormat::Gray8, SIZE, |_, _| level)
}

#[test]
fn an_identity_gives_back_every_byte_in_every_format() {
    for name in "nv12 i420 i422 i444 yuyv uyvy gray8 gray16 rgb8 bgr8".split(' ') {
        let mut frame =
            Frame::new(FrameSpec::new(name.parse().unwrap(), Size::new(262, 67))).unwrap();
        let mut random = fastrand::Rng::with_seed(2);
        for plane in 0..3 {
            frame.view_mut().rows_mut(plane).for_each(|row| random.fill(row));
        }
        let frames = [frame];
        assert!(bytes_of(&stitch(&frames, Exposure::Gain)) == bytes_of(&frames[0]), "{name}");
    }
}

#[test]
fn the_feather_is_a_ramp_across_the_whole_overlap_in_every_row() {
    let panorama = stitch(&[flat(50), flat(150)], Exposure::None);
    for row in panorama.view().rows(0) {
        for (x, &value) in row.iter().enumerate() {
            let want = (x as f64 + 0.5 - 150.0).clamp(50.0, 150.0);
            assert!((f64::from(value) - want).abs() <= 1.0, "{value} at {x}");
        }
    }
}

#[test]
fn gain_evens_out_colour_cameras_in_rgb_and_in_yuv() {
    let scene =
        |x: usize, y: usize| [160.0, 110.0, 60.0][x % 3] + ((x / 60 + y / 20) % 3) as f64 * 10.0;
    for format in [PixelFormat::Rgb8, PixelFormat::Nv12, PixelFormat::Yuyv] {
        let seen = |gains: [f64; 3]| {
            let view = |camera: usize| {
                let byte = |x, y| (scene(x + 3 * SHIFT * camera, y) * gains[camera]).round() as u8;
                frame_of(PixelFormat::Rgb8, SIZE, byte).convert(format).unwrap()
            };
            bytes_of(
                &stitch(&[0, 1, 2].map(view), Exposure::Gain).convert(PixelFormat::Rgb8).unwrap(),
            )
        };
        let (even, uneven) = (seen([1.0; 3]), seen([0.8, 1.25, 1.0]));
        let worst = even.iter().zip(&uneven).map(|(a, b)| a.abs_diff(*b)).max().unwrap();
        assert!(worst <= 4, "{format}: {worst}");
    }
}

#[test]
fn offset_follows_the_median_and_not_a_hot_object() {
    let thermal = |level: fn(usize, usize) -> u16| {
        frame_of(PixelFormat::Gray16, SIZE, move |x, y| level(x / 2, y).to_le_bytes()[x % 2])
    };
    let hot_in_the_overlap = |x, y| if x < 60 && y < 25 { 40_000 } else { 29_400 };
    let panorama = stitch(&[thermal(|_, _| 29_000), thermal(hot_in_the_overlap)], Exposure::Offset);
    let last_row = panorama.view().rows(0).last().unwrap();
    assert!(last_row.as_chunks().0.iter().all(|&bytes| u16::from_le_bytes(bytes) == 29_200));
}

#[test]
fn exposure_follows_a_change_gradually_and_ignores_a_black_camera() {
    let mut stitcher = stitcher(&[flat(0), flat(0)], Exposure::Gain);
    let mut left_level = |right| bytes_of(&stitcher.stitch(&[flat(100), flat(right)]).unwrap())[0];
    assert_eq!([left_level(0), left_level(100)], [100, 100]);
    let levels: Vec<_> = (0..40).map(|_| left_level(144)).collect();
    assert!(
        levels.is_sorted() && (101..116).contains(&levels[2]) && levels[15] >= 119,
        "{levels:?}"
    );
}

#[test]
fn cameras_of_unlike_formats_and_colour_spaces_agree() {
    let color = [200, 60, 90];
    let rgb = frame_of(PixelFormat::Rgb8, SIZE, |x, _| color[x % 3]);
    let mut bt709 =
        Frame::new(FrameSpec::new(PixelFormat::I420, SIZE).with_color(ColorSpace::BT709)).unwrap();
    for (plane, level) in [95, 127, 188].into_iter().enumerate() {
        bt709.view_mut().rows_mut(plane).for_each(|row| row.fill(level));
    }
    let [yuyv, nv12] =
        [PixelFormat::Yuyv, PixelFormat::Nv12].map(|format| rgb.convert(format).unwrap());
    let panorama = stitch(&[rgb, yuyv, nv12, bt709], Exposure::None);
    assert_eq!(panorama.spec().format(), PixelFormat::Yuyv);
    let bytes = bytes_of(&panorama.convert(PixelFormat::Rgb8).unwrap());
    assert!(bytes.iter().zip(color.iter().cycle()).all(|(got, &want)| got.abs_diff(want) <= 3));
}

#[test]
fn an_absent_camera_is_filled_in_by_its_neighbour_and_striped_elsewhere() {
    let mut stitcher = stitcher(&[flat(0), flat(0)], Exposure::None);
    let mut panorama = stitcher.stitch(&[flat(200), flat(150)]).unwrap();
    stitcher.stitch_into(&[Some(flat(200)), None], &mut panorama).unwrap();
    for row in panorama.view().rows(0) {
        let (present, absent) = row.split_at(SIZE.width);
        assert!(present.iter().all(|&value| value == 200));
        assert!(absent.iter().all(|value| [0, 63].contains(value)) && absent.contains(&63));
    }
}

#[test]
fn frames_that_do_not_fit_the_plan_are_refused() {
    let mut stitcher = stitcher(&[flat(0), flat(0)], Exposure::None);
    let other = frame_of(PixelFormat::Rgb8, SIZE, |_, _| 0);
    let message = stitcher.stitch(&[flat(0), other]).unwrap_err().to_string();
    assert!(message.starts_with("camera \"1\": the frame is 300x70 rgb8"), "{message}");
    assert!(stitcher.stitch(&[flat(0)]).unwrap_err().to_string().contains("2 cameras"));
}

#[test]
fn the_command_names_what_is_wrong_and_keeps_the_old_panorama() {
    let folder = tempdir().unwrap();
    let path = |name| folder.path().join(name);
    row_of_cameras(folder.path(), 2, SIZE, SHIFT);
    flat(9).save(path("good.png")).unwrap();
    frame_of(PixelFormat::Gray8, Size::new(30, 7), |_, _| 0).save(path("small.png")).unwrap();
    std::fs::write(path("cut.png"), &std::fs::read(path("good.png")).unwrap()[..60]).unwrap();
    let stitch = |arguments: &str| {
        let mut command = rigstitch(folder.path());
        command.arg("stitch").args(arguments.split(' '));
        command
    };
    succeeds(&mut stitch("good.png good.png -o out.png"));
    fails(&mut stitch("good.png good.png -o good.png"), 2, &["is an input"]);
    fails(&mut stitch("good.png -o out.png"), 2, &["2 cameras", "\"0\", \"1\""]);
    fails(&mut stitch("good.png good.png -o out.png --exposure gian"), 2, &["gian", "gain"]);
    fails(
        &mut stitch("good.png small.png -o out.png"),
        1,
        &["camera \"1\"", "small.png", "30x7", "300x70"],
    );
    fails(&mut stitch("cut.png good.png -o out.png"), 1, &["camera \"0\"", "cut.png"]);
    fails(&mut stitch("good.png good.png -o absent/out.png"), 1, &["absent"]);
    fails(
        stitch("good.png good.png -o out.png").env("RIGSTITCH_SIMD", "mmx"),
        1,
        &["RIGSTITCH_SIMD"],
    );
    assert!(bytes_of(&Frame::load(path("out.png")).unwrap()) == vec![9; 500 * 70]);
}

#[test]
fn bench_reports_its_figures_and_obeys_the_instruction_cap() {
    let mut bench = rigstitch(&project_file(""));
    bench
        .args(["bench", "--format", "gray16", "--frames", "3", "--json", "-c"])
        .arg(workload("thermal"));
    let report: serde_json::Value =
        serde_json::from_str(&succeeds(bench.env("RIGSTITCH_SIMD", "scalar"))).unwrap();
    assert_eq!((report["simd"].as_str(), report["frames"].as_u64()), (Some("scalar"), Some(3)));
    for key in ["ms_per_frame", "plan_ms", "plan_bytes"] {
        assert!(report[key].as_f64().unwrap() > 0.0, "{key}");
    }
}

/// A workload with no more than a million pixels of its canvas, since the exact warp is slow.
/// `RIGSTITCH_TEST_ROUNDS` asks for the whole.
fn top_of(name: &str) -> String {
    let Size { width, height } =
        rigstitch::Calibration::load(workload(name)).unwrap().canvas_size();
    let is_whole = std::env::var_os("RIGSTITCH_TEST_ROUNDS").is_some();
    let rows = if is_whole { height } else { height.min(1_000_000 / width) };
    let text = std::fs::read_to_string(workload(name)).unwrap();
    text.replacen(&format!("[{width}, {height}]"), &format!("[{width}, {rows}]"), 1)
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn every_workload_matches_an_exact_warp_of_real_pictures() {
    let photos = ["weir_1", "newspaper1", "weir_2", "newspaper2", "weir_3", "exposure_error_1"];
    for name in ["quad", "ring", "hive", "surround", "thermal"] {
        let folder = tempdir().unwrap();
        let rig = folder.path().join("rig.toml");
        std::fs::write(&rig, top_of(name)).unwrap();
        let calibration = rigstitch::Calibration::load(&rig).unwrap();
        let mut images = Vec::new();
        for (camera, photo) in calibration.cameras().iter().zip(photos) {
            let (source, format, extension) = match name {
                "surround" => (format!("surround/{}.png", camera.name()), "rgb24", "ppm"),
                "hive" => ("hive/comb.jpg".to_owned(), "gray", "pgm"),
                "thermal" => (format!("photos/{photo}.jpg"), "gray16be", "png"),
                _ => (format!("photos/{photo}.jpg"), "rgb24", "ppm"),
            };
            let image = folder.path().join(camera.name()).with_extension(extension);
            let mut ffmpeg = Command::new("ffmpeg");
            ffmpeg.arg("-i").arg(test_data(&source)).args([
                "-pix_fmt",
                format,
                "-s",
                &camera.size().to_string(),
            ]);
            succeeds(ffmpeg.arg(&image));
            images.push(image);
        }
        let mut stitch = rigstitch(folder.path());
        succeeds(
            stitch
                .args(["stitch", "--exposure", "none", "-o", "out.png", "-c"])
                .arg(&rig)
                .args(&images),
        );
        let mut compare = Command::new("python3");
        compare.arg(project_file("scripts/measure/yardstick.py")).arg("compare").arg(&rig);
        let score = succeeds(compare.arg(folder.path().join("out.png")).args(&images));
        println!("{name}: {score}");
        let score: serde_json::Value = serde_json::from_str(&score).unwrap();
        assert!(
            score["psnr_db"].as_f64().unwrap() >= 44.0 && score["holes"] == 0,
            "{name}: {score}"
        );
    }
}

#[test]
fn a_much_smaller_canvas_keeps_its_colours_in_place_and_does_not_alias() {
    let (folder, size) = (tempdir().unwrap(), Size::new(515, 259));
    let text = "format = 1\n[canvas]\nprojection = 'plane'\nsize = [120, 60]\n[[camera]]\nname = 'a'\n\
        size = [515, 259]\nhomography = [[0.24, 0, -1], [0, 0.24, -1], [0, 0, 1]]";
    std::fs::write(folder.path().join("c.toml"), text).unwrap();
    let calibration = rigstitch::Calibration::load(folder.path().join("c.toml")).unwrap();
    let smooth =
        |channel: usize, x: f64, y: f64| [60.0 + x / 4.0, 70.0 + y / 2.0, 190.0 - x / 5.0][channel];
    let checkered = frame_of(PixelFormat::Rgb8, size, |x, y| {
        (smooth(x % 3, (x / 3) as f64, y as f64) + [-50.0, 50.0][(x / 3 + y) % 2]).round() as u8
    });
    for name in ["rgb8", "bgr8", "nv12", "i420", "yuyv", "uyvy"] {
        let frame = checkered.convert(name.parse().unwrap()).unwrap();
        let mut stitcher =
            Stitcher::new(&calibration, &[frame.spec()], &StitchOptions::default()).unwrap();
        let panorama = stitcher.stitch(&[frame]).unwrap().convert(PixelFormat::Rgb8).unwrap();
        for (at, value) in bytes_of(&panorama).into_iter().enumerate() {
            let [x, y] = [at / 3 % 120, at / 360].map(|canvas| (canvas + 1) as f64 / 0.24);
            assert!((f64::from(value) - smooth(at % 3, x, y)).abs() < 5.0, "{name} at {x}, {y}");
        }
    }
}
