//! Running a rig: cameras in, panoramas out, for as long as it is wanted.
//!
//! A [`RigBuilder`] starts from a rig file or from a calibration, and takes any [`Source`] and
//! [`Sink`] of one's own. The [`Rig`] that it builds runs on the calling thread. Through a
//! [`RigHandle`], other threads read its panoramas and its [`Status`], reload it and stop it.
//!
//! ```no_run
//! use rigstitch::rig::Rig;
//!
//! let rig = Rig::from_file("rig.toml").build()?;
//! let handle = rig.handle();
//! let panoramas = handle.panoramas();
//! let running = std::thread::spawn(|| rig.run());
//! for panorama in panoramas.take(100) {
//!     println!("{}: {}", panorama.sequence(), panorama.view().spec());
//! }
//! handle.stop();
//! let status = running.join().expect("the rig does not panic")?;
//! println!("{} panoramas", status.stitch.frames);
//! # Ok::<(), rigstitch::Error>(())
//! ```
//!
//! A rig installs no signal handler, talks to no systemd, and signals no process but the ffmpegs
//! and camera commands that it has started itself.

mod builder;
mod handle;
mod runner;

pub use builder::RigBuilder;
pub use handle::{Panoramas, RigHandle};
pub use runner::Rig;

pub use crate::capture::{OpenCamera, Reading, Source};
pub use crate::output::{FrameTime, Sink};
pub use crate::pipeline::Event;
pub use crate::ring::Panorama;
#[doc(inline)]
pub use status::Status;

/// The parts of a rig's [`Status`].
pub mod status {
    pub use crate::pipeline::{
        CameraCounts, CameraState, CameraStatus, DriftStatus, Drops, OutputCounts, OutputState,
        PictureStatus, RecordCounts, Reloads, Remainder, RunEnd, SeamStatus, Status, StitchCounts,
    };
}
