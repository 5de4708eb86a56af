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

use crate::frame::Frame;
use crate::geometry::{Calibration, Camera};
use crate::stitch::{Blend, StitchOptions};

/// How well each overlap matches in one frame set.
pub(crate) struct Verdict<'a> {
    overlaps: &'a Overlaps,
    pictures: &'a [Option<&'a Thumbnail>],
    fits: Vec<Fit>,
}

impl<'a> Verdict<'a> {
    pub fn of(overlaps: &'a Overlaps, pictures: &'a [Option<&'a Thumbnail>]) -> Self {
        let fit = |overlap: &Overlap| overlap.fit(overlap.cameras.map(|camera| pictures[camera]));
        Self { overlaps, pictures, fits: overlaps.all.iter().map(fit).collect() }
    }

    /// The pairs of cameras that match, with true, and those that do not match at all.
    pub fn plain_cases(&self) -> impl Iterator<Item = ([usize; 2], bool)> {
        let plain = self
            .overlaps
            .all
            .iter()
            .zip(&self.fits)
            .filter(|it| matches!(it.1, Fit::Good | Fit::None));
        plain.map(|(overlap, &fit)| (overlap.cameras, fit == Fit::Good))
    }

    /// How many overlaps give cause to try other orders.
    pub fn doubts(&self) -> usize {
        self.fits.iter().filter(|fit| fit.is_bad()).count()
    }

    /// For each place, the camera whose picture belongs there. It takes far longer than the verdict.
    pub fn better_order(&self) -> Option<Vec<usize>> {
        order::better(self.overlaps, self.pictures, &self.fits)
    }
}

/// What is wrong with a frame set, in words.
pub(crate) enum Complaint {
    Swapped(String),
    Mismatched(String),
}

/// Cameras that are laid over each other see different things on purpose.
pub(crate) fn applies_to(options: &StitchOptions) -> bool {
    options.blend != Blend::Overlay
}

pub(crate) fn judge_frames(
    calibration: &Calibration,
    options: &StitchOptions,
    frames: &[Frame],
) -> Vec<Complaint> {
    if !applies_to(options) {
        return Vec::new();
    }
    let thumbnails: Vec<_> =
        frames.iter().map(|frame| Thumbnail::of(&Sketch::of(&frame.view()))).collect();
    let (overlaps, pictures) =
        (Overlaps::of(calibration), Vec::from_iter(thumbnails.iter().map(Some)));
    let names: Vec<_> = calibration.cameras().iter().map(Camera::name).collect();
    let verdict = Verdict::of(&overlaps, &pictures);
    let mismatched = verdict.plain_cases().filter(|(_, matches)| !matches);
    match verdict.better_order() {
        Some(order) => vec![Complaint::Swapped(describe_order(&order, &names))],
        None => mismatched
            .map(|(pair, _)| Complaint::Mismatched(describe_mismatch(pair, &names)))
            .collect(),
    }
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
         that each has the right source, and that neither has been turned",
        names[a].as_ref(),
        names[b].as_ref()
    )
}
