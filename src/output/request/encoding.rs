//! What to feed ffmpeg and what to ask of it, for a given target.

use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use super::rate::FrameRate;
use super::target::{extension_of, url_scheme};
use crate::formats::video::ffmpeg;
use crate::formats::video::nut::{self, TimeBase};
use crate::frame::{ColorMatrix, ColorRange, ColorSpace, Family, FrameSpec, PixelFormat};
use crate::output::{Names, OutputRequest, OutputTarget};
use crate::size::Size;

/// Gives x264 its own default, a CRF of 23.
const DEFAULT_QUALITY: u8 = 70;
const KEYFRAME_SECONDS: f64 = 2.0;
/// In real time, how long the encoder and then the container may keep a frame to themselves.
pub(crate) const LOOKAHEAD: Duration = Duration::from_millis(200);
pub(crate) const FRAGMENT: Duration = Duration::from_millis(500);
/// x264's own at its preset `veryfast`.
const MAX_LOOKAHEAD_FRAMES: u32 = 10;
/// ffmpeg's options for segments that we follow ourselves, and the starts of those that we do not.
const FOLLOWED_OPTIONS: [&str; 3] = ["-segment_time", "-hls_time", "-hls_list_size"];
const SPLITTING_OPTIONS: [&str; 7] = [
    "-segment_",
    "-hls_",
    "-strftime",
    "-start_number",
    "-reset_timestamps",
    "-master_pl",
    "-var_stream",
];
const CODEC_OPTIONS: [&str; 5] = ["-c", "-c:v", "-codec", "-codec:v", "-vcodec"];
const LOSSLESS_CODECS: [&str; 7] =
    ["ffv1", "rawvideo", "copy", "ffvhuff", "huffyuv", "utvideo", "png"];
const SEGMENTING_FORMATS: [&str; 6] =
    ["segment", "ssegment", "stream_segment", "hls", "dash", "image2"];
const TIMED_CODECS: [&str; 4] = ["libx264", "libx265", "libvpx", "libvpx-vp9"];
/// As extensions and as ffmpeg's names: containers in which each frame has a time. Not HLS or DASH,
/// for which ffmpeg works out a segment's length from its count of frames.
const TIMED_FORMATS: [&str; 12] = [
    "mp4", "m4v", "mov", "mkv", "matroska", "webm", "ts", "mpegts", "flv", "nut", "segment", "rtsp",
];
/// Likewise: those that hold pictures and nothing else.
const BARE_FORMATS: [&str; 16] = [
    "h264",
    "264",
    "h265",
    "265",
    "hevc",
    "mjpeg",
    "mjpg",
    "mpjpeg",
    "gif",
    "apng",
    "webp",
    "ivf",
    "yuv",
    "rawvideo",
    "yuv4mpegpipe",
    "v4l2",
];
const RATE_OPTIONS: [&str; 6] = ["-r", "-r:v", "-fpsmax", "-vsync", "-fps_mode", "-fps_mode:v"];
const DELAYING_OPTIONS: [&str; 6] =
    ["-x264-params", "-x264opts", "-x265-params", "-rc-lookahead", "-bf", "-lag-in-frames"];
const FILTER_OPTIONS: [&str; 4] = ["-vf", "-filter:v", "-filter_complex", "-lavfi"];
const MP4_EXTENSIONS: [&str; 3] = ["mp4", "m4v", "mov"];
const OTHER_H264_EXTENSIONS: [&str; 8] = ["mkv", "ts", "avi", "flv", "nut", "h264", "m3u8", "mpd"];

/// The raw video that ffmpeg reads.
pub(crate) struct Feed {
    pub spec: FrameSpec,
    /// The frames' size, or the even size to which their last row and column are repeated.
    pub size: Size,
}

/// How a video is divided among files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::output) enum Packaging {
    /// One file, pipe or stream; also any output that is no video.
    Whole,
    Segments,
    Hls,
    /// Many files, whose names are ffmpeg's affair.
    LeftToFfmpeg,
}

