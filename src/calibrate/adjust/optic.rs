//! A lens as the adjustment varies it. Where there is an image circle, its radius stands for the
//! half diagonal.

use super::Sensor;
use crate::geometry::{Circle, Intrinsics, Lens, LensModel, RawPx};

pub(super) const TERMS: usize = 7;
/// The logarithm of the focal length in half diagonals.
pub(super) const FOCAL: usize = 0;
/// Radial terms with the half diagonal as their unit, so that they do not depend on the focal.
pub(super) const RADIAL: [usize; 3] = [1, 2, 3];
/// The principal point's offset in half diagonals.
pub(super) const CENTER: [usize; 2] = [4, 5];
/// The logarithm of fy / fx.
pub(super) const ASPECT: usize = 6;

/// How far each term may be expected to stray; this only steadies what the evidence leaves open.
pub(super) const SPREAD: [f64; TERMS] = [1.0, 0.3, 0.1, 0.05, 0.05, 0.05, 0.05];

/// An ordinary lens: 60° across the diagonal.
pub(super) const USUAL_FOCAL: f64 = 0.55;

/// An estimated polynomial must keep rising this far past the frame's corners.
const CORNER_MARGIN: f64 = 1.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharing {
    Fixed,
    /// One value for all cameras of one kind.
    Shared,
    Own,
}

/// Which terms the lenses that were not given may vary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Freedom {
    pub(super) model: LensModel,
    pub(super) terms: [Sharing; TERMS],
}

impl Freedom {
    pub(super) const NONE: Self =
        Self { model: LensModel::Pinhole, terms: [Sharing::Fixed; TERMS] };

    /// A plain fisheye, whose focal length is to be found.
    pub(super) fn fisheye() -> Self {
        Self { model: LensModel::Fisheye, ..Self::NONE }.with(&[FOCAL], Sharing::Shared)
    }

    pub(super) fn with(mut self, terms: &[usize], sharing: Sharing) -> Self {
        terms.iter().for_each(|&term| self.terms[term] = sharing);
        self
    }

    pub(super) fn varies(&self, term: usize) -> bool {
        self.terms[term] != Sharing::Fixed
    }

    pub fn has_focal(&self) -> bool {
        self.varies(FOCAL)
    }

    pub fn has_distortion(&self) -> bool {
        self.model == LensModel::Fisheye || self.varies(RADIAL[0])
    }

    pub fn describe(&self) -> String {
        let names = ["focal length", "k1", "k2", "k3", "principal point", "", "pixel aspect"];
        let terms = names.iter().zip(self.terms).filter_map(|(&name, sharing)| match sharing {
            _ if name.is_empty() => None,
            Sharing::Fixed => None,
            Sharing::Shared => Some(name.to_owned()),
            Sharing::Own => Some(format!("{name} per camera")),
        });
        let fisheye = (self.model == LensModel::Fisheye).then(|| "fisheye".to_owned());
        let words: Vec<_> = fisheye.into_iter().chain(terms).collect();
        if words.is_empty() { "none".into() } else { words.join(", ") }
    }
}

pub(super) fn intrinsics(sensor: &Sensor, model: LensModel, terms: &[f64; TERMS]) -> Intrinsics {
    let Circle { center: middle, radius_px: unit } = sensor.field();
    let focal = terms[FOCAL].exp();
    let center = [middle.x + unit * terms[CENTER[0]], middle.y + unit * terms[CENTER[1]]];
    let mut lens = Intrinsics::ideal(model, unit * focal, center);
    lens.focal_px[1] *= terms[ASPECT].exp();
    let slots = if model == LensModel::Pinhole { [0, 1, 4] } else { [0, 1, 2] };
    for (power, (slot, term)) in (1..).zip(slots.into_iter().zip(RADIAL)) {
        lens.distortion[slot] = terms[term] * focal.powi(2 * power);
    }
    lens
}

/// `None` if the lens would turn back inside the frame.
pub(super) fn whole_frame_lens(sensor: &Sensor, intrinsics: Intrinsics) -> Option<Lens> {
    let (lens, middle) = (Lens::new(intrinsics).ok()?, sensor.field().center);
    let beyond = |at: f64, middle: f64| middle + (at - middle) * CORNER_MARGIN;
    let mut corners =
        sensor.grid(2).map(|at| RawPx::new(beyond(at.x, middle.x), beyond(at.y, middle.y)));
    corners.all(|corner| lens.unproject(corner).is_some()).then_some(lens)
}
