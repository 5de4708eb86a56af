//! One video file while it is read: its frames and its sound, timed from its first frame.

use std::process::Command;
use std::time::Instant;

use crate::capture::Payload;
use crate::capture::address::chapters::Chapter;
use crate::capture::ffmpeg::{Decoder, SoundDecoder, file_input};
use crate::capture::time::FileClock;
use crate::error::{Result, bail};
use crate::formats::video::ffmpeg;
use crate::formats::video::raw_reader::Progress;
use crate::frame::Sample;

/// Added to all times on the pipes. ffmpeg would move negative ones up, and by another amount for
/// the sound than for the pictures.
const LIFT_S: i64 = 100;

/// Pictures and sound have a child each. In one pipe, either could have to wait in memory for the
/// other, for as long as the file has them apart.
pub(super) struct Playback {
    pictures: Option<Decoder>,
    sound: Option<SoundDecoder>,
    clock: FileClock,
    /// The time of the latest piece of sound.
    pub heard_ns: Option<i64>,
    /// What went wrong that did not stop it.
    pub remarks: Vec<String>,
}

impl Playback {
    pub fn start(chapter: &Chapter, with_sound: bool) -> Result<Self> {
        let clock = FileClock::new(chapter.facts.rate.time_of(1).as_signed());
        let mut playback =
            Self { pictures: None, sound: None, clock, heard_ns: None, remarks: Vec::new() };
        playback.decode(chapter, None, with_sound && chapter.facts.has_sound)?;
        Ok(playback)
    }

    /// Goes on from about this long after the first frame, which must have been read.
    pub fn seek(&mut self, chapter: &Chapter, time_ns: i64) -> Result<()> {
        let stated_ns = self.clock.origin_ns().unwrap_or(0) + time_ns;
        self.clock.skip(stated_ns - 1_000_000_000);
        let from_ns = stated_ns - LIFT_S * 1_000_000_000 - chapter.facts.file_start_ns;
        self.decode(chapter, Some(from_ns), self.sound.is_some())
    }

    fn decode(&mut self, chapter: &Chapter, from_ns: Option<i64>, with_sound: bool) -> Result<()> {
        let reading = || -> Command {
            let mut command = ffmpeg::command();
            command.args(from_ns.iter().flat_map(|it| ["-ss".into(), format!("{}us", it / 1000)]));
            // Without -copyts, ffmpeg closes the gaps in some containers.
            command.arg("-copyts").args(file_input(&chapter.path));
            command.args(["-output_ts_offset", &LIFT_S.to_string()]);
            command
        };
        self.pictures = Some(Decoder::start(&mut reading(), chapter.facts.video)?);
        self.sound = with_sound.then(|| SoundDecoder::start(&mut reading())).transpose()?;
        Ok(())
    }

    /// How much later than stated its first frame is, as when it starts between two keyframes.
    pub fn late_start_ns(&self, chapter: &Chapter) -> i64 {
        let stated_ns = chapter.facts.start_ns + LIFT_S * 1_000_000_000;
        self.clock.origin_ns().map_or(0, |origin| origin - stated_ns)
    }

    pub fn stop_pictures(&mut self) {
        self.pictures = None;
    }

    /// The next frame, after its time.
    pub fn frame(&mut self, deadline: Instant) -> Result<Progress<(i64, Payload)>> {
        let Some(decoder) = &mut self.pictures else { return Ok(Progress::End) };
        match decoder.frame(deadline)? {
            Progress::Frame((stated_ns, payload)) => {
                let fault = self.clock.advance(stated_ns);
                let time_ns = self.clock.since_first(stated_ns);
                self.remarks.extend(fault.map(|fault| {
                    format!(
                        "its times {fault} at {:.2} s. Its frames are counted on from there, so \
                         the camera may be out of step",
                        time_ns as f64 / 1e9
                    )
                }));
                Ok(Progress::Frame((time_ns, payload)))
            }
            Progress::Waiting => Ok(Progress::Waiting),
            Progress::End | Progress::CutShort => {
                let said = decoder.process.finish_ffmpeg()?;
                self.pictures = None;
                match (self.clock.origin_ns(), said.is_empty()) {
                    (None, true) => bail!("it holds no frame that can be decoded"),
                    (None, false) => {
                        bail!("it holds no frame that can be decoded (ffmpeg: {said})")
                    }
                    (Some(_), true) => {}
                    _ => self.remarks.push(format!("the video is damaged (ffmpeg: {said})")),
                }
                Ok(Progress::End)
            }
        }
    }

    /// The next piece of sound, after its time. The first frame must have been read.
    pub fn sound(&mut self, deadline: Instant) -> Result<Progress<(i64, Vec<Sample>)>> {
        let Some(decoder) = &mut self.sound else { return Ok(Progress::End) };
        match decoder.piece(deadline)? {
            Progress::Frame((stated_ns, samples)) => {
                let time_ns = *self.heard_ns.insert(self.clock.since_first(stated_ns));
                Ok(Progress::Frame((time_ns, samples)))
            }
            Progress::Waiting => Ok(Progress::Waiting),
            Progress::End | Progress::CutShort => {
                let fault = decoder.process.finish_ffmpeg().err();
                self.remarks.extend(fault.map(|error| format!("its sound is lost: {error}")));
                self.sound = None;
                Ok(Progress::End)
            }
        }
    }
}
