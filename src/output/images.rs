//! A still image for each frame.

use super::{FrameTime, Job, SinkWriter};
use crate::error::Result;
use crate::formats::atomic::{create_folder_for, write_atomically};
use crate::formats::{DEFAULT_JPEG_QUALITY, encode_image};
use crate::frame::FrameView;

pub(super) struct ImageSink {
    job: Job,
    written: u64,
    /// Of the ledger, which can fail after an image is written well.
    noted: Result<()>,
}

impl ImageSink {
    pub fn new(job: &Job) -> Self {
        Self { job: job.clone(), written: 0, noted: Ok(()) }
    }
}

impl SinkWriter for ImageSink {
    fn write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
        let Job { request, files, .. } = &self.job;
        let name = files.next_image(time.date);
        let bytes =
            encode_image(frame, &name.path, request.quality.unwrap_or(DEFAULT_JPEG_QUALITY))?;
        files.make_room(bytes.len() as u64)?;
        create_folder_for(&name.path)?;
        write_atomically(&name.path, &bytes)?;
        files.take(&name);
        self.written += 1;
        self.noted = files.note_closed(&name.path);
        Ok(())
    }

    fn watch(&mut self) -> Result<()> {
        self.noted.clone()
    }

    fn arrived(&self) -> u64 {
        self.written
    }
}
