//! A first placing of the nodes, by joining them along their strongest evidence.

mod sheets;

use std::cmp::Reverse;
use std::ops::Range;

use nalgebra::{Matrix3, Vector3};

use super::optic::{Freedom, USUAL_FOCAL};
use super::rig::Node;
use super::{Evidence, Group, Model, RayPair, Rig, Trust, fit_rays};
use crate::calibrate::statistics::median;
use crate::geometry::LensModel;

/// Enough observations of a group for a rough pose.
const SAMPLE: usize = 24;

/// A rig to start from; `None` if the evidence does not join all nodes under this model.
pub(super) fn start(
    evidence: &Evidence,
    (model, freedom): (Model, Freedom),
    reference: usize,
) -> Option<Rig> {
    /// In the logarithm: near enough for the adjustment to do the rest.
    const FOCAL_STEP: f64 = 0.08;
    /// From the widest lens to a long one, since nothing is known of it yet.
    const FOCAL_STEPS: Range<i32> = -10..40;
    /// A narrower fisheye is as good as a pinhole.
    const FISHEYE_FOCAL_STEPS: Range<i32> = -10..8;
    /// A group that cannot be placed must not outweigh all the others.
    const MAX_ERROR_PX: f64 = 1e4;
    let at_focal = |focal| {
        let mut rig = Rig::unplaced(evidence, (model, freedom), reference, focal)?;
        let clusters = join(&mut rig, evidence);
        let frame = rig.nodes[reference].from_rig;
        for node in &mut rig.nodes {
            node.set_pose(frame * node.to_rig)?;
        }
        clusters.iter().all(|&cluster| cluster == clusters[0]).then_some(rig)
    };
    if !freedom.has_focal() {
        return at_focal(USUAL_FOCAL);
    }
    // From 200° across the diagonal to 5°. A loop that closes marks the right one sharply.
    let focals =
        if freedom.model == LensModel::Fisheye { FISHEYE_FOCAL_STEPS } else { FOCAL_STEPS };
    let badness = |rig: &Rig| -> f64 {
        let error = |group: &Group| {
            let misses = group.sample(SAMPLE).map(|seen| rig.miss(group.nodes, seen));
            median(misses.map(|miss| miss.map_or(f64::MAX, |miss| miss.norm())))
        };
        evidence.groups.iter().map(|group| error(group).min(MAX_ERROR_PX).ln_1p()).sum()
    };
    let rigs = focals.filter_map(|step| at_focal(FOCAL_STEP * f64::from(step)));
    rigs.map(|rig| (badness(&rig), rig)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// For each node, a number that it shares with those that the evidence ties it to.
pub(in crate::calibrate) fn placed_together(evidence: &Evidence, model: Model) -> Vec<usize> {
    Rig::unplaced(evidence, (model, Freedom::NONE), 0, USUAL_FOCAL)
        .map_or_else(Vec::new, |mut rig| join(&mut rig, evidence))
}

/// Adds the evidence's plane to a rig that has none; `None` if its marks do not fix it.
pub(in crate::calibrate) fn place_plane(rig: &mut Rig, evidence: &Evidence) -> Option<()> {
    let (plane, node) = (evidence.plane?, evidence.plane_node());
    rig.nodes.push(Node::new(plane.lens, None));
    let marks = evidence.given().filter(|group| group.nodes[0] == node);
    let pairs: Vec<_> = marks.flat_map(|group| ray_pairs(rig, group)).collect();
    rig.nodes[node].set_pose(fit_rays(plane.model, &pairs)?)
}

fn ray_pairs(rig: &Rig, group: &Group) -> Vec<RayPair> {
    /// A pose is fitted to this many times the sample, which dilutes false matches.
    const POSE_SAMPLES: usize = 4;
    let [from, to] = group.nodes.map(|node| &rig.nodes[node]);
    let count = if group.is_matched() { POSE_SAMPLES * SAMPLE } else { usize::MAX };
    group.sample(count).filter_map(|seen| Some([from.ray(seen.from)?, to.ray(seen.to)?])).collect()
}

/// Poses each node within its cluster, and gives each node's cluster.
fn join(rig: &mut Rig, evidence: &Evidence) -> Vec<usize> {
    if rig.model == Model::Translation {
        // A translation keeps the size of pixels, whatever the focal lengths.
        let unit = rig.nodes[rig.reference].focal_px();
        for node in &mut rig.nodes[..evidence.sensors.len()] {
            let scale = node.focal_px() / unit;
            node.set_pose(node.to_rig * Matrix3::from_diagonal(&Vector3::new(scale, scale, 1.0)));
        }
    }
    let mut clusters: Vec<_> = (0..rig.nodes.len()).collect();
    let mut order: Vec<_> =
        evidence.groups.iter().filter(|it| it.trust != Trust::Printed).collect();
    order.sort_by_key(|group| (!group.is_matched(), Reverse(group.observations.len())));
    // Points that are too few for two clusters may be enough once those have grown.
    let mut grown = true;
    while std::mem::take(&mut grown) {
        for group in &order {
            let [moved, kept] = group.nodes.map(|node| clusters[node]);
            if moved == kept {
                continue;
            }
            let Some(motion) = joining_motion(rig, evidence, &clusters, group) else { continue };
            for (node, cluster) in rig.nodes.iter_mut().zip(&mut clusters) {
                if *cluster == moved && node.set_pose(motion * node.to_rig).is_some() {
                    *cluster = kept;
                    grown = true;
                }
            }
        }
    }
    sheets::join(rig, evidence, &mut clusters);
    clusters
}

/// What takes the cluster of a group's first node to that of its second.
fn joining_motion(
    rig: &Rig,
    evidence: &Evidence,
    clusters: &[usize],
    group: &Group,
) -> Option<Matrix3<f64>> {
    if group.is_matched() {
        let pairs = ray_pairs(rig, group);
        // A few matches along a thin strip would give a freer model a wild start.
        let is_free = matches!(rig.model, Model::Affine | Model::Homography);
        let model =
            if is_free && group.trust != Trust::Matched { Model::Similarity } else { rig.model };
        return fit_rays(model, &pairs).or_else(|| fit_rays(Model::Similarity, &pairs));
    }
    let [moved, kept] = group.nodes.map(|node| clusters[node]);
    let mut pairs = Vec::new();
    for other in evidence.given() {
        let ends = other.nodes.map(|node| clusters[node]);
        if ends == [moved, kept] {
            pairs.extend(ray_pairs(rig, other));
        } else if ends == [kept, moved] {
            pairs.extend(ray_pairs(rig, other).into_iter().map(|[from, to]| [to, from]));
        }
    }
    let plane_alone = evidence.plane.filter(|_| moved == evidence.plane_node());
    fit_rays(plane_alone.map_or(rig.model, |plane| plane.model), &pairs)
}
