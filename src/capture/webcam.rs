//! `webcam:N`: a camera through nokhwa, which is how macOS and Windows are reached.
//!
//! nokhwa waits for a frame with no timeout, so it gets a thread of its own.

use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TrySendError, bounded};
use nokhwa::utils::{
    CameraFormat, CameraIndex, FrameFormat, RequestedFormat, RequestedFormatType, Resolution,
};
use nokhwa::{Camera, NokhwaError};

use super::mode_choice::{candidates, no_such_mode, warn_of_other_rate};
use super::modes::{Mode, Rates, Sizes};
use super::time::{FrameRate, monotonic_now};
use super::{Payload, Pixels, SourceEvent, SourceFrame, SourceReader, SourceRequest, WireFormat};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::frame::{FramePool, FrameSpec, FrameView, PixelFormat};
use crate::size::Size;

const FORMATS: [(FrameFormat, WireFormat); 6] = [
    (FrameFormat::MJPEG, WireFormat::Mjpeg),
    (FrameFormat::YUYV, WireFormat::Raw(PixelFormat::Yuyv)),
    (FrameFormat::NV12, WireFormat::Raw(PixelFormat::Nv12)),
    (FrameFormat::GRAY, WireFormat::Raw(PixelFormat::Gray8)),
    (FrameFormat::RAWRGB, WireFormat::Raw(PixelFormat::Rgb8)),
    (FrameFormat::RAWBGR, WireFormat::Raw(PixelFormat::Bgr8)),
];
const OPEN_WAIT: Duration = Duration::from_secs(20);
const CLOSE_WAIT: Duration = Duration::from_secs(2);

pub(super) struct WebcamSource {
    number: u32,
    rate: FrameRate,
    readings: Receiver<Result<SourceEvent>>,
    /// Closes when the thread ends.
    running: Receiver<FrameRate>,
    thread: Option<JoinHandle<()>>,
}

impl WebcamSource {
    pub fn open(number: u32, request: &SourceRequest) -> Result<Self> {
        if !request.controls.is_empty() {
            bail!("controls can be set only on Linux, with the camera's /dev path as its source");
        }
        let (started, running) = bounded(1);
        let (sender, readings) = bounded(2);
        let request = request.clone();
        let work = move || {
            if let Err(error) = capture(number, &request, &started, &sender) {
                let _ = sender.send(Err(error));
            }
        };
        let thread = crate::thread::spawn(format!("webcam:{number}"), work)?;
        let rate = FrameRate::choose(None, None);
        let mut source = Self { number, rate, readings, running, thread: Some(thread) };
        source.rate = source.running.recv_timeout(OPEN_WAIT).map_err(|_| {
            source.readings.try_recv().ok().and_then(Result::err).unwrap_or_else(stopped)
        })?;
        Ok(source)
    }
}

impl SourceReader for WebcamSource {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        let reading = match self.readings.recv_timeout(timeout) {
            Ok(reading) => reading,
            Err(RecvTimeoutError::Timeout) => Ok(SourceEvent::TimedOut),
            Err(RecvTimeoutError::Disconnected) => Err(stopped()),
        };
        reading.map_err(|error| error.at(format_args!("webcam:{}", self.number)))
    }
}

impl Drop for WebcamSource {
    fn drop(&mut self) {
        // The thread notices at its next frame. One stuck on a stalled camera must not hold us.
        self.readings = crossbeam_channel::never();
        if self.running.recv_timeout(CLOSE_WAIT) == Err(RecvTimeoutError::Disconnected) {
            let _ = self.thread.take().map(JoinHandle::join);
        }
    }
}

