//! A V4L2 output device, through which the panorama is a camera to other programs.
//!
//! The `v4l` crate's own calls panic on a name or a colour space that they do not know.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use v4l::v4l_sys::*;
use v4l::v4l2::vidioc::{_IOC_TYPE, VIDIOC_QUERYCAP, VIDIOC_S_FMT};

use super::Sink;
use crate::error::{Error, Result, bail};
use crate::frame::{FrameSpec, FrameView, PixelFormat, Reformatter};
use crate::size::Size;

/// What browsers and video calls all take.
const YUYV: u32 = u32::from_le_bytes(*b"YUYV");

pub(super) struct V4l2Sink {
    path: PathBuf,
    file: File,
    stride: usize,
    row_bytes: usize,
    /// As long as the driver's buffer, since one write must fill exactly one.
    buffer: Vec<u8>,
    reformatter: Reformatter,
}

impl V4l2Sink {
    pub fn open(path: &Path, Size { width, height }: Size) -> Result<Self> {
        let file = open_device(path)?;
        // YUYV comes in pairs of pixels.
        let size = Size::new((width & !1).max(2), height);
        let taken = set_format(&file, size).map_err(|cause| failure(path, &cause))?;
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
        let buffer = vec![0; (stride * height).max(taken.sizeimage as usize)];
        let (path, reformatter) = (path.to_owned(), Reformatter::default());
        Ok(Self { path, file, stride, row_bytes, buffer, reformatter })
    }
}

impl Sink for V4l2Sink {
    fn write(&mut self, frame: &FrameView) -> Result<()> {
        let spec = FrameSpec::new(PixelFormat::Yuyv, frame.spec().size());
        let frame = self.reformatter.apply(frame, spec)?;
        for (to, from) in self.buffer.chunks_mut(self.stride).zip(frame.rows(0)) {
            to[..self.row_bytes].copy_from_slice(&from[..self.row_bytes]);
        }
        self.file.write_all(&self.buffer).map_err(|cause| failure(&self.path, &cause))
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}

/// Fails unless it is an output device that can be written.
pub(super) fn open_device(path: &Path) -> Result<File> {
    let file = File::options().read(true).write(true).open(path);
    let file = file.map_err(|cause| failure(path, &cause))?;
    let mut about = v4l2_capability {
        driver: [0; 16],
        card: [0; 32],
        bus_info: [0; 32],
        version: 0,
        capabilities: 0,
        device_caps: 0,
        reserved: [0; 3],
    };
    // SAFETY: the request's own structure.
    unsafe { ioctl(&file, VIDIOC_QUERYCAP, &mut about) }.map_err(|cause| failure(path, &cause))?;
    // v4l2loopback with exclusive_caps shows only its capture side while it has a writer.
    let is_loopback = about.driver.starts_with(b"v4l2 loopback");
    let needed = V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_READWRITE;
    if about.device_caps & needed != needed && !is_loopback {
        bail!(
            "{} is not a video output that can be written; `modprobe v4l2loopback` makes one",
            path.display()
        );
    }
    Ok(file)
}

/// Gives the format that the driver took, which may be another.
fn set_format(file: &File, size: Size) -> io::Result<v4l2_pix_format> {
    let fmt = v4l2_format__bindgen_ty_1 { raw_data: [0; 200] };
    let mut format = v4l2_format { type_: v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT, fmt };
    format.fmt.pix.width = size.width as u32;
    format.fmt.pix.height = size.height as u32;
    format.fmt.pix.pixelformat = YUYV;
    format.fmt.pix.field = v4l2_field_V4L2_FIELD_NONE;
    // For YUV this means limited-range BT.601.
    format.fmt.pix.colorspace = v4l2_colorspace_V4L2_COLORSPACE_SRGB;
    // SAFETY: the request's own structure, whose union is zeroed and holds integers on this side.
    unsafe { ioctl(file, VIDIOC_S_FMT, &mut format).map(|()| format.fmt.pix) }
}

/// # Safety
/// `T` is the structure that `request` takes.
unsafe fn ioctl<T>(file: &File, request: _IOC_TYPE, argument: &mut T) -> io::Result<()> {
    // SAFETY: the caller's promise, and `file` is open.
    unsafe { v4l::v4l2::ioctl(file.as_raw_fd(), request, std::ptr::from_mut(argument).cast()) }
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
