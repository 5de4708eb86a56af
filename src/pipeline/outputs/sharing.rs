//! The shared ring's name, and making the ring again when its file is deleted.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::{Result, log_warning};
use crate::pipeline::RunConfig;
use crate::pipeline::engine::Engine;
use crate::pipeline::status::board::StatusBoard;
use crate::ring::{SharedName, Writer};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

pub(in crate::pipeline) struct Sharing {
    pub name: Arc<SharedName>,
    looked: Instant,
}

impl Sharing {
    pub fn claim(name: &str) -> Result<Self> {
        Ok(Self { name: Arc::new(SharedName::claim(name)?), looked: Instant::now() })
    }

    /// To be called before each panorama.
    pub fn keep(
        &mut self,
        writer: &mut Writer,
        engine: &Engine,
        config: &RunConfig,
        status: &StatusBoard,
    ) {
        if self.looked.elapsed() < LOOK_INTERVAL {
            return;
        }
        let remake = |writer: &mut Writer| {
            self.name.reclaim()?;
            writer.renew_slots(Some(engine.segment(config, &self.name)?))?;
            log_warning!(Output, "the shared ring's file was deleted, and has been made again");
            Result::<()>::Ok(())
        };
        let fault = writer.has_lost_its_segment().then(|| remake(writer).err()).flatten();
        if let (None, Some(fault)) =
            (std::mem::replace(&mut *status.ring_error.lock(), fault.clone()), fault)
        {
            log::error!("{fault}; it is tried again until it works");
        }
        self.looked = Instant::now();
    }
}
