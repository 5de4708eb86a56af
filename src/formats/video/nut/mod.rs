//! NUT, the container in which frames and sound cross the pipes to and from ffmpeg.
//!
//! Unlike Matroska it keeps times exactly, holds every raw pixel format, and buffers nothing.

mod reader;
mod writer;

pub(crate) use reader::{NutReader, Packet};
pub(crate) use writer::NutWriter;

use crate::frame::PixelFormat;
use crate::size::Size;

/// Makes ffmpeg write NUT without an index, which would grow in its memory with every frame.
pub(crate) const OUTPUT_OPTIONS: [&str; 11] = [
    "-f",
    "nut",
    "-syncpoints",
    "none",
    "-strict",
    "experimental",
    "-write_index",
    "0",
    "-flush_packets",
    "1",
    "pipe:1",
];
/// The header says all, so ffmpeg need not look ahead, and starts on the first frame.
pub(crate) const INPUT_OPTIONS: [&str; 8] =
    ["-f", "nut", "-probesize", "32", "-fpsprobesize", "0", "-i", "pipe:0"];

const MAGIC: &[u8] = b"nut/multimedia container\0";
const MAIN_HEADER: u64 = 0x4E4D_7A56_1F5F_04AD;
const STREAM_HEADER: u64 = 0x4E53_1140_5BF2_F9DB;
const SYNCPOINT: u64 = 0x4E4B_E4AD_EECA_4569;
const INFO: u64 = 0x4E49_AB68_B596_BA78;
/// A header longer than this has a second checksum, and a frame never has its start left out.
const LONG: u64 = 4096;

const KEY: u64 = 1;
const HAS_TIME: u64 = 8;
const HAS_STREAM: u64 = 16;
const HAS_SIZE: u64 = 32;
const HAS_CHECKSUM: u64 = 64;
const HAS_RESERVED: u64 = 128;
const HAS_SIDE_DATA: u64 = 256;
const HAS_PREFIX: u64 = 1024;
const HAS_MATCH_TIME: u64 = 2048;
const HAS_FLAGS: u64 = 4096;
const INVALID: u64 = 8192;

/// The seconds in one tick of a stream's times, as a fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TimeBase(pub u64, pub u64);

impl TimeBase {
    pub const NANOSECOND: Self = Self(1, 1_000_000_000);

    /// So many of its ticks, in those of `other`, rounded down.
    fn rescale(self, ticks: i64, other: Self) -> i64 {
        let scaled = i128::from(ticks).saturating_mul(i128::from(self.0) * i128::from(other.1));
        let ticks = scaled.div_euclid(i128::from(self.1) * i128::from(other.0));
        ticks.clamp(i128::from(i64::MIN / 4), i128::from(i64::MAX / 4)) as i64
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stream {
    pub content: Content,
    pub codec: Vec<u8>,
    /// What the decoder needs before the first frame.
    pub codec_setup: Vec<u8>,
    /// By how many frames the order of decoding may differ from that of showing.
    pub reorder_frames: u64,
    pub time_base: TimeBase,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Pictures(Size),
    /// In the one format of [`crate::frame::Sound`].
    Sound,
    Other,
}

impl Stream {
    pub fn raw_pictures(format: PixelFormat, size: Size, time_base: TimeBase) -> Self {
        let codec = match format {
            PixelFormat::Nv12 => b"NV12",
            PixelFormat::I420 => b"I420",
            PixelFormat::I422 => b"Y42B",
            PixelFormat::I444 => b"444P",
            PixelFormat::Yuyv => b"YUY2",
            PixelFormat::Uyvy => b"UYVY",
            PixelFormat::Gray8 => b"Y800",
            PixelFormat::Gray10 => b"Y1\0\x0a",
            PixelFormat::Gray12 => b"Y1\0\x0c",
            PixelFormat::Gray16 => b"Y1\0\x10",
            PixelFormat::Rgb8 => b"RGB\x18",
            PixelFormat::Bgr8 => b"BGR\x18",
            PixelFormat::Rgba8 => b"RGB\0",
            PixelFormat::Bgrx8 => b"BGR\0",
        };
        Self::raw(Content::Pictures(size), codec, time_base)
    }

    /// Its ticks are samples.
    pub fn raw_sound() -> Self {
        Self::raw(Content::Sound, b"PSD\x10", TimeBase(1, crate::frame::SAMPLE_RATE))
    }

    fn raw(content: Content, codec: &[u8; 4], time_base: TimeBase) -> Self {
        Self { content, codec: codec.into(), codec_setup: Vec::new(), reorder_frames: 0, time_base }
    }
}
