//! The one way in which V4L2 devices are asked, by cameras and outputs alike.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use v4l::v4l2::vidioc::_IOC_TYPE;

/// One ioctl, tried again when a signal interrupts it.
///
/// # Safety
/// `T` is the structure that `request` takes, and any pointer in it is valid for that request.
pub(crate) unsafe fn ioctl<T>(file: &File, request: _IOC_TYPE, argument: &mut T) -> io::Result<()> {
    loop {
        let pointer = std::ptr::from_mut(argument).cast();
        // SAFETY: the caller's promise, and `file` is open.
        match unsafe { v4l::v4l2::ioctl(file.as_raw_fd(), request, pointer) } {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}
