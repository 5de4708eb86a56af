//! Against the kernel's vivid driver: the test binary runs itself again in `scripts/testing/camera-vm`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::capture::open::tests::{next_frame, pixels_of, refusal, request};
use crate::capture::{
    Pixels, SourceEvent, SourceReader, SourceRequest, WireFormat, monotonic_now, open_source,
};
use crate::error::ErrorKind;
use crate::frame::{ColorSpace, Family, FrameView, PixelFormat};
use crate::size::Size;

const IN_GUEST: &str = "RIGSTITCH_IN_CAMERA_GUEST";
const SINGLE_PLANAR: &str = "/dev/video0";
const MULTI_PLANAR: &str = "/dev/video2";
const SIZE: Size = Size::new(320, 180);
const PATIENCE: Duration = Duration::from_secs(10);

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn cameras_of_the_kernel_driver() {
    if std::env::var_os(IN_GUEST).is_none() {
        return run_in_guest("capture::v4l2::tests::cameras_of_the_kernel_driver");
    }
    let open_files = || fs::read_dir("/proc/self/fd").unwrap().count();
    let before = open_files();
    every_format_shows_the_colour_bars();
    separate_planes_show_them_too();
    colour_spaces_and_controls_carry_over();
    wrong_requests_are_explained();
    held_frames_stay_intact_and_never_starve_the_driver();
    damaged_and_lost_frames_are_told();
    nokhwa_reaches_the_same_camera();
    an_unplugged_camera_comes_back();
    assert_eq!(open_files(), before);
    assert!(!fs::read_to_string("/proc/self/maps").unwrap().contains("/dev/video"));
    println!("{IN_GUEST}: done");
}

/// The guest has no USB, so this is the error that uvcvideo gives, without the driver.
#[test]
fn no_space_at_the_start_means_usb_bandwidth() {
    let error = crate::capture::driver::device::explain(
        "start it",
        &std::io::Error::from_raw_os_error(libc::ENOSPC),
    );
    assert!(error.to_string().contains("USB bandwidth") && error.kind() != ErrorKind::Invalid);
}

fn run_in_guest(test: &str) {
    let folder = tempfile::tempdir().unwrap();
    let binary = std::env::current_exe().unwrap();
    let output = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/testing/camera-vm"))
        .arg(folder.path())
        .arg(format!("{IN_GUEST}=1 {binary:?} --exact {test} --include-ignored --nocapture"))
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && text.contains(&format!("{IN_GUEST}: done")), "{text}");
}

fn camera(path: &str) -> SourceRequest {
    SourceRequest { size: Some(SIZE), fps: Some(30.0), ..request(Path::new(path)) }
}

fn with_control(name: &str, value: i64) -> SourceRequest {
    SourceRequest { controls: vec![(name.into(), value)], ..camera(SINGLE_PLANAR) }
}

fn set_from_outside(control: &str) {
    assert!(
        Command::new("v4l2-ctl")
            .args(["-d", SINGLE_PLANAR, "-c", control])
            .status()
            .unwrap()
            .success()
    );
}

fn next_pixels(source: &mut dyn SourceReader) -> Pixels {
    pixels_of(next_frame(source))
}

/// The driver draws white, yellow, cyan, green, magenta, red, blue and black bars.
#[track_caller]
fn assert_bars(view: FrameView) {
    let format = view.spec().format();
    let bar = |channel: usize, bar: usize| {
        let component = &format.components()[channel];
        let Size { width, height } = component.size(view.spec().size());
        let value = view.sample(component, (2 * bar + 1) * width / 16, height - 1);
        f64::from(value) / f64::from(format.max_value())
    };
    let (red, blue) = (5, 6);
    let is_right = match format.family() {
        Family::Rgb => bar(0, red) > 0.6 && bar(2, red) < 0.1 && bar(2, blue) > 0.6,
        Family::Yuv => bar(2, red) > 0.7 && bar(1, red) < 0.5 && bar(1, blue) > 0.7,
        Family::Gray => bar(0, 0) > 0.6,
    };
    let darkens = format.family() == Family::Rgb || (0..7).all(|i| bar(0, i) > bar(0, i + 1));
    assert!(is_right && darkens, "{}", view.spec());
}

