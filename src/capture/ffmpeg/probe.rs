//! What ffprobe says of a video, and how ffmpeg is to deliver it.

use serde_json::Value;

use crate::capture::clock::FrameRate;
use crate::error::{Result, bail};
use crate::frame::{ColorMatrix, ColorRange, ColorSpace, Family, FrameSpec, PixelFormat};
use crate::size::Size;

/// The first video stream that is not a cover picture.
pub(super) const STREAM: &str = "V:0";
pub(super) const PROBE_OPTIONS: [&str; 6] =
    ["-select_streams", STREAM, "-show_streams", "-show_library_versions", "-of", "json"];

pub(super) struct Video {
    pub spec: FrameSpec,
    pub rate: Option<FrameRate>,
    /// Its frames do not come at even steps.
    is_variable: bool,
    /// ffmpeg's name for the format of `spec`.
    pixel_format: &'static str,
    /// Its frames are JPEG pictures that need nothing but decoding.
    is_plain_jpeg: bool,
    /// ffmpeg 5.1 renamed `-vsync`.
    has_fps_mode: bool,
}

impl Video {
    pub fn from_report(json: &[u8]) -> Result<Self> {
        let report: Value = serde_json::from_slice(json).unwrap_or_default();
        let stream = &report["streams"][0];
        let side =
            |key: &str| stream[key].as_u64().filter(|&side| side > 0).map(|side| side as usize);
        let (Some(width), Some(height), Some(name)) =
            (side("width"), side("height"), stream["pix_fmt"].as_str())
        else {
            bail!("ffmpeg finds no video in it that it can decode");
        };
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default().into_iter();
        // ffmpeg turns a picture upright, as players do.
        let turn = list(&stream["side_data_list"]).find_map(|data| data["rotation"].as_i64());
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
        let (rate, is_variable) =
            rate(fraction(&stream["r_frame_rate"]), fraction(&stream["avg_frame_rate"]));
        let library =
            list(&report["library_versions"]).find(|library| library["name"] == "libavformat");
        let version =
            library.and_then(|library| library["major"].as_u64().zip(library["minor"].as_u64()));
        Ok(Self {
            spec: FrameSpec::new(format, size.checked()?).with_color(color),
            rate,
            is_variable,
            is_plain_jpeg: stream["codec_name"] == "mjpeg"
                && (name.starts_with("yuvj") || name == "gray")
                && turn.is_none()
                && !matches!(stream["field_order"].as_str(), Some("tt" | "bb" | "tb" | "bt")),
            pixel_format,
            has_fps_mode: version.is_none_or(|version| version >= (59, 27)),
        })
    }

    /// Whether ffmpeg is to leave the decoding to us, which spares a copy of each frame and lets
    /// a recording keep the camera's bytes.
    pub fn stays_jpeg(&self, even_out: bool) -> bool {
        self.is_plain_jpeg && !(even_out && self.is_variable)
    }

    /// Options for bare frames of `spec` on standard output. With `even_out`, a variable rate is
    /// made constant, so that counting frames tells their time.
    pub fn output_options(&self, even_out: bool) -> Vec<String> {
        let words = |options: String| options.split(' ').map(String::from).collect();
        if self.stays_jpeg(even_out) {
            return words(format!("-map 0:{STREAM} {} pipe:1", super::multipart::OUTPUT_OPTIONS));
        }
        // The filter does nothing unless the format is not ours or the size changes midway.
        let Size { width, height } = self.spec.size();
        let mut filter = format!("scale={width}:{height}");
        if self.spec.format().family() == Family::Yuv {
            let range = if self.spec.color().range == ColorRange::Full { "pc" } else { "tv" };
            filter += &format!(":in_range={range}:out_range={range}");
        }
        if let Some(rate) = self.rate.filter(|_| even_out && self.is_variable) {
            filter = format!("fps={}/{},{filter}", rate.frames, rate.seconds);
        }
        let timing = if self.has_fps_mode { "-fps_mode" } else { "-vsync" };
        let options = format!(
            "-map 0:{STREAM} -vf {filter} {timing} passthrough -pix_fmt {} -f rawvideo pipe:1",
            self.pixel_format
        );
        words(options)
    }
}

fn fraction(value: &Value) -> Option<FrameRate> {
    let (frames, seconds) = value.as_str()?.split_once('/')?;
    FrameRate::new(frames.parse().ok()?, seconds.parse().ok()?)
}

/// The rate to count by and whether it varies, from the rate of the grid that the frames' times
/// lie on and the average over the file.
fn rate(grid: Option<FrameRate>, average: Option<FrameRate>) -> (Option<FrameRate>, bool) {
    let (Some(grid), Some(average)) = (grid, average) else { return (grid.or(average), false) };
    let ratio = grid.fps() / average.fps();
    match (ratio - 1.0).abs() {
        ..1e-5 => (Some(grid), false),
        // A camera that runs a little slow, as at 29.83 for 30.
        ..0.01 => (Some(average), false),
        // A much finer grid is a clock or a rate of fields, not of frames.
        _ => (Some(if ratio < 1.9 { grid } else { average }), true),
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
