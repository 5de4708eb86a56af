//! Sound, and a stretch of it that is read by time.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::Timestamp;

/// All sound is converted to this many samples a second, in two channels of 16 bits.
pub(crate) const SAMPLE_RATE: u64 = 48_000;
const MILLISECOND: i64 = SAMPLE_RATE as i64 / 1000;
/// Sound that is no further from its time than this is left as it is.
const NEAR: i64 = 2 * MILLISECOND;
/// Up to here it is eased into place, which nobody hears. Beyond, it is cut or filled in.
const FAR: i64 = 30 * MILLISECOND;
/// The most by which a piece is stretched is one sample in so many.
const STRETCH: i64 = 200;
const MAX_KEPT: i64 = 120_000 * MILLISECOND;

/// Left and right.
pub(crate) type Sample = [i16; 2];

/// A piece of sound.
pub(crate) struct Sound {
    /// Of the first sample.
    pub time: Timestamp,
    pub samples: Vec<Sample>,
    /// It begins a file or a connection, so it does not go on from the piece before.
    pub is_first: bool,
}

impl Sound {
    /// The piece that starts at `time_ns`, without what lies before the clock's zero.
    pub fn from_zero(time_ns: i64, mut samples: Vec<Sample>, is_first: bool) -> Option<Self> {
        let early = usize::try_from(-samples_in(time_ns)).unwrap_or(0);
        samples.drain(..early.min(samples.len()));
        let (time, is_first) = (Timestamp::from_signed(time_ns), is_first || early > 0);
        (!samples.is_empty()).then_some(Self { time, samples, is_first })
    }

    pub fn end(&self) -> Timestamp {
        self.time + Duration::from_secs(self.samples.len() as u64) / SAMPLE_RATE as u32
    }
}

/// The number of the sample at a time.
pub(crate) fn samples_in(nanos: i64) -> i64 {
    (i128::from(nanos) * i128::from(SAMPLE_RATE) + 500_000_000).div_euclid(1_000_000_000) as i64
}

/// The latest sound of one source. Samples are numbered from the clock's zero.
#[derive(Default)]
pub(crate) struct SoundTrack(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    first: i64,
    samples: VecDeque<Sample>,
}

impl Kept {
    fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }

    fn forget_before(&mut self, sample: i64) {
        let count = (sample - self.first).clamp(0, self.samples.len() as i64);
        self.samples.drain(..count as usize);
        self.first += count;
    }
}

impl SoundTrack {
    pub fn push(&self, sound: &Sound) {
        let (kept, at) = (&mut *self.0.lock(), samples_in(sound.time.as_signed()));
        let (late, len) = (at - kept.end(), sound.samples.len() as i64);
        if kept.samples.is_empty() || at < kept.first || late > MAX_KEPT {
            *kept = Kept { first: at, samples: sound.samples.iter().copied().collect() };
        } else if sound.is_first || late.abs() > FAR {
            kept.samples.resize((at - kept.first) as usize, [0; 2]);
            kept.samples.extend(&sound.samples);
        } else if late.abs() > NEAR && len > 1 {
            let change = late.signum() * (len / STRETCH).max(1);
            kept.samples.extend(stretched(&sound.samples, (len + change) as usize));
        } else {
            kept.samples.extend(&sound.samples);
        }
        kept.forget_before(kept.end() - MAX_KEPT);
    }

    /// The number after that of the latest sample.
    pub fn end(&self) -> i64 {
        self.0.lock().end()
    }

    /// Appends the samples of these numbers, with silence where there are none.
    pub fn read(&self, numbers: Range<i64>, samples: &mut Vec<Sample>) {
        let kept = self.0.lock();
        let sample = |number: i64| kept.samples.get(usize::try_from(number - kept.first).ok()?);
        samples.extend(numbers.map(|number| sample(number).copied().unwrap_or_default()));
    }

    pub fn all(&self) -> Option<Sound> {
        let kept = self.0.lock();
        let time_ns = (i128::from(kept.first) * 1_000_000_000 / i128::from(SAMPLE_RATE)) as i64;
        Sound::from_zero(time_ns, kept.samples.iter().copied().collect(), true)
    }

    pub fn forget_before(&self, sample: i64) {
        self.0.lock().forget_before(sample);
    }
}

/// What a rig's cameras have heard of late.
#[derive(Clone, Default)]
pub(crate) struct RigSound {
    /// By camera. Those of one source have the same.
    pub tracks: Arc<[Arc<SoundTrack>]>,
    /// The time of their zero, on the panoramas' clock.
    pub shift_ns: i64,
}

impl RigSound {
    pub fn of_camera(&self, camera: usize) -> Option<&SoundTrack> {
        self.tracks.get(camera).map(|track| &**track)
    }
}

fn stretched(samples: &[Sample], len: usize) -> impl Iterator<Item = Sample> {
    let step = (samples.len() - 1) as f32 / (len - 1).max(1) as f32;
    (0..len).map(move |index| {
        let place = index as f32 * step;
        let [from, to] = [0, 1].map(|next| samples[(place as usize + next).min(samples.len() - 1)]);
        let mix = |from: f32, to: f32| (from + (to - from) * place.fract()).round() as i16;
        [0, 1].map(|channel| mix(from[channel].into(), to[channel].into()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drifting_clock_is_followed_without_a_click_and_a_gap_is_silent() {
        let (track, mut heard) = (SoundTrack::default(), Vec::new());
        let tone = |sample: i64| [((sample as f64 * 0.02).sin() * 1e4) as i16; 2];
        let piece = |index: i64, time_ns| Sound {
            time: Timestamp::from_signed(time_ns),
            samples: (index * 960..(index + 1) * 960).map(tone).collect(),
            is_first: false,
        };
        // Pieces of 20 ms, whose times say 20.02 and jitter by 5.
        let mut random = fastrand::Rng::with_seed(1);
        for index in 0..5000 {
            track.push(&piece(index, index * 20_020_000 + random.i64(0..5_000_000)));
        }
        assert!((track.end() - samples_in(100_100_000_000)).abs() < 6 * MILLISECOND);
        track.read(300..track.end(), &mut heard);
        assert!(heard.windows(2).all(|two| (two[0][0] - two[1][0]).abs() < 210));

        track.push(&piece(0, 101_000_000_000));
        heard.clear();
        track.read(samples_in(100_990_000_000)..track.end(), &mut heard);
        assert!(heard[..480] == [[0; 2]; 480] && heard[480..] == piece(0, 0).samples);
    }
}
