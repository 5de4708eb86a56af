//! Every item that release 0.1.0 made public, used as a program of that time could use it. This
//! file needs nothing else of the suite, so it also builds against that release. Only add to it.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rigstitch::{
    Blend, Calibration, Camera, CameraExposure, CameraFrame, CanvasPx, ColorMatrix, ColorRange,
    ColorSpace, Error, ErrorKind, Exposure, Frame, FrameSpec, FrameView, FrameViewMut,
    Interpolation, PixelFormat, Plane, PlaneMut, RawPx, Result, Size, Space, StitchOptions,
    Stitcher, Timestamp, Transfer, WorldMm,
};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)
}

/// Fails to build unless each type has the traits.
macro_rules! have {
    ([$($traits:tt)+]: $($type:ty),+) => {{
        fn has<T: $($traits)+>() {}
        $(has::<$type>();)+
    }};
}

const _TRAITS: fn() = || {
    have!([Copy + Debug + Eq]: ErrorKind, Space, Blend, Exposure, Interpolation);
    have!([Copy + Debug + Eq + Hash]: Size, ColorRange, ColorMatrix, ColorSpace, PixelFormat, FrameSpec);
    have!([Copy + Debug + Default + Hash + Ord]: Timestamp);
    have!([Copy + Debug + Default + PartialEq]: RawPx, CanvasPx, WorldMm, CameraExposure, Size);
    have!([Clone + Debug + PartialEq]: Calibration, Camera, StitchOptions);
    have!([Default + Display + std::str::FromStr<Err = Error>]: Blend, Exposure, Interpolation);
    have!([Clone + Eq + std::error::Error]: Error);
    have!([Copy]: FrameView, Plane, Transfer);
    have!([Debug]: Frame, Transfer);
    have!([Default]: Plane, PlaneMut);
    have!([serde::Serialize]: CameraExposure);
    have!([CameraFrame]: Frame, FrameView, Option<Frame>, &Frame);
    have!([Send + Sync + Unpin]: Stitcher, FrameViewMut, PlaneMut);
    have!([Send + Sync + Unpin + UnwindSafe + RefUnwindSafe]: Error, Calibration, Camera, Frame, FrameView, StitchOptions, Transfer);
    let _: fn() -> std::process::ExitCode = rigstitch::cli::main;
};

#[test]
fn frames_and_their_formats() -> Result<()> {
    use PixelFormat::*;
    let formats = [Nv12, I420, I422, I444, Yuyv, Uyvy, Gray8, Gray10, Gray12, Gray16, Rgb8, Bgr8];
    let names = "nv12 i420 i422 i444 yuyv uyvy gray8 gray10 gray12 gray16 rgb8 bgr8";
    assert_eq!(formats.map(PixelFormat::name).join(" "), names);
    assert_eq!(formats.map(|it| it.to_string().parse().ok()), formats.map(Some));
    assert_eq!(formats.map(PixelFormat::plane_count), [2, 3, 3, 3, 1, 1, 1, 1, 1, 1, 1, 1]);
    assert_eq!(formats.map(|it| it as u8), std::array::from_fn(|index| index as u8));

    const SIZE: Size = Size::new(2, 2);
    assert_eq!((SIZE, SIZE.to_string()), (Size { width: 2, height: 2 }, "2x2".into()));
    let color = |range, matrix| ColorSpace { range, matrix };
    assert_eq!(ColorSpace::JPEG, color(ColorRange::Full, ColorMatrix::Bt601));
    assert_eq!(ColorSpace::BT709, color(ColorRange::Limited, ColorMatrix::Bt709));
    let yuv = FrameSpec::new(Nv12, SIZE);
    assert_eq!((yuv.format(), yuv.size(), yuv.color()), (Nv12, SIZE, ColorSpace::BT601));
    assert_eq!(yuv.with_color(ColorSpace::BT709).color(), ColorSpace::BT709);
    assert_eq!(yuv.to_string(), "2x2 nv12");

    let (gray, mut bytes) = (FrameSpec::new(Gray8, SIZE), [1, 2, 0, 3, 4]);
    let mut writable = FrameViewMut::new(gray, [PlaneMut { data: &mut bytes, stride: 3 }])?;
    writable.rows_mut(0).for_each(|row| row[0] = 9);
    assert_eq!(writable.spec(), gray);
    let view = FrameView::new(gray, [Plane { data: &bytes, stride: 3 }])?;
    assert_eq!((view.spec(), view.planes()[0].stride), (gray, 3));
    let mut frame = Frame::copy_of(&view)?;
    assert!(frame.view().rows(0).eq(FrameView::packed(gray, &[9, 2, 9, 4])?.rows(0)));
    assert_eq!((frame.view_mut().spec(), FrameViewMut::from(&mut frame).spec()), (gray, gray));
    assert_eq!(
        FrameView::from(&frame.convert(Rgb8)?).rows(0).next(),
        Some(&[9, 9, 9, 2, 2, 2][..])
    );

    let folder = tempfile::tempdir().unwrap();
    frame.save(folder.path().join("a.png"))?;
    assert_eq!(Frame::load(folder.path().join("a.png"))?.spec(), frame.spec());
    assert_eq!((Timestamp::from_nanos(5) + Duration::from_nanos(2)).as_nanos(), 7);
    Ok(())
}

