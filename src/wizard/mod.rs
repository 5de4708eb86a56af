//! Setting a rig up step by step, as the set-up page does. There is no HTTP in it.
//!
//! The page edits a [`Draft`](draft::Draft), which the [`Session`] keeps. The solver follows the
//! draft with a calibration, and saving writes both to the project's files.

pub(crate) mod cameras;
pub(crate) mod draft;
pub(crate) mod filming;
pub(crate) mod project;
mod recipe;
mod save;
pub(crate) mod session;
pub(crate) mod solution;
mod solver;
mod stills;

use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::Result;
use crate::pipeline::Monitor;
use crate::thread::spawn;
use cameras::Cameras;
pub(crate) use project::Project;
pub(crate) use session::{Commands, Host, Session};
use solver::Solver;

/// With a `running` rig it uses that one's cameras, and otherwise opens the project's.
pub(crate) fn start(
    project: Project,
    running: Option<Arc<Monitor>>,
    host: Host,
) -> Result<Arc<Session>> {
    let names = Mutex::new(project.names().map(str::to_owned).collect());
    let cameras = running.map_or(Cameras::Own(Mutex::default()), |it| Cameras::Borrowed(it, names));
    let (wake, woken) = crossbeam_channel::bounded(1);
    let session = Arc::new(Session::new(project, cameras, host, wake)?);
    let own = Arc::downgrade(&session);
    spawn("solver", move || Solver::default().run(&own, &woken))?;
    Ok(session)
}
