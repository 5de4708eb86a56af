//! A V4L2 capture device and its buffers, as safe calls.

#[allow(unsafe_code)]
pub(crate) mod device;
pub(crate) mod layout;
#[allow(unsafe_code)]
pub(crate) mod queue;
