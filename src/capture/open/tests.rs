//! Sources other than cameras, on real files, pipes and ffmpeg.

use std::ffi::OsStr;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::capture::*;
use crate::error::ErrorKind;
use crate::frame::{ColorSpace, FrameSpec, PixelFormat};
use crate::size::Size;

const PATIENCE: Duration = Duration::from_secs(30);
const MOMENT: Duration = Duration::from_millis(20);

pub(crate) fn request(path: &Path) -> SourceRequest {
    SourceRequest::new(SourceAddress::from_path(path).unwrap())
}

#[track_caller]
pub(crate) fn next_frame(source: &mut dyn SourceReader) -> SourceFrame {
    let SourceEvent::Frame(frame) = source.read(PATIENCE).unwrap() else { panic!("no frame") };
    frame
}

pub(crate) fn pixels_of(frame: SourceFrame) -> Pixels {
    let Payload::Pixels(pixels) = frame.payload else { panic!("not raw") };
    pixels
}

/// Opening, or one of the first reads, must fail in these words.
#[track_caller]
pub(crate) fn refusal(request: &SourceRequest, kind: ErrorKind, words: &[&str]) -> String {
    let outcome = open_source(request)
        .and_then(|mut source| (0..9).try_for_each(|_| source.read(PATIENCE).map(drop)));
    let error = outcome.expect_err("a refusal");
    assert!(
        error.kind() == kind && words.iter().all(|word| error.to_string().contains(word)),
        "{:?}: {error}",
        error.kind()
    );
    error.to_string()
}

fn packed(frame: SourceFrame) -> Vec<u8> {
    let pixels = pixels_of(frame);
    (0..3).flat_map(|plane| pixels.view().rows(plane)).flatten().copied().collect()
}

/// The spec, each frame's time in nanoseconds, and all the pixels.
fn read_all(request: &SourceRequest) -> (FrameSpec, Vec<u64>, Vec<u8>) {
    let mut source = open_source(request).unwrap();
    let (mut spec, mut times, mut bytes) = (None, Vec::new(), Vec::new());
    loop {
        match source.read(PATIENCE).unwrap() {
            SourceEvent::Frame(frame) => {
                if let Payload::Pixels(pixels) = &frame.payload {
                    spec = Some(pixels.view().spec());
                }
                times.push(frame.time.as_nanos());
                bytes.extend(packed(frame));
            }
            SourceEvent::End => return (spec.unwrap(), times, bytes),
            _ => panic!("neither a frame nor the end"),
        }
    }
}

fn ffmpeg(folder: &Path, arguments: &str) -> Vec<u8> {
    let output = Command::new("ffmpeg")
        .current_dir(folder)
        .args(["-v", "error", "-y"])
        .args(arguments.split(' '))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
fn addresses_are_told_apart() {
    let folder = tempfile::Builder::new().prefix("rig[1]").tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let parse = |text: &str| SourceAddress::parse(text, folder.path()).unwrap();
    fs::write(at("take[2]"), "YUV4MPEG2 W2").unwrap();
    fs::write(at("a1.png"), "").unwrap();
    std::os::unix::fs::symlink(at("gone"), at("dangling")).unwrap();
    std::os::unix::fs::symlink("/dev/null", at("link")).unwrap();

    assert_eq!(parse("webcam:2"), SourceAddress::Webcam(2));
    assert_eq!(parse("take[2]"), SourceAddress::Y4m(at("take[2]")));
    assert_eq!(
        parse("-a:b.mp4"),
        SourceAddress::Video(crate::capture::address::Chapters::single(at("-a:b.mp4")))
    );
    for device in ["dangling", "link", "/dev/v4l/by-path/pci-0:1"] {
        assert_eq!(parse(device), SourceAddress::Device(at(device)));
    }
    for images in [".", "a*.png", "a1.png"] {
        let SourceAddress::Images(set) = parse(images) else { panic!("{images}") };
        assert_eq!(set.images().unwrap(), [at("a1.png")]);
    }
    assert!(parse("rtsp://camera/live").is_live() && !parse("a1.png").is_live());
    for wrong in ["", "webcam:left", "a[.png", "rtsp:/me:hunter2@camera"] {
        assert!(
            !SourceAddress::parse(wrong, folder.path())
                .unwrap_err()
                .to_string()
                .contains("hunter2")
        );
    }
    refusal(&request(&at("link")), ErrorKind::Invalid, &["link"]);
    refusal(&request(&at("missing.mp4")), ErrorKind::Invalid, &["missing.mp4", "No such file"]);
}

#[test]
fn images_come_in_natural_order_and_faulty_ones_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    refusal(&request(folder.path()), ErrorKind::Invalid, &["no images"]);
    for number in [10, 1, 2] {
        image::GrayImage::from_pixel(1, 1, [number].into())
            .save(at(&format!("f{number}.png")))
            .unwrap();
    }
    fs::write(at("notes.txt"), "stray").unwrap();
    fs::write(at("._f1.png"), "stray").unwrap();
    let (_, times, bytes) = read_all(&request(folder.path()));
    assert_eq!((times, bytes), (vec![0, 33_333_333, 66_666_666], vec![1, 2, 10]));

    image::GrayImage::new(3, 2).save(at("f3.png")).unwrap();
    refusal(&request(folder.path()), ErrorKind::Invalid, &["f3.png", "3x2", "1x1"]);
    fs::write(at("f3.png"), b"\x89PNG\r\n").unwrap();
    refusal(&request(folder.path()), ErrorKind::Invalid, &["f3.png"]);
}

