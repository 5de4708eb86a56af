//! Sound and its times, from an ffmpeg child.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use super::file_input;
use super::probe::{items, report};
use crate::capture::monotonic_now;
use crate::capture::source::cannot_read;
use crate::capture::time::{StreamClock, deadline_in};
use crate::error::{Result, bail};
use crate::formats::video::ffmpeg;
use crate::formats::video::nut::{self, NutReader};
use crate::formats::video::raw_reader::Progress;
use crate::frame::{SAMPLE_RATE, Sample, Sound};
use crate::process::{Process, TimedReader};

/// The input's first sound, if it has any, as [`Sound`] holds it.
pub(in crate::capture) const SOUND_OPTIONS: [&str; 8] =
    ["-map", "0:a:0?", "-ar", "48000", "-ac", "2", "-c:a", "pcm_s16le"];

pub(in crate::capture) fn samples_of(bytes: &[u8]) -> Vec<Sample> {
    let sample = |&[a, b, c, d]: &[u8; 4]| [[a, b], [c, d]].map(i16::from_le_bytes);
    bytes.as_chunks().0.iter().map(sample).collect()
}

pub(in crate::capture) struct SoundDecoder {
    pub process: Process,
    output: TimedReader,
    packets: NutReader,
}

impl SoundDecoder {
    /// `ffmpeg` has its input, and no output yet.
    pub fn start(ffmpeg: &mut Command) -> Result<Self> {
        let (process, output) =
            Process::of_ffmpeg(ffmpeg.arg("-vn").args(SOUND_OPTIONS).args(nut::OUTPUT_OPTIONS))?;
        Ok(Self { process, output, packets: NutReader::default() })
    }

    /// The next piece, after the time that ffmpeg states for it, in nanoseconds.
    pub fn piece(&mut self, deadline: Instant) -> Result<Progress<(i64, Vec<Sample>)>> {
        self.output.deadline = deadline;
        let progress = self.packets.whole_packet(&mut self.output)?;
        Ok(progress.map(|(packet, bytes)| (packet.time_ns, samples_of(&bytes))))
    }
}

/// Sound that is no camera's: a file's, timed from its start, or a device's, on our clock.
pub(crate) struct SoundInput {
    decoder: SoundDecoder,
    clock: Option<StreamClock>,
}

impl SoundInput {
    pub fn check_file(path: &Path) -> Result<()> {
        std::fs::File::open(path).map_err(cannot_read)?;
        let found = report(&file_input(path), &[])?;
        if items(&found["streams"]).iter().all(|stream| stream["codec_type"] != "audio") {
            bail!("it holds no sound");
        }
        Ok(())
    }

    pub fn of_file(path: &Path) -> Result<Self> {
        let decoder = SoundDecoder::start(ffmpeg::command().args(file_input(path)))?;
        Ok(Self { decoder, clock: None })
    }

    /// `system` is ffmpeg's name for one, such as `alsa`.
    pub fn of_device(system: &str, name: &str) -> Result<Self> {
        let mut command = ffmpeg::command();
        // Left alone, PulseAudio may hand over two seconds at a time.
        command.args(if system == "pulse" { &["-fragment_size", "3840"][..] } else { &[] });
        let decoder = SoundDecoder::start(command.args(["-f", system, "-i", name]))?;
        Ok(Self { decoder, clock: Some(StreamClock::default()) })
    }

    /// `Progress::End` comes only for a file that was read whole.
    pub fn read(&mut self, timeout: Duration) -> Result<Progress<Option<Sound>>> {
        let (stated_ns, samples) = match self.decoder.piece(deadline_in(timeout))?.frame() {
            Ok(piece) => piece,
            Err(Progress::Waiting) => return Ok(Progress::Waiting),
            Err::<_, Progress<()>>(_) => match self.decoder.process.finish_ffmpeg()? {
                _ if self.clock.is_none() => return Ok(Progress::End),
                said => bail!("it has stopped; {said}"),
            },
        };
        // A piece cannot arrive before its last sample is heard.
        let length_ns = samples.len() as i64 * 1_000_000_000 / SAMPLE_RATE as i64;
        let time_ns = self.clock.as_mut().map_or(stated_ns, |clock| {
            clock.stamp(stated_ns + length_ns, monotonic_now()).as_signed() - length_ns
        });
        Ok(Progress::Frame(Sound::from_zero(time_ns, samples, false)))
    }
}
