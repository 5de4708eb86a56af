//! What a video file says of itself: its pictures, its sound and its place in time.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use parking_lot::Mutex;
use serde_json::Value;

use super::file_input;
use super::probe::{Video, is_bare_format, items, picture_stream, report};
use crate::capture::source::cannot_read;
use crate::capture::time::{FrameRate, Timecode, usual_period};
use crate::error::Result;

/// What ffmpeg and most players assume of a video that states no rate.
const GUESSED: FrameRate = FrameRate { frames: 25, seconds: 1 };
/// No camera has this rate, so a video that takes it on when it is offered has none of its own.
const BAIT: FrameRate = FrameRate { frames: 1001, seconds: 37 };
const FIRST_PACKETS: [&str; 4] =
    ["-show_entries", "packet=stream_index,pts_time,dts_time", "-read_intervals", "%+#64"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::capture) enum Timing {
    /// Each frame has a time.
    Own,
    /// It states a rate, and no more.
    Rate,
    Missing,
}

pub(in crate::capture) struct FileFacts {
    pub video: Video,
    pub timing: Timing,
    /// Of its first frames.
    pub rate: FrameRate,
    pub has_sound: bool,
    pub can_seek: bool,
    /// The stated times at which the file starts, and its pictures.
    pub file_start_ns: i64,
    pub start_ns: i64,
    /// The length of its pictures, if it states that.
    pub length_ns: Option<i64>,
    /// Or else that of the file, or what playing it has shown.
    pub rough_length_ns: OnceLock<i64>,
    /// Of its first frame.
    pub timecode: Option<Timecode>,
    /// In whole seconds since 1970.
    pub created_s: Option<i64>,
}

impl FileFacts {
    /// Kept while the file is unchanged, since loops and searches open it again and again.
    pub fn of(path: &Path) -> Result<Arc<Self>> {
        type Version = (u64, Option<SystemTime>);
        static KNOWN: Mutex<BTreeMap<PathBuf, (Version, Arc<FileFacts>)>> =
            Mutex::new(BTreeMap::new());
        let file = File::open(path).and_then(|file| file.metadata()).map_err(cannot_read)?;
        let version = (file.len(), file.modified().ok());
        if let Some((_, facts)) = KNOWN.lock().get(path).filter(|known| known.0 == version) {
            return Ok(facts.clone());
        }
        let facts = Arc::new(Self::examine(path)?);
        KNOWN.lock().insert(path.to_owned(), (version, facts.clone()));
        Ok(facts)
    }

    pub fn best_length_ns(&self) -> Option<i64> {
        self.length_ns.or(self.rough_length_ns.get().copied())
    }

    fn examine(path: &Path) -> Result<Self> {
        let ask = |first: &[&str]| {
            let options = first.iter().chain(&FIRST_PACKETS).map(OsString::from);
            report(&options.chain(file_input(path)).collect::<Vec<_>>(), &[])
        };
        let found = ask(&[])?;
        let (video, stream, file) =
            (Video::from_report(&found)?, picture_stream(&found), &found["format"]);
        let container = file["format_name"].as_str().unwrap_or_default();
        let (timing, rate) = match container {
            "h264" | "hevc" | "vvc" => {
                let bait = format!("{}/{}", BAIT.frames, BAIT.seconds);
                let rate = rate_in_codec(&ask(&["-framerate", &bait, "-show_packets"])?);
                rate.map_or((Timing::Missing, GUESSED), |rate| (Timing::Rate, rate))
            }
            "m4v" | "mpegvideo" | "obu" => (Timing::Rate, measured_rate(&found)),
            _ if is_bare_format(container) => (Timing::Missing, GUESSED),
            _ => (Timing::Own, measured_rate(&found)),
        };
        let start_ns = nanos(&stream["start_time"]).unwrap_or(0);
        // Matroska gives a stream's end as a tag.
        let tagged = || Some(clock_ns(stream["tags"]["DURATION"].as_str()?)? - start_ns);
        let length_ns = nanos(&stream["duration"]).or_else(tagged);
        let streams = items(&found["streams"]);
        let tag = |name| [stream, file].into_iter().chain(streams).find_map(|it| tag(it, name));
        Ok(Self {
            video,
            timing,
            rate,
            has_sound: streams.iter().any(|stream| stream["codec_type"] == "audio"),
            can_seek: container.starts_with("mov") || container.starts_with("matroska"),
            file_start_ns: nanos(&file["start_time"]).unwrap_or(0),
            start_ns,
            length_ns: length_ns.filter(|&length| length > 0 && timing == Timing::Own),
            rough_length_ns: nanos(&file["duration"])
                .filter(|_| timing == Timing::Own)
                .map_or_else(OnceLock::new, OnceLock::from),
            timecode: tag("timecode").and_then(|text| Timecode::parse(text, rate)),
            created_s: tag("creation_time")
                .and_then(|text| Some(text.parse::<jiff::Timestamp>().ok()?.as_second())),
        })
    }
}

