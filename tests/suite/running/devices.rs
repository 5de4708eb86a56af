//! `rigstitch devices`, against the kernel's driver.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{BINARY, project_file, succeeds};

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn lists_cameras_and_no_other_nodes() {
    let folder = tempfile::tempdir().unwrap();
    // Each of the two devices has a camera; the second also an output and a metadata node.
    let driver = "n_devs=2 node_types=1,0x20101 multiplanar=1,2 num_inputs=1,1 input_types=0,0";
    let script = format!(
        "set -e
        ls /dev/video* >nodes
        mkdir -p /dev/v4l/by-path /dev/v4l/by-id
        ln -s ../../video1 /dev/v4l/by-path/usb-0:2-video-index0
        ln -s ../../video1 /dev/v4l/by-id/usb-Twin-video-index0
        v4l2-ctl -d 0 -c brightness=77
        {BINARY:?} devices >text
        {BINARY:?} devices --json >json
        cp {BINARY:?} /run/rigstitch
        setpriv --reuid 65534 /run/rigstitch devices >forbidden
        echo vivid.0 >/sys/bus/platform/drivers/vivid/unbind
        {BINARY:?} devices >none"
    );
    succeeds(
        Command::new(project_file("scripts/testing/camera-vm"))
            .args(["-m", driver])
            .arg(folder.path())
            .arg(script),
    );
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();

    let listing: Value = serde_json::from_str(&read("json")).unwrap();
    let cameras = listing["cameras"].as_array().unwrap();
    assert_eq!((read("nodes").lines().count(), cameras.len()), (4, 2));
    assert_eq!(cameras[0]["source"], "/dev/video0");
    assert_eq!(cameras[1]["source"], "/dev/v4l/by-path/usb-0:2-video-index0");
    assert_eq!(cameras[1]["by_id"], json!(["/dev/v4l/by-id/usb-Twin-video-index0"]));
    for camera in cameras {
        let is_wanted =
            |mode: &&Value| mode["format"] == "nv12" && mode["size"] == json!([640, 360]);
        let modes: Vec<_> = camera["modes"].as_array().unwrap().iter().filter(is_wanted).collect();
        assert!(modes.len() == 1 && modes[0]["fps"].as_array().unwrap().contains(&json!(30.0)));
    }
    let text = read("text");
    for line in ["source = \"/dev/v4l/by-path/usb-0:2", "1280x720", "brightness = 77  (0 to 255"] {
        assert!(text.contains(line), "{line} is missing from {text}");
    }
    assert!(read("forbidden").contains("video group"));
    assert!(read("none").contains("No cameras"));
}
