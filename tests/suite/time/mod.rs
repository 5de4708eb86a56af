//! True time: files, streams and programs in step, and videos at life's pace, with sound.
//!
//! The cameras film a clock, and the tests play what was written and read it there.

mod commands;
mod files;
mod motion;
mod outputs;
mod sound;
mod streams;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use rigstitch::Size;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::clips::{Guarded, command};
use crate::support::rigs::row_of_cameras;
use crate::support::{project_file, succeeds};

/// Twenty bars of eight pixels.
const CLOCK: Size = Size::new(160, 16);
/// The picture of `scripts/testing/rtsp-server`.
const RTSP_CLOCK: Size = Size::new(160, 120);
const SAMPLE_RATE: usize = 8000;

/// A folder with the calibration of cameras "0", "1", ... side by side, without overlap.
fn side_by_side(cameras: usize, size: Size) -> TempDir {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), cameras, size, size.width);
    folder
}

/// A gray frame whose bars show a number, the lowest bit at the left.
fn clock(number: usize) -> Vec<u8> {
    let level = |at: usize| if number >> (at % CLOCK.width / 8) & 1 == 1 { 235 } else { 20 };
    (0..CLOCK.width * CLOCK.height).map(level).collect()
}

/// Encodes gray frames. `output` is ffmpeg's further arguments, with the file's name last.
fn film(
    folder: &Path,
    size: Size,
    rate: &str,
    frames: impl Iterator<Item = Vec<u8>>,
    output: &str,
) {
    let input = format!("-v error -y -f rawvideo -pix_fmt gray -s {size} -r {rate} -i -");
    let (options, name) = output.rsplit_once(' ').unwrap_or(("", output));
    let arguments = format!("{input} {options} -pix_fmt yuv420p -preset superfast {name}");
    let mut ffmpeg = Command::new("ffmpeg");
    let ffmpeg =
        ffmpeg.current_dir(folder).args(arguments.split_whitespace()).stdin(Stdio::piped());
    let mut ffmpeg = ffmpeg.spawn().unwrap();
    let mut pipe = std::io::BufWriter::new(ffmpeg.stdin.take().unwrap());
    frames.for_each(|frame| pipe.write_all(&frame).unwrap());
    drop(pipe);
    assert!(ffmpeg.wait().unwrap().success());
}

/// A clip at 30 fps whose frames show these numbers.
fn film_clock(folder: &Path, numbers: std::ops::Range<usize>, output: &str) {
    film(folder, CLOCK, "30", numbers.map(clock), output);
}

/// Writes one channel at [`SAMPLE_RATE`], and gives ffmpeg's arguments to read it.
fn raw_sound(folder: &Path, name: &str, samples: impl Iterator<Item = f64>) -> String {
    let bytes: Vec<u8> = samples.flat_map(|level| (level as i16).to_le_bytes()).collect();
    std::fs::write(folder.join(name), bytes).unwrap();
    format!("-f s16le -ar {SAMPLE_RATE} -i {name}")
}

/// A frame of a video, as a player shows it.
#[derive(Debug)]
struct Shown {
    seconds: f64,
    /// What each camera's clock reads; none where the camera is absent.
    clocks: Vec<Option<usize>>,
}

impl Shown {
    fn clock(&self, camera: usize) -> usize {
        self.clocks[camera].unwrap_or_else(|| panic!("camera {camera} is missing from {self:?}"))
    }
}

fn output_of(program: &str, path: &Path, arguments: &str) -> Vec<u8> {
    let mut command = Command::new(program);
    command.args(["-v", "error", "-i"]).arg(path).args(arguments.split(' '));
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    stdout
}

fn numbers_of(path: &Path, entries: &str) -> Vec<f64> {
    let text = output_of("ffprobe", path, &format!("-of default=nw=1:nk=1 {entries}"));
    String::from_utf8(text).unwrap().lines().filter_map(|line| line.parse().ok()).collect()
}

fn seconds_of(path: &Path) -> f64 {
    numbers_of(path, "-show_entries format=duration")[0]
}

