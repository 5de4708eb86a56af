//! Pixel formats, frames and pools. No I/O.

mod brightness;
mod color;
mod convert;
mod format;
mod owned;
mod pool;
mod resize;
mod sound;
mod time;
mod view;
mod viewing;

pub(crate) use brightness::shrink;
pub use color::{ColorMatrix, ColorRange, ColorSpace};
pub(crate) use convert::{Reformatter, convert, read_run, write_run};
pub(crate) use format::{Component, Family, MAX_PLANES};
pub use format::{FrameSpec, PixelFormat};
pub use owned::Frame;
pub(crate) use pool::{FramePool, PooledFrame};
pub(crate) use resize::Resizer;
pub(crate) use sound::{RigSound, SAMPLE_RATE, Sample, Sound, SoundTrack, samples_in};
pub(crate) use time::Date;
pub use time::Timestamp;
pub(crate) use view::recycle_views;
pub use view::{FrameView, FrameViewMut, Plane, PlaneMut};
pub(crate) use viewing::{Palette, Viewer};
