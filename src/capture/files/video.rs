//! A video file, or a camera's chapters, as one source.

use std::time::{Duration, Instant};

use super::playback::Playback;
use crate::capture::address::Chapters;
use crate::capture::address::chapters::{Chapter, name_of};
use crate::capture::ffmpeg::Timing;
use crate::capture::time::{FrameRate, deadline_in};
use crate::capture::{Listening, Payload, SourceEvent, SourceReader, SourceRequest};
use crate::error::{Result, Warning, WarningKind};
use crate::formats::video::raw_reader::Progress;
use crate::frame::{Sound, Timestamp};

/// Sound is given this far ahead of the frames, so that it is there when their panorama is.
const SOUND_LEAD_NS: i64 = 1_000_000_000;
/// The next chapter's decoder starts this long before it is needed, so that a join has no pause.
const HEAD_START_NS: i64 = 2_000_000_000;
/// Less than this is decoded sooner than it is skipped.
const WORTH_A_SEEK_NS: i64 = 5_000_000_000;

pub(in crate::capture) struct VideoSource {
    name: String,
    chapters: Vec<Chapter>,
    listening: Listening,
    /// The rate that replaces the files' own times.
    forced_rate: Option<FrameRate>,
    index: usize,
    /// The time of that chapter's first frame.
    start_ns: i64,
    playing: Playback,
    next: Option<Playback>,
    /// How many frames the chapter has given, and the latest one's time in it.
    count: u64,
    latest_ns: i64,
    /// What waits until the sound has come far enough.
    due: Option<Due>,
    /// Frames up to here are left out, since the chapter before had them.
    repeated_ns: i64,
    wanted_from_ns: i64,
    remarks: Vec<Warning>,
}

enum Due {
    Frame(Payload),
    End,
}

impl VideoSource {
    pub fn open(files: &Chapters, request: &SourceRequest) -> Result<Self> {
        let (chapters, gaps) = files.examine(request.size)?;
        let mut remarks =
            Vec::from_iter(gaps.into_iter().map(|it| Warning::new(WarningKind::Input, it)));
        let untimed = chapters.iter().find(|chapter| chapter.facts.timing == Timing::Missing);
        remarks
            .extend(untimed.filter(|_| request.fps.is_none()).map(|it| it.facts.rate.as_guess()));
        Ok(Self {
            name: files.to_string(),
            playing: Playback::start(&chapters[0], request.listening != Listening::No)?,
            chapters,
            listening: request.listening,
            forced_rate: request.fps.map(FrameRate::nearest),
            index: 0,
            start_ns: 0,
            next: None,
            count: 0,
            latest_ns: 0,
            due: None,
            repeated_ns: i64::MIN,
            wanted_from_ns: 0,
            remarks,
        })
    }

    fn chapter(&self) -> &Chapter {
        &self.chapters[self.index]
    }

    fn rate(&self) -> FrameRate {
        self.forced_rate.unwrap_or(self.chapter().facts.rate)
    }

    fn has_own_times(&self) -> bool {
        self.forced_rate.is_none() && self.chapter().facts.timing == Timing::Own
    }

    /// A length in a chapter's own time, at the rate that it is played at.
    fn as_played(&self, chapter: &Chapter, nanos: i64) -> i64 {
        let haste = self.forced_rate.map_or(1.0, |rate| rate.fps() / chapter.facts.rate.fps());
        (nanos as f64 / haste) as i64
    }

    fn time_in_chapter(&self, own_ns: i64) -> i64 {
        if self.has_own_times() { own_ns } else { self.rate().time_of(self.count).as_signed() }
    }

    /// The stated length, unless the frames go beyond it. It holds even if the last ones are lost.
    fn length_as_read_ns(&self) -> i64 {
        let (facts, period_ns) = (&self.chapter().facts, self.rate().time_of(1).as_signed());
        let stated = match self.listening {
            Listening::Only => facts.best_length_ns().map(|it| self.as_played(self.chapter(), it)),
            _ => facts.length_ns.filter(|_| self.has_own_times()),
        };
        let stated = stated.map(|length| length - self.playing.late_start_ns(self.chapter()));
        let counted = self.time_in_chapter(self.latest_ns + period_ns);
        stated.filter(|&length| length > counted - period_ns / 2).unwrap_or(counted)
    }