fn capture(
    number: u32,
    request: &SourceRequest,
    started: &Sender<FrameRate>,
    readings: &Sender<Result<SourceEvent>>,
) -> Result<()> {
    let (modes, current) = modes(number)?;
    let Some(choice) = candidates(&modes, request, current).into_iter().next() else {
        return Err(no_such_mode(&modes, request, &format!("it is set to {current}")));
    };
    let resolution = Resolution::new(choice.size.width as u32, choice.size.height as u32);
    let format = CameraFormat::new(resolution, FORMATS[choice.code as usize].0, choice.fps as u32);
    let mut camera = connect(number, RequestedFormatType::Exact(format))?;
    camera.open_stream().map_err(explain)?;
    warn_of_other_rate(request, choice.fps);
    let _ = started.send(FrameRate::nearest(choice.fps));

    let (pool, mut missed) = (FramePool::default(), 0);
    loop {
        let bytes = camera.frame_raw().map_err(explain)?;
        let time = monotonic_now();
        let reading = match payload(choice.format, choice.size, &bytes, &pool) {
            Ok(payload) => SourceEvent::Frame(SourceFrame { payload, time, missed }),
            Err(cause) => SourceEvent::Damaged(cause.to_string()),
        };
        let carries_count = matches!(reading, SourceEvent::Frame(_));
        match readings.try_send(Ok(reading)) {
            Ok(()) if carries_count => missed = 0,
            Ok(()) => {}
            Err(TrySendError::Full(_)) => missed += 1,
            Err(TrySendError::Disconnected(_)) => return Ok(()),
        }
    }
}

fn payload(format: WireFormat, size: Size, bytes: &[u8], pool: &FramePool) -> Result<Payload> {
    let WireFormat::Raw(format) = format else { return Ok(Payload::Jpeg(bytes.to_vec().into())) };
    let view = FrameView::packed(FrameSpec::new(format, size), bytes)?;
    let mut frame = pool.take(view.spec())?;
    frame.view_mut().copy_from(&view);
    Ok(Payload::Pixels(Pixels::Pooled(frame)))
}

fn connect(number: u32, format: RequestedFormatType) -> Result<Camera> {
    // On macOS this asks the user for leave to use the camera.
    nokhwa::nokhwa_initialize(|_| {});
    let readable = FORMATS.map(|(format, _)| format);
    Camera::new(CameraIndex::Index(number), RequestedFormat::with_formats(format, &readable))
        .map_err(explain)
}

/// The modes on offer, and the size that the camera starts in.
fn modes(number: u32) -> Result<(Vec<Mode>, Size)> {
    let size_of = |r: Resolution| Size::new(r.width() as usize, r.height() as usize);
    let mut camera = connect(number, RequestedFormatType::None)?;
    let mut offered = camera.compatible_camera_formats().map_err(explain)?;
    offered.sort_by_key(|mode| (mode.format(), mode.resolution(), mode.frame_rate()));
    let groups =
        offered.chunk_by(|a, b| (a.format(), a.resolution()) == (b.format(), b.resolution()));
    let modes = groups.filter_map(|group| {
        let code = FORMATS.iter().position(|(format, _)| *format == group[0].format())?;
        Some(Mode {
            format: FORMATS[code].1,
            code: code as u32,
            sizes: Sizes::Exact(size_of(group[0].resolution())),
            rates: Rates::Listed(group.iter().map(|mode| mode.frame_rate().into()).collect()),
        })
    });
    Ok((modes.collect(), size_of(camera.resolution())))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn list_cameras() -> Vec<super::CameraListing> {
    let found = nokhwa::query(nokhwa::utils::ApiBackend::Auto).unwrap_or_default();
    let cameras = found.iter().zip(0..).map(|(found, number)| {
        let (device, name) = (format!("webcam:{number}"), found.human_name());
        let mut camera = super::CameraListing { device, name, ..Default::default() };
        match modes(number) {
            Ok((modes, _)) => camera.modes = modes,
            Err(error) => camera.problem = Some(error.to_string()),
        }
        camera
    });
    cameras.collect()
}

/// nokhwa keeps only the text of the system's error.
fn explain(cause: NokhwaError) -> Error {
    let text = cause.to_string();
    if ["busy", "denied"].iter().any(|word| text.to_lowercase().contains(word)) {
        let advice = "close other programs that use the camera, and allow this one to use it";
        return Error::new(ErrorKind::Denied, format!("{text}; {advice}"));
    }
    Error::new(ErrorKind::Unavailable, format!("{text}; `rigstitch devices` lists the cameras"))
}

fn stopped() -> Error {
    Error::new(ErrorKind::Unavailable, "the camera does not answer")
}
