//! The V4L2 output and a small /dev/shm, in a guest.

use std::fs;
use std::process::Command;

use rigstitch::{PixelFormat, Size};
use tempfile::tempdir;

use crate::support::rigs::{bytes_of, frame_of, rig_text, row_of_cameras};
use crate::support::{BINARY, project_file, succeeds};

/// The driver can lead its output, /dev/video2, back into its HDMI input, /dev/video1.
const VIVID: &str = "n_devs=2 node_types=1,0x101 num_inputs=1,1 input_types=0,3 \
    output_types=0,1 num_outputs=1,1 ccs_cap_mode=0,0 ccs_out_mode=0,0";
const SIZE: Size = Size::new(640, 480);

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn another_program_captures_the_panorama_and_what_does_not_fit_is_refused() {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 1, SIZE, 0);
    let is_white = |x: usize, y: usize| (x / 50 + y / 70).is_multiple_of(2);
    let board = frame_of(PixelFormat::Gray8, SIZE, |x, y| 255 * u8::from(is_white(x, y)));
    board.save(folder.path().join("board.pgm")).unwrap();
    let yuyv = |level| [if level == 0 { 16 } else { 235 }, 128];
    let expected: Vec<u8> = bytes_of(&board).into_iter().flat_map(yuyv).collect();
    fs::write(folder.path().join("expected"), &expected).unwrap();
    for (name, rest) in [
        ("rig", "[[output]]\nto = '/dev/video2'"),
        ("camera", "[[output]]\nto = '/dev/video0'"),
        ("shared", "[ring]\nshared = 'rig'"),
    ] {
        let rig = rig_text(&["board.pgm"], "loop = true\nfps = 10", rest);
        fs::write(folder.path().join(name).with_extension("toml"), rig).unwrap();
    }
    let script = format!(
        "set -e; run='{BINARY} run'
        refused() {{ $run $1 --frames 5 2>&1 | grep ^error; [ ${{PIPESTATUS[0]}} = 1 ]; }}
        refused camera.toml
        refused rig.toml
        mount -o remount,size=512k /dev/shm
        refused shared.toml
        timings=--set-dv-bt-timings=index=0
        v4l2-ctl -d 2 $timings >/dev/null
        v4l2-ctl -d 1 $timings -c loop_video=1,osd_text_mode=2 >/dev/null
        $run rig.toml -q &
        # Until both ends stream, the input shows noise or its own test picture.
        for attempt in $(seq 10); do
            v4l2-ctl -d 1 --stream-mmap --stream-skip=8 --stream-count=1 --stream-to=captured 2>/dev/null
            ! cmp -s captured expected || break
        done
        kill $!
        wait $!"
    );
    let said = succeeds(
        Command::new(project_file("scripts/testing/camera-vm"))
            .args(["-m", VIVID])
            .arg(folder.path())
            .arg(script),
    );
    let refusals = ["not a video output", "size = [1280, 720]", "enlarge /dev/shm"];
    assert_eq!(said.lines().count(), 3, "{said}");
    assert!(said.lines().zip(refusals).all(|(line, words)| line.contains(words)), "{said}");
    assert!(fs::read(folder.path().join("captured")).unwrap() == expected);
}