fn every_format_shows_the_colour_bars() {
    for (path, format) in
        [SINGLE_PLANAR, MULTI_PLANAR].into_iter().flat_map(|p| PixelFormat::ALL.map(|f| (p, f)))
    {
        // The driver has 4:4:4 only with separate planes.
        if (path, format) == (SINGLE_PLANAR, PixelFormat::I444) {
            continue;
        }
        let before = monotonic_now();
        let request = SourceRequest { format: Some(WireFormat::Raw(format)), ..camera(path) };
        let mut source = open_source(&request).unwrap();
        assert_eq!(source.frame_period().as_micros(), 33_333);
        let frame = next_frame(&mut *source);
        assert!(before < frame.time && frame.time < monotonic_now() + Duration::from_secs(1));
        let pixels = pixels_of(frame);
        assert!(matches!(pixels, Pixels::Driver(_)));
        assert_eq!((pixels.view().spec().format(), pixels.view().spec().size()), (format, SIZE));
        assert_bars(pixels.view());
    }
}

/// The driver puts a `data_offset` before the first plane of these.
fn separate_planes_show_them_too() {
    use crate::capture::driver::device::Device;
    use crate::capture::driver::layout::BufferLayout;
    use crate::capture::driver::queue::{Lease, Queue};
    for (fourcc, format) in [(b"NM12", PixelFormat::Nv12), (b"YM12", PixelFormat::I420)] {
        let device = Device::open(Path::new(MULTI_PLANAR)).unwrap();
        let taken = device.set_format(u32::from_le_bytes(*fourcc), SIZE).unwrap();
        assert_eq!(taken.strides.len(), format.plane_count());
        let queue = Queue::new(device).unwrap();
        queue.start().unwrap();
        let buffer = queue.next(std::time::Instant::now() + PATIENCE).unwrap().unwrap();
        assert_bars(Lease::new(buffer, BufferLayout::new(format, &taken).unwrap()).unwrap().view());
    }
}

fn colour_spaces_and_controls_carry_over() {
    let first_frame = |request: &SourceRequest| next_pixels(&mut *open_source(request).unwrap());
    let spec = first_frame(&camera(SINGLE_PLANAR)).view().spec();
    assert_eq!((spec.format(), spec.color()), (PixelFormat::Nv12, ColorSpace::BT601));
    for path in [SINGLE_PLANAR, MULTI_PLANAR] {
        for (encoding, quantization, color) in
            [(2, 0, ColorSpace::BT709), (1, 1, ColorSpace::JPEG), (0, 0, ColorSpace::BT601)]
        {
            let controls =
                vec![("y_cbcr_encoding".into(), encoding), ("quantization".into(), quantization)];
            assert_eq!(
                first_frame(&SourceRequest { controls, ..camera(path) }).view().spec().color(),
                color
            );
        }
    }
    let white = |brightness| {
        first_frame(&with_control("brightness", brightness)).view().planes()[0].data[0]
    };
    assert!(white(60) + 30 < white(128));
}

fn wrong_requests_are_explained() {
    let wrong_size = SourceRequest { size: Some(Size::new(322, 200)), ..camera(SINGLE_PLANAR) };
    refusal(&wrong_size, ErrorKind::Invalid, &["322x200", "320x180", "1280x720", "yuyv"]);
    let mjpeg = SourceRequest { format: Some(WireFormat::Mjpeg), ..camera(MULTI_PLANAR) };
    refusal(&mjpeg, ErrorKind::Invalid, &["mjpeg", "nv12"]);
    refusal(&with_control("brigtness", 1), ErrorKind::Invalid, &["brigtness", "\"brightness\""]);
    refusal(&with_control("brightness", 999), ErrorKind::Invalid, &["0 to 255"]);
    let _first = open_source(&camera(SINGLE_PLANAR)).unwrap();
    refusal(&camera(SINGLE_PLANAR), ErrorKind::Denied, &["busy", SINGLE_PLANAR]);
}

