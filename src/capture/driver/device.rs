//! An open video node, and its ioctls as safe calls.

use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use v4l::v4l_sys::*;
use v4l::v4l2::vidioc::*;

use super::layout::{DriverFormat, c_text};
use crate::capture::modes::{Rates, Sizes};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::ioctl::ioctl;
use crate::size::Size;

/// Ends an enumeration that a faulty driver never would.
const MAX_ENTRIES: u32 = 1024;

/// A C structure of the V4L2 interface.
///
/// # Safety
/// It holds only integers and raw pointers, so that zero bytes are a valid value.
pub(crate) unsafe trait Zeroed: Sized {
    fn zeroed() -> Self {
        // SAFETY: the trait's promise.
        unsafe { std::mem::zeroed() }
    }
}

macro_rules! zeroed {
    ($($name:ty),*) => {
        // SAFETY: the kernel's header builds each from integers and pointers alone.
        $(unsafe impl Zeroed for $name {})*
    };
}
zeroed!(v4l2_capability, v4l2_fmtdesc, v4l2_frmsizeenum, v4l2_frmivalenum, v4l2_format);
zeroed!(v4l2_streamparm, v4l2_query_ext_ctrl, v4l2_querymenu, v4l2_ext_control, v4l2_ext_controls);
zeroed!(v4l2_requestbuffers, v4l2_buffer, v4l2_plane);

/// A node that captures video.
pub(crate) struct Device {
    pub file: File,
    pub multi_planar: bool,
    pub card: String,
    pub driver: String,
    pub bus: String,
}

impl Device {
    /// Follows links anew. A node that is no camera is [`ErrorKind::Invalid`].
    pub fn open(path: &Path) -> Result<Self> {
        let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
        let file = File::options().read(true).write(true).custom_flags(flags).open(path);
        let file = file.map_err(|cause| explain("open it", &cause))?;
        let mut about = v4l2_capability::zeroed();
        // SAFETY: the request's own structure.
        match unsafe { ioctl(&file, VIDIOC_QUERYCAP, &mut about) } {
            Err(cause) if matches!(cause.raw_os_error(), Some(libc::ENOTTY | libc::EINVAL)) => {
                bail!("not a video capture device; `rigstitch devices` lists the cameras")
            }
            outcome => outcome.map_err(|cause| explain("query it", &cause))?,
        }
        // `capabilities` covers all nodes of the hardware, so a metadata node would pass by it.
        let has_own = about.capabilities & V4L2_CAP_DEVICE_CAPS != 0;
        let caps = if has_own { about.device_caps } else { about.capabilities };
        let captures = caps & (V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE) != 0;
        let converts = caps & (V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE) != 0;
        if !captures || converts || caps & V4L2_CAP_STREAMING == 0 {
            bail!(
                "not a video capture device that streams (it may be a metadata, output or codec \
                 node); `rigstitch devices` lists the cameras"
            );
        }
        Ok(Self {
            file,
            multi_planar: caps & V4L2_CAP_VIDEO_CAPTURE == 0,
            card: c_text(about.card),
            driver: c_text(about.driver),
            bus: c_text(about.bus_info),
        })
    }

    pub fn buffer_type(&self) -> u32 {
        if self.multi_planar {
            v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE
        } else {
            v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_CAPTURE
        }
    }

    /// The codes of the pixel formats on offer.
    pub fn fourccs(&self) -> io::Result<Vec<u32>> {
        enumerate(|index| {
            let mut entry = v4l2_fmtdesc { index, type_: self.buffer_type(), ..Zeroed::zeroed() };
            // SAFETY: the request's own structure.
            unsafe { ioctl(&self.file, VIDIOC_ENUM_FMT, &mut entry) }?;
            Ok(entry.pixelformat)
        })
    }

    /// Empty if the driver does not say.
    pub fn sizes(&self, pixel_format: u32) -> io::Result<Vec<Sizes>> {
        enumerate(|index| {
            let mut entry = v4l2_frmsizeenum { index, pixel_format, ..Zeroed::zeroed() };
            // SAFETY: the request's own structure; both sides of its union are integers.
            let (one, range) = unsafe {
                ioctl(&self.file, VIDIOC_ENUM_FRAMESIZES, &mut entry)?;
                (entry.__bindgen_anon_1.discrete, entry.__bindgen_anon_1.stepwise)
            };
            Ok(if entry.type_ == v4l2_frmsizetypes_V4L2_FRMSIZE_TYPE_DISCRETE {
                Sizes::Exact(size_of(one.width, one.height))
            } else {
                Sizes::Range {
                    min: size_of(range.min_width, range.min_height),
                    max: size_of(range.max_width, range.max_height),
                }
            })
        })
    }

