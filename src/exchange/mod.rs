//! Calibrations and lenses in other tools' formats: OpenCV, ROS, Kalibr, Hugin, bb_stitcher and
//! nextcv, and maps for `cv2.remap` and ffmpeg.
//!
//! ```no_run
//! use rigstitch::exchange::{Export, Import};
//!
//! let imported = Import::new(["project.pto"]).read()?;
//! if let Some(calibration) = imported.calibration() {
//!     calibration.save("calibration.toml")?;
//!     Export::to("maps.pgm").calibration(calibration)?;
//! }
//! # Ok::<(), rigstitch::Error>(())
//! ```

mod export;
mod export_format;
mod import;
pub(crate) mod lenses;
pub(crate) mod names;

pub use export::{Export, Exported};
pub use export_format::ExportFormat;
pub use import::{Import, Imported};
