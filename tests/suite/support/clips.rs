//! Rigs of short noisy clips, and the panoramas that come of them.

use std::path::Path;
use std::process::{Child, Command};

use rigstitch::Size;
use tempfile::{TempDir, tempdir};

use super::rigs::{rig_text, row_of_cameras};
use crate::support::{rigstitch, succeeds};

pub const SIZE: Size = Size::new(64, 48);
pub const SHIFT: usize = 40;

pub fn ffmpeg(folder: &Path, arguments: &str) {
    let mut command = Command::new("ffmpeg");
    succeeds(command.current_dir(folder).args(["-v", "error", "-y"]).args(arguments.split(' ')));
}

/// Writes 4:2:0 Y4M whose frames all differ, in brightness too, so that exposure has a history.
pub fn noisy_clip(path: &Path, size: Size, frames: usize, rate: &str, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let Size { width, height } = size;
    let mut bytes =
        format!("YUV4MPEG2 W{width} H{height} F{rate} C420 XCOLORRANGE=FULL\n").into_bytes();
    for _ in 0..frames {
        bytes.extend(b"FRAME\n");
        let level = random.u8(60..160);
        bytes.extend((0..width * height * 3 / 2).map(|_| level + random.u8(..40)));
    }
    std::fs::write(path, bytes).unwrap();
}

/// A folder with `rig.toml`, its calibration, and `a.y4m` and `b.y4m` of 30 frames.
pub fn noisy_rig(fps: u32, camera_keys: &str, rest: &str) -> TempDir {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 2, SIZE, SHIFT);
    for (seed, name) in [(1, "a.y4m"), (2, "b.y4m")] {
        noisy_clip(&folder.path().join(name), SIZE, 30, &format!("{fps}:1"), seed);
    }
    std::fs::write(
        folder.path().join("rig.toml"),
        rig_text(&["a.y4m", "b.y4m"], camera_keys, rest),
    )
    .unwrap();
    folder
}

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = rigstitch(folder);
    command.args(arguments.split(' '));
    command
}

/// The frames of a Y4M stream; the last may be cut.
pub fn panoramas(y4m: &[u8]) -> Vec<Vec<u8>> {
    let mut marks = y4m.windows(6).enumerate().filter(|(_, at)| at == b"FRAME\n").map(|it| it.0);
    let Some(first) = marks.next() else { return Vec::new() };
    let len = marks.next().unwrap_or(y4m.len()) - first;
    y4m[first..].chunks_exact(len).map(|frame| frame[6..].to_vec()).collect()
}

#[track_caller]
pub fn replayed(folder: &Path, arguments: &str) -> Vec<Vec<u8>> {
    let output = command(folder, &format!("replay {arguments} -o -")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    panoramas(&output.stdout)
}

pub fn written(folder: &Path, name: &str) -> Vec<Vec<u8>> {
    panoramas(&std::fs::read(folder.join(name)).unwrap())
}

/// A child that does not outlive a failed test.
pub struct Guarded(pub Child);

impl Guarded {
    pub fn signal(&self, name: &str) {
        succeeds(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]));
    }

    #[track_caller]
    pub fn ends_well(&mut self) {
        self.signal("TERM");
        assert_eq!(self.0.wait().unwrap().code(), Some(0));
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    println!("waiting until {what}");
    super::served::eventually(|| holds().then_some(()));
}
