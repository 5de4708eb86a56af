//! The sinks, judged by the real ffmpeg and ffprobe.

use std::fs;
use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use super::video::FrameRate;
use super::*;
use crate::error::Result;
use crate::frame::{ColorSpace, Frame, FrameSpec, FrameView, PixelFormat, convert};
use crate::size::Size;

const NTSC: FrameRate = FrameRate { frames: 30000, seconds: 1001 };
const ODD: Size = Size::new(65, 49);
/// The left and right halves of the test picture. A wrong matrix or range moves them by 10 or more.
const COLORS: [[u8; 3]; 2] = [[220, 40, 30], [30, 200, 60]];

fn picture(format: PixelFormat, color: ColorSpace) -> Frame {
    let rgb: Vec<u8> = (0..ODD.area()).flat_map(|at| COLORS[at % ODD.width / 33]).collect();
    let rgb = FrameView::packed(FrameSpec::new(PixelFormat::Rgb8, ODD), &rgb).unwrap();
    let mut frame = Frame::new(FrameSpec::new(format, ODD).with_color(color)).unwrap();
    convert(&rgb, &mut frame.view_mut());
    frame
}

fn request(folder: &Path, to: &str, arguments: &[&str]) -> OutputRequest {
    let target = OutputTarget::parse(to.as_ref(), folder).unwrap();
    let ffmpeg_args = arguments.iter().map(|&argument| argument.to_owned()).collect();
    OutputRequest { ffmpeg_args, ..OutputRequest::new(target) }
}

fn record(request: &OutputRequest, frame: &Frame, count: usize) -> Result<()> {
    let mut sink = open(request.clone());
    (0..count).try_for_each(|index| sink.write(&frame.view(), time_of(index as u32)))?;
    sink.finish()
}

fn open(request: OutputRequest) -> Box<dyn SinkWriter> {
    open_sink(&Job::new(request, RunKind::default()), NTSC).unwrap()
}

fn time_of(index: u32) -> FrameTime {
    FrameTime { at: NTSC.period() * index, ..FrameTime::default() }
}

