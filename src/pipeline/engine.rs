//! A stitcher, and the frames that it was made for.

use super::Setup;
use crate::error::{Result, bail};
use crate::frame::{FrameSpec, FrameView};
use crate::ring::{Segment, SharedName};
use crate::stitch::{Stitcher, panorama_spec};

/// What a plan depends on besides the setup. It is known only once frames have come.
#[derive(Clone)]
pub(super) struct Formats {
    cameras: Vec<FrameSpec>,
    panorama: FrameSpec,
}

impl Formats {
    /// The panorama keeps the format that it had `before`, as the outputs have begun in it.
    pub fn of(setup: &Setup, frames: &[Option<FrameView>], before: Option<&Self>) -> Result<Self> {
        let Some(first) = frames.iter().flatten().map(FrameView::spec).next() else {
            bail!("a frame set holds no frame")
        };
        let calibration = &setup.calibration;
        let spec = |(index, frame): (usize, &Option<FrameView>)| {
            let known = before.map(|before| before.cameras[index]);
            let likely = first.with_size(calibration.cameras()[index].size());
            frame.map(|frame| frame.spec()).or(known).unwrap_or(likely)
        };
        let cameras: Vec<_> = frames.iter().enumerate().map(spec).collect();
        let fresh = || panorama_spec(calibration, &cameras, &setup.stitch);
        Ok(Self { panorama: before.map_or_else(fresh, |before| before.panorama), cameras })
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
    pub fn new(setup: &Setup, mut formats: Formats) -> Result<Self> {
        formats.panorama = formats.panorama.with_size(setup.calibration.canvas_size());
        let Formats { cameras, panorama } = &formats;
        let stitcher =
            Stitcher::with_panorama(&setup.calibration, cameras, *panorama, &setup.stitch)?;
        let (count, simd) = (cameras.len(), stitcher.simd_name());
        log::info!("stitching {count} cameras into {panorama} ({simd})");
        Ok(Self { stitcher, formats })
    }
}

/// The slow part of taking up a calibration: its engine, and the shared memory to render into.
pub(super) struct Prepared {
    pub engine: Engine,
    pub segment: Option<Segment>,
}

impl Prepared {
    pub fn new(setup: &Setup, formats: Formats, name: Option<&SharedName>) -> Result<Self> {
        let engine = Engine::new(setup, formats)?;
        // Each output, the HTTP stream and the page may hold one panorama that has left the ring.
        let slots = setup.ring_slots + setup.outputs.len() + 2 * usize::from(setup.http.is_some());
        let segment = |name| Segment::new(name, engine.formats.panorama, &setup.calibration, slots);
        Ok(Self { segment: name.map(segment).transpose()?, engine })
    }
}