#[test]
fn calibrations_and_points() -> Result<(), Error> {
    let calibration = Calibration::load(fixture("calibration-1.toml"))?;
    let right = calibration.camera_index("right")?;
    let camera: &Camera = &calibration.cameras()[right];
    let middle = RawPx::new(camera.size().width as f64 / 2.0, camera.size().height as f64 / 2.0);
    assert!(camera.name() == "right" && camera.contains(middle));

    let on_canvas: CanvasPx = calibration.raw_to_canvas(right, middle).unwrap();
    assert!(calibration.canvas_to_raw(right, on_canvas).unwrap().distance(middle) < 1e-6);
    let WorldMm { x, y } = calibration.canvas_to_world(on_canvas).unwrap();
    assert!(calibration.world_to_canvas(WorldMm::new(x, y)).unwrap().distance(on_canvas) < 1e-9);
    let beside =
        calibration.canvas_to_world(CanvasPx::new(on_canvas.x + 1.0, on_canvas.y)).unwrap();
    assert!((beside.distance(WorldMm { x, y }) - calibration.mm_per_px().unwrap()).abs() < 1e-9);

    let transfer: Transfer = calibration.transfer(Space::Camera(right), Space::World)?;
    assert_eq!(transfer.point([middle.x, middle.y]), Some([x, y]));
    let angle = calibration.transfer(Space::Canvas, Space::World)?.angle([9.0, 9.0], 0.5);
    assert!((angle.unwrap() - 0.5).abs() < 1e-6);

    let folder = tempfile::tempdir().unwrap();
    calibration.save(folder.path().join("c.toml"))?;
    assert_eq!(Calibration::load(folder.path().join("c.toml"))?, calibration);
    let kinds =
        [calibration.camera_index("top").map(drop), calibration.save(folder.path().join("no/c"))];
    assert_eq!(kinds.map(|it| it.unwrap_err().kind()), [ErrorKind::Invalid, ErrorKind::Io]);
    assert_ne!(ErrorKind::Unavailable, ErrorKind::Denied);
    Ok(())
}

struct Own(Frame);

impl CameraFrame for Own {
    fn pixels(&self) -> Option<FrameView<'_>> {
        Some(self.0.view())
    }
}

#[test]
fn the_stitcher_and_its_options() -> Result<()> {
    let names =
        |names: &[&dyn Display]| Vec::from_iter(names.iter().map(|it| it.to_string())).join(" ");
    use {Blend::*, Exposure::*, Interpolation::*};
    let blends = names(&[&Feather, &Seam, &Multiband, &Nearest, &Mean, &Min, &Max, &Overlay]);
    assert_eq!(blends, "feather seam multiband nearest mean min max overlay");
    let others =
        names(&[&Exposure::None, &Offset, &Gain, &GainOffset, &Blocks, &Bilinear, &Bicubic]);
    assert_eq!(others, "none offset gain gain-offset blocks bilinear bicubic");

    let calibration = Calibration::load(fixture("calibration-1.toml"))?;
    let specs = Vec::from_iter(
        calibration.cameras().iter().map(|it| FrameSpec::new(PixelFormat::Gray8, it.size())),
    );
    let options = StitchOptions::default().exposure(Gain).blend(Feather).interpolation(Bilinear);
    let options = options.feather_px(8).reference("left").freeze_after(2).threads(1);
    let mut stitcher = Stitcher::new(&calibration, &specs, &options)?;
    assert_eq!(stitcher.panorama_spec().size(), calibration.canvas_size());
    let frames = [Own(Frame::new(specs[0])?), Own(Frame::new(specs[1])?)];
    let mut panorama: Frame = stitcher.stitch(&frames)?;
    stitcher.freeze_exposure(true);
    stitcher.stitch_into(&[Some(&frames[0]), Option::None], &mut panorama)?;
    assert!(panorama.view().rows(0).flatten().any(|&stripe| stripe > 0));
    let CameraExposure { gain, offset, .. } = stitcher.exposures().next().unwrap();
    assert_eq!((gain, offset), ([1.0; 3], [0.0; 3]));
    Ok(())
}

/// The fixture is the file of a daemon of that release, as it stood after five panoramas.
#[test]
#[cfg(target_os = "linux")]
fn a_shared_ring_of_format_1() -> Result<()> {
    use rigstitch::{RingReader, SharedPanorama};
    have!([Send + Debug]: SharedPanorama);
    have!([Send]: RingReader);
    let name = format!("rigstitch-test-{}", fastrand::u64(..));
    let mut reader = RingReader::open(&name)?;
    let file = tempfile::TempPath::try_from_path(format!("/dev/shm/{name}")).unwrap();
    let mut bytes =
        flate2::read::GzDecoder::new(std::fs::File::open(fixture("ring-1.bin.gz")).unwrap());
    std::io::copy(&mut bytes, &mut std::fs::File::create(&file).unwrap()).unwrap();
    let read = reader.read(Duration::from_secs(5))?.unwrap();
    let SharedPanorama {
        frame,
        run,
        sequence,
        stitched_at,
        stitched_on,
        cameras,
        origin,
        mm_per_px,
        ..
    } = read;
    assert_eq!(
        (frame.spec().to_string(), *origin, *mm_per_px),
        ("24x8 gray8".into(), Some(CanvasPx::new(2.0, 3.0)), Some(0.5))
    );
    assert!(frame.view().rows(0).flatten().all(|&level| u64::from(level) == sequence + 1));
    let captured = Some(Timestamp::from_nanos(sequence * 500_000_000));
    assert_eq!(*cameras, [("left".to_owned(), captured), ("right".to_owned(), captured)]);
    assert!(*run != 0 && stitched_at.as_nanos() > 0 && *stitched_on > std::time::UNIX_EPOCH);
    Ok(())
}