fn output_of(program: &str, path: &Path, options: &str) -> Vec<u8> {
    let mut command = Command::new(program);
    let output =
        command.args(["-v", "error", "-i"]).arg(path).args(options.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// The fields, in ffprobe's own order.
fn probe(path: &Path, fields: &str) -> String {
    let options = format!("-count_frames -of csv=p=0 -show_entries stream={fields}");
    String::from_utf8(output_of("ffprobe", path, &options))
        .unwrap()
        .lines()
        .next()
        .unwrap()
        .to_owned()
}

#[track_caller]
fn assert_colors(path: &Path) {
    let width: usize = probe(path, "width").parse().unwrap();
    let rgb = output_of("ffmpeg", path, "-frames:v 1 -pix_fmt rgb24 -f rawvideo -");
    for (x, color) in [width / 4, 3 * width / 4].into_iter().zip(COLORS) {
        let found = &rgb[(10 * width + x) * 3..][..3];
        assert!(found.iter().zip(color).all(|(f, c)| f.abs_diff(c) <= 5), "{path:?}: {found:?}");
    }
}

fn names_in(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn y4m_keeps_colour_range_and_rate() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.Y4M");
    for (format, color, stored) in [
        (PixelFormat::Nv12, ColorSpace::BT709, "yuv420p,tv"),
        (PixelFormat::Yuyv, ColorSpace::JPEG, "yuv422p,pc"),
        (PixelFormat::Bgr8, ColorSpace::JPEG, "yuv444p,tv"),
    ] {
        record(&request(folder.path(), "a.Y4M", &[]), &picture(format, color), 3).unwrap();
        let found = probe(&path, "width,height,pix_fmt,color_range,r_frame_rate,nb_read_frames");
        assert_eq!(found, format!("65,49,{stored},30000/1001,3"));
        assert_colors(&path);
    }
    assert_eq!(names_in(folder.path()), ["a.Y4M"]);
}

#[test]
fn deep_gray_is_kept_exactly() {
    let folder = tempfile::tempdir().unwrap();
    for (format, name, to, arguments) in [
        (PixelFormat::Gray10, "gray10le", "a.y4m", &[][..]),
        (PixelFormat::Gray16, "gray16le", "a.y4m", &[]),
        (PixelFormat::Gray16, "gray16le", "a.mkv", &["-c:v", "ffv1"]),
    ] {
        let samples: Vec<u8> =
            (0..ODD.area() as u16).flat_map(|n| (n % 1000).to_le_bytes()).collect();
        let view = FrameView::packed(FrameSpec::new(format, ODD), &samples).unwrap();
        record(&request(folder.path(), to, arguments), &Frame::copy_of(&view).unwrap(), 1).unwrap();
        assert_eq!(probe(&folder.path().join(to), "pix_fmt"), name);
        assert!(output_of("ffmpeg", &folder.path().join(to), "-f rawvideo -") == samples);
    }
}

#[test]
fn mp4_is_even_420_with_its_colours_tagged() {
    let folder = tempfile::tempdir().unwrap();
    for (to, format, color, matrix) in [
        ("-a:b.mp4", PixelFormat::Nv12, ColorSpace::BT709, "bt709"),
        ("b.mp4", PixelFormat::I422, ColorSpace::JPEG, "smpte170m"),
        ("c.mp4", PixelFormat::Rgb8, ColorSpace::JPEG, "smpte170m"),
    ] {
        record(&request(folder.path(), to, &[]), &picture(format, color), 7).unwrap();
        let path = folder.path().join(to);
        let fields =
            "width,height,pix_fmt,color_range,color_space,r_frame_rate,start_time,nb_frames";
        assert_eq!(
            probe(&path, fields),
            format!("66,50,yuv420p,tv,{matrix},30000/1001,0.000000,7")
        );
        assert_colors(&path);
    }
    assert_eq!(names_in(folder.path()), ["-a:b.mp4", "b.mp4", "c.mp4"]);
}

#[test]
fn other_containers_and_segments_play() {
    let folder = tempfile::tempdir().unwrap();
    let frame = picture(PixelFormat::Nv12, ColorSpace::BT601);
    for (to, written) in [
        ("a.webm", "a.webm"),
        ("a.mjpeg", "a.mjpeg"),
        ("hls/live.m3u8", "hls/live.m3u8"),
        ("parts/%03d.mkv", "parts/000.mkv"),
    ] {
        record(&request(folder.path(), to, &[]), &frame, 4).unwrap();
        assert_eq!(probe(&folder.path().join(written), "nb_read_frames"), "4", "{to}");
        assert_colors(&folder.path().join(written));
    }
}

#[test]
fn an_mp4_with_flags_of_its_own_plays_unfinished_and_has_them_in_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let arguments =
        ["-f", "mp4", "-movflags", "faststart+use_metadata_tags", "-metadata", "hive=7"];
    let request = request(folder.path(), "a.mp4", &arguments);
    let frame = picture(PixelFormat::I420, ColorSpace::BT601);
    let mut sink = open(request);
    (0..9).for_each(|index| sink.write(&frame.view(), time_of(index)).unwrap());
    sink.close().unwrap();
    assert_eq!(probe(&folder.path().join("a.partial.mp4"), "nb_frames,nb_read_frames"), "N/A,9");
    sink.finish().unwrap();
    let path = folder.path().join("a.mp4");
    assert_eq!(probe(&path, "nb_frames"), "9");
    assert_eq!(output_of("ffprobe", &path, "-show_entries format_tags=hive -of csv=p=0"), b"7\n");
}

#[test]
fn a_url_gets_a_stream() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("tcp://{}", server.local_addr().unwrap());
    let received = std::thread::spawn(move || {
        let mut bytes = Vec::new();
        server.accept().unwrap().0.read_to_end(&mut bytes).map(|_| bytes).unwrap()
    });
    let folder = tempfile::tempdir().unwrap();
    let frame = picture(PixelFormat::Nv12, ColorSpace::BT601);
    record(&request(folder.path(), &url, &[]), &frame, 30).unwrap();
    fs::write(folder.path().join("a.ts"), received.join().unwrap()).unwrap();
    assert_eq!(probe(&folder.path().join("a.ts"), "nb_read_frames"), "30");
    assert_eq!(
        request(folder.path(), "rtsp://me:secret@host/a", &[]).target.to_string(),
        "rtsp://me:***@host/a"
    );
}