#[test]
fn videos_give_every_frame_unchanged_at_exact_times() {
    use PixelFormat::*;
    let folder = tempfile::tempdir().unwrap();
    for (name, pixels, options, format, color) in [
        ("a.y4m", "yuv420p", "-color_range pc", I420, ColorSpace::JPEG),
        ("b.y4m", "yuv422p", "-color_range tv", I422, ColorSpace::BT601),
        ("c.y4m", "gray12le", "-strict -1", Gray12, ColorSpace::JPEG),
        ("d.mkv", "gray16le", "-c:v ffv1", Gray16, ColorSpace::JPEG),
        ("e.mov", "rgb24", "-c:v png", Rgb8, ColorSpace::JPEG),
        ("f.mp4", "yuv444p", "-colorspace bt709", I444, ColorSpace::BT709),
        ("g.mkv", "yuv420p", "-c:v ffv1 -color_range pc", I420, ColorSpace::JPEG),
        ("i.ts", "yuv444p", "-c:v libx264", I444, ColorSpace::BT601),
    ] {
        let scene = "-f lavfi -i testsrc=size=67x301:rate=30000/1001 -frames:v 31";
        ffmpeg(folder.path(), &format!("{scene} -pix_fmt {pixels} {options} {name}"));
        let expected = ffmpeg(folder.path(), &format!("-i {name} -pix_fmt {pixels} -f rawvideo -"));
        let path =
            folder.path().join(OsStr::from_bytes(&[b"-odd:[\xff]%d ", name.as_bytes()].concat()));
        fs::rename(folder.path().join(name), &path).unwrap();

        let (spec, times, bytes) = read_all(&request(&path));
        assert_eq!(
            (spec.format(), spec.size(), spec.color()),
            (format, Size::new(67, 301), color),
            "{name}"
        );
        assert_eq!((times.len(), times[0], times[30]), (31, 0, 1_001_000_000), "{name}");
        assert!(bytes == expected, "{name}");
    }
}

#[test]
fn videos_keep_their_timing_and_stand_upright() {
    let folder = tempfile::tempdir().unwrap();
    let times =
        |name: &str, fps| read_all(&SourceRequest { fps, ..request(&folder.path().join(name)) }).1;
    let scene = "-f lavfi -i testsrc=size=64x48:rate=10:duration=2";
    ffmpeg(
        folder.path(),
        &format!("{scene} -vf select=not(between(n\\,5\\,8)) -vsync vfr gap.mp4"),
    );
    assert_eq!(times("gap.mp4", None).last(), Some(&1_900_000_000));
    assert_eq!(times("gap.mp4", Some(5.0)).last(), Some(&3_000_000_000));
    ffmpeg(
        folder.path(),
        &format!("-f lavfi -i sine=d=3 -itsoffset 0.5 {scene} -vsync passthrough late.mkv"),
    );
    assert_eq!(times("late.mkv", None).len(), 20);

    // Newer versions of ffmpeg ignore this tag; the picture must match whatever they do.
    ffmpeg(folder.path(), "-i gap.mp4 -c copy -frames:v 1 -metadata:s:v rotate=90 turned.mp4");
    let upright = ffmpeg(folder.path(), "-i turned.mp4 -vsync passthrough -f rawvideo -");
    assert!(read_all(&request(&folder.path().join("turned.mp4"))).2 == upright);

    let wrong_size =
        SourceRequest { size: Some(Size::new(8, 8)), ..request(&folder.path().join("gap.mp4")) };
    refusal(&wrong_size, ErrorKind::Invalid, &["gap.mp4", "64x48", "8x8"]);
    fs::write(folder.path().join("junk.mp4"), "no video").unwrap();
    refusal(
        &request(&folder.path().join("junk.mp4")),
        ErrorKind::Invalid,
        &["junk.mp4", "Invalid data"],
    );
}