/// Plays a video of clocks that are 160 pixels wide and have so many bars.
fn play_bars(path: &Path, bars: usize) -> Vec<Shown> {
    let width = numbers_of(path, "-select_streams v -show_entries stream=width")[0] as usize;
    let mut times = numbers_of(path, "-select_streams v -show_entries packet=pts_time");
    times.sort_by(f64::total_cmp);
    let options = "-an -vf format=gray,crop=iw:1:0:8 -fps_mode passthrough -enc_time_base 1:90000 -f rawvideo -";
    let rows = output_of("ffmpeg", path, options);
    assert_eq!(rows.len(), times.len() * width);
    let read = |row: &[u8]| {
        let bit = |bar: usize| match row[(2 * bar + 1) * 80 / bars] {
            ..40 => Some(0),
            200.. => Some(1 << bar),
            _ => None,
        };
        (0..bars).map(bit).sum()
    };
    let shown = |(row, seconds): (&[u8], f64)| Shown {
        seconds,
        clocks: row.chunks(160).map(read).collect(),
    };
    rows.chunks(width).zip(times).map(shown).collect()
}

fn play(path: &Path) -> Vec<Shown> {
    play_bars(path, 20)
}

/// The times at which a video's sound becomes loud, after a tenth of a second of quiet.
fn beeps(path: &Path) -> Vec<f64> {
    let start =
        numbers_of(path, "-select_streams a -read_intervals %+#3 -show_entries frame=pts_time")[0];
    let bytes = output_of("ffmpeg", path, &format!("-vn -ac 1 -ar {SAMPLE_RATE} -f s16le -"));
    let levels = bytes.as_chunks().0.iter().map(|&two| i16::from_le_bytes(two));
    let loud: Vec<_> =
        (0..).zip(levels).filter(|(_, level)| level.unsigned_abs() > 3000).map(|it| it.0).collect();
    let after_quiet =
        |(before, at): (usize, &usize)| (at - before > SAMPLE_RATE / 10).then_some(*at);
    let starts = [0].into_iter().chain(loud.iter().copied()).zip(&loud).filter_map(after_quiet);
    starts.map(|sample| start + sample as f64 / SAMPLE_RATE as f64).collect()
}

/// Runs rigstitch, which must succeed, and gives what it logged.
#[track_caller]
fn log_of(folder: &Path, arguments: &str) -> String {
    let Output { status, stderr, .. } = command(folder, arguments).output().unwrap();
    let log = String::from_utf8_lossy(&stderr).into_owned();
    assert!(status.success(), "{log}");
    log
}

/// Runs rigstitch, which must say one thing at `level`, in these words and without ffmpeg's clutter.
#[track_caller]
fn says(folder: &Path, arguments: &str, level: &str, words: &[&str]) {
    let Output { status, stderr, .. } = command(folder, arguments).output().unwrap();
    let log = String::from_utf8_lossy(&stderr);
    let said: Vec<_> = log.lines().filter(|line| line.contains(&format!("{level}: "))).collect();
    assert_eq!((status.code(), said.len()), (Some(i32::from(level == "error")), 1), "{log}");
    assert!(words.iter().all(|word| said[0].contains(word)) && !log.contains("@ 0x"), "{log}");
}

#[track_caller]
fn synced(folder: &Path, inputs: &str) -> Value {
    let found = succeeds(&mut command(folder, &format!("sync {inputs} --json")));
    println!("{inputs}: {found}");
    serde_json::from_str(&found).unwrap()
}

/// By how many milliseconds the second camera's offset misses the truth.
#[track_caller]
fn miss_ms(found: &Value, method: &str, true_ms: f64) -> f64 {
    assert!(found["offsets_ms"][0] == 0.0 && found["method"] == method, "{found}");
    (found["offsets_ms"][1].as_f64().unwrap() - true_ms).abs()
}

/// `scripts/testing/rtsp-server` at this rate, and its port.
fn rtsp_server(fps: u32) -> (Guarded, u16) {
    let mut server = Command::new(project_file("scripts/testing/rtsp-server"));
    let mut server =
        Guarded(server.args(["0", &fps.to_string()]).stdout(Stdio::piped()).spawn().unwrap());
    let port = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
    (server, port.expect("GStreamer's RTSP server starts").unwrap().parse().unwrap())
}