fn tag<'a>(part: &'a Value, name: &str) -> Option<&'a str> {
    let mut tags = part["tags"].as_object()?.iter();
    tags.find(|(key, _)| key.eq_ignore_ascii_case(name))?.1.as_str()
}

/// ffprobe gives seconds as text.
fn nanos(seconds: &Value) -> Option<i64> {
    let seconds: f64 = seconds.as_str()?.parse().ok()?;
    (seconds.abs() < 2e9).then(|| (seconds * 1e9).round() as i64)
}

/// From `01:02:03.5`.
fn clock_ns(text: &str) -> Option<i64> {
    let add = |sum: f64, part: &str| Some(sum * 60.0 + part.parse::<f64>().ok()?);
    text.split(':').try_fold(0.0, add).filter(|it| it.abs() < 2e9).map(|it| (it * 1e9) as i64)
}

fn fraction(value: &Value) -> Option<FrameRate> {
    let (frames, seconds) = value.as_str()?.split_once('/')?;
    FrameRate::new(frames.parse().ok()?, seconds.parse().ok()?).filter(|rate| rate.fps() <= 1e4)
}

/// The rate at which the first frames come; as the file states it, if that is nearly the same.
fn measured_rate(report: &Value) -> FrameRate {
    let stream = picture_stream(report);
    let packets =
        items(&report["packets"]).iter().filter(|it| it["stream_index"] == stream["index"]);
    let time = |packet: &Value| nanos(&packet["pts_time"]).or_else(|| nanos(&packet["dts_time"]));
    let stated =
        ["r_frame_rate", "avg_frame_rate"].into_iter().filter_map(|it| fraction(&stream[it]));
    let Some(fps) =
        usual_period(packets.filter_map(time).collect()).map(|it| 1.0 / it.as_secs_f64())
    else {
        return stated.min_by(|a, b| a.fps().total_cmp(&b.fps())).unwrap_or(GUESSED);
    };
    // Times that are rounded to milliseconds measure a rate no better than this.
    let error = |rate: &FrameRate| (rate.fps() / fps - 1.0).abs().max(1e-3);
    let nearest = stated.min_by(|a, b| error(a).total_cmp(&error(b)));
    nearest.filter(|rate| error(rate) < 0.02).unwrap_or(FrameRate::nearest(fps))
}

/// The rate in a bare stream's own headers, from a report that was offered the [`BAIT`].
fn rate_in_codec(report: &Value) -> Option<FrameRate> {
    let rate = fraction(&picture_stream(report)["r_frame_rate"])?;
    let frame_ns = items(&report["packets"]).first().and_then(|it| nanos(&it["duration_time"]));
    let is_near = |a: f64, b: f64| (a / b - 1.0).abs() < 0.002;
    // Some versions give the rate of fields.
    let counts_fields = frame_ns.is_some_and(|nanos| is_near(2e9 / nanos as f64, rate.fps()));
    let seconds = rate.seconds * if counts_fields { 2 } else { 1 };
    Some(FrameRate { seconds, ..rate }).filter(|rate| !is_near(rate.fps(), BAIT.fps()))
}
