//! A rig that is ready to run: its pipeline, and its HTTP server.

use std::sync::Arc;

use super::handle::{Replacement, RigHandle};
use crate::error::Result;
use crate::formats::{HttpEntry, RigFile};
use crate::pipeline::{Event, Monitor, Pipeline, Reload, ReloadWish, RunConfig, Status, Stop};
use crate::ring::Ring;
use crate::web::Server;

/// What the set-up page shows of a command line, if the program has one.
#[cfg(has_setup)]
type PageCommands = Option<crate::wizard::Commands>;
#[cfg(not(has_setup))]
type PageCommands = Option<()>;

/// A rig that is ready to run. [`Rig::from_file`], [`Rig::from_text`] and [`Rig::builder`] each
/// lead to one.
pub struct Rig {
    pipeline: Pipeline,
    handle: RigHandle,
    server: Option<Server>,
    closing: Closing,
}

/// Lets the readers end, even if the rig never gets as far as a panorama.
struct Closing(Arc<Ring>);

impl Drop for Closing {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Rig {
    pub(crate) fn new(
        config: RunConfig,
        reload: Option<Reload>,
        stop: Stop,
        replacement: Replacement,
        commands: PageCommands,
    ) -> Result<Self> {
        let (http, file) = (config.http.clone(), config.rig_file.clone());
        let wish = reload.as_ref().map(|reload| reload.wish.clone());
        let pipeline = Pipeline::new(config).with_reload(reload);
        let monitor = pipeline.monitor();
        let server = http.map(|http| match file.zip(wish.clone()).filter(|_| http.setup) {
            Some((file, reload)) => {
                serve_with_setup(&http, monitor.clone(), &file, reload, commands)
            }
            None => Server::start(&http, monitor.clone()),
        });
        let closing = Closing(monitor.ring.clone());
        let handle = RigHandle { monitor, stop, reload: wish.unwrap_or_default(), replacement };
        Ok(Self { pipeline, handle, server: server.transpose()?, closing })
    }

    /// A way to look at it and steer it from other threads.
    pub fn handle(&self) -> RigHandle {
        self.handle.clone()
    }

    /// The address of its page, if it serves one.
    pub fn url(&self) -> Option<String> {
        self.server.as_ref().map(Server::url)
    }

    /// Has `listener` told of the run's life, on the thread that stitches, so it must be quick.
    #[must_use]
    pub fn on_event(mut self, listener: impl FnMut(Event) + Send + 'static) -> Self {
        self.pipeline.on_event = Box::new(listener);
        self
    }

    /// Runs until it is [stopped](RigHandle::stop), a source ends, or it has the frames that were
    /// asked for. Then it finishes the outputs, and gives the final status. The sources and
    /// sinks are dropped, even if handles remain.
    ///
    /// # Errors
    /// If a file cannot be read, a camera is wrong from the start, memory is short, or an output
    /// is given up. A live camera that is absent or gets lost is no error: it shows in the status
    /// until it is back. Only a run of so many [frames](super::RigBuilder::frames) gives up, after
    /// ten seconds without any camera.
    pub fn run(self) -> Result<Status> {
        let Self { pipeline, handle, server: _server, closing: _closing } = self;
        pipeline.run(&handle.stop)
    }
}

/// `file` is the one that a new set-up is saved to.
#[cfg(has_setup)]
fn serve_with_setup(
    http: &HttpEntry,
    monitor: Arc<Monitor>,
    file: &RigFile,
    reload: ReloadWish,
    commands: PageCommands,
) -> Result<Server> {
    use crate::wizard::{Host, Project, start};
    let reload = Box::new(move || {
        reload.request();
        true
    });
    let session = start(Project::of_rig(file)?, Some(monitor.clone()), Host { reload, commands })?;
    Server::start_with_setup(http, monitor, session)
}

#[cfg(not(has_setup))]
fn serve_with_setup(
    _: &HttpEntry,
    _: Arc<Monitor>,
    file: &RigFile,
    _: ReloadWish,
    _: PageCommands,
) -> Result<Server> {
    let cause = "`setup = true` needs a build with the `page` and `calibrate` features";
    Err(crate::Error::invalid(cause).in_file(&file.path))
}
