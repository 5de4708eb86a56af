//! Reads videos back with ffmpeg.

use std::path::Path;
use std::process::Command;

use crate::support::succeeds;

/// The named fields of the video stream, as ffprobe orders them, joined by commas.
pub fn probe(path: &Path, fields: &str) -> String {
    let mut ffprobe = Command::new("ffprobe");
    ffprobe.args(["-v", "error", "-count_frames", "-of", "csv=p=0", "-show_entries"]);
    succeeds(ffprobe.arg(format!("stream={fields}")).arg(path)).trim().to_owned()
}

/// All frames, back to back, in one of ffmpeg's pixel formats. The file must decode cleanly.
pub fn decode(path: &Path, pixel_format: &str) -> Vec<u8> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-i"]).arg(path).args([
        "-f",
        "rawvideo",
        "-pix_fmt",
        pixel_format,
        "-",
    ]);
    let output = ffmpeg.output().expect("ffmpeg is installed");
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}
