//! Whether a calibration still holds, and if not, which camera has moved.

mod blame;
mod earlier_picture;
mod gaps;
mod seam;
mod watch;

pub(super) use blame::{blame, groups};
pub(super) use gaps::Gaps;
pub(super) use seam::{across, overlapping_pairs};
pub(crate) use watch::{Alarm, Watch};

use crate::size::Size;

/// The radius that costs least to search.
pub(super) const NEAR_PX: f64 = 10.0;

/// The radii to search when the near one finds nothing: for a knock, and for a shove.
pub(super) fn far_radii_px(frame: Size) -> [f64; 2] {
    let diagonal_px = (frame.width as f64).hypot(frame.height as f64);
    [(0.03 * diagonal_px).max(2.0 * NEAR_PX), (0.12 * diagonal_px).max(4.0 * NEAR_PX)]
}