    /// The chapter's next frame or its end, unless the time is up.
    fn await_frame(&mut self, deadline: Instant) -> Result<Option<Due>> {
        let (own_ns, payload) = match self.playing.frame(deadline)? {
            Progress::Frame(frame) => frame,
            Progress::Waiting => return Ok(None),
            Progress::End | Progress::CutShort => return Ok(Some(Due::End)),
        };
        self.latest_ns = self.time_in_chapter(own_ns);
        self.count += 1;
        let (chapter, wanted_ns) =
            (&self.chapters[self.index], self.wanted_from_ns - self.start_ns);
        if self.listening == Listening::Only {
            self.playing.stop_pictures();
            return Ok(Some(Due::End));
        } else if self.count == 1 && wanted_ns > WORTH_A_SEEK_NS && self.has_own_times() {
            if chapter.facts.length_ns.is_some_and(|length| length < wanted_ns) {
                self.playing.stop_pictures();
                self.playing.heard_ns = Some(i64::MAX);
            } else if chapter.facts.can_seek {
                self.playing.seek(chapter, wanted_ns - SOUND_LEAD_NS)?;
            }
            return Ok(None);
        }
        let length_ns = chapter.facts.best_length_ns().map_or(0, |it| self.as_played(chapter, it));
        if self.next.is_none() && self.latest_ns > length_ns - HEAD_START_NS {
            self.next = self.start_next()?;
        }
        Ok((self.start_ns + self.latest_ns > self.repeated_ns).then_some(Due::Frame(payload)))
    }

    fn start_next(&self) -> Result<Option<Playback>> {
        let next = self.chapters.get(self.index + 1);
        next.map(|it| Playback::start(it, self.listening != Listening::No)).transpose()
    }

    /// The next piece of sound, if there is one that lies before `until_ns` in the chapter.
    fn sound(&mut self, until_ns: i64, deadline: Instant) -> Result<Option<SourceEvent>> {
        let is_first = self.playing.heard_ns.is_none();
        if self.playing.heard_ns >= Some(until_ns) {
            return Ok(None);
        }
        Ok(match self.playing.sound(deadline)? {
            Progress::Frame((time_ns, samples)) => {
                let sound = Sound::from_zero(self.start_ns + time_ns, samples, is_first);
                Some(sound.map_or(SourceEvent::TimedOut, SourceEvent::Sound))
            }
            Progress::Waiting => Some(SourceEvent::TimedOut),
            Progress::End | Progress::CutShort => None,
        })
    }

    /// False after the last chapter.
    fn go_on(&mut self) -> Result<bool> {
        let length_ns = self.length_as_read_ns();
        if self.forced_rate.is_none() && self.listening != Listening::Only {
            let _ = self.chapter().facts.rough_length_ns.set(length_ns);
        }
        let Some(next) = self.next.take().map_or_else(|| self.start_next(), |it| Ok(Some(it)))?
        else {
            return Ok(false);
        };
        let half_period_ns = self.rate().time_of(1).as_signed() / 2;
        self.repeated_ns = self.start_ns + self.latest_ns + half_period_ns;
        (self.playing, self.index, self.count) = (next, self.index + 1, 0);
        self.start_ns += length_ns + self.as_played(self.chapter(), self.chapter().gap_ns);
        Ok(true)
    }

    fn next(&mut self, deadline: Instant) -> Result<SourceEvent> {
        if self.due.is_none() {
            self.due = self.await_frame(deadline)?;
        }
        let until_ns = match (&self.due, self.listening) {
            (None, _) => return Ok(SourceEvent::TimedOut),
            (Some(Due::Frame(_)), _) => self.latest_ns + SOUND_LEAD_NS,
            (Some(Due::End), Listening::Only) => i64::MAX,
            (Some(Due::End), _) => self.length_as_read_ns(),
        };
        if let Some(reading) = self.sound(until_ns, deadline)? {
            return Ok(reading);
        } else if let Some(remark) = self.playing.remarks.pop() {
            return Ok(SourceEvent::Remark(
                Warning::new(WarningKind::Camera, remark).at(self.place()),
            ));
        }
        Ok(match self.due.take() {
            Some(Due::Frame(payload)) => {
                SourceEvent::of(payload, Timestamp::from_signed(self.start_ns + self.latest_ns))
            }
            _ if self.go_on()? => SourceEvent::TimedOut,
            _ => SourceEvent::End,
        })
    }

    fn place(&self) -> String {
        match self.chapters.len() {
            1 => self.name.clone(),
            _ => format!("{}: {}", self.name, name_of(&self.chapter().path)),
        }
    }
}

impl SourceReader for VideoSource {
    fn frame_period(&self) -> Duration {
        self.rate().period()
    }

    fn length(&self) -> Option<Duration> {
        let length =
            |it: &Chapter| Some(self.as_played(it, it.gap_ns + it.facts.best_length_ns()?));
        let nanos: i64 = self.chapters.iter().map(length).sum::<Option<_>>()?;
        Some(Duration::from_nanos(nanos.max(0).cast_unsigned()))
    }

    fn skip_to(&mut self, time: Timestamp) {
        self.wanted_from_ns = self.wanted_from_ns.max(time.as_signed());
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        if let Some(remark) = self.remarks.pop() {
            return Ok(SourceEvent::Remark(remark.at(&self.name)));
        }
        let deadline = deadline_in(timeout);
        loop {
            match self.next(deadline).map_err(|error| error.at(self.place()))? {
                SourceEvent::TimedOut if Instant::now() < deadline => {}
                reading => return Ok(reading),
            }
        }
    }
}
