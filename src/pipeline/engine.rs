//! A stitcher, and the frames that it was made for.

use super::{MemoryNeed, RunConfig};
use crate::error::{Result, bail};
use crate::frame::{FrameSpec, FrameView};
use crate::ring::{Segment, SharedName};
use crate::stitch::{Stitcher, panorama_spec};

/// What a plan depends on besides the config. It is known only once frames have come.
#[derive(Clone)]
pub(super) struct Formats {
    cameras: Vec<FrameSpec>,
    panorama: FrameSpec,
}

impl Formats {
    /// The panorama keeps the format that it had `before`, as the outputs have begun in it.
    pub fn of(
        config: &RunConfig,
        frames: &[Option<FrameView>],
        before: Option<&Self>,
    ) -> Result<Self> {
        let Some(first) = frames.iter().flatten().map(FrameView::spec).next() else {
            bail!("a frame set holds no frame")
        };
        let calibration = &config.calibration;
        let spec = |(index, frame): (usize, &Option<FrameView>)| {
            let known = before.map(|before| before.cameras[index]);
            let likely = first.with_size(calibration.cameras()[index].size());
            frame.map(|frame| frame.spec()).or(known).unwrap_or(likely)
        };
        let cameras: Vec<_> = frames.iter().enumerate().map(spec).collect();
        let fresh = || panorama_spec(calibration, &cameras, &config.stitch);
        Ok(Self { panorama: before.map_or_else(fresh, |before| before.panorama), cameras })
    }

    pub fn need(&self, config: &RunConfig) -> MemoryNeed {
        MemoryNeed::of(config, Some(&self.cameras))
    }

    pub fn fit(&self, frames: &[Option<FrameView>]) -> bool {
        frames
            .iter()
            .zip(&self.cameras)
            .all(|(frame, &spec)| frame.is_none_or(|f| f.spec() == spec))
    }
}

pub(super) struct Engine {
    pub stitcher: Stitcher,
    pub formats: Formats,
}

impl Engine {
    pub fn new(config: &RunConfig, mut formats: Formats) -> Result<Self> {
        formats.panorama = formats.panorama.with_size(config.calibration.canvas_size());
        let Formats { cameras, panorama } = &formats;
        let stitcher =
            Stitcher::with_panorama(&config.calibration, cameras, *panorama, &config.stitch)?;
        let (count, simd) = (cameras.len(), stitcher.simd_name());
        log::info!("stitching {count} cameras into {panorama} ({simd})");
        Ok(Self { stitcher, formats })
    }

    /// A shared ring for its panoramas.
    pub fn segment(&self, config: &RunConfig, name: &SharedName) -> Result<Segment> {
        Segment::new(name, self.formats.panorama, &config.calibration, config.panoramas_held())
    }
}

/// The slow part of taking up a calibration: its engine, and the shared memory to render into.
pub(super) struct Prepared {
    pub engine: Engine,
    pub segment: Option<Segment>,
}

impl Prepared {
    /// For cameras that are open. `running` is what the rig before it has taken.
    pub fn new(
        config: &RunConfig,
        formats: Formats,
        name: Option<&SharedName>,
        running: MemoryNeed,
    ) -> Result<Self> {
        let need = formats.need(config);
        need.check(config, &running.with_cameras_of(&need))?;
        let engine = Engine::new(config, formats)?;
        Ok(Self { segment: name.map(|name| engine.segment(config, name)).transpose()?, engine })
    }
}
