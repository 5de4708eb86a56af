//! Which cameras are mirrored, and by how many quarters each is turned.

use nalgebra::{Matrix2, Vector2};

use super::Finder;
use crate::calibrate::adjust::judge::checks::pair_name;
use crate::calibrate::adjust::{Group, Observation, Trust};
use crate::calibrate::picture::orientation::Orientation;
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};

impl Finder<'_> {
    /// Most cameras are taken not to be mirrored, and of equally many the first.
    pub(crate) fn settle_orientations(&mut self) -> Result<()> {
        let is_plain = self.evidence.matched().all(|group| group.trust == Trust::Matched);
        if is_plain && self.mirrored.is_empty() {
            return Ok(());
        }
        let count = self.pictures.len();
        let mut links = vec![Vec::new(); count];
        for group in self.evidence.matched() {
            let (moments, mirrored) = (moments(group), self.mirrored.contains(&group.nodes));
            let [a, b] = group.nodes;
            links[a].push((b, Orientation::nearest(&moments, mirrored)));
            links[b].push((a, Orientation::nearest(&moments.transpose(), mirrored)));
        }
        let mut lying = vec![None::<Orientation>; count];
        for first in 0..count {
            if lying[first].is_some() {
                continue;
            }
            lying[first] = Some(Orientation::UPRIGHT);
            let (mut members, mut next) = (vec![(first, Orientation::UPRIGHT)], 0);
            while let Some(&(camera, own)) = members.get(next) {
                for &(other, to_own) in &links[camera] {
                    let its = to_own.then(own);
                    if lying[other].is_none() {
                        members.push((other, its));
                    }
                    if lying[other].get_or_insert(its).is_mirrored() != its.is_mirrored() {
                        return Err(Error::unmatched(format!(
                            "the overlaps disagree on whether {} mirror each other, so the scene \
                             may be symmetric",
                            pair_name(self.evidence, [other, camera])
                        ))
                        .naming(self.camera_names(&[other, camera]))
                        .advise("lay something that is not in it")
                        .advise(phrase!["give ", Setting::Points]));
                    }
                }
                next += 1;
            }
            let is_reversed =
                2 * members.iter().filter(|it| it.1.is_mirrored()).count() > members.len();
            let whole = if is_reversed { Orientation::MIRRORED } else { Orientation::UPRIGHT };
            members.iter().for_each(|&(at, it)| self.evidence.orientations[at] = it.then(whole));
        }
        let mirrored: Vec<_> =
            (0..count).filter(|&it| self.evidence.orientations[it].is_mirrored()).collect();
        if !mirrored.is_empty() {
            self.findings.mirrored = self.names(&mirrored);
            self.warn(
                &mirrored,
                Warning::new(
                    WarningKind::Mirrored,
                    format!(
                        "the overlaps fit only with {} mirrored against the others; if no camera \
                         is, the scene is symmetric and this calibration is wrong",
                        self.named(&mirrored)
                    ),
                ),
            );
        }
        Ok(())
    }
}

/// Roughly a multiple of what takes directions in a group's second camera to its first.
fn moments(group: &Group) -> Matrix2<f64> {
    let ends = |it: &Observation| [it.from, it.to].map(|at| Vector2::new(at.x, at.y));
    let all = || group.observations.iter().map(ends);
    let mean = all().map(|[_, to]| to).sum::<Vector2<f64>>() / group.observations.len() as f64;
    all().map(|[from, to]| from * (to - mean).transpose()).sum()
}