/// An output request, read as choices for ffmpeg.
pub(in crate::output) struct Encoding<'a>(pub &'a OutputRequest);

impl Encoding<'_> {
    /// The value that the user's arguments give to any of these options.
    pub fn chosen(&self, options: &[&str]) -> Option<&str> {
        let pair = self.0.ffmpeg_args.windows(2).rfind(|pair| options.contains(&&*pair[0]))?;
        Some(&pair[1])
    }

    fn path(&self) -> Option<&Path> {
        match &self.0.target {
            OutputTarget::Video(names) => Some(&names.pattern),
            _ => None,
        }
    }

    fn has_extension(&self, extensions: &[&str]) -> bool {
        self.path().is_some_and(|path| extensions.contains(&&*extension_of(path)))
    }

    fn is_numbered(&self) -> bool {
        self.0.target.names().is_some_and(Names::has_number)
    }

    fn suits_h264(&self) -> bool {
        self.path().is_none()
            || self.has_extension(&MP4_EXTENSIONS)
            || self.has_extension(&OTHER_H264_EXTENSIONS)
    }

    pub fn packaging(&self) -> Packaging {
        let names = match &self.0.target {
            OutputTarget::Y4m(names) if !names.is_single() => return Packaging::Segments,
            OutputTarget::Video(names) => names,
            _ => return Packaging::Whole,
        };
        let is_own = |argument: &String| {
            SPLITTING_OPTIONS.iter().any(|start| argument.starts_with(start))
                && !FOLLOWED_OPTIONS.contains(&&**argument)
        };
        let is_unclear = self.chosen(&["-segment_time", "-hls_time"]).is_some()
            && self.chosen_segment_length().is_none();
        let is_playlist = self.has_extension(&["m3u8"]);
        let has_own_options = self.0.ffmpeg_args.iter().any(is_own) || is_unclear;
        if self
            .chosen(&["-f"])
            .is_some_and(|format| is_playlist || SEGMENTING_FORMATS.contains(&format))
            || self.has_extension(&["mpd"])
            || self.makes_stills()
            || is_playlist && !names.is_single()
            || has_own_options && (is_playlist || !names.is_single())
        {
            Packaging::LeftToFfmpeg
        } else if is_playlist {
            Packaging::Hls
        } else if names.is_single() {
            Packaging::Whole
        } else {
            Packaging::Segments
        }
    }

    /// ffmpeg's name for what writes the files that are left to it.
    pub fn splitter(&self) -> &str {
        match self.chosen(&["-f"]) {
            Some("ssegment" | "stream_segment") => "segment",
            Some(format) => format,
            None if self.makes_stills() => "image2",
            None if self.is_numbered() => "segment",
            None if self.has_extension(&["mpd"]) => "dash",
            None => "hls",
        }
    }

    /// What the user's arguments say, in seconds or as `00:10:00`.
    pub fn chosen_segment_length(&self) -> Option<Duration> {
        let mut parts = self.chosen(&["-segment_time", "-hls_time"])?.split(':');
        let seconds =
            parts.try_fold(0.0, |sum, part| Some(sum * 60.0 + part.parse::<f64>().ok()?))?;
        Duration::try_from_secs_f64(seconds).ok().filter(|length| !length.is_zero())
    }

    /// Whether we record an MP4 in fragments, which play even if the end is never written.
    pub fn is_fragmented(&self) -> bool {
        let are_fragments = |flags: &str| {
            ["frag", "empty_moov", "dash", "cmaf", "isml"].iter().any(|it| flags.contains(it))
        };
        self.has_extension(&MP4_EXTENSIONS)
            && self.packaging() != Packaging::LeftToFfmpeg
            && self.chosen(&["-f"]).is_none_or(|format| self.has_extension(&[format]))
            && !self.chosen(&["-movflags"]).is_some_and(are_fragments)
    }

    /// The user's flags for an MP4, in a form that can follow ours.
    pub fn mp4_flags(&self) -> String {
        let sign = |flags: &str| if flags.starts_with(['+', '-']) { "" } else { "+" };
        self.chosen(&["-movflags"]).map_or(String::new(), |flags| format!("{}{flags}", sign(flags)))
    }

    /// Whether its file has a frame for each that went in, and ffprobe can count them.
    pub fn is_countable(&self) -> bool {
        let is_known = |codec| ["libx264", "libx265", "libvpx-vp9", "ffv1"].contains(&codec);
        self.codec().is_some_and(is_known) && !self.sets_the_rate()
    }

    /// Whether each frame comes out soon after it went in.
    pub fn is_prompt(&self) -> bool {
        self.is_countable()
            && self.chosen(&DELAYING_OPTIONS).is_none()
            && self.chosen(&["-tune", "-tune:v"]).is_none_or(|tune| tune.contains("zerolatency"))
    }

    /// Whether ffmpeg is the server of its stream.
    pub fn awaits_a_client(&self) -> bool {
        let OutputTarget::Url(url) = &self.0.target else { return false };
        url.split_once('?').is_some_and(|(_, query)| query.contains("listen"))
            || self.0.ffmpeg_args.iter().any(|argument| argument.contains("listen"))
    }

    pub(crate) fn feed(&self, spec: FrameSpec) -> Feed {
        let size @ Size { width, height } = spec.size();
        let lossless = self.chosen(&CODEC_OPTIONS).is_some_and(|c| LOSSLESS_CODECS.contains(&c));
        let pixel_format = self.chosen(&["-pix_fmt", "-pix_fmt:v"]);
        if pixel_format.map_or(lossless, |format| format != "yuv420p") {
            let format = match spec.format() {
                PixelFormat::Yuyv | PixelFormat::Uyvy => PixelFormat::I422,
                format => format,
            };
            return Feed { spec: FrameSpec::new(format, size).with_color(spec.color()), size };
        }
        // What every player shows correctly: limited-range 4:2:0 of an even size.
        let color = ColorSpace { range: ColorRange::Limited, ..spec.color() };
        Feed {
            spec: FrameSpec::new(PixelFormat::I420, size).with_color(color),
            size: Size::new(width.next_multiple_of(2), height.next_multiple_of(2)),
        }
    }

    /// Whether ffmpeg writes an image for each frame.
    pub fn makes_stills(&self) -> bool {
        let is_film = self.suits_h264() || self.has_extension(&["webm"]);
        self.chosen(&["-f"]).map_or(self.is_numbered() && !is_film, |it| it == "image2")
    }

    pub fn holds_sound(&self) -> bool {
        let is_bare = self.chosen(&["-f"]).is_some_and(|format| BARE_FORMATS.contains(&format));
        !is_bare && !self.makes_stills() && !self.has_extension(&BARE_FORMATS)
    }

    /// Whether frames may come at uneven times: the container and the codec can say so, and the
    /// user's arguments ask for no rate.
    pub fn keeps_times(&self) -> bool {
        let is_timed = match self.chosen(&["-f"]) {
            Some(format) => TIMED_FORMATS.contains(&format),
            None => self.path().is_none() || self.has_extension(&TIMED_FORMATS),
        };
        let is_flexible = |codec| TIMED_CODECS.contains(&codec) || LOSSLESS_CODECS.contains(&codec);
        is_timed && self.codec().is_some_and(is_flexible) && !self.sets_the_rate()
    }

    fn sets_the_rate(&self) -> bool {
        self.chosen(&RATE_OPTIONS).is_some()
            || self.chosen(&FILTER_OPTIONS).is_some_and(|filters| {
                ["setpts", "fps", "select", "framestep"].iter().any(|it| filters.contains(it))
            })
    }

    /// A whole fraction of the usual step, so that even steps stay exact.
    pub fn time_base(&self, FrameRate { frames, seconds }: FrameRate) -> TimeBase {
        let (frames, seconds) = (u64::from(frames), u64::from(seconds));
        let is_uneven = self.0.fps.is_none() && self.keeps_times();
        let ticks = frames * if is_uneven { (1000 * seconds).div_ceil(frames) } else { 1 };
        let divisor = greatest_divisor(seconds, ticks);
        TimeBase(seconds / divisor, ticks / divisor)
    }

    /// Everything but the output's name.
    pub(crate) fn arguments(
        &self,
        feed: &Feed,
        rate: FrameRate,
        is_real_time: bool,
    ) -> Vec<String> {
        let flags = "+frag_keyframe+empty_moov+delay_moov+default_base_moof";
        let fragments = format!("-movflags {flags}{}-faststart", self.mp4_flags());
        let TimeBase(seconds, ticks) = self.time_base(rate);
        let timing =
            format!("{} -enc_time_base:v {seconds}:{ticks}", ffmpeg::keep_times().join(" "));
        let ours = [
            &*input_options(feed.spec),
            if self.sets_the_rate() { "" } else { &timing },
            &self.codec_options(rate),
            self.sound_options(),
            self.container_options(),
            if self.is_fragmented() { &fragments } else { "" },
            &if is_real_time { self.haste_options(rate) } else { String::new() },
        ];
        let mut all: Vec<_> =
            ours.iter().flat_map(|it| it.split_whitespace()).map(str::to_owned).collect();
        let is_cut_by_us = matches!(self.packaging(), Packaging::Segments | Packaging::Hls);
        let mut users = self.0.ffmpeg_args.iter();
        while let Some(argument) = users.next() {
            let is_followed = is_cut_by_us && FOLLOWED_OPTIONS.contains(&&**argument);
            match is_followed || argument == "-movflags" && self.is_fragmented() {
                true => drop(users.next()),
                false => all.push(argument.clone()),
            }
        }
        all
    }

    /// Left alone, ffmpeg keeps a quiet scene to itself for minutes, and a crash loses it all.
    fn haste_options(&self, rate: FrameRate) -> String {
        let wait = self.0.thinning().unwrap_or(rate.period());
        let lookahead = (LOOKAHEAD.div_duration_f64(wait) as u32).min(MAX_LOOKAHEAD_FRAMES);
        let codec = match self.codec() {
            _ if self.path().is_none() => return String::new(),
            Some("libx264") if lookahead >= 2 => {
                format!(
                    "-rc-lookahead {lookahead} -thread_type slice -x264-params sync-lookahead=0"
                )
            }
            Some("libx264" | "libx265") => "-tune zerolatency".into(),
            Some("libvpx-vp9") => "-lag-in-frames 0".into(),
            _ => String::new(),
        };
        let fragment = FRAGMENT.mul_f64(rate.period().div_duration_f64(wait));
        let container = if self.is_fragmented() {
            format!("-frag_duration {}", fragment.as_micros().max(1))
        } else if self.has_extension(&["mkv", "webm"]) && self.chosen(&["-f"]).is_none() {
            format!("-cluster_time_limit {}", fragment.as_millis().max(1))
        } else {
            String::new()
        };
        format!(
            "{codec} {container} -flush_packets 1 -max_interleave_delta {}",
            FRAGMENT.as_micros()
        )
    }

    /// None leaves the choice to ffmpeg.
    fn codec(&self) -> Option<&str> {
        self.chosen(&CODEC_OPTIONS).or_else(|| match () {
            () if self.has_extension(&["webm"]) => Some("libvpx-vp9"),
            () if self.suits_h264() && has_x264() => Some("libx264"),
            () => None,
        })
    }

    fn sound_options(&self) -> &'static str {
        if self.0.audio.is_some() && self.suits_h264() { "-c:a aac -b:a 160k" } else { "" }
    }

    fn codec_options(&self, rate: FrameRate) -> String {
        let quality = f64::from(self.0.quality.unwrap_or(DEFAULT_QUALITY));
        // An HLS segment starts with a keyframe, so it is a whole number of their intervals.
        let segment = self.0.segment_length().filter(|_| self.packaging() == Packaging::Hls);
        let segment_s = segment.map_or(KEYFRAME_SECONDS, |length| length.as_secs_f64());
        let keyframe_s = segment_s / (segment_s / KEYFRAME_SECONDS).ceil();
        let mut keyframes = format!("-g {}", (rate.fps() * keyframe_s).ceil());
        // Counting frames is not enough while a camera is slow.
        if self.chosen(&["-g", "-g:v"]).is_none() {
            keyframes += &format!(
                " -force_key_frames expr:isnan(prev_forced_t)+gte(t,prev_forced_t+{keyframe_s}-1e-4)"
            );
        }
        // A quality would override a bit rate that the user has asked for.
        let unless_rated =
            |options| if self.chosen(&["-b:v", "-b"]).is_some() { String::new() } else { options };
        match self.codec() {
            Some(codec @ ("libx264" | "libx265")) => {
                let crf = unless_rated(format!("-crf {:.0}", 51.0 - 0.4 * quality));
                let live = if self.path().is_none() { "-tune zerolatency" } else { "" };
                format!("-c:v {codec} -preset veryfast {crf} {live} {keyframes}")
            }
            Some(codec @ "libvpx-vp9") => {
                let crf = unless_rated(format!("-b:v 0 -crf {:.0}", 63.0 - 0.45 * quality));
                format!("-c:v {codec} -deadline realtime -cpu-used 8 {crf} {keyframes}")
            }
            // Left alone, ffmpeg's older codecs aim at 200 kbit/s whatever the size.
            None | Some("mpeg4" | "mjpeg" | "mpeg2video") => {
                unless_rated(format!("-q:v {:.0}", 1.5 + 30.0 * (1.0 - quality / 100.0).powi(2)))
            }
            Some(_) => String::new(),
        }
    }

    /// For targets whose name does not tell ffmpeg enough.
    fn container_options(&self) -> &'static str {
        match &self.0.target {
            _ if self.chosen(&["-f"]).is_some() => "",
            OutputTarget::Url(url) => match &*url_scheme(url).unwrap_or("").to_ascii_lowercase() {
                "rtmp" | "rtmps" => "-f flv",
                // Only TCP tells whether the server takes what is sent.
                "rtsp" | "rtsps" => "-f rtsp -rtsp_transport tcp",
                "rtp" => "-f rtp_mpegts",
                "udp" | "tcp" | "srt" | "rist" => "-f mpegts",
                _ => "",
            },
            _ => match (self.packaging(), self.splitter()) {
                (Packaging::Hls, _) => "-f mpegts",
                (Packaging::LeftToFfmpeg, "segment") => {
                    "-f segment -segment_time 60 -reset_timestamps 1"
                }
                (Packaging::LeftToFfmpeg, "image2") => "-f image2 -start_number 0",
                _ => "",
            },
        }
    }
}

/// Colour is stated on the input, from where ffmpeg carries it through any filter into the tags.
fn input_options(spec: FrameSpec) -> String {
    let range = if spec.color().range == ColorRange::Full { "pc" } else { "tv" };
    let matrix = match (spec.format().family(), spec.color().matrix) {
        (Family::Yuv, ColorMatrix::Bt601) => "-colorspace smpte170m",
        (Family::Yuv, ColorMatrix::Bt709) => "-colorspace bt709",
        _ => "",
    };
    format!("-color_range {range} {matrix} {}", nut::INPUT_OPTIONS.join(" "))
}

fn greatest_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_divisor(b, a % b) }
}

/// Some distributions build ffmpeg without it.
fn has_x264() -> bool {
    static FOUND: OnceLock<bool> = OnceLock::new();
    *FOUND.get_or_init(|| {
        let list = ffmpeg::command().arg("-encoders").stdout(std::process::Stdio::piped()).output();
        list.is_ok_and(|list| String::from_utf8_lossy(&list.stdout).contains(" libx264 "))
    })
}
