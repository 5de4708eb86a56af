//! Frames and their times, from an ffmpeg child.

use std::process::Command;
use std::time::Instant;

use super::Video;
use super::complaints::Complaints;
use crate::capture::{Payload, Pixels};
use crate::error::{Result, bail};
use crate::formats::video::ffmpeg;
use crate::formats::video::nut::NutReader;
use crate::formats::video::raw_reader::{Progress, RawFrameReader};
use crate::process::{Process, TimedReader};

pub(in crate::capture) struct Decoder {
    pub process: Process,
    pub complaints: Complaints,
    output: TimedReader,
    pub video: Video,
    packets: NutReader,
    pixels: RawFrameReader,
}

impl Decoder {
    /// `command` has its input, and no output yet. A frame of another size is resized.
    pub fn start(command: &mut Command, video: Video) -> Result<Self> {
        Self::with_filter(command, video, None)
    }

    /// The same, but a frame of another size ends it.
    pub fn of_fixed_size(command: &mut Command, video: Video) -> Result<Self> {
        Self::with_filter(command, video, Some(Complaints::size_guard(video.spec.size())))
    }

    fn with_filter(command: &mut Command, video: Video, first: Option<String>) -> Result<Self> {
        command.args(["-loglevel", "repeat+level+warning"]).args(video.output_options(first));
        let (complaints, packets, pixels): (Complaints, _, _) = Default::default();
        let listener = complaints.clone();
        let (process, output) =
            Process::start(command, ffmpeg::cannot_start, move |it| listener.hear(&it))?;
        Ok(Self { process, complaints, output, video, packets, pixels })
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
