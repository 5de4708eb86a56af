//! Months unattended: nothing that was recorded is lost, and nothing is called ok that is not.

mod archive;
mod faults;
mod hls;
mod limits;
mod pictures;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rigstitch::Size;
use serde_json::Value;

use crate::support::served::Served;

/// All files in a folder and below it, in order.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<_> =
        paths.flat_map(|it| if it.is_dir() { files_in(&it) } else { vec![it] }).collect();
    files.sort();
    files
}

fn name_of(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

/// How many frames ffprobe can decode, which in a file that is cut short may be none.
fn frames_in(path: &Path) -> u64 {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args([
        "-v",
        "quiet",
        "-count_frames",
        "-select_streams",
        "v",
        "-of",
        "default=nw=1:nk=1",
    ]);
    let output =
        ffprobe.args(["-show_entries", "stream=nb_read_frames"]).arg(path).output().unwrap();
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .next()
        .and_then(|it| it.parse().ok())
        .unwrap_or(0)
}

fn write_clip(path: &Path, size: Size, fps: u32, frames: impl Iterator<Item = Vec<u8>>) {
    let header = format!("YUV4MPEG2 W{} H{} F{fps}:1 Cmono\n", size.width, size.height);
    let frames = frames.flat_map(|frame| [b"FRAME\n".to_vec(), frame]);
    fs::write(path, Vec::from_iter([header.into_bytes()].into_iter().chain(frames)).concat())
        .unwrap();
}

/// Waits until so many frames have arrived at each output.
fn await_arrivals(served: &Served, count: u64) -> Value {
    served.status_when(|status| {
        status["outputs"].as_array().unwrap().iter().all(|it| it["frames"].as_u64() >= Some(count))
    })
}

/// What a command logs, and its exit status.
fn outcome(command: &mut Command) -> (String, Option<i32>) {
    let output = command.output().unwrap();
    (String::from_utf8_lossy(&output.stderr).into_owned(), output.status.code())
}
