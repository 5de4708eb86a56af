//! A V4L2 output device, through which the panorama is a camera to other programs.

#[allow(unsafe_code)]
mod device;

use std::io;
use std::path::{Path, PathBuf};

use super::{FrameTime, SinkWriter};
use crate::error::{Error, Result, bail};
use crate::frame::{FrameSpec, FrameView, PixelFormat, Reformatter};
use crate::size::Size;
use device::Device;

/// What browsers and video calls all take.
const YUYV: u32 = u32::from_le_bytes(*b"YUYV");

pub(super) struct V4l2Sink {
    path: PathBuf,
    device: Device,
    stride: usize,
    row_bytes: usize,
    frame_bytes: usize,
    reformatter: Reformatter,
    sent: u64,
}

impl V4l2Sink {
    pub fn open(path: &Path, Size { width, height }: Size) -> Result<Self> {
        let device = open_device(path)?;
        // YUYV comes in pairs of pixels.
        let size = Size::new((width & !1).max(2), height);
        let taken = device.set_format(YUYV, size.width as u32, height as u32);
        let taken = taken.map_err(|cause| failure(path, &cause))?;
        let offered = Size::new(taken.width as usize, taken.height as usize);
        if taken.pixelformat != YUYV {
            bail!("{} does not take YUYV; close the programs that use it", path.display());
        }
        if offered != size {
            bail!(
                "{} takes {offered}, not {size}; give the output `size = [{}, {}]`",
                path.display(),
                offered.width,
                offered.height
            );
        }
        let row_bytes = 2 * size.width;
        let stride = row_bytes.max(taken.bytesperline as usize);
        let frame_bytes = (stride * height).max(taken.sizeimage as usize);
        let (path, reformatter) = (path.to_owned(), Reformatter::default());
        Ok(Self { path, device, stride, row_bytes, frame_bytes, reformatter, sent: 0 })
    }
}

impl SinkWriter for V4l2Sink {
    fn write(&mut self, frame: &FrameView, _: FrameTime) -> Result<()> {
        let spec = FrameSpec::new(PixelFormat::Yuyv, frame.spec().size());
        let frame = self.reformatter.apply(frame, spec)?;
        let fill = |buffer: &mut [u8]| {
            for (to, from) in buffer.chunks_mut(self.stride).zip(frame.rows(0)) {
                to[..self.row_bytes].copy_from_slice(&from[..self.row_bytes]);
            }
        };
        self.device.send(self.frame_bytes, fill).map_err(|cause| failure(&self.path, &cause))?;
        self.sent += 1;
        Ok(())
    }

    fn arrived(&self) -> u64 {
        self.sent
    }
}

/// Fails unless it is an output device that can be written.
pub(super) fn check(path: &Path) -> Result<()> {
    open_device(path).map(drop)
}

fn open_device(path: &Path) -> Result<Device> {
    Device::open(path).map_err(|cause| failure(path, &cause))?.ok_or_else(|| {
        let advice = "`modprobe v4l2loopback` makes one";
        Error::invalid(format!(
            "{} is not a video output that can be written; {advice}",
            path.display()
        ))
    })
}

fn failure(path: &Path, cause: &io::Error) -> Error {
    let advice = match cause.kind() {
        io::ErrorKind::NotFound => "; `modprobe v4l2loopback` makes a video output",
        io::ErrorKind::PermissionDenied => "; join the video group",
        io::ErrorKind::ResourceBusy => "; stop the other program that writes it",
        _ => "",
    };
    Error::io(format!("cannot write {}: {cause}{advice}", path.display()))
}