fn held_frames_stay_intact_and_never_starve_the_driver() {
    // The driver writes the time into each picture, so a reused buffer would differ.
    let mut source = open_source(&camera(SINGLE_PLANAR)).unwrap();
    let luma = |pixels: &Pixels| pixels.view().planes()[0].data.to_vec();
    let held: Vec<_> = (0..12).map(|_| next_pixels(&mut *source)).map(|p| (luma(&p), p)).collect();
    assert_eq!(held.iter().filter(|(_, pixels)| matches!(pixels, Pixels::Driver(_))).count(), 6);
    assert!(held[0].0 != held[1].0 && held.iter().all(|(seen, pixels)| *seen == luma(pixels)));
    assert_bars(held[11].1.view());
    std::thread::spawn(|| drop(held)).join().unwrap();
    let lent = next_pixels(&mut *source);
    assert!(matches!(lent, Pixels::Driver(_)));

    drop(source);
    let mut source = open_source(&camera(SINGLE_PLANAR)).expect("a lease does not keep it busy");
    assert_bars(next_pixels(&mut *source).view());
    assert_bars(lent.view());
}

fn damaged_and_lost_frames_are_told() {
    let mut source = open_source(&camera(SINGLE_PLANAR)).unwrap();
    set_from_outside("inject_v4l2_buf_flag_error=1");
    assert!((0..20).any(|_| matches!(source.read(PATIENCE).unwrap(), SourceEvent::Damaged(_))));

    set_from_outside("percentage_of_dropped_buffers=100");
    assert!((0..20).any(|_| matches!(
        source.read(Duration::from_millis(300)).unwrap(),
        SourceEvent::TimedOut
    )));
    set_from_outside("percentage_of_dropped_buffers=0");
    assert!(next_frame(&mut *source).missed >= 5);

    set_from_outside("inject_fatal_streaming_error=1");
    assert_stops(&mut *source);
}

#[track_caller]
fn assert_stops(source: &mut dyn SourceReader) {
    let error = (0..20).find_map(|_| source.read(PATIENCE).err()).expect("an error");
    assert_eq!(error.kind(), ErrorKind::Unavailable, "{error}");
}

fn nokhwa_reaches_the_same_camera() {
    let mut source = open_source(&camera("webcam:1")).unwrap();
    assert_bars(next_pixels(&mut *source).view());
    refusal(&camera("webcam:1"), ErrorKind::Denied, &["busy"]);
    drop(source);
    let wrong_size = SourceRequest { size: Some(Size::new(322, 200)), ..camera("webcam:1") };
    refusal(&wrong_size, ErrorKind::Invalid, &["322x200", "320x180"]);
    refusal(&camera("webcam:9"), ErrorKind::Unavailable, &["webcam:9"]);
}

fn an_unplugged_camera_comes_back() {
    let driver = |action: &str| {
        fs::write(format!("/sys/bus/platform/drivers/vivid/{action}"), "vivid.0").unwrap()
    };
    std::os::unix::fs::symlink(MULTI_PLANAR, "by-path").unwrap();
    let request = camera("by-path");
    let mut source = open_source(&request).unwrap();
    let (early, late) = (next_pixels(&mut *source), next_pixels(&mut *source));
    driver("unbind");
    assert_stops(&mut *source);
    drop(early);
    drop(source);
    refusal(&request, ErrorKind::Unavailable, &["not connected"]);
    assert_bars(late.view());

    driver("bind");
    // The held frame keeps the old node's number taken, so the camera returns under another.
    let cameras = super::list_cameras();
    let returned = cameras.iter().find(|camera| camera.bus.ends_with("002")).unwrap();
    fs::remove_file("by-path").unwrap();
    std::os::unix::fs::symlink(&returned.device, "by-path").unwrap();
    assert_bars(next_pixels(&mut *open_source(&request).unwrap()).view());
    assert_bars(late.view());
}