    pub fn rates(&self, pixel_format: u32, size: Size) -> io::Result<Rates> {
        let (width, height) = (size.width as u32, size.height as u32);
        let mut range = None;
        let listed = enumerate(|index| {
            let mut entry =
                v4l2_frmivalenum { index, pixel_format, width, height, ..Zeroed::zeroed() };
            // SAFETY: the request's own structure; both sides of its union are integers.
            let (one, steps) = unsafe {
                ioctl(&self.file, VIDIOC_ENUM_FRAMEINTERVALS, &mut entry)?;
                (entry.__bindgen_anon_1.discrete, entry.__bindgen_anon_1.stepwise)
            };
            if entry.type_ != v4l2_frmivaltypes_V4L2_FRMIVAL_TYPE_DISCRETE {
                range = fps_of(steps.max).zip(fps_of(steps.min));
            }
            Ok(fps_of(one))
        })?;
        Ok(match range {
            Some((min, max)) => Rates::Range { min, max },
            None => Rates::Listed(listed.into_iter().flatten().collect()),
        })
    }

    pub fn format(&self) -> io::Result<DriverFormat> {
        self.exchange_format(VIDIOC_G_FMT, Zeroed::zeroed())
    }

    /// Gives the format that the driver took, which may be another.
    pub fn set_format(&self, fourcc: u32, size: Size) -> io::Result<DriverFormat> {
        let mut format = v4l2_format::zeroed();
        // The two layouts start with these same four fields.
        format.fmt.pix.width = size.width as u32;
        format.fmt.pix.height = size.height as u32;
        format.fmt.pix.pixelformat = fourcc;
        format.fmt.pix.field = v4l2_field_V4L2_FIELD_NONE;
        self.exchange_format(VIDIOC_S_FMT, format)
    }

    fn exchange_format(
        &self,
        get_or_set: _IOC_TYPE,
        mut f: v4l2_format,
    ) -> io::Result<DriverFormat> {
        f.type_ = self.buffer_type();
        // SAFETY: the structure of both requests; these sides of its unions are integers.
        let (one, many, one_encoding, many_encoding) = unsafe {
            ioctl(&self.file, get_or_set, &mut f)?;
            let (one, many) = (f.fmt.pix, f.fmt.pix_mp);
            (one, many, one.__bindgen_anon_1.ycbcr_enc, many.__bindgen_anon_1.ycbcr_enc)
        };
        let single = DriverFormat {
            fourcc: one.pixelformat,
            size: size_of(one.width, one.height),
            field: one.field,
            strides: vec![one.bytesperline as usize],
            colorspace: one.colorspace,
            encoding: one_encoding,
            quantization: one.quantization,
        };
        if !self.multi_planar {
            return Ok(single);
        }
        let planes = many.plane_fmt.into_iter().take(many.num_planes.into());
        Ok(DriverFormat {
            strides: planes.map(|plane| plane.bytesperline as usize).collect(),
            colorspace: many.colorspace,
            encoding: many_encoding.into(),
            quantization: many.quantization.into(),
            ..single
        })
    }

    /// Asks for a frame rate, and gives the one in force if the driver tells it.
    pub fn set_rate(&self, fps: f64) -> Option<f64> {
        let mut parameters = v4l2_streamparm { type_: self.buffer_type(), ..Zeroed::zeroed() };
        parameters.parm.capture.timeperframe =
            v4l2_fract { numerator: 1000, denominator: (fps * 1000.0).round() as u32 };
        // SAFETY: the structure of both requests; this side of its union is integers.
        fps_of(unsafe {
            ioctl(&self.file, VIDIOC_S_PARM, &mut parameters)
                .or_else(|_| ioctl(&self.file, VIDIOC_G_PARM, &mut parameters))
                .ok()?;
            parameters.parm.capture.timeperframe
        })
    }

    /// Every control that holds one value.
    pub fn controls(&self) -> io::Result<Vec<v4l2_query_ext_ctrl>> {
        let mut previous = 0;
        enumerate(|_| {
            let id = previous | V4L2_CTRL_FLAG_NEXT_CTRL;
            let mut entry = v4l2_query_ext_ctrl { id, ..Zeroed::zeroed() };
            // SAFETY: the request's own structure.
            unsafe { ioctl(&self.file, VIDIOC_QUERY_EXT_CTRL, &mut entry) }?;
            previous = entry.id;
            Ok(entry)
        })
    }

