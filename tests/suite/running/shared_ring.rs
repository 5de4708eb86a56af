//! The ring in shared memory, read from Rust and from Python.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use rigstitch::{RingReader, SharedPanorama};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::rigs::bytes_of;
use crate::support::served::{HTTP, PATIENCE, Served, edit, eventually, looping_rig};
use crate::support::{BINARY, fails, project_file, rigstitch, succeeds};

/// A rig with millimetres, and the name of its ring.
fn shared_rig(rest: &str) -> (TempDir, String) {
    let name = format!("rigstitch-test-{}", fastrand::u64(..));
    let folder = looping_rig(&format!("[ring]\nslots = 2\nshared = '{name}'\n{rest}"));
    let world = "[world]\norigin_px = [10, 20]\nmm_per_px = 0.5\n[canvas]";
    edit(folder.path().join("calibration.toml"), "[canvas]", world);
    (folder, name)
}

fn next(ring: &mut RingReader) -> &SharedPanorama {
    let panorama = ring.read(PATIENCE).unwrap().expect("a panorama");
    let level = (panorama.sequence % 200 + 1) as u8;
    assert!(bytes_of(&panorama.frame).iter().all(|&value| value == level));
    panorama
}

#[test]
fn a_reader_follows_reloads_and_restarts_and_never_takes_a_dead_ring_for_live() {
    let (folder, name) = shared_rig(HTTP);
    let path = format!("/dev/shm/{name}");
    let mut ring = RingReader::open(&name).unwrap();
    let served = Served::rig(&folder);
    let first = next(&mut ring);
    assert_eq!((first.origin.unwrap().y, first.mm_per_px), (20.0, Some(0.5)));
    assert!(first.cameras[1].0 == "1" && first.cameras[1].1.is_some());
    assert!(first.stitched_on.elapsed().unwrap() < PATIENCE);
    let run = first.run;
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
    fails(rigstitch(folder.path()).args(["run", "rig.toml"]), 1, &[&name, "another rigstitch"]);

    edit(folder.path().join("calibration.toml"), "mm_per_px = 0.5", "mm_per_px = 0.25");
    served.reload("applied");
    eventually(|| (next(&mut ring).mm_per_px == Some(0.25)).then_some(()));
    assert_eq!(next(&mut ring).run, run);

    drop(served);
    assert!(fs::exists(&path).unwrap());
    assert!(RingReader::open(&name).unwrap().read(Duration::from_millis(50)).unwrap().is_none());
    let served = Served::rig(&folder);
    eventually(|| (next(&mut ring).run != run).then_some(()));
    served.stop();
    let mut left = fs::read_dir("/dev/shm").unwrap().flatten();
    assert!(!left.any(|entry| entry.file_name().to_string_lossy().contains(&name)));
}

#[test]
fn another_program_s_file_is_left_alone() {
    let (folder, name) = shared_rig("");
    let path = tempfile::TempPath::try_from_path(format!("/dev/shm/{name}")).unwrap();
    fs::write(&path, "precious").unwrap();
    fails(rigstitch(folder.path()).args(["run", "rig.toml"]), 1, &["another program"]);
    assert!(RingReader::open(&name).is_err());
    assert_eq!(fs::read(&path).unwrap(), b"precious");
}

#[test]
fn python_gets_the_planes_that_the_outputs_get() {
    let script = "
import sys, time, rigstitch_ring
p = rigstitch_ring.RingReader(sys.argv[1]).read(60)
assert 0 <= time.monotonic_ns() - p.stitched_ns < 60e9 and abs(time.time() - p.unix_time) < 60
open('planes', 'wb').write(b''.join(plane.tobytes() for plane in p.planes))
print(p.format, [a.shape for a in p.planes], p.origin_px, p.mm_per_px, list(p.capture_ns))";
    for (pixel_format, shapes) in [
        ("yuv420p", "i420 [(120, 260), (60, 130), (60, 130)]"),
        ("gray16le", "gray16 [(120, 260)]"),
    ] {
        let (folder, name) = shared_rig("[[output]]\nto = 'out.y4m'");
        let clip = "-y -f lavfi -i testsrc2=size=160x120 -frames:v 1 -strict -1 -pix_fmt";
        let mut ffmpeg = Command::new("ffmpeg");
        succeeds(
            ffmpeg.args(clip.split(' ')).arg(pixel_format).arg(folder.path().join("clip.y4m")),
        );
        let mut command = rigstitch(folder.path());
        let served =
            Served::start(command.args(["run", "rig.toml", "--exposure", "none"]), folder.path());
        let mut python = Command::new("python3");
        python.args(["-B", "-c", script, &name]).env("PYTHONPATH", project_file("scripts"));
        let said = succeeds(python.current_dir(folder.path()));
        served.stop();
        assert_eq!(said.trim(), format!("{shapes} (10.0, 20.0) 0.5 ['0', '1']"));
        let [video, planes] =
            ["out.y4m", "planes"].map(|name| fs::read(folder.path().join(name)).unwrap());
        assert!(planes.len() > 260 * 120 && video.ends_with(&planes));
    }
}

#[test]
fn python_sees_no_torn_frame_while_other_readers_are_stopped_and_killed() {
    let mut python = Command::new("python3");
    python.arg("-B").arg(project_file("scripts/testing/ring-soak.py")).args([BINARY, "10000"]);
    let counts: Value = serde_json::from_str(&succeeds(&mut python)).unwrap();
    assert!(counts["frames"] == 10_000 && counts["torn"] == 0, "{counts}");
    assert!(counts["readers_killed"].as_u64() > Some(10));
}
