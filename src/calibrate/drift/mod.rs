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
    /// Of the diagonal: a turn of about 2° with an ordinary lens.
    const KNOCK_SHARE: f64 = 0.03;
    /// Four times as far.
    const SHOVE_SHARE: f64 = 0.12;
    /// In a small frame too, the search must reach well past the near one.
    const MIN_KNOCK_RADII: f64 = 2.0;
    /// And the last search well past that.
    const MIN_SHOVE_RADII: f64 = 4.0;
    let diagonal_px = (frame.width as f64).hypot(frame.height as f64);
    [
        (KNOCK_SHARE * diagonal_px).max(MIN_KNOCK_RADII * NEAR_PX),
        (SHOVE_SHARE * diagonal_px).max(MIN_SHOVE_RADII * NEAR_PX),
    ]
}