#[test]
fn a_pipe_may_pause_at_any_byte_and_end_early() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipe");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    let mut source = open_source(&request(&path)).unwrap();
    let mut writer = fs::File::options().write(true).open(&path).unwrap();
    for byte in b"YUV4MPEG2 W3 H2 F25:1 C420jpeg\nFRAME Ip\nabcdefghij" {
        assert!(matches!(source.read(Duration::ZERO).unwrap(), SourceEvent::TimedOut));
        writer.write_all(&[*byte]).unwrap();
    }
    assert_eq!(packed(next_frame(&mut *source)), b"abcdefghij");
    assert_eq!(source.frame_period(), Duration::from_millis(40));
    writer.write_all(b"FRAME\nabc").unwrap();
    drop(writer);
    assert!(
        matches!(source.read(PATIENCE).unwrap(), SourceEvent::Damaged(why) if why.contains("frame 2"))
    );
    assert!(matches!(source.read(PATIENCE).unwrap(), SourceEvent::End));
}

#[test]
fn faulty_y4m_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("faulty.y4m");
    for (content, cause) in [
        ("", "Y4M header"),
        ("YUV4MPEG2 W-1 H2\n", "width and height"),
        ("YUV4MPEG2 W999999999 H999999999\n", "limit"),
        ("YUV4MPEG2 W2 H2 F30\n", "frame rate"),
        ("YUV4MPEG2 W2 H2 C420p10\n", "420p10"),
        ("YUV4MPEG2 W1 H1 Cmono\nFRAME\nabFRAME\n", "frame 2"),
    ] {
        fs::write(&path, content).unwrap();
        refusal(&request(&path), ErrorKind::Invalid, &["faulty.y4m", cause]);
    }
}

fn stream_at(server: &TcpListener, scheme: &str) -> SourceRequest {
    request(Path::new(&format!("{scheme}://me:hunter2@{}/live", server.local_addr().unwrap())))
}

#[test]
fn a_silent_stream_times_out_and_is_hung_up_on() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut source = open_source(&stream_at(&server, "rtsp")).unwrap();
    let (mut connection, _) = server.accept().unwrap();
    assert!(matches!(source.read(MOMENT).unwrap(), SourceEvent::TimedOut));
    drop(source);
    connection.set_read_timeout(Some(PATIENCE)).unwrap();
    connection.read_to_end(&mut Vec::new()).expect("the child has gone");
}

#[test]
fn a_stream_is_live_and_its_failure_shows_no_password() {
    let video = ffmpeg(Path::new("."), "-f lavfi -i testsrc=size=64x48:duration=1 -f mpegts -");
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let request = stream_at(&server, "tcp");
    // Once to be decoded, and once more to fail.
    let serving = std::thread::spawn(move || {
        for content in [&video[..], b""] {
            let _ = server.accept().unwrap().0.write_all(content);
        }
    });
    let before = monotonic_now();
    let mut source = open_source(&request).unwrap();
    assert!(next_frame(&mut *source).time > before);
    let end = (0..99).find_map(|_| source.read(PATIENCE).err()).unwrap();
    assert_eq!(end.kind(), ErrorKind::Unavailable);
    let message = refusal(&request, ErrorKind::Unavailable, &["me:***@127.0.0.1", "Invalid data"]);
    assert!(!format!("{message} {end} {request:?}").contains("hunter2"), "{message}");
    serving.join().unwrap();
}
