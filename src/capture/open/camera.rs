//! One camera, read by its caller with no rig around it.

use std::path::Path;
use std::time::{Duration, Instant};

use super::open_source;
use crate::capture::address::SourceAddress;
use crate::capture::own::Reading;
use crate::capture::request::SourceRequest;
use crate::capture::source::{Payload, Pixels, SourceEvent, SourceReader};
use crate::error::Result;
use crate::formats::image::jpeg::JpegDecoder;
use crate::frame::{FramePool, Timestamp};
use crate::size::Size;

/// A camera, stream or file that is read by itself, with no rig. It stays on the thread that
/// opened it, and is closed when dropped.
pub struct OpenCamera {
    /// Dropped before its source, whose buffer it may be.
    latest: Option<Pixels>,
    source: Box<dyn SourceReader>,
    decoder: JpegDecoder,
    pool: FramePool,
}

impl OpenCamera {
    /// Opens what a rig file's `source` can name: a device, a video, an image or a folder of them,
    /// a URL, or `webcam:N`. A device is asked for `size`; anything else must have it.
    ///
    /// # Errors
    /// [`Unavailable`](crate::ErrorKind::Unavailable) if the camera is absent,
    /// [`Denied`](crate::ErrorKind::Denied) if it is busy or forbidden, and
    /// [`Invalid`](crate::ErrorKind::Invalid) if it cannot give such frames.
    pub fn open(source: impl AsRef<Path>, size: Option<Size>) -> Result<Self> {
        let size = size.map(Size::checked).transpose()?;
        let request = SourceRequest::new(SourceAddress::from_path(source.as_ref())?);
        Self::of_request(&SourceRequest { size, ..request })
    }

    pub(crate) fn of_request(request: &SourceRequest) -> Result<Self> {
        let (latest, decoder, pool) = Default::default();
        Ok(Self { latest, source: open_source(request)?, decoder, pool })
    }

    /// The time between frames, as the source states or guesses it.
    pub fn frame_period(&self) -> Duration {
        self.source.frame_period()
    }

    /// Waits up to `timeout` for the next frame, and decodes it. Damaged frames are passed over.
    ///
    /// # Errors
    /// If the source fails. It must then be opened anew.
    pub fn read(&mut self, timeout: Duration) -> Result<Reading<'_>> {
        self.read_if(timeout, |_| true)
    }

    /// The same, but frames whose time is not wanted are not decoded.
    pub(crate) fn read_if(
        &mut self,
        timeout: Duration,
        mut is_wanted: impl FnMut(Timestamp) -> bool,
    ) -> Result<Reading<'_>> {
        self.latest = None;
        let started = Instant::now();
        let (pixels, time) = loop {
            match self.source.read(timeout.saturating_sub(started.elapsed()))? {
                SourceEvent::Frame(frame) if is_wanted(frame.time) => match frame.payload {
                    Payload::Pixels(pixels) => break (pixels, frame.time),
                    Payload::Jpeg(bytes) => {
                        if let Ok(decoded) = self.decoder.decode(&bytes, &self.pool) {
                            break (Pixels::Pooled(decoded), frame.time);
                        }
                    }
                },
                SourceEvent::End | SourceEvent::Gone => return Ok(Reading::End),
                SourceEvent::Remark(remark) => remark.log(),
                _ => {}
            }
            if started.elapsed() >= timeout {
                return Ok(Reading::TimedOut);
            }
        };
        Ok(Reading::Frame(self.latest.insert(pixels).view(), time))
    }
}
