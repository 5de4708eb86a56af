//! A still image for each frame.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Sink;
use super::target::Numbered;
use crate::error::Result;
use crate::formats::atomic::{folder_of, write_error};
use crate::formats::{DEFAULT_JPEG_QUALITY, save_image_with_quality};
use crate::frame::FrameView;

pub(super) struct ImageSink {
    path_of: Box<dyn Fn(u64) -> PathBuf + Send>,
    written: u64,
    quality: Option<u8>,
}

impl ImageSink {
    pub fn single(path: &Path, quality: Option<u8>) -> Self {
        let path = path.to_owned();
        Self { path_of: Box::new(move |_| path.clone()), written: 0, quality }
    }

    pub fn numbered(names: &Numbered, quality: Option<u8>) -> Result<Self> {
        create_folder_for(&names.path(0))?;
        let names = names.clone();
        Ok(Self { path_of: Box::new(move |number| names.path(number)), written: 0, quality })
    }
}

impl Sink for ImageSink {
    fn write(&mut self, frame: &FrameView, _: Duration) -> Result<()> {
        let quality = self.quality.unwrap_or(DEFAULT_JPEG_QUALITY);
        save_image_with_quality(frame, &(self.path_of)(self.written), quality)?;
        self.written += 1;
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}

pub(super) fn create_folder_for(path: &Path) -> Result<()> {
    std::fs::create_dir_all(folder_of(path)).map_err(|cause| write_error(path, &cause))
}
