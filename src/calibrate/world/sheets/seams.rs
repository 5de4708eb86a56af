//! The overlaps of cameras that sheets have placed.

use rayon::prelude::*;

use crate::calibrate::adjust::sheets::{judge_places, rms_px, settle_lenses};
use crate::calibrate::adjust::{Evidence, Group, Rig, Trust, adjust};
use crate::calibrate::overlap::evidence::{group, overlapping};
use crate::calibrate::overlap::matching::{CameraPictures, Cells};
use crate::error::{Result, Warning};

/// Brings in what the pictures match near where `rig` says, if there are `pictures` to match and no
/// matches yet, and settles the lenses on all the evidence. Without sheets it does nothing.
pub(in crate::calibrate) fn complete_fit(
    rig: &mut Rig,
    evidence: &mut Evidence,
    pictures: Option<&[CameraPictures]>,
    distortion: bool,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    /// Matches always cost the sheets a little; by this factor, they disagree with them.
    const MAX_WORSENING: f64 = 1.25;
    if evidence.sheets.is_empty() {
        return Ok(());
    }
    if let Some(pictures) = pictures.filter(|_| evidence.matched().next().is_none()) {
        let pairs = overlapping(rig, evidence).into_par_iter();
        let found: Vec<_> =
            pairs.filter_map(|pair| matches(rig, evidence, pictures, pair)).collect();
        let first = evidence.groups.len();
        evidence.groups.extend(found);
        let mut fitted = rig.clone();
        adjust(&mut fitted, evidence);
        let error_px = |rig: &Rig| rms_px(rig, evidence.printed().map(|it| it.1));
        let [before, after] = [&*rig, &fitted].map(error_px);
        log::debug!("the sheets fit to {before:.3} px, and to {after:.3} px with the matches");
        if after < MAX_WORSENING * before {
            *rig = fitted;
        } else {
            evidence.groups[first..].iter_mut().for_each(|group| group.trust = Trust::Checked);
        }
    }
    if evidence.matched().any(|group| group.trust != Trust::Checked) {
        settle_lenses(rig, evidence, distortion);
    }
    judge_places(rig, evidence, warnings)
}

/// `None` if they could be chance.
fn matches(
    rig: &Rig,
    evidence: &Evidence,
    pictures: &[CameraPictures],
    pair: [usize; 2],
) -> Option<Group> {
    /// More would add little to what the sheets say.
    const CELLS: usize = 300;
    /// The sheets place a seam to well within this.
    const RADIUS_PX: f64 = 3.0;
    let (cameras, transfer) = (pair.map(|it| &pictures[it]), |pixel| rig.transfer(pair, pixel));
    let found = Cells::new(cameras, &transfer, CELLS).search(cameras, &transfer, RADIUS_PX);
    let group = found.has_matches().then(|| group(pair, &found.matches))?;
    let is_close = rig.median_error_px(&group) < evidence.sensors[pair[1]].visible_error_px();
    (is_close || found.is_convincing()).then_some(group)
}