    /// The label of a menu's entry. Menus may have gaps.
    pub fn menu_entry(&self, control: &v4l2_query_ext_ctrl, index: u32) -> Option<String> {
        let mut entry = v4l2_querymenu { id: control.id, index, ..Zeroed::zeroed() };
        // SAFETY: the request's own structure; both sides of its union are integers.
        let (name, value) = unsafe {
            ioctl(&self.file, VIDIOC_QUERYMENU, &mut entry).ok()?;
            (entry.__bindgen_anon_1.name, entry.__bindgen_anon_1.value)
        };
        let is_named = control.type_ == v4l2_ctrl_type_V4L2_CTRL_TYPE_MENU;
        Some(if is_named { c_text(name) } else { value.to_string() })
    }

    /// Sets a control to `new`, if given, and returns its value.
    pub fn exchange_control(
        &self,
        control: &v4l2_query_ext_ctrl,
        new: Option<i64>,
    ) -> io::Result<i64> {
        let is_wide = control.type_ == v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64;
        let mut entry = v4l2_ext_control { id: control.id, ..Zeroed::zeroed() };
        match new {
            Some(value) if is_wide => entry.__bindgen_anon_1.value64 = value,
            Some(value) => entry.__bindgen_anon_1.value = value as i32,
            None => {}
        }
        let request = if new.is_some() { VIDIOC_S_EXT_CTRLS } else { VIDIOC_G_EXT_CTRLS };
        let mut list = v4l2_ext_controls { count: 1, controls: &mut entry, ..Zeroed::zeroed() };
        // SAFETY: the structure of both requests. It points at one live entry, whose `size` of 0
        // keeps the kernel from taking the value as a pointer. The sides read are integers.
        let (narrow, wide) = unsafe {
            ioctl(&self.file, request, &mut list)?;
            (entry.__bindgen_anon_1.value, entry.__bindgen_anon_1.value64)
        };
        Ok(match control.type_ {
            _ if is_wide => wide,
            kind if kind == v4l2_ctrl_type_V4L2_CTRL_TYPE_BITMASK => narrow.cast_unsigned().into(),
            _ => narrow.into(),
        })
    }
}

/// Collects entries 0, 1, ... until the driver has no more, or says that it keeps no such list.
fn enumerate<T>(mut entry: impl FnMut(u32) -> io::Result<T>) -> io::Result<Vec<T>> {
    let mut entries = Vec::new();
    for index in 0..MAX_ENTRIES {
        match entry(index) {
            Ok(entry) => entries.push(entry),
            Err(cause) if cause.raw_os_error() == Some(libc::ENODEV) => return Err(cause),
            Err(_) => break,
        }
    }
    Ok(entries)
}

/// Words a failure to `action` for the rig's owner.
pub(crate) fn explain(action: &str, cause: &io::Error) -> Error {
    let (kind, message) = match cause.raw_os_error().unwrap_or(0) {
        libc::ENOENT | libc::ENODEV | libc::ENXIO => (
            ErrorKind::Unavailable,
            "the camera is not connected; `rigstitch devices` lists those that are",
        ),
        libc::EBUSY => (
            ErrorKind::Denied,
            "the camera is busy; stop the program that uses it (`fuser -v` on the device names \
             it), and check that the rig does not list it twice",
        ),
        libc::EACCES | libc::EPERM => (
            ErrorKind::Denied,
            "permission denied; join the video group (`sudo usermod -aG video $USER`) and log in \
             again",
        ),
        libc::ENOSPC => (
            ErrorKind::Denied,
            "there is not enough USB bandwidth left for this camera; use format = \"mjpeg\" or a \
             lower fps, or plug it into another USB controller",
        ),
        _ => {
            return Error::new(ErrorKind::Unavailable, format!("cannot {action}: {cause}"))
                .caused_by_io(cause);
        }
    };
    Error::new(kind, message)
}

fn size_of(width: u32, height: u32) -> Size {
    Size::new(width as usize, height as usize)
}

fn fps_of(v4l2_fract { numerator, denominator }: v4l2_fract) -> Option<f64> {
    (numerator != 0 && denominator != 0).then(|| f64::from(denominator) / f64::from(numerator))
}
