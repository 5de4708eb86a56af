//! Setting a rig up in a browser.
//!
//! The page edits a [`Draft`](draft::Draft), which the [`Session`] keeps. The solver follows the
//! draft with a calibration, and saving writes both to the project's files.

mod cameras;
mod change;
mod command;
mod draft;
mod filming;
mod project;
mod recipe;
mod routes;
mod save;
mod session;
mod solution;
mod solver;
mod stills;
mod view;

pub(super) use change::act;
pub(crate) use project::Project;
pub(super) use routes::SetupSite;
pub(crate) use session::Session;
