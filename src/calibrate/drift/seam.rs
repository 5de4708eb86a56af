//! Where cameras overlap, and how well one such seam closes.

use nalgebra::Vector2;

use super::{Gaps, NEAR_PX, far_radii_px};
use crate::calibrate::adjust::Sensor;
use crate::calibrate::overlap::matching::{CameraPictures, Cells, Sighting};
use crate::geometry::{Calibration, Camera, Canvas, CanvasPx, RawPx};

/// Overlaps are looked for at this many places along each side of a frame.
const SURVEY: usize = 24;
/// A frame that is smaller than this holds no patch to match.
const MIN_SIDE_PX: usize = 24;
/// Few, since this runs beside the stitch; but several times the matches that convince.
const CELLS: usize = 40;
/// The best cells, which alone are searched while most of them still match.
const LANDMARKS: usize = 24;

/// Where a pixel of one camera lies in another, if the canvas shows it. Beyond the canvas the
/// scene need not be the one that was calibrated.
pub(in crate::calibrate) fn across(
    canvas: &Canvas,
    [from, to]: [&Camera; 2],
    pixel: RawPx,
) -> Option<RawPx> {
    let ray = from.rig_ray(pixel)?;
    let CanvasPx { x, y } = canvas.point(&ray)?;
    let within = |at: f64, len: usize| (-1.0..=len as f64).contains(&at);
    (within(x, canvas.size.width) && within(y, canvas.size.height)).then(|| to.pixel(&ray))?
}

/// The pairs of cameras that share some of the canvas, the lower first.
pub(in crate::calibrate) fn overlapping_pairs(calibration: &Calibration) -> Vec<[usize; 2]> {
    /// A frame's edge may bulge between the places that were surveyed.
    const BOX_SLACK_SHARE: f64 = 0.1;
    let cameras = calibration.cameras();
    let grid = |camera: usize| Sensor::of(&cameras[camera]).grid(SURVEY);
    // Boxes spare a large rig the trial of every pair.
    let bounds = |camera: usize| {
        let points = grid(camera).filter_map(|at| calibration.raw_to_canvas(camera, at));
        let boxes = points.map(|at| [Vector2::new(at.x, at.y); 2]);
        let [low, high] = boxes.reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])])?;
        let (slack, size) = (BOX_SLACK_SHARE * (high - low), cameras[camera].size());
        (size.width.min(size.height) >= MIN_SIDE_PX).then(|| [low - slack, high + slack])
    };
    let bounds: Vec<_> = (0..cameras.len()).map(bounds).collect();
    let sees = |a: usize, b: usize| {
        let there = |at| across(calibration.canvas(), [&cameras[a], &cameras[b]], at);
        grid(a).filter_map(there).any(|at| cameras[b].contains(at))
    };
    let overlap = |&[a, b]: &[usize; 2]| {
        let near = bounds[a].zip(bounds[b]).is_some_and(|(a, b)| a[0] <= b[1] && b[0] <= a[1]);
        near && (sees(a, b) || sees(b, a))
    };
    let pairs = (0..cameras.len()).flat_map(|a| (a + 1..cameras.len()).map(move |b| [a, b]));
    pairs.filter(overlap).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fit {
    /// Within half the threshold, which vouches for both cameras.
    Tight,
    /// Within the threshold.
    Closed,
    /// Past it, and all of a piece.
    Open,
    /// Bare, hidden, or off in the way that parallax is.
    Unknown,
}

pub(super) struct Seam {
    pub cameras: [usize; 2],
    cells: Option<Cells>,
    landmarks: Option<Cells>,
    pub misalignment_px: Option<f64>,
    pub fit: Fit,
    /// The latest fit that was not unknown.
    pub known_fit: Fit,
    pub was_ever_tight: bool,
    /// Whether it has been seen as the calibration left it, so that any fault came later.
    pub was_ever_sound: bool,
}

impl Seam {
    pub fn new(cameras: [usize; 2]) -> Self {
        Self {
            cameras,
            cells: None,
            landmarks: None,
            misalignment_px: None,
            fit: Fit::Unknown,
            known_fit: Fit::Unknown,
            was_ever_tight: false,
            was_ever_sound: false,
        }
    }

    pub fn measure(
        &mut self,
        calibration: &Calibration,
        pictures: &[Option<&CameraPictures>],
        threshold_px: f64,
    ) {
        /// Of the threshold: so far within it that noise cannot hide a movement.
        const TIGHT_SHARE: f64 = 0.5;
        /// With parallax, a sound seam may close on only this share of its matches.
        const LAYER_SHARE: f64 = 0.25;
        (self.misalignment_px, self.fit) = (None, Fit::Unknown);
        let [Some(a), Some(b)] = self.cameras.map(|camera| pictures[camera]) else { return };
        let cameras = self.cameras.map(|camera| &calibration.cameras()[camera]);
        let transfer = |pixel| across(calibration.canvas(), cameras, pixel);
        let judge = |sighting: &Sighting| {
            let gaps = Gaps::new(sighting.matches.iter().map(|it| (it.a, it.b)), transfer);
            let fit = match gaps.median_px() / threshold_px {
                ..TIGHT_SHARE => Fit::Tight,
                ..1.0 => Fit::Closed,
                _ if sighting.is_convincing() && gaps.look_like_a_movement() => Fit::Open,
                _ => Fit::Unknown,
            };
            (fit, gaps)
        };
        let glance = self.landmarks.as_ref().map(|it| it.search([a, b], &transfer, NEAR_PX));
        let (fit, gaps) = match glance.filter(Sighting::is_nearly_whole).map(|it| judge(&it)) {
            // Only the whole overlap can show that it is open.
            None | Some((Fit::Open, _)) => {
                let cells = self.cells.get_or_insert_with(|| Cells::new([a, b], &transfer, CELLS));
                let search = |radius_px| cells.search([a, b], &transfer, radius_px);
                let sighting =
                    search(NEAR_PX).or_else(|| search(far_radii_px(cameras[1].size())[0]));
                self.landmarks =
                    sighting.has_matches().then(|| Cells::landmarks(&sighting, LANDMARKS));
                if self.landmarks.is_none() {
                    return;
                }
                judge(&sighting)
            }
            Some(verdict) => verdict,
        };
        (self.misalignment_px, self.fit) = (Some(gaps.median_px()), fit);
        self.was_ever_tight |= self.fit == Fit::Tight;
        self.was_ever_sound |=
            gaps.quantile_px(LAYER_SHARE) < TIGHT_SHARE * threshold_px || self.is_closed();
        if self.fit != Fit::Unknown {
            self.known_fit = self.fit;
        }
    }

    pub fn is_closed(&self) -> bool {
        matches!(self.fit, Fit::Tight | Fit::Closed)
    }

    /// The camera at its other side.
    pub fn other(&self, camera: usize) -> usize {
        self.cameras[usize::from(self.cameras[0] == camera)]
    }
}
