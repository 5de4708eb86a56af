//! One video through ffmpeg, and how many of its frames have arrived.

use std::collections::VecDeque;
use std::io::Read;
use std::path::Path;
use std::time::{Duration, Instant};

use super::encoder::{Encoder, HUNG_AFTER, file_argument, run};
use super::reports::{self, Peer};
use super::{Encoding, FrameRate, VideoFile};
use crate::error::{Error, Result};
use crate::formats::growing::Arrivals;
use crate::formats::video::ffmpeg;
use crate::frame::{FrameSpec, FrameView, Sample};
use crate::output::request::encoding::{FRAGMENT, LOOKAHEAD};
use crate::output::{FrameTime, Job, SinkWriter};
use crate::process::{Patience, Process};

/// Copying a larger recording would hold up the exit; it stays in fragments.
const MAX_DEFRAGMENT_BYTES: u64 = 1 << 30;
const DEFRAGMENT_PATIENCE: Duration = Duration::from_secs(3600);
/// The frames in a file that has failed are counted afresh, if it is no larger than this.
const MAX_RECOUNT_BYTES: u64 = 64 << 20;
/// However slowly they come, an encoder and its container may hold so many frames back.
pub(crate) const HELD_FRAMES: usize = 3;

enum Witness {
    File(VideoFile),
    /// What ffmpeg says that it has written, as far as that is confirmed.
    Reports(Arrivals),
}

pub(super) struct EncodedSink {
    job: Job,
    name: String,
    // Before `witness`, so that ffmpeg has ended when a file is dropped.
    encoder: Encoder,
    witness: Witness,
    /// How long frames may be on their way, if there is another side that may fall silent.
    longest_way: Option<Duration>,
    /// For each frame on its way, where it ends in the pipe and when it was written.
    on_the_way: VecDeque<(u64, Instant)>,
    arrived: u64,
    /// What the witness said last.
    witnessed: u64,
    /// How it went, once the encoder has ended.
    ending: Option<Result<()>>,
}

impl EncodedSink {
    pub fn to_file(job: &Job, encoder: Encoder, file: VideoFile) -> Self {
        Self::new(job, file.name().display().to_string(), encoder, Witness::File(file))
    }

    /// A pipe waits for its reader for as long as it takes.
    pub fn to_pipe(job: &Job, spec: FrameSpec, rate: FrameRate, path: &Path) -> Result<Self> {
        Self::reporting(job, spec, rate, None, &[file_argument(path)], |_| || Ok(true))
    }

    pub fn to_url(job: &Job, spec: FrameSpec, rate: FrameRate, url: &str) -> Result<Self> {
        let idle = (!Encoding(&job.request).awaits_a_client()).then_some(HUNG_AFTER);
        let place = ["-rw_timeout", &HUNG_AFTER.as_micros().to_string(), url].map(Into::into);
        let confirm = |process| {
            let mut peer = Peer::of(process);
            move || Ok(peer.is_taking())
        };
        let sink = Self::reporting(job, spec, rate, idle, &place, confirm)?;
        Ok(Self { longest_way: idle.filter(|_| job.request.is_prompt()), ..sink })
    }

    /// `confirm` makes, from ffmpeg's process number, what tells whether its reports hold.
    pub fn reporting<C: FnMut() -> std::io::Result<bool> + Send + 'static>(
        job: &Job,
        spec: FrameSpec,
        rate: FrameRate,
        idle: Option<Duration>,
        place: &[std::ffi::OsString],
        confirm: impl FnOnce(u32) -> C,
    ) -> Result<Self> {
        let name = job.request.target.to_string();
        let started = Encoder::start(job, spec, rate, idle, |it| reports::ask_for(it).args(place));
        let mut encoder = started.map_err(|error| error.at(&name))?;
        let arrivals = reports::follow(encoder.process.output(), confirm(encoder.process.id()))?;
        Ok(Self::new(job, name, encoder, Witness::Reports(arrivals)))
    }

    fn new(job: &Job, name: String, encoder: Encoder, witness: Witness) -> Self {
        Self {
            job: job.clone(),
            name,
            encoder,
            witness,
            longest_way: None,
            on_the_way: VecDeque::new(),
            arrived: 0,
            witnessed: 0,
            ending: None,
        }
    }

    /// When more has arrived, and ffmpeg is still well, so have the frames that it had
    /// by then for longer than it may hold them.
    fn try_watch(&mut self) -> Result<()> {
        let (arrival, held) = match &mut self.witness {
            Witness::File(file) => (file.watch()?, LOOKAHEAD + FRAGMENT),
            Witness::Reports(arrivals) => (arrivals.latest().map_err(Error::io)?, Duration::ZERO),
        };
        let taken = self.encoder.bytes_taken()?;
        let before = std::mem::replace(&mut self.witnessed, arrival.amount);
        // The first to arrive may be only a header.
        if before > 0 && arrival.amount > before {
            let has_arrived =
                |&(end, written): &(u64, Instant)| end <= taken && written + held < arrival.as_of;
            self.count(self.on_the_way.iter().take_while(|it| has_arrived(it)).count());
        }
        match self.on_the_way.get(HELD_FRAMES).zip(self.longest_way) {
            Some(((_, written), longest)) if written.elapsed() > longest => Err(Error::io(
                format!("the other side has taken nothing for {} s", longest.as_secs()),
            )),
            _ => Ok(()),
        }
    }

    fn count(&mut self, frames: usize) {
        self.arrived += self.on_the_way.drain(..frames.min(self.on_the_way.len())).len() as u64;
    }

    fn try_close(&mut self) -> Result<()> {
        self.encoder.close()?;
        match &self.witness {
            Witness::File(file) if file.secure().map_err(Error::io)? == 0 => {
                return Err(Error::io("ffmpeg wrote nothing; check its arguments"));
            }
            Witness::File(_) => {}
            Witness::Reports(arrivals) => drop(arrivals.latest().map_err(Error::io)?),
        }
        self.count(usize::MAX);
        Ok(())
    }

    /// Ends the encoder, and leaves a file only if it holds a frame.
    fn give_up(&mut self, error: Error) -> Error {
        let error = self.clear_up(error);
        self.ending = Some(Err(error.clone()));
        error
    }

    fn clear_up(&mut self, error: Error) -> Error {
        self.encoder.kill();
        let error = error.at(format_args!("cannot write {}", self.name));
        let Witness::File(file) = &self.witness else { return error };
        let is_countable = Encoding(&self.job.request).is_countable()
            && (1..MAX_RECOUNT_BYTES).contains(&file.len());
        let held = is_countable.then(|| frames_in(&file.path)).flatten();
        if held == Some(0) && self.arrived == 0 {
            let _ = file.file.set_len(0);
        }
        let error = file.mention_in(error);
        self.count(held.unwrap_or(0).saturating_sub(self.arrived) as usize);
        error
    }
}

