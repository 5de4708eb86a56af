//! A V4L2 camera as a source.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::controls::set_controls;
use super::listing::modes;
use crate::capture::driver::device::{Device, explain};
use crate::capture::driver::layout::{BufferLayout, fourcc_name, wire_format};
use crate::capture::driver::queue::{Lease, Queue};
use crate::capture::mode_choice::{candidates, no_such_mode, warn_of_other_rate};
use crate::capture::source::check_size;
use crate::capture::time::{FrameRate, deadline_in, monotonic_now};
use crate::capture::{
    Payload, Pixels, SourceEvent, SourceFrame, SourceReader, SourceRequest, WireFormat,
};
use crate::error::{Error, Result};
use crate::frame::FramePool;

/// With fewer buffers than this a driver loses frames, so a frame is copied instead of lent.
const MIN_QUEUED: usize = 2;

pub(crate) struct V4l2Source {
    path: PathBuf,
    queue: Queue,
    /// Absent for MJPEG.
    layout: Option<BufferLayout>,
    rate: FrameRate,
    pool: FramePool,
    last_sequence: Option<u32>,
    /// Lost since the last frame that was handed on.
    missed: u64,
}

impl V4l2Source {
    pub fn open(path: &Path, request: &SourceRequest) -> Result<Self> {
        let device = Device::open(path)?;
        let (wire, wanted_fps) = negotiate(&device, request)?;
        let fps = device.set_rate(wanted_fps).unwrap_or(wanted_fps);
        let queue = Queue::new(device).map_err(|cause| explain("get its buffers", &cause))?;
        // Only now is the camera ours, so that another program's picture is never changed.
        set_controls(queue.device(), &request.controls)?;
        // A control may have changed the colour space.
        let format = queue.device().format().map_err(|cause| explain("read its format", &cause))?;
        check_size(format.size, request.size)?;
        let layout = wire.pixels().map(|pixels| BufferLayout::new(pixels, &format)).transpose()?;
        if request.format.is_none() && matches!(wire, WireFormat::Bayer(..)) {
            log::info!(
                "{}: a Bayer camera; format = \"{wire}\" shows it in colour",
                path.display()
            );
        }
        queue.start().map_err(|cause| explain("start it", &cause))?;
        warn_of_other_rate(request, fps);
        log::debug!("{}: {} {wire} at {fps:.2} fps", path.display(), format.size);
        Ok(Self {
            path: path.to_owned(),
            queue,
            layout,
            rate: FrameRate::nearest(fps),
            pool: FramePool::default(),
            last_sequence: None,
            missed: 0,
        })
    }

    fn count_missed(&mut self, sequence: u32) {
        if let Some(last) = self.last_sequence.replace(sequence) {
            // A counter that stands still or starts again says nothing of losses.
            let gap = sequence.wrapping_sub(last).wrapping_sub(1).cast_signed();
            self.missed += u64::try_from(gap).unwrap_or(0);
        }
    }

    fn lend_or_copy(&self, lease: Lease) -> Result<Pixels> {
        if self.queue.queued() >= MIN_QUEUED {
            return Ok(Pixels::Driver(lease));
        }
        let mut frame = self.pool.take(lease.view().spec())?;
        frame.view_mut().copy_from(&lease.view());
        Ok(Pixels::Pooled(frame))
    }
}

/// Sets the best mode that the driver really takes, and gives the rate to ask for in it.
fn negotiate(device: &Device, request: &SourceRequest) -> Result<(WireFormat, f64)> {
    let (modes, unusable) = modes(device).map_err(|cause| explain("list its modes", &cause))?;
    if modes.is_empty() {
        let names: Vec<_> = unusable.into_iter().map(fourcc_name).collect();
        return Err(Error::invalid(format!(
            "rigstitch reads none of the camera's formats ({}); it needs YUV, gray, RGB or MJPEG",
            names.join(", ")
        )));
    }
    let current = device.format().map_err(|cause| explain("read its format", &cause))?;
    let mut instead = None;
    for choice in candidates(&modes, request, current.size) {
        match device.set_format(choice.code, choice.size) {
            Ok(taken)
                if taken.size == choice.size
                    && wire_format(taken.fourcc) == Some(choice.format) =>
            {
                return Ok((choice.format, choice.fps));
            }
            Ok(taken) => instead = instead.or(Some(taken)),
            Err(cause) if cause.raw_os_error() == Some(libc::EINVAL) => {}
            Err(cause) => return Err(explain("set its format", &cause)),
        }
    }
    let instead = instead.map_or_else(
        || format!("it is set to {}", current.size),
        |taken| format!("the driver gives {} {} instead", taken.size, fourcc_name(taken.fourcc)),
    );
    Err(no_such_mode(&modes, request, &instead))
}

impl SourceReader for V4l2Source {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        let next = self.queue.next(deadline_in(timeout));
        let next = next.map_err(|cause| explain("read a frame", &cause).in_file(&self.path))?;
        let Some(buffer) = next else { return Ok(SourceEvent::TimedOut) };
        self.count_missed(buffer.sequence);
        if buffer.is_damaged {
            return Ok(SourceEvent::Damaged("the driver marked the frame as damaged".into()));
        }
        // A time far in the future is on some other clock, whatever the driver calls it.
        let now = monotonic_now();
        let time = buffer.time.filter(|&time| time < now + Duration::from_secs(1)).unwrap_or(now);
        let payload = match self.layout {
            None => Payload::Jpeg(buffer.data()[0].to_vec().into()),
            Some(layout) => match Lease::new(buffer, layout) {
                Ok(lease) => Payload::Pixels(self.lend_or_copy(lease)?),
                Err(cause) => {
                    return Ok(SourceEvent::Damaged(format!("the frame is cut short: {cause}")));
                }
            },
        };
        Ok(SourceEvent::Frame(SourceFrame {
            payload,
            time,
            missed: std::mem::take(&mut self.missed),
        }))
    }
}
