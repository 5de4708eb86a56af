//! What ffprobe says of a video's pictures, and how ffmpeg is to deliver them.

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use super::PICTURES;
use crate::capture::time::deadline_in;
use crate::error::{Error, Result, bail};
use crate::formats::video::{ffmpeg, nut};
use crate::frame::{ColorMatrix, ColorRange, ColorSpace, Family, FrameSpec, PixelFormat};
use crate::process::Process;
use crate::size::Size;

const PATIENCE: Duration = Duration::from_secs(60);

/// Whether one of ffmpeg's formats is frames and nothing else, so that ffmpeg makes their times up.
pub(in crate::capture) fn is_bare_format(name: &str) -> bool {
    ["h264", "hevc", "vvc", "obu", "m4v", "mpegvideo", "mjpeg", "mpjpeg", "image2"].contains(&name)
        || name.ends_with("_pipe")
}

/// What ffprobe finds with these options, in `input` if they name standard input.
pub(super) fn report(options: &[impl AsRef<OsStr>], input: &[u8]) -> Result<Value> {
    let mut ffprobe = ffmpeg::quiet_command("ffprobe");
    ffprobe.args(["-show_streams", "-show_format", "-of", "json"]).args(options);
    let (mut process, mut output) = Process::of_ffmpeg(ffprobe.stdin(Stdio::piped()))?;
    // It may leave as soon as it has seen enough.
    let _ = process.input().write_all(input);
    let mut json = Vec::new();
    output.deadline = deadline_in(PATIENCE);
    output
        .read_to_end(&mut json)
        .map_err(|it| Error::io(format!("ffprobe fails on it: {it}")).caused_by(it))?;
    process.finish_ffmpeg()?;
    Ok(serde_json::from_str(&String::from_utf8_lossy(&json)).unwrap_or_default())
}

pub(super) fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The stream that [`PICTURES`] names.
pub(super) fn picture_stream(report: &Value) -> &Value {
    let is_film =
        |it: &&Value| it["codec_type"] == "video" && it["disposition"]["attached_pic"] != 1;
    items(&report["streams"]).iter().find(is_film).unwrap_or(&Value::Null)
}

#[derive(Clone, Copy)]
pub(in crate::capture) struct Video {
    pub spec: FrameSpec,
    /// Its frames are JPEG pictures that need nothing but decoding. That is left to us, which
    /// spares a copy of each frame and lets a recording keep the camera's bytes.
    pub is_plain_jpeg: bool,
    /// ffmpeg's name for the format of `spec`.
    pixel_format: &'static str,
}

impl Video {
    /// From the start of a stream, as NUT.
    pub fn of_stream(start: &[u8]) -> Result<Self> {
        Self::from_report(&report(&["-f", "nut", "-i", "pipe:0"], start)?)
    }

    pub(super) fn from_report(report: &Value) -> Result<Self> {
        let stream = picture_stream(report);
        let side =
            |key: &str| stream[key].as_u64().filter(|&side| side > 0).map(|side| side as usize);
        let (Some(width), Some(height), Some(name)) =
            (side("width"), side("height"), stream["pix_fmt"].as_str())
        else {
            bail!("ffmpeg finds no video in it that it can decode");
        };
        // ffmpeg turns a picture upright, as players do.
        let turn = items(&stream["side_data_list"]).iter().find_map(|it| it["rotation"].as_i64());
        let is_on_its_side = turn.is_some_and(|degrees| degrees.rem_euclid(180) == 90);
        let size = if is_on_its_side { Size::new(height, width) } else { Size::new(width, height) };

        let is_full = stream["color_range"] == "pc" || name.starts_with("yuvj");
        let is_wide = matches!(
            stream["color_space"].as_str(),
            Some("bt709" | "smpte240m" | "bt2020nc" | "bt2020c")
        );
        let color = ColorSpace {
            range: if is_full { ColorRange::Full } else { ColorRange::Limited },
            matrix: if is_wide { ColorMatrix::Bt709 } else { ColorMatrix::Bt601 },
        };
        let (format, pixel_format) = nearest_format(name);
        Ok(Self {
            spec: FrameSpec::new(format, size.checked()?).with_color(color),
            is_plain_jpeg: stream["codec_name"] == "mjpeg"
                && (name.starts_with("yuvj") || name == "gray")
                && turn.is_none()
                && !matches!(stream["field_order"].as_str(), Some("tt" | "bb" | "tb" | "bt")),
            pixel_format,
        })
    }

    /// Options for frames of `spec` on standard output, each with its time to the nanosecond.
    pub(super) fn output_options(&self, first_filter: Option<String>) -> Vec<String> {
        // The filter does nothing unless the format is not ours or the size changes midway.
        let Size { width, height } = self.spec.size();
        let mut filter = first_filter.map_or(String::new(), |first| first + ",");
        filter += &format!("scale={width}:{height}");
        if self.spec.format().family() == Family::Yuv {
            let range = if self.spec.color().range == ColorRange::Full { "pc" } else { "tv" };
            filter += &format!(":in_range={range}:out_range={range}");
        }
        let (timing, format) = (ffmpeg::keep_times().join(" "), self.pixel_format);
        let coding = match self.is_plain_jpeg {
            true => "-c:v copy".to_owned(),
            false => format!(
                "-vf {filter} {timing} -enc_time_base 1:1000000000 -pix_fmt {format} -c:v rawvideo"
            ),
        };
        let options = ["-map", PICTURES].into_iter().chain(coding.split(' '));
        options.chain(nut::OUTPUT_OPTIONS).map(String::from).collect()
    }
}

/// Our format that loses the least of one of ffmpeg's, and ffmpeg's name for it.
fn nearest_format(name: &str) -> (PixelFormat, &'static str) {
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    match name {
        "nv12" => (PixelFormat::Nv12, "nv12"),
        "yuyv422" => (PixelFormat::Yuyv, "yuyv422"),
        "uyvy422" => (PixelFormat::Uyvy, "uyvy422"),
        "yuvj420p" => (PixelFormat::I420, "yuvj420p"),
        "yuvj422p" => (PixelFormat::I422, "yuvj422p"),
        "yuvj444p" => (PixelFormat::I444, "yuvj444p"),
        "gray" | "ya8" | "monow" | "monob" => (PixelFormat::Gray8, "gray"),
        _ if has(&["gray10"]) => (PixelFormat::Gray10, "gray10le"),
        _ if has(&["gray12"]) => (PixelFormat::Gray12, "gray12le"),
        _ if has(&["gray", "ya16"]) => (PixelFormat::Gray16, "gray16le"),
        _ if has(&["rgb", "bgr", "gbr", "pal8", "bayer"]) => (PixelFormat::Rgb8, "rgb24"),
        _ if has(&["444", "440"]) => (PixelFormat::I444, "yuv444p"),
        _ if has(&["422", "411"]) => (PixelFormat::I422, "yuv422p"),
        _ => (PixelFormat::I420, "yuv420p"),
    }
}
