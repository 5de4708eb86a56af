//! The blends, and interpolation.

use rigstitch::{
    Blend, Calibration, Exposure, Frame, Interpolation, PixelFormat, StitchOptions, Stitcher,
};

use crate::support::rigs::{bytes_of, frame_of};
use crate::support::views::*;

const WIDTH: usize = VIEW.width + SHIFT;

fn blend(blend: Blend) -> StitchOptions {
    StitchOptions::default().exposure(Exposure::None).blend(blend)
}

/// The middle row, between cameras that see 50 and 150 and overlap from 260 to 400.
fn profile(options: &StitchOptions) -> Vec<u8> {
    let frames = [50, 150].map(|level| frame_of(PixelFormat::Gray8, VIEW, |_, _| level));
    stitched(&frames, options).view().rows(0).nth(150).unwrap().to_vec()
}

#[test]
fn each_blend_has_its_profile() {
    let between = |row: &[u8]| row.iter().filter(|&&level| level > 50 && level < 150).count();
    for (options, widths) in [
        (blend(Blend::Feather), 136..=140),
        (blend(Blend::Feather).feather_px(30), 28..=31),
        (blend(Blend::Feather).feather_px(500), 136..=140),
        (blend(Blend::Seam), 2..=8),
        (blend(Blend::Multiband), 70..=140),
        (blend(Blend::Nearest), 0..=0),
    ] {
        let row = profile(&options);
        assert!(widths.contains(&between(&row)), "{options:?}: {row:?}");
        assert!(row.is_sorted() && row[320] < 100 && row[340] > 100, "{options:?}: {row:?}");
        assert_eq!((row[259], row[400]), (50, 150), "{options:?}");
    }
    let bands = profile(&blend(Blend::Multiband));
    assert!(bands.windows(2).all(|pair| pair[1] - pair[0] <= 3), "{bands:?}");
    for (mode, level) in [(Blend::Mean, 100), (Blend::Min, 50), (Blend::Max, 150)] {
        assert_eq!(
            profile(&blend(mode)),
            [vec![50; 260], vec![level; 140], vec![150; 260]].concat()
        );
    }
}

#[test]
fn the_overlay_is_gray_where_cameras_agree_and_coloured_where_not() {
    for format in [PixelFormat::Gray8, PixelFormat::Rgb8, PixelFormat::Nv12] {
        let frames = [0, 1].map(|camera| {
            let level = |_, y| if camera == 1 && y < 100 { 60 } else { 160 };
            frame_of(PixelFormat::Gray8, VIEW, level).convert(format).unwrap()
        });
        let pixels = pixels_of(&stitched(&frames, &blend(Blend::Overlay)));
        for (y, wanted) in [(50, [160.0, 60.0, 160.0]), (200, [160.0; 3])] {
            let got = pixels[y * WIDTH + 330];
            assert!((0..3).all(|c| (got[c] - wanted[c]).abs() <= 3.0), "{format}: {got:?}");
        }
    }
}

/// A camera that is turned leaves black wedges beside the overlap, and its mask hides a black blot.
#[test]
fn multiband_mixes_in_nothing_that_no_camera_saw() {
    let (folder, _) = row(2);
    let path = folder.path().join("calibration.toml");
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::write(
        &path,
        text.replace("[[1, 0, 260], [0, 1, 0]", "[[0.98, -0.2, 290], [0.2, 0.98, 10]"),
    )
    .unwrap();
    append(
        folder.path(),
        "[camera.mask]\nexclude = [[[19.5, 99.5], [79.5, 99.5], [79.5, 159.5], [19.5, 159.5]]]",
    );
    let calibration = Calibration::load(path).unwrap();
    for format in [PixelFormat::Rgb8, PixelFormat::Gray16] {
        let frames = [0, 1].map(|camera| {
            let blot = |x, y| camera == 1 && (20..80).contains(&x) && (100..160).contains(&y);
            picture(VIEW, |x, y| [if blot(x, y) { 0.0 } else { 200.0 }; 3]).convert(format).unwrap()
        });
        let [nearest, multiband] = [Blend::Nearest, Blend::Multiband].map(|mode| {
            let mut stitcher =
                Stitcher::new(&calibration, &[frames[0].spec(); 2], &blend(mode)).unwrap();
            pixels_of(&stitcher.stitch(&frames).unwrap())
        });
        assert!(
            nearest.contains(&[0.0; 3])
                && nearest.iter().all(|it| [[0.0; 3], [200.0; 3]].contains(it))
        );
        assert!(multiband == nearest, "{format}");
    }
}