#[test]
fn images_are_numbered_from_zero_and_resized_in_any_format() {
    let folder = tempfile::tempdir().unwrap();
    let sized =
        |to| OutputRequest { size: Some(Size::new(41, 23)), ..request(folder.path(), to, &[]) };
    for (format, to) in [
        (PixelFormat::Nv12, "new/er/%03d.png"),
        (PixelFormat::Uyvy, "latest.jpg"),
        (PixelFormat::Bgr8, "50%.tif"),
    ] {
        check_output(&sized(to)).unwrap();
        record(&sized(to), &picture(format, ColorSpace::BT709), 2).unwrap();
        let path = folder.path().join(to.replace("%03d", "001"));
        assert_eq!(probe(&path, "width,height"), "41,23");
        assert_colors(&path);
    }
    assert_eq!(names_in(&folder.path().join("new/er")), ["000.png", "001.png"]);

    let samples = 0x1234u16.to_le_bytes().repeat(ODD.area());
    let gray = FrameView::packed(FrameSpec::new(PixelFormat::Gray16, ODD), &samples).unwrap();
    let mut resizer = Resizer::new(Size::new(7, 99)).unwrap();
    assert!(resizer.resize(&gray).unwrap().rows(0).all(|row| row == &samples[..14]));
}

#[test]
fn without_a_frame_nothing_is_left_or_replaced() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.mp4"), "old").unwrap();
    for to in ["a.mp4", "a.y4m", "a.png", "frames/%d.png", "hls/a.m3u8", "null"] {
        let request = request(folder.path(), to, &[]);
        check_output(&request).unwrap();
        open(request).finish().unwrap();
    }
    let frame = picture(PixelFormat::Nv12, ColorSpace::BT601);
    let error =
        record(&request(folder.path(), "a.mp4", &["-c:v", "nonesuch"]), &frame, 1).unwrap_err();
    assert!(error.to_string().contains("nonesuch"), "{error}");
    assert_eq!(names_in(folder.path()), ["a.mp4"]);
    assert_eq!(fs::read(folder.path().join("a.mp4")).unwrap(), b"old");
}

#[test]
fn a_hopeless_output_fails_the_check() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    for (to, words) in [
        ("missing/a.y4m", "create its folder"),
        ("missing/a.mp4", "create its folder"),
        ("file/sub/%d.png", "Not a directory"),
        ("a.nonesuch", "try a name that ends in .mp4"),
    ] {
        let error = check_output(&request(folder.path(), to, &[])).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

/// Runs itself again under a file size limit, which fails writes as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_keeps_the_old_file_and_the_recording() {
    const FOLDER: &str = "RIGSTITCH_TEST_LIMITED_FOLDER";
    const NAMES: [(&str, &str); 2] = [("a.y4m", "a.partial-2.y4m"), ("a.mp4", "a.partial.mp4")];
    if let Some(folder) = std::env::var_os(FOLDER) {
        let mut random = fastrand::Rng::with_seed(1);
        let mut frame = picture(PixelFormat::I420, ColorSpace::BT601);
        for (to, partial) in NAMES {
            let mut sink = open(request(folder.as_ref(), to, &[]));
            let error = (0..100_000).find_map(|index| {
                frame.view_mut().rows_mut(0).for_each(|row| random.fill(row));
                sink.write(&frame.view(), time_of(index)).err()
            });
            assert!(error.as_ref().unwrap().to_string().contains(partial), "{error:?}");
            assert_eq!(sink.finish().err(), error);
        }
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let old = ["a.y4m", "a.mp4", "a.partial.y4m"].map(|name| folder.path().join(name));
    old.iter().for_each(|path| fs::write(path, "old").unwrap());
    let output = Command::new("sh")
        .args(["-c", "trap '' XFSZ; ulimit -f 1000; exec \"$0\" a_full_disk_keeps"])
        .arg(std::env::current_exe().unwrap())
        .env(FOLDER, folder.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    assert!(old.iter().all(|path| fs::read(path).unwrap() == b"old"));
    for (_, partial) in NAMES {
        let frames: u32 = probe(&folder.path().join(partial), "nb_read_frames").parse().unwrap();
        assert!(frames > 50, "{partial} has {frames} frames");
    }
}

#[test]
fn rates_become_exact_fractions() {
    for (fps, frames, seconds) in [
        (30.0, 30, 1),
        (29.97, 30000, 1001),
        (23.98, 24000, 1001),
        (7.5, 15, 2),
        (1.0 / 3600.0, 1, 3600),
    ] {
        assert_eq!(
            FrameRate::from_period(Duration::from_secs_f64(1.0 / fps)),
            FrameRate { frames, seconds }
        );
    }
}
