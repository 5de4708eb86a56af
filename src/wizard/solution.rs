//! A calibration of the draft, and the panoramas that it gives.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::cameras::Cameras;
use super::draft::Pick;
use super::project::Project;
use super::recipe::Recipe;
use super::stills::Stills;
use crate::calibrate::{Report, WorldRequest};
use crate::error::{Error, Result};
use crate::frame::{Frame, FrameSpec, FrameView};
use crate::geometry::{Calibration, CanvasPx, Space};
use crate::pipeline::{CanvasDrawing, Views};
use crate::stitch::{StitchOptions, Stitcher};

/// What came of one revision of the draft.
#[derive(Default)]
pub(crate) struct Outcome {
    pub revision: u64,
    pub solution: Option<Arc<Solution>>,
    /// Why there is no solution.
    pub problem: Option<Error>,
    /// Why the solution has no millimetres, though all that they need was given.
    pub measure_problem: Option<Error>,
    /// By the pairs' numbers.
    pub errors_px: BTreeMap<u32, f64>,
    /// The number of the pair that the problem or a warning blames.
    pub slipped: Option<u32>,
}

pub(crate) struct Solution {
    pub recipe: Recipe,
    pub marks: WorldRequest,
    pub calibration: Calibration,
    pub report: Report,
    pub drawing: CanvasDrawing,
    /// Of the stills.
    pub panorama: Frame,
    /// The specs of the cameras' latest frames, and what stitches those.
    live: Mutex<Option<(Vec<FrameSpec>, Stitcher, Frame)>>,
}

impl Solution {
    pub fn new(
        recipe: Recipe,
        marks: WorldRequest,
        (calibration, report): (Calibration, Report),
        stills: &Stills,
        project: &Project,
    ) -> Result<Self> {
        let specs: Vec<_> = stills.frames.iter().map(Frame::spec).collect();
        let panorama =
            Stitcher::new(&calibration, &specs, &project.stitch)?.stitch(&stills.frames)?;
        let mut drawing = CanvasDrawing::of(&calibration);
        drawing.edition ^= stills.take;
        Ok(Self { recipe, marks, calibration, report, drawing, panorama, live: Mutex::default() })
    }

    fn place(&self, pick: Pick) -> Option<usize> {
        self.recipe.cameras.iter().position(|camera| camera.index == pick.camera)
    }

    pub fn pick_at(&self, point: CanvasPx) -> Option<Pick> {
        let (place, pixel) = Views::of(&self.calibration).best(point)?;
        Some(Pick { camera: self.recipe.cameras[place].index, at: [pixel.x, pixel.y] })
    }

    pub fn on_canvas(&self, pick: Pick) -> Option<[f64; 2]> {
        self.calibration.raw_to_canvas(self.place(pick)?, pick.pixel()).map(|at| [at.x, at.y])
    }

    /// How far the second is from where the calibration puts the first.
    pub fn error_px(&self, [from, to]: [Pick; 2]) -> Option<f64> {
        let [source, target] = [self.place(from)?, self.place(to)?].map(Space::Camera);
        let [x, y] = self.calibration.transfer(source, target).ok()?.point(from.at)?;
        Some((x - to.at[0]).hypot(y - to.at[1]))
    }

    /// Shows `look` a panorama of the cameras' latest frames, if all have one.
    pub fn with_live_panorama<T>(
        &self,
        cameras: &Cameras,
        options: &StitchOptions,
        look: impl FnOnce(&FrameView) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let held: Vec<_> =
            self.recipe.cameras.iter().map(|it| cameras.frame(it.index).ok()).collect();
        let views = held.iter().zip(self.calibration.cameras()).map(|(frame, camera)| {
            frame.as_ref()?.view().filter(|view| view.spec().size() == camera.size())
        });
        let Some(views) = views.collect::<Option<Vec<_>>>() else { return Ok(None) };
        let specs: Vec<_> = views.iter().map(FrameView::spec).collect();
        let mut live = self.live.lock();
        let ready = match live.take().filter(|(known, ..)| *known == specs) {
            Some(ready) => ready,
            None => {
                let stitcher = Stitcher::new(&self.calibration, &specs, options)?;
                let panorama = Frame::new(stitcher.panorama_spec())?;
                (specs, stitcher, panorama)
            }
        };
        let (_, stitcher, panorama) = live.insert(ready);
        stitcher.stitch_into(&views, &mut *panorama)?;
        look(&panorama.view())
    }
}