#[test]
fn an_object_with_parallax_crosses_a_seam_whole_and_single() {
    const PARALLAX: usize = 20;
    const SIDE: usize = 36;
    let (scene, mut random) = (Scene::drawn(), fastrand::Rng::with_seed(3));
    let moment = |left: usize| {
        [0, 1].map(|camera| {
            let object = left + camera * PARALLAX..left + camera * PARALLAX + SIDE;
            let seen = |x: usize, y, color: Color| {
                let is_object = object.contains(&(x + camera * SHIFT)) && (120..180).contains(&y);
                let color = if is_object { [230.0, 20.0, 20.0] } else { color };
                color.map(|value| value + 3.0 * noise(&mut random))
            };
            scene.view(camera, seen).convert(PixelFormat::Nv12).unwrap()
        })
    };
    // From before its first ghost enters the overlap until its second has left.
    let moments: Vec<_> = (196..404).step_by(4).map(moment).collect();
    let share_whole = |mode| {
        let mut stitcher = stitcher_for(&moments[0], &StitchOptions::default().blend(mode));
        let mut is_whole = |frames: &&[Frame; 2]| {
            let pixels = pixels_of(&stitcher.stitch(*frames).unwrap());
            [124, 150, 175].into_iter().all(|y| {
                let off = |x: usize| {
                    (pixels[y * WIDTH + x][1] - scene.at(x, y)[1]) / (20.0 - scene.at(x, y)[1])
                };
                let (touched, solid) =
                    ((0..WIDTH).filter(|&x| off(x) > 0.3), (0..WIDTH).filter(|&x| off(x) > 0.8));
                [touched.count(), solid.count()].iter().all(|count| count.abs_diff(SIDE) <= 2)
            })
        };
        moments.iter().filter(&mut is_whole).count() as f64 / moments.len() as f64
    };
    let [feather, seam, multiband] =
        [Blend::Feather, Blend::Seam, Blend::Multiband].map(share_whole);
    println!("whole and single: feather {feather:.3}, seam {seam:.3}, multiband {multiband:.3}");
    assert!(seam >= 0.95 && multiband >= 0.9 && feather < 0.5);
}

#[test]
fn on_a_still_and_noisy_scene_the_cut_does_not_move() {
    let (scene, mut random) = (Scene::drawn(), fastrand::Rng::with_seed(4));
    // The cameras' blues differ by one, which shows who gave a pixel.
    let mut set = || {
        [0, 1].map(|camera| {
            scene.view(camera, |_, _, [r, g, _]| {
                [r + 6.0 * noise(&mut random), g + 6.0 * noise(&mut random), 100.0 + camera as f64]
            })
        })
    };
    let first = set();
    let mut stitcher = stitcher_for(&first, &blend(Blend::Seam));
    let mut owners = |frames: &[Frame; 2]| -> Vec<u8> {
        bytes_of(&stitcher.stitch(frames).unwrap()).into_iter().skip(2).step_by(3).collect()
    };
    let cut = owners(&first);
    assert!(cut[150 * WIDTH + 270] == 100 && cut[150 * WIDTH + 390] == 101);
    assert!((0..30).all(|_| owners(&set()) == cut));
}

#[test]
fn a_seam_gives_way_while_a_camera_is_absent() {
    let frames = [50, 150].map(|level| frame_of(PixelFormat::Gray8, VIEW, |_, _| level));
    for mode in [Blend::Seam, Blend::Multiband, Blend::Nearest] {
        let mut stitcher = stitcher_for(&frames, &blend(mode));
        let both = bytes_of(&stitcher.stitch(&frames).unwrap());
        let alone = stitcher.stitch(&[Some(&frames[0]), None]).unwrap();
        assert!(alone.view().rows(0).all(|row| row[..VIEW.width] == [50; VIEW.width]), "{mode}");
        assert!(bytes_of(&stitcher.stitch(&frames).unwrap()) == both, "{mode}");
    }
}

#[test]
fn bicubic_enlarges_fine_detail_more_truly() {
    let (folder, _) = row(1);
    let path = folder.path().join("calibration.toml");
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::write(&path, text.replace("[[1, 0, 0], [0, 1, 0]", "[[3, 0, -30], [0, 3, -30]"))
        .unwrap();
    let wave = |x: f64, y: f64| 128.0 + 90.0 * x.sin() * (0.7 * y).cos();
    for format in [PixelFormat::Rgb8, PixelFormat::Nv12, PixelFormat::Gray16] {
        let frame = picture(VIEW, |x, y| [wave(x as f64, y as f64); 3]).convert(format).unwrap();
        let [bilinear, bicubic] = [Interpolation::Bilinear, Interpolation::Bicubic].map(|way| {
            let options = StitchOptions::default().interpolation(way);
            let mut stitcher =
                Stitcher::new(&Calibration::load(&path).unwrap(), &[frame.spec()], &options)
                    .unwrap();
            let pixels = pixels_of(&stitcher.stitch(&[&frame]).unwrap()).into_iter().enumerate();
            let truth =
                |at: usize| wave((at % 400 + 30) as f64 / 3.0, (at / 400 + 30) as f64 / 3.0);
            pixels.map(|(at, pixel)| (pixel[1] - truth(at)).abs()).sum::<f64>()
        });
        measured(format!("bicubic's error to bilinear's in {format}"), bicubic / bilinear, 0.3);
    }
}
