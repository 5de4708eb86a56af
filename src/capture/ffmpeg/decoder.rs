//! Frames and their times, from an ffmpeg child.

use std::process::Command;
use std::time::Instant;

use super::Video;
use crate::capture::process::{Process, TimedReader};
use crate::capture::{Payload, Pixels};
use crate::error::{Result, bail};
use crate::formats::video::nut::NutReader;
use crate::formats::video::raw_reader::{Progress, RawFrameReader};

pub(in crate::capture) struct Decoder {
    pub process: Process,
    output: TimedReader,
    video: Video,
    packets: NutReader,
    pixels: RawFrameReader,
}

impl Decoder {
    /// `ffmpeg` has its input, and no output yet.
    pub fn start(ffmpeg: &mut Command, video: Video) -> Result<Self> {
        let (process, output) = Process::of_ffmpeg(ffmpeg.args(video.output_options()))?;
        let (packets, pixels) = Default::default();
        Ok(Self { process, output, video, packets, pixels })
    }

    /// The next frame, after the time that ffmpeg states for it, in nanoseconds.
    pub fn frame(&mut self, deadline: Instant) -> Result<Progress<(i64, Payload)>> {
        self.output.deadline = deadline;
        if self.video.is_plain_jpeg {
            let progress = self.packets.whole_packet(&mut self.output)?;
            return Ok(progress.map(|(packet, jpeg)| (packet.time_ns, Payload::Jpeg(jpeg.into()))));
        }
        let (spec, packet) = match self.packets.packet(&mut self.output)?.frame() {
            Ok(packet) => (self.video.spec, packet),
            Err(other) => return Ok(other),
        };
        if packet.len != spec.packed_len() {
            bail!("ffmpeg sends frames of {} bytes, which are not {spec}", packet.len);
        }
        let progress = self.pixels.frame(spec, &mut self.packets.payload(&mut self.output))?;
        Ok(progress.map(|frame| (packet.time_ns, Payload::Pixels(Pixels::Pooled(frame)))))
    }
}
