//! Writing NUT for a pipe: no index, and the same kind of header before every frame.

use super::*;
use crate::frame::SAMPLE_RATE;

const VERSION: u64 = 4;
/// Tells the reader to expect no syncpoint after the first.
const PIPE_MODE: u64 = 2;
/// A time below `1 << TIME_SHIFT` would stand for the low bits of one; ours are whole.
const TIME_SHIFT: u64 = 7;
const FRAME_FLAGS: u64 = HAS_FLAGS | HAS_STREAM | HAS_TIME | HAS_SIZE | HAS_CHECKSUM;

/// Makes the bytes that go around frames. The frames themselves are the caller's to write.
#[derive(Default)]
pub(crate) struct NutWriter {
    bytes: Vec<u8>,
}

impl NutWriter {
    /// All that comes before the first frame. `rate` is the first stream's usual one, as `30/1`.
    pub fn start(&mut self, streams: &[Stream], rate: Option<&str>) -> &[u8] {
        self.bytes = MAGIC.into();
        let (count, mut main) = (streams.len() as u64, Vec::new());
        put(&mut main, &[VERSION, 0, count, 32767, count]);
        streams.iter().for_each(|it| put(&mut main, &[it.time_base.0, it.time_base.1]));
        // One run of frame codes, of which only the first is used, and no prefixes.
        put(&mut main, &[FRAME_FLAGS, 6, 0, 1, 0, 0, 0, 255, 0, PIPE_MODE]);
        self.put_header(MAIN_HEADER, &main);
        for (index, stream) in (0..).zip(streams) {
            let mut body = Vec::new();
            put(&mut body, &[index, u64::from(stream.content == Content::Sound)]);
            put_counted(&mut body, &stream.codec);
            put(&mut body, &[index, TIME_SHIFT, 1, stream.reorder_frames, 0]);
            put_counted(&mut body, &stream.codec_setup);
            match stream.content {
                Content::Pictures(size) => {
                    put(&mut body, &[size.width as u64, size.height as u64, 0, 0, 0])
                }
                _ => put(&mut body, &[SAMPLE_RATE, 1, 2]),
            }
            self.put_header(STREAM_HEADER, &body);
        }
        if let Some(rate) = rate {
            // One fact of the first stream; the signed number -1, written as 2, announces text.
            let mut body = vec![1, 0, 0, 0, 1];
            put_counted(&mut body, b"r_frame_rate");
            put(&mut body, &[2]);
            put_counted(&mut body, rate.as_bytes());
            self.put_header(INFO, &body);
        }
        self.put_header(SYNCPOINT, &[0, 0]);
        &self.bytes
    }

    /// What comes before a frame of `len` bytes.
    pub fn frame(&mut self, stream: usize, ticks: u64, is_key: bool, len: usize) -> &[u8] {
        self.bytes.clear();
        let time = ticks + (1 << TIME_SHIFT);
        put(&mut self.bytes, &[0, if is_key { KEY } else { 0 }, stream as u64, time, len as u64]);
        self.put_checksum(0);
        &self.bytes
    }

    fn put_header(&mut self, kind: u64, body: &[u8]) {
        let (start, len) = (self.bytes.len(), body.len() as u64 + 4);
        self.bytes.extend(kind.to_be_bytes());
        put(&mut self.bytes, &[len]);
        if len > LONG {
            self.put_checksum(start);
        }
        self.bytes.extend(body);
        self.put_checksum(self.bytes.len() - body.len());
    }

    /// A CRC-32 that starts from zero and takes the highest bit first, unlike zlib's.
    fn put_checksum(&mut self, from: usize) {
        let shift = |sum: u32, _| (sum << 1) ^ ((sum >> 31) * 0x04C1_1DB7);
        let add = |sum: u32, &byte: &u8| (0..8).fold(sum ^ (u32::from(byte) << 24), shift);
        let sum = self.bytes[from..].iter().fold(0, add);
        self.bytes.extend(sum.to_be_bytes());
    }
}

/// Seven bits a byte, the highest first; the top bit says that more follow.
fn put(bytes: &mut Vec<u8>, numbers: &[u64]) {
    for number in numbers {
        let groups = (1..=(number | 1).ilog2() / 7).rev();
        bytes.extend(groups.map(|group| (number >> (7 * group)) as u8 | 0x80));
        bytes.push(*number as u8 & 0x7f);
    }
}

fn put_counted(bytes: &mut Vec<u8>, data: &[u8]) {
    put(bytes, &[data.len() as u64]);
    bytes.extend(data);
}
