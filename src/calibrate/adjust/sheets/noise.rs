//! How precise the sheets' corners have turned out to be.

use nalgebra::{DMatrix, DVector};

use crate::calibrate::adjust::residual::Columns;
use crate::calibrate::adjust::{Evidence, Group, Rig, Trust};
use crate::calibrate::statistics::median;

/// No corner is believed beyond this, however well it fits.
const MIN_SIGMA_PX: f64 = 0.01;

pub(in crate::calibrate) fn rms_px<'a>(
    rig: &Rig,
    groups: impl IntoIterator<Item = &'a Group>,
) -> f64 {
    let errors: Vec<_> = groups.into_iter().flat_map(|group| rig.errors_px(group)).collect();
    (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
}

/// Along each axis, on the usual sheet: one that does not fit leaves it as it is.
pub(super) fn usual_sigma_px(rig: &Rig, evidence: &Evidence) -> f64 {
    median(evidence.printed().map(|(_, group)| rms_px(rig, [group]))) / std::f64::consts::SQRT_2
}

/// The sigmas along each axis that the sheets' misses show.
pub(super) struct Noise {
    /// Of what moves neighbouring corners alike, such as a curl, and so does not average out.
    pub smooth_px: f64,
    /// Of what is left. Markers have no corners to spare for it.
    rough_px: Option<f64>,
}

impl Noise {
    /// `None` if the sheets have too little to spare to show it.
    pub fn of(rig: &Rig, evidence: &Evidence) -> Option<Self> {
        /// A sigma from fewer spare numbers is itself too uncertain.
        const MIN_SPARE: usize = 6;
        let groups = || evidence.printed().map(|it| it.1);
        let parts = groups().map(|group| smooth_part(rig, group));
        let (squares, count) = parts.fold((0.0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
        let sigma = |squares: f64, spare: usize| {
            (spare >= MIN_SPARE).then(|| (squares / spare as f64).sqrt())
        };
        let spare =
            (count + evidence.holds().len()).checked_sub(Columns::new(rig, evidence).len)?;
        let corners: usize = groups().map(|group| group.observations.len()).sum();
        let rest = (rms_px(rig, groups()).powi(2) * corners as f64 - squares).max(0.0);
        Some(Self { smooth_px: sigma(squares, spare)?, rough_px: sigma(rest, 2 * corners - count) })
    }

    /// The part of the smooth misses that the corners' own noise does not explain.
    pub fn excess_px(&self) -> f64 {
        /// Neighbouring corners share some of their pixels, and a few sheets are a small sample.
        const USUAL_RATIO: f64 = 1.5;
        let usual_px = self.rough_px.map_or(self.smooth_px, |rough| USUAL_RATIO * rough);
        (self.smooth_px.powi(2) - usual_px.powi(2)).max(0.0).sqrt()
    }

    /// The independent noise that would disturb the fit as much.
    pub fn effective_px(&self) -> f64 {
        /// Paper that is raised or tilted acts on just what the fit goes by, and mostly goes into it.
        const HIDDEN_PER_EXCESS: f64 = 3.0;
        self.smooth_px.max(self.rough_px.unwrap_or(0.0)).hypot(HIDDEN_PER_EXCESS * self.excess_px())
    }
}

/// The sum of squares of the quadratic that fits a group's misses, and how many numbers that has.
fn smooth_part(rig: &Rig, group: &Group) -> (f64, usize) {
    /// What is left of a term that the earlier ones hold is only rounding.
    const MIN_NEW_SHARE: f64 = 1e-6;
    const POWERS: [[i32; 2]; 6] = [[0, 0], [1, 0], [0, 1], [1, 1], [2, 0], [0, 2]];
    let seen = &group.observations;
    let misses: Vec<_> =
        seen.iter().map(|it| rig.miss(group.nodes, it).unwrap_or_default()).collect();
    let misses = DMatrix::from_fn(seen.len(), 2, |row, axis| misses[row][axis]);
    let mut basis: Vec<DVector<f64>> = Vec::new();
    for [across, down] in POWERS {
        let values = seen.iter().map(|it| it.from.x.powi(across) * it.from.y.powi(down));
        let term = DVector::from_iterator(seen.len(), values).normalize();
        let new = basis.iter().fold(term, |term, earlier| &term - earlier * earlier.dot(&term));
        basis.extend(new.try_normalize(MIN_NEW_SHARE));
    }
    (basis.iter().map(|term| misses.tr_mul(term).norm_squared()).sum(), 2 * basis.len())
}

pub(super) fn set_sigma_px(evidence: &mut Evidence, sigma_px: f64) {
    let printed = evidence.groups.iter_mut().filter(|group| group.trust == Trust::Printed);
    for seen in printed.flat_map(|group| &mut group.observations) {
        seen.sigma_px = sigma_px.max(MIN_SIGMA_PX);
    }
}
