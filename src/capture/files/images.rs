//! Still images as a source.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::capture::address::FileSet;
use crate::capture::source::check_size;
use crate::capture::time::FrameRate;
use crate::capture::{Payload, SourceEvent, SourceReader, SourceRequest};
use crate::error::Result;
use crate::formats::image::jpeg;
use crate::formats::load_image;
use crate::frame::FramePool;
use crate::size::Size;

pub(in crate::capture) struct ImageSource {
    paths: Vec<PathBuf>,
    next: usize,
    /// The size asked for, or else that of the first image.
    size: Option<Size>,
    rate: FrameRate,
    pool: FramePool,
}

impl ImageSource {
    pub fn open(images: &FileSet, request: &SourceRequest) -> Result<Self> {
        let (paths, rate) = (images.images()?, FrameRate::choose(request.fps, None));
        Ok(Self { paths, next: 0, size: request.size, rate, pool: FramePool::default() })
    }
}

impl SourceReader for ImageSource {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn length(&self) -> Option<Duration> {
        Some(Duration::from_nanos(self.rate.time_of(self.paths.len() as u64).as_nanos()))
    }

    fn read(&mut self, _: Duration) -> Result<SourceEvent> {
        let Some(path) = self.paths.get(self.next) else { return Ok(SourceEvent::End) };
        let time = self.rate.time_of(self.next as u64);
        let (size, reading) = match undecoded_jpeg(path) {
            Some((size, bytes)) => (size, SourceEvent::of(Payload::Jpeg(bytes.into()), time)),
            None => {
                let image =
                    load_image(path).map_err(|error| error.of_kind(crate::ErrorKind::Invalid))?;
                let mut frame = self.pool.take(image.spec())?;
                frame.view_mut().copy_from(&image.view());
                (image.spec().size(), SourceEvent::pooled(frame, time))
            }
        };
        check_size(size, self.size).map_err(|error| error.in_file(path))?;
        (self.size, self.next) = (Some(size), self.next + 1);
        Ok(reading)
    }
}

/// A file that can be treated as a camera's MJPEG frame, and its size.
fn undecoded_jpeg(path: &Path) -> Option<(Size, Vec<u8>)> {
    let end = path.extension()?.to_ascii_lowercase();
    let is_likely = (end == "jpg" || end == "jpeg") && path.metadata().ok()?.len() < 1 << 30;
    let bytes = is_likely.then(|| fs::read(path).ok())??;
    Some((jpeg::size(&bytes).ok()?, bytes))
}
