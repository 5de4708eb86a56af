//! An output node's ioctls and buffers, as safe calls.
//!
//! The `v4l` crate's own calls panic on a name or a colour space that they do not know.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use memmap2::{MmapMut, MmapOptions};
use v4l::v4l_sys::*;
use v4l::v4l2::vidioc::*;

const OUTPUT: u32 = v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT;
const MAPPED: u32 = v4l2_memory_V4L2_MEMORY_MMAP;
const BUFFERS: u32 = 3;

pub(super) struct Device {
    file: File,
    /// v4l2loopback, which is fed by `write`. The kernel's own drivers may refuse that.
    is_loopback: bool,
    buffers: Vec<MmapMut>,
    /// The buffers before this have been with the driver.
    used: usize,
}

impl Device {
    /// `None` if it is no output that we can feed.
    pub fn open(path: &Path) -> io::Result<Option<Self>> {
        let file = File::options().read(true).write(true).open(path)?;
        // SAFETY: the request's own structure, of integers.
        let about: v4l2_capability = unsafe { make_request(&file, VIDIOC_QUERYCAP, |_| ()) }?;
        // With exclusive_caps, it shows only its capture side while it has a writer.
        let is_loopback = about.driver.starts_with(b"v4l2 loopback");
        let needed = V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_STREAMING;
        let is_output = is_loopback || about.device_caps & needed == needed;
        Ok(is_output.then_some(Self { file, is_loopback, buffers: Vec::new(), used: 0 }))
    }

    /// Gives the format that the driver took, which may be another.
    pub fn set_format(&self, fourcc: u32, width: u32, height: u32) -> io::Result<v4l2_pix_format> {
        let ask = |format: &mut v4l2_format| {
            format.type_ = OUTPUT;
            format.fmt.pix.width = width;
            format.fmt.pix.height = height;
            format.fmt.pix.pixelformat = fourcc;
            format.fmt.pix.field = v4l2_field_V4L2_FIELD_NONE;
            // For YUV this means limited-range BT.601.
            format.fmt.pix.colorspace = v4l2_colorspace_V4L2_COLORSPACE_SRGB;
        };
        // SAFETY: the request's own structure; this side of its union is integers.
        unsafe { Ok(make_request(&self.file, VIDIOC_S_FMT, ask)?.fmt.pix) }
    }

    /// Lets `fill` write a frame of `len` bytes, and sends it. Waits while the driver has every
    /// buffer.
    pub fn send(&mut self, len: usize, fill: impl FnOnce(&mut [u8])) -> io::Result<()> {
        if self.buffers.is_empty() {
            self.buffers =
                if self.is_loopback { vec![MmapMut::map_anon(len)?] } else { self.map()? };
        }
        let index = match self.used {
            used if used < self.buffers.len() => used,
            _ => self.exchange(VIDIOC_DQBUF, 0, 0)?.index as usize,
        };
        let buffer = self.buffers.get_mut(index).and_then(|buffer| buffer.get_mut(..len));
        let buffer = buffer.ok_or_else(|| io::Error::other("its buffers do not hold a frame"))?;
        fill(buffer);
        if self.is_loopback {
            return self.file.write_all(buffer);
        }
        self.exchange(VIDIOC_QBUF, index as u32, len as u32)?;
        if self.used == 0 {
            // SAFETY: the request takes the buffer type.
            unsafe { make_request(&self.file, VIDIOC_STREAMON, |kind: &mut u32| *kind = OUTPUT) }?;
        }
        self.used = self.buffers.len().min(self.used + 1);
        Ok(())
    }

    fn map(&self) -> io::Result<Vec<MmapMut>> {
        let ask = |request: &mut v4l2_requestbuffers| {
            (request.count, request.type_, request.memory) = (BUFFERS, OUTPUT, MAPPED);
        };
        // SAFETY: the request's own structure, of integers.
        let granted = unsafe { make_request(&self.file, VIDIOC_REQBUFS, ask) }?.count;
        let map = |index| {
            let buffer = self.exchange(VIDIOC_QUERYBUF, index, 0)?;
            // SAFETY: a mapped buffer's union holds its offset, and the driver only reads the
            // buffers of an output.
            unsafe {
                let (offset, len) = (buffer.m.offset.into(), buffer.length as usize);
                MmapOptions::new().offset(offset).len(len).map_mut(&self.file)
            }
        };
        (0..granted).map(map).collect()
    }

    /// One of the three requests about a buffer.
    fn exchange(&self, request: _IOC_TYPE, index: u32, filled: u32) -> io::Result<v4l2_buffer> {
        let ask = |buffer: &mut v4l2_buffer| {
            (buffer.index, buffer.bytesused) = (index, filled);
            (buffer.type_, buffer.memory) = (OUTPUT, MAPPED);
            buffer.field = v4l2_field_V4L2_FIELD_NONE;
        };
        // SAFETY: the structure of all three; a mapped buffer of one plane holds no pointer.
        unsafe { make_request(&self.file, request, ask) }
    }
}

/// Makes a request with a zeroed argument that `ask` has filled in, and gives the answer.
///
/// # Safety
/// `T` is what `request` takes, and zero bytes are a valid value of it.
unsafe fn make_request<T>(
    file: &File,
    request: _IOC_TYPE,
    ask: impl FnOnce(&mut T),
) -> io::Result<T> {
    // SAFETY: the caller's promise.
    let mut argument = unsafe { std::mem::zeroed() };
    ask(&mut argument);
    // SAFETY: the caller's promise.
    unsafe { crate::ioctl::ioctl(file, request, &mut argument) }?;
    Ok(argument)
}
