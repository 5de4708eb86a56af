//! A camera's picture against its own earlier one. This knows nothing of parallax, but cannot tell
//! a camera that moved from a scene that did.

use super::{Gaps, NEAR_PX, far_radii_px};
use crate::calibrate::matching::{CameraPictures, Cells};

const CELLS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stance {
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
pub(super) struct Keepsake {
    picture: CameraPictures,
    cells: Cells,
    /// The numbers of the sample that it is from, and of the latest that was like it.
    pub taken: u64,
    pub confirmed: u64,
}

impl Keepsake {
    pub fn new(picture: &CameraPictures, sample: u64) -> Self {
        let cells = Cells::new([picture; 2], &Some, CELLS);
        Self { picture: picture.clone(), cells, taken: sample, confirmed: sample }
    }

    pub fn compare(&self, now: &CameraPictures, threshold_px: f64) -> Stance {
        self.compare_within(now, NEAR_PX, threshold_px)
    }

    /// Takes many times as long, and finds a camera that has moved far.
    pub fn compare_far(&self, now: &CameraPictures, threshold_px: f64) -> Option<Stance> {
        let radii_px = far_radii_px(now.moments[0].size()).into_iter();
        let mut stances =
            radii_px.map(|radius_px| self.compare_within(now, radius_px, threshold_px));
        stances.find(|stance| matches!(stance, Stance::Shifted(_)))
    }

    fn compare_within(&self, now: &CameraPictures, radius_px: f64, threshold_px: f64) -> Stance {
        let sighting = self.cells.search([now, &self.picture], &Some, radius_px);
        let gaps = Gaps::new(sighting.matches.iter().map(|it| (it.a, it.b)), Some);
        match gaps.median_px() / threshold_px {
            ..0.5 if sighting.has_matches() => Stance::Still,
            _ if !sighting.is_convincing() && sighting.has_detail() => Stance::Changed,
            _ if !sighting.is_convincing() => Stance::Blank,
            1.0.. if gaps.look_like_a_movement() => Stance::Shifted(gaps.median_px()),
            _ => Stance::Unsure,
        }
    }
}
