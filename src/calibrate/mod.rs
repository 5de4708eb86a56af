//! Calibrating a rig or a lens from pictures.
//!
//! Gather what the cameras see as [`Moments`], say what is known in a [`Request`], and
//! [`calibrate`](Request::calibrate). That gives a [`Calibration`](crate::Calibration) and a
//! [`Report`] of how good it is. [`Progress`] follows the work, and can cancel it.
//!
//! ```no_run
//! use rigstitch::calibrate::{Moments, Progress, Request, Spot};
//!
//! let moments = Moments::read(["left.jpg", "right.jpg"], 1)?;
//! let (from, to) = (Spot::new("left", 210.0, 380.0), Spot::new("right", 905.0, 372.0));
//! let request = Request::default().origin(from.clone()).distance(from, to, 500.0);
//! let (calibration, report) = request.calibrate(moments, &Progress::default())?;
//! println!("{report}");
//! calibration.save("calibration.toml")?;
//! # Ok::<(), rigstitch::Error>(())
//! ```
//!
//! A [`Refinement`] mends a calibration after a camera has moved. [`BoardViews`] measures one
//! camera's lens from pictures of a printed [`Board`].

mod adjust;
pub(crate) mod board;
mod canvas;
pub(crate) mod drift;
mod fit;
pub(crate) mod lens;
mod moments;
pub(crate) mod overlap;
pub(crate) mod picking;
pub(crate) mod picture;
mod progress;
mod refine;
pub(crate) mod report;
pub(crate) mod reporting;
mod request;
mod run;
pub(crate) mod sensor;
pub(crate) mod spline;
mod statistics;
mod world;

pub use adjust::Model;
pub use board::Board;
pub use board::marker::LooseMarkers;
pub use lens::{BoardSighting, BoardViewReport, BoardViews, Coverage, LensReport};
pub use moments::Moments;
pub(crate) use overlap::hints::Hints;
pub use overlap::hints::Method;
pub(crate) use overlap::phase::{Grid, GridOrder, Prior};
pub use progress::Progress;
pub use refine::Refinement;
pub use report::{
    CameraLensReport, CameraReport, Findings, MovedReport, OverlapPlace, OverlapReport, PairReport,
    PointReport, Report, Residual, SheetReport, SplineReport, TrialReport, WorldReport,
};
pub(crate) use request::{
    BoardSearch, CameraRequest, CanvasRequest, ControlPoint, Distance, Rectangle, SheetRequest,
    WorldRequest,
};
pub use request::{Request, Resolution, Spot};
pub(crate) use run::Placement;
