//! A camera's picture against its own earlier one. This knows nothing of parallax, but cannot tell
//! a camera that moved from a scene that did.

use super::{Gaps, NEAR_PX, far_radii_px};
use crate::calibrate::overlap::matching::{CameraPictures, Cells, Sighting};

/// Few, since this runs beside the stitch; but several times the matches that convince.
const CELLS: usize = 30;
/// A camera that stands still is known by so many places, each looked for this near.
const LANDMARKS: usize = 14;
/// A camera that stands still needs no wider search.
const GLANCE_PX: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Movement {
    /// Within half the threshold.
    Still,
    /// All of a piece, by so many pixels, which is past the threshold.
    Shifted(f64),
    /// Between those two.
    Unsure,
    /// Full of detail, but not the same.
    Changed,
    /// Bare, dark or absent.
    Blank,
}

/// An earlier picture of a camera.
pub(super) struct EarlierPicture {
    picture: CameraPictures,
    cells: Cells,
    landmarks: Option<Cells>,
    /// The numbers of the sample that it is from, and of the latest that was like it.
    pub taken: u64,
    pub confirmed: u64,
}

impl EarlierPicture {
    pub fn new(picture: &CameraPictures, sample: u64) -> Self {
        let cells = Cells::new([picture; 2], &Some, CELLS);
        Self { picture: picture.clone(), cells, landmarks: None, taken: sample, confirmed: sample }
    }

    pub fn compare(&mut self, now: &CameraPictures, threshold_px: f64) -> Movement {
        let search =
            |cells: &Cells, radius_px| cells.search([now, &self.picture], &Some, radius_px);
        let glance = self.landmarks.as_ref().map(|landmarks| search(landmarks, GLANCE_PX));
        if glance
            .is_some_and(|it| it.is_nearly_whole() && judge(&it, threshold_px) == Movement::Still)
        {
            return Movement::Still;
        }
        let sighting = search(&self.cells, NEAR_PX);
        let movement = judge(&sighting, threshold_px);
        self.landmarks =
            (movement == Movement::Still).then(|| Cells::landmarks(&sighting, LANDMARKS));
        movement
    }

    /// Takes many times as long, and finds a camera that has moved far.
    pub fn compare_far(&self, now: &CameraPictures, threshold_px: f64) -> Option<Movement> {
        let search = |radius_px| self.cells.search([now, &self.picture], &Some, radius_px);
        let mut sightings = far_radii_px(now.moments[0].size()).into_iter().map(search);
        sightings.find(Sighting::is_convincing).map(|sighting| judge(&sighting, threshold_px))
    }
}

fn judge(sighting: &Sighting, threshold_px: f64) -> Movement {
    /// Of the threshold; the gap up to it keeps noise from flipping the verdict.
    const STILL_SHARE: f64 = 0.5;
    let gaps = Gaps::new(sighting.matches.iter().map(|it| (it.a, it.b)), Some);
    match gaps.median_px() / threshold_px {
        ..STILL_SHARE if sighting.has_matches() => Movement::Still,
        _ if !sighting.is_convincing() && sighting.has_detail() => Movement::Changed,
        _ if !sighting.is_convincing() => Movement::Blank,
        1.0.. if gaps.look_like_a_movement() => Movement::Shifted(gaps.median_px()),
        _ => Movement::Unsure,
    }
}
