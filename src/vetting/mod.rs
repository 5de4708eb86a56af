//! Whether the cameras' pictures are what the calibration expects: not swapped, unrelated or frozen.
//! It works on thumbnails, and has no I/O.

mod frozen;
mod order;
mod overlaps;
mod thumbnail;

pub(crate) use frozen::Freezes;
pub(crate) use overlaps::Overlaps;
use overlaps::{Fit, Overlap};
pub(crate) use thumbnail::{Sketch, Thumbnail};

use crate::frame::FrameView;
use crate::geometry::Calibration;
use crate::stitch::{Blend, StitchOptions};

/// What one frame set shows.
#[derive(Default)]
pub(crate) struct Verdict {
    /// The pairs of cameras whose overlap does not match at all, and those whose overlap does.
    pub mismatched: Vec<[usize; 2]>,
    pub matched: Vec<[usize; 2]>,
    /// If another order fits better: for each place, the camera whose picture belongs there.
    pub order: Option<Vec<usize>>,
}

impl Overlaps {
    pub fn judge(&self, pictures: &[Option<&Thumbnail>]) -> Verdict {
        let fit = |overlap: &Overlap| overlap.fit(overlap.cameras.map(|camera| pictures[camera]));
        let fits: Vec<_> = self.all.iter().map(fit).collect();
        let pairs = |wanted: Fit| {
            let found = self.all.iter().zip(&fits).filter(|(_, fit)| **fit == wanted);
            found.map(|(overlap, _)| overlap.cameras).collect()
        };
        Verdict {
            mismatched: pairs(Fit::None),
            matched: pairs(Fit::Good),
            order: order::better(self, pictures, &fits),
        }
    }
}

/// Cameras that are laid over each other see different things on purpose.
pub(crate) fn applies_to(options: &StitchOptions) -> bool {
    options.blend != Blend::Overlay
}

pub(crate) fn judge_frames(calibration: &Calibration, frames: &[FrameView]) -> Verdict {
    let thumbnails: Vec<_> = frames.iter().map(|frame| Thumbnail::of(&Sketch::of(frame))).collect();
    Overlaps::of(calibration).judge(&Vec::from_iter(thumbnails.iter().map(Some)))
}

/// `names` are the calibration's.
pub(crate) fn describe_order(order: &[usize], names: &[impl AsRef<str>]) -> String {
    let name = |camera: usize| format!("{:?}", names[camera].as_ref());
    let moved = order.iter().enumerate().filter(|(place, camera)| place != *camera);
    let moves =
        moved.map(|(place, &camera)| format!("{} the source of {}", name(place), name(camera)));
    format!(
        "the cameras seem to be swapped: their overlaps do not match, but would in the order {}; give {}",
        Vec::from_iter(order.iter().map(|&camera| name(camera))).join(", "),
        Vec::from_iter(moves).join(", and ")
    )
}

pub(crate) fn describe_mismatch([a, b]: [usize; 2], names: &[impl AsRef<str>]) -> String {
    format!(
        "cameras {:?} and {:?} both see detail in their overlap, but it does not match at all; check \
         that each has the right source, and that neither is turned or covered",
        names[a].as_ref(),
        names[b].as_ref()
    )
}
