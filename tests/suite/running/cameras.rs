//! `run` on the kernel's V4L2 driver, in a guest.

use std::path::Path;
use std::process::Command;

use rigstitch::Size;
use tempfile::tempdir;

use crate::support::rigs::{rig_text, row_of_cameras};
use crate::support::video::{decode, probe};
use crate::support::{BINARY, project_file, succeeds};

const SIZE: Size = Size::new(640, 360);
const SHIFT: usize = 600;
/// The driver's test picture: eight bars at three quarters of full colour.
const BARS: [[u8; 3]; 8] = [
    [191, 191, 191],
    [191, 191, 0],
    [0, 191, 191],
    [0, 191, 0],
    [191, 0, 191],
    [191, 0, 0],
    [0, 0, 191],
    [0, 0, 0],
];

/// Runs a shell script that must succeed in the guest, where `rigstitch` is the command.
pub fn in_guest(folder: &Path, script: &str) -> String {
    let script =
        format!("set -e; PATH='{}':$PATH\n{script}", Path::new(BINARY).parent().unwrap().display());
    succeeds(Command::new(project_file("scripts/testing/camera-vm")).arg(folder).arg(script))
}

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn single_and_multi_planar_cameras_give_exactly_the_frames_asked_for() {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 2, SIZE, SHIFT);
    let formats = [("yuyv", "yuv422p"), ("nv12", "yuv420p"), ("y16", "gray16le")];
    for (format, _) in formats {
        let (keys, output) =
            (format!("format = '{format}'\nfps = 15"), format!("[[output]]\nto = '{format}.y4m'"));
        let rig = rig_text(&["/dev/video0", "/dev/video2"], &keys, &output);
        std::fs::write(folder.path().join(format).with_extension("toml"), rig).unwrap();
    }
    in_guest(
        folder.path(),
        "for f in yuyv nv12 y16; do rigstitch run $f.toml --frames 20 --exposure none; done",
    );

    let width = SIZE.width + SHIFT;
    for (format, stored) in formats {
        let video = folder.path().join(format).with_extension("y4m");
        assert_eq!(
            probe(&video, "width,height,pix_fmt,nb_read_frames"),
            format!("{width},360,{stored},20")
        );
        let frames = decode(&video, "rgb24");
        let frames: Vec<_> = frames.as_chunks::<3>().0.chunks(width * SIZE.height).collect();
        assert!(
            frames.windows(2).all(|pair| pair[0] != pair[1]),
            "the driver's clock stands still"
        );
        for (frame, bar) in frames.iter().flat_map(|frame| (0..16).map(move |bar| (frame, bar))) {
            // Near the bottom, below the driver's text, and outside the overlap.
            let x = bar / 8 * SHIFT + bar % 8 * 80 + if bar < 8 { 20 } else { 60 };
            let [red, green, blue] = BARS[bar % 8].map(f64::from);
            let luma = (0.2126 * red + 0.7152 * green + 0.0722 * blue) as u8;
            let want = if format == "y16" { [luma; 3] } else { BARS[bar % 8] };
            let got = frame[340 * width + x];
            assert!(
                (0..3).all(|c| got[c].abs_diff(want[c]) <= 16),
                "{format}, bar {bar}: {got:?}, not {want:?}"
            );
        }
    }
}

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn busy_forbidden_and_wrongly_sized_cameras_are_named() {
    let folder = tempdir().unwrap();
    std::fs::create_dir(folder.path().join("odd")).unwrap();
    for (place, size) in [("", SIZE), ("odd", Size::new(650, 370))] {
        let place = folder.path().join(place);
        row_of_cameras(&place, 2, size, SHIFT);
        std::fs::write(place.join("rig.toml"), rig_text(&["/dev/video0", "/dev/video2"], "", ""))
            .unwrap();
    }
    let script = "
        refused() { \"$@\" --frames 5 2>&1 | grep ^error; [ ${PIPESTATUS[0]} = 1 ]; }
        refused rigstitch run odd/rig.toml
        chmod 0 /dev/video0
        refused setpriv --bounding-set=-dac_override rigstitch run rig.toml
        v4l2-ctl -d 2 --stream-mmap --stream-to=/dev/shm/taken 2>/dev/null &
        until [ -s /dev/shm/taken ]; do sleep 0.1; done
        refused rigstitch run rig.toml";
    let messages = in_guest(folder.path(), script);
    let expected = [["650x370", "640x360"], ["camera \"0\"", "group"], ["camera \"1\"", "busy"]];
    assert_eq!(messages.lines().count(), 3, "{messages}");
    for (message, words) in messages.lines().zip(expected) {
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}
