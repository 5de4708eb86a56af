//! The sound for one output: whatever was heard while each frame is shown.

use std::time::{Duration, Instant};

use crate::capture::SoundInput;
use crate::error::{Error, Result, log_warning};
use crate::formats::video::raw_reader::Progress;
use crate::frame::{SAMPLE_RATE, Sample, SoundTrack, samples_in};
use crate::output::{Audio, OutputRequest};
use crate::ring::Panorama;

/// Sound may come this many samples after its pictures. Later than that, silence stands in.
const MAX_LAG: i64 = SAMPLE_RATE as i64;
const MAX_PIECE: i64 = SAMPLE_RATE as i64;
const FILE_PATIENCE: Duration = Duration::from_secs(30);
const DEVICE_RETRY: Duration = Duration::from_secs(2);

pub(super) struct Dubbing {
    audio: Audio,
    offset_ns: i64,
    /// The time of the first panorama, if it was live: a file starts there.
    live_start_ns: Option<i64>,
    /// Of a file, until it ends; of a device, while it works.
    input: Option<SoundInput>,
    heard: SoundTrack,
    /// When to open a device that has failed.
    retry_at: Option<Instant>,
    /// The longest piece that a device has handed over, which it had to hear to its end first.
    longest_piece: i64,
    /// How many samples the output has.
    given: i64,
    piece: Vec<Sample>,
}

impl Dubbing {
    /// None for an output without sound.
    pub fn start(request: &OutputRequest, first: &Panorama) -> Result<Option<Self>> {
        let Some(audio) = request.audio.clone() else { return Ok(None) };
        let input = match &audio {
            Audio::File(path) => Some(SoundInput::of_file(path)?),
            Audio::Device { system, name } => Some(SoundInput::of_device(system, name)?),
            Audio::Camera(_) | Audio::Silence => None,
        };
        Ok(Some(Self {
            audio,
            offset_ns: (request.audio_offset_ms * 1e6) as i64,
            live_start_ns: first.is_live.then_some(first.time_ns),
            input,
            heard: SoundTrack::default(),
            retry_at: None,
            longest_piece: 0,
            given: 0,
            piece: Vec::new(),
        }))
    }

    /// Takes in what a device has heard. One that fails gives silence until it is back.
    pub fn listen(&mut self) -> Result<()> {
        let Audio::Device { system, name } = &self.audio else { return Ok(()) };
        if self.input.is_none() && self.retry_at <= Some(Instant::now()) {
            self.input = Some(SoundInput::of_device(system, name)?);
        }
        while let Some(input) = &mut self.input {
            match input.read(Duration::ZERO) {
                Ok(Progress::Frame(sound)) => {
                    if let Some(sound) = sound {
                        self.longest_piece = self.longest_piece.max(sound.samples.len() as i64);
                        self.heard.push(&sound);
                    }
                    if self.retry_at.take().is_some() {
                        log::info!("the sound device {name:?} is back");
                    }
                }
                Ok(_) => break,
                Err(error) => {
                    if self.retry_at.replace(Instant::now() + DEVICE_RETRY).is_none() {
                        log_warning!(
                            Output,
                            "the sound device {name:?}: {error}; there is silence until it works"
                        );
                    }
                    self.input = None;
                }
            }
        }
        Ok(())
    }

    /// The next piece of the sound up to `end_ns` in a video that started at `origin_ns` on the clock
    /// of its latest panorama. Sound that is yet to come is waited for, unless this `is_last`.
    pub fn next(
        &mut self,
        latest: &Panorama,
        origin_ns: i64,
        end_ns: i64,
        is_last: bool,
    ) -> Result<Option<&[Sample]>> {
        let zero_ns = match self.audio {
            Audio::Camera(_) => latest.sound.shift_ns,
            Audio::File(_) => self.live_start_ns.unwrap_or(0),
            Audio::Device { .. } | Audio::Silence => 0,
        };
        // The number that the video's first sample has in the track.
        let first = samples_in(origin_ns - zero_ns - self.offset_ns);
        let (from, end) = (first + self.given, first + samples_in(end_ns));
        let most = end.min(from + MAX_PIECE);
        self.listen().and_then(|()| self.read_file(from, most))?;
        let track = match self.audio {
            Audio::Camera(camera) => latest.sound.of_camera(camera).unwrap_or(&self.heard),
            _ => &self.heard,
        };
        let may_come = !is_last && matches!(self.audio, Audio::Camera(_) | Audio::Device { .. });
        let lag = MAX_LAG + self.longest_piece + samples_in(-self.offset_ns).max(0);
        let until = if may_come { most.min(track.end().max(end - lag)) } else { most };
        self.piece.clear();
        track.read(from..until, &mut self.piece);
        self.heard.forget_before(until);
        self.given += self.piece.len() as i64;
        Ok(Some(&self.piece[..]).filter(|piece| !piece.is_empty()))
    }

    fn read_file(&mut self, from: i64, until: i64) -> Result<()> {
        let Audio::File(path) = &self.audio else { return Ok(()) };
        while let Some(input) = self.input.as_mut().filter(|_| self.heard.end() < until) {
            match input.read(FILE_PATIENCE).map_err(|error| error.in_file(path))? {
                Progress::Frame(sound) => sound.iter().for_each(|sound| self.heard.push(sound)),
                Progress::Waiting => {
                    return Err(Error::io("it gives no more sound").in_file(path));
                }
                Progress::End | Progress::CutShort => self.input = None,
            }
            self.heard.forget_before(from);
        }
        Ok(())
    }
}