impl SinkWriter for EncodedSink {
    fn write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
        self.encoder.write(frame, time.at).map_err(|error| self.give_up(error))?;
        self.on_the_way.push_back((self.encoder.bytes_written(), Instant::now()));
        self.watch()
    }

    fn write_sound(&mut self, samples: &[Sample]) -> Result<()> {
        self.encoder.write_sound(samples).map_err(|error| self.give_up(error))
    }

    fn watch(&mut self) -> Result<()> {
        self.try_watch().map_err(|error| self.give_up(error))
    }

    fn arrived(&self) -> u64 {
        self.arrived
    }

    fn close(&mut self) -> Result<()> {
        let closed =
            self.ending.take().unwrap_or_else(|| self.try_close().map_err(|it| self.clear_up(it)));
        self.ending.insert(closed).clone()
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let Witness::File(file) = self.witness else { return Ok(()) };
        let encoding = Encoding(&self.job.request);
        let flags = encoding.mp4_flags();
        // A user who gives flags wants an ordinary MP4, whatever its size.
        let is_worth_it =
            encoding.is_fragmented() && (file.len() <= MAX_DEFRAGMENT_BYTES || !flags.is_empty());
        let copy = is_worth_it.then(|| file.place_for_copy()).flatten();
        let patience =
            Patience { idle: Some(DEFRAGMENT_PATIENCE), deadline: self.job.run.deadline };
        let copy = copy.filter(|(_, path)| defragment(&file.path, path, &flags, &patience));
        file.commit(copy)
    }
}

/// Makes a copy as an ordinary MP4, in which more players can seek. Without one, the fragments serve.
fn defragment(fragments: &Path, copy: &Path, flags: &str, patience: &Patience) -> bool {
    let mut command = ffmpeg::command();
    // Without -copyts, the sound encoder's lead-in would push the first frame away from zero.
    command.args(["-xerror", "-y", "-copyts", "-i"]).arg(file_argument(fragments));
    command.args(["-map", "0", "-c", "copy", "-movflags", &format!("+faststart{flags}")]);
    let outcome = run(command.arg(file_argument(copy)), patience);
    outcome
        .inspect_err(|it| log::debug!("{} stays in fragments: {it}", fragments.display()))
        .is_ok()
}

/// None if ffprobe gives no answer, which is not the same as finding no video.
fn frames_in(path: &Path) -> Option<u64> {
    let mut command = ffmpeg::quiet_command("ffprobe");
    command.args(["-count_packets", "-select_streams", "v:0", "-of", "default=nw=1:nk=1"]);
    command.args(["-show_entries", "stream=nb_read_packets"]).arg(file_argument(path));
    let ((mut process, mut output), mut text) =
        (Process::of_ffmpeg(&mut command).ok()?, String::new());
    output.deadline = Instant::now() + Duration::from_secs(2);
    output.read_to_string(&mut text).ok()?;
    let (status, said) = process.finish();
    let finds_nothing =
        status?.success() || ["Invalid data", "End of file"].iter().any(|it| said.contains(it));
    text.lines().next().and_then(|count| count.parse().ok()).or(finds_nothing.then_some(0))
}
