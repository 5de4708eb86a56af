//! Loading the files again and building their plan, while the old one stitches on.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam_channel::Receiver;
use rayon::ThreadPool;

use super::engine::{Formats, Prepared};
use super::{MemoryNeed, RunConfig};
use crate::error::{Error, Message, Result, log_warning};
use crate::output::OutputTarget;
use crate::ring::SharedName;
use crate::stitch::thread_pool;

/// The wish that a rig be loaded anew. It holds nothing of the rig, so it may outlast it.
#[derive(Clone, Default)]
pub(crate) struct ReloadWish(Arc<AtomicBool>);

impl ReloadWish {
    /// A request during a reload leads to one more after it.
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Is given the config that is running.
type Loader = Arc<dyn Fn(&RunConfig) -> Result<RunConfig> + Send + Sync>;

/// How to load the config anew.
pub(crate) struct Reload {
    load: Loader,
    pub wish: ReloadWish,
    /// How the status is to say why a reload was refused, if not in the library's words.
    pub wording: Option<fn(&Message) -> String>,
    /// Kept from the first reload on. The allocator gives new threads new heaps, and each would
    /// hold on to what an old plan has left there.
    pool: Option<Arc<ThreadPool>>,
}

impl Reload {
    pub fn new(load: impl Fn(&RunConfig) -> Result<RunConfig> + Send + Sync + 'static) -> Self {
        Self { load: Arc::new(load), wish: ReloadWish::default(), wording: None, pool: None }
    }

    pub(super) fn take_request(&self) -> bool {
        self.wish.0.swap(false, Ordering::Relaxed)
    }

    /// `formats` are those of the `running` config, if it has had frames.
    pub(super) fn start(
        &mut self,
        running: Arc<RunConfig>,
        formats: Option<Formats>,
        name: Option<Arc<SharedName>>,
    ) -> Result<Loading> {
        // Made on a pool like the stitch loop's, the stitcher starts no threads of its own.
        let pool = self
            .pool
            .take()
            .map_or_else(|| thread_pool(running.stitch.threads).map(Arc::new), Ok)?;
        let (pool, load) = (self.pool.insert(pool), self.load.clone());
        let work = move || {
            let mut config = load(&running)?;
            keep_what_is_fixed(&mut config, &running);
            let same_cameras = has_same_cameras(&config, &running);
            let taken = formats.as_ref().map(|it| it.need(&running)).unwrap_or_default();
            if !same_cameras || formats.is_none() {
                MemoryNeed::of(&config, None).check(&config, &taken)?;
            }
            let prepare = |formats| Prepared::new(&config, formats, name.as_deref(), taken);
            let prepared = formats.filter(|_| same_cameras).map(prepare).transpose()?;
            Ok(Loaded { config, same_cameras, prepared })
        };
        let (done, outcome) = crossbeam_channel::bounded(1);
        let crashed = |_| Err(Error::io("its thread crashed"));
        pool.spawn(move || {
            drop(done.send(catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(crashed)))
        });
        Ok(Loading(outcome))
    }
}

pub(super) struct Loading(Receiver<Result<Loaded>>);

impl Loading {
    /// Gives it once, when it is done.
    pub fn outcome(&self) -> Option<Result<Loaded>> {
        self.0.try_recv().ok()
    }
}

pub(super) struct Loaded {
    pub config: RunConfig,
    pub same_cameras: bool,
    /// Unless the cameras' formats are not yet known.
    pub prepared: Option<Prepared>,
}

fn has_same_cameras(new: &RunConfig, old: &RunConfig) -> bool {
    let sizes = |config: &RunConfig| -> Vec<_> {
        config.calibration.cameras().iter().map(|camera| camera.size()).collect()
    };
    let heard =
        |config: &RunConfig| -> Vec<_> { config.cameras.iter().map(|it| it.is_heard()).collect() };
    new.camera_entries == old.camera_entries
        && new.camera_names().eq(old.camera_names())
        && sizes(new) == sizes(old)
        && heard(new) == heard(old)
}

fn keep_what_is_fixed(new: &mut RunConfig, old: &RunConfig) {
    keep("[http]", &mut new.http, &old.http);
    keep("`slots` under [ring]", &mut new.ring_slots, &old.ring_slots);
    keep("`shared` under [ring]", &mut new.shared_ring, &old.shared_ring);
    keep("`threads` under [stitch]", &mut new.stitch.threads, &old.stitch.threads);
    let piped =
        |config: &RunConfig| config.outputs.iter().position(|o| o.target == OutputTarget::Stdout);
    let place = piped(new);
    let mut pipe = place.map(|at| new.outputs.remove(at));
    keep("the output to `-`", &mut pipe, &piped(old).map(|at| old.outputs[at].clone()));
    if let Some(pipe) = pipe {
        new.outputs.insert(place.unwrap_or(0), pipe);
    }
}

fn keep<T: PartialEq + Clone>(what: &str, new: &mut T, old: &T) {
    if new != old {
        log_warning!(NoEffect, "{what} cannot change while running; restart rigstitch to apply it");
        new.clone_from(old);
    }
}
