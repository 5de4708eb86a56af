//! Joining cameras by the sheets that they see.
//!
//! The sheets before a cluster of cameras show how the plane lies, and its millimetres. What is left
//! open between two clusters is then only a shift and a turn, which one shared sheet gives.

use std::collections::BTreeMap;

use nalgebra::{Isometry2, Matrix2, Matrix3, Point2, Vector2, Vector3};

use crate::calibrate::adjust::evidence::Hold;
use crate::calibrate::adjust::{Evidence, Model, RayPair, Rig, fit_rays};

/// Two places on a sheet that stand for all of it, about as far apart as its corners.
const PROBES_MM: [[f64; 2]; 2] = [[0.0, 0.0], [200.0, 150.0]];

/// One camera's sight of a sheet: each corner's millimetres on it, and its ray in the rig.
struct Sight {
    sheet: usize,
    cluster: usize,
    corners: Vec<(Point2<f64>, Vector3<f64>)>,
}

/// Clusters and sheets whose places on the plane are known against each other.
#[derive(Default)]
struct Patch {
    /// What takes each cluster's rays to the patch's millimetres.
    clusters: BTreeMap<usize, Matrix3<f64>>,
    sheets: BTreeMap<usize, Isometry2<f64>>,
}

impl Patch {
    fn take(&mut self, other: Self, motion: Isometry2<f64>) {
        let matrix = motion.to_homogeneous();
        self.clusters.extend(other.clusters.into_iter().map(|(at, view)| (at, matrix * view)));
        for (sheet, lying) in other.sheets {
            self.sheets.entry(sheet).or_insert(motion * lying);
        }
    }

    /// What lays its sheets on the same ones of `other`.
    fn motion_to(&self, other: &Self) -> Option<Isometry2<f64>> {
        let shared = self.sheets.iter().filter_map(|(at, own)| Some([own, other.sheets.get(at)?]));
        let pairs =
            shared.flat_map(|both| PROBES_MM.map(|at| both.map(|it| it * Point2::from(at))));
        rigid(&pairs.collect::<Vec<_>>())
    }

    /// What lays its sheets where they are held.
    fn motion_to_world(&self, holds: &[Hold]) -> Option<Isometry2<f64>> {
        let mut pairs = Vec::new();
        for held in holds.chunk_by(|a, b| a.sheet == b.sheet) {
            let ([x, y, turn @ ..], Some(own)) = (held, self.sheets.get(&held[0].sheet)) else {
                continue;
            };
            let given =
                Isometry2::new([x.value, y.value].into(), turn.first().map_or(0.0, |it| it.value));
            let probes = PROBES_MM.iter().take(1 + turn.len()).map(|&at| Point2::from(at));
            pairs.extend(probes.map(|at| [own * at, given * at]));
        }
        rigid(&pairs)
    }
}

/// Merges the clusters that sheets join, and poses those that they tie to the world.
pub(super) fn join(rig: &mut Rig, evidence: &Evidence, clusters: &mut [usize]) {
    let sights = evidence.printed().map(|(sheet, group)| {
        let camera = &rig.nodes[group.nodes[1]];
        let corners = group.observations.iter().filter_map(|seen| {
            Some((Point2::new(seen.from.x, seen.from.y), camera.ray(seen.to)?.normalize()))
        });
        Sight { sheet, cluster: clusters[group.nodes[1]], corners: corners.collect() }
    });
    let mut sights: Vec<_> = sights.collect();
    sights.sort_by_key(|sight| sight.cluster);
    let mut patches: Vec<Patch> = Vec::new();
    for mut patch in sights.chunk_by(|a, b| a.cluster == b.cluster).filter_map(patch_of) {
        for other in std::mem::take(&mut patches) {
            match other.motion_to(&patch) {
                Some(motion) => patch.take(other, motion),
                None => patches.push(other),
            }
        }
        patches.push(patch);
    }
    let (holds, mut world) = (evidence.holds(), Patch::default());
    let merge = |patch: &Patch, clusters: &mut [usize], into: usize| {
        clusters.iter_mut().filter(|it| patch.clusters.contains_key(it)).for_each(|it| *it = into);
        patch.sheets.keys().for_each(|&sheet| clusters[evidence.sheet_node(sheet)] = into);
    };
    for patch in patches {
        match (patch.motion_to_world(&holds), patch.clusters.keys().next()) {
            (Some(motion), _) => world.take(patch, motion),
            (None, Some(&first)) => merge(&patch, clusters, first),
            (None, None) => {}
        }
    }
    if pose(rig, evidence, &world, clusters, &sights).is_some() {
        merge(&world, clusters, evidence.plane_node());
    }
}

fn pose(
    rig: &mut Rig,
    evidence: &Evidence,
    world: &Patch,
    clusters: &[usize],
    sights: &[Sight],
) -> Option<()> {
    let unit = |pose: Matrix3<f64>| pose / pose.determinant().abs().cbrt();
    let kept = world.clusters.get(&clusters[rig.reference]).or(world.clusters.values().next())?;
    let from_world = kept.try_inverse()?;
    for (&cluster, view) in &world.clusters {
        let mut motion = unit(from_world * view);
        if rig.model != Model::Homography {
            let corners =
                sights.iter().filter(|it| it.cluster == cluster).flat_map(|it| &it.corners);
            let pairs: Vec<_> = corners.map(|&(_, ray)| [ray, motion * ray]).collect();
            motion = fit_rays(rig.model, &pairs)?;
        }
        for (node, _) in rig.nodes.iter_mut().zip(clusters).filter(|it| *it.1 == cluster) {
            node.set_pose(motion * node.to_rig)?;
        }
    }
    let plane = &mut rig.nodes[evidence.plane_node()];
    plane.set_pose(unit(from_world * plane.lens.intrinsics().matrix()))?;
    for (&sheet, lying) in &world.sheets {
        rig.sheets[sheet] = lying.translation.vector.push(lying.rotation.angle());
    }
    rig.lay_sheets(evidence)
}

/// The sheets as one cluster sees them.
fn patch_of(sights: &[Sight]) -> Option<Patch> {
    let view = view_of_plane(sights)?;
    let sheets = sights.iter().filter_map(|sight| {
        let pairs = sight.corners.iter().map(|&(mm, ray)| [mm, flat(view * ray)]);
        Some((sight.sheet, rigid(&pairs.collect::<Vec<_>>())?))
    });
    Some(Patch { clusters: BTreeMap::from([(sights[0].cluster, view)]), sheets: sheets.collect() })
}

/// Takes rays to millimetres. One sheet's own homography would do, but it holds only near that sheet.
fn view_of_plane(sights: &[Sight]) -> Option<Matrix3<f64>> {
    /// Brings a sheet's millimetres to the size of rays.
    const DEPTH_MM: f64 = 1000.0;
    let homography = |sight: &Sight| {
        let pairs = sight.corners.iter().map(|&(mm, ray)| [ray, mm.coords.push(DEPTH_MM)]);
        fit_rays(Model::Homography, &pairs.collect::<Vec<RayPair>>())
    };
    let fitted: Vec<_> = sights.iter().filter_map(|it| Some((it, homography(it)?))).collect();
    // They differ by shifts and turns, and so share their last row: the horizon.
    let (mut moments, mut sums, mut ahead) = (Matrix3::zeros(), Vector3::zeros(), Vector3::zeros());
    for (sight, to_sheet) in &fitted {
        for (_, ray) in &sight.corners {
            moments += ray * ray.transpose();
            sums += ray * (to_sheet * ray).z;
            ahead += ray;
        }
    }
    let horizon: Vector3<f64> = moments.cholesky()?.solve(&sums);
    let across = ahead.cross(&Vector3::ith(ahead.iamin(), 1.0)).normalize();
    let down = ahead.normalize().cross(&across);
    let sheared = Matrix3::from_columns(&[across, down, horizon]).transpose();
    // What remains is affine, and draws a circle on any sheet as the same ellipse.
    let mut ellipse = Matrix2::zeros();
    for (sight, to_sheet) in &fitted {
        let from_sheet = sheared * to_sheet.try_inverse()?;
        let middle = sight.corners.iter().map(|it| it.0.coords).sum::<Vector2<f64>>()
            / sight.corners.len() as f64;
        let at = |step: Vector2<f64>| flat(from_sheet * (middle + step).push(DEPTH_MM));
        let steps = [Vector2::x(), Vector2::y()].map(|step| at(step) - at(Vector2::zeros()));
        let slopes = Matrix2::from_columns(&steps);
        ellipse += slopes * slopes.transpose() / fitted.len() as f64;
    }
    let mut view = ellipse.cholesky()?.l().try_inverse()?.to_homogeneous() * sheared;
    // Whether the cluster is mirrored is for the sheets to say.
    if view.determinant() * fitted[0].1.determinant() < 0.0 {
        view.row_mut(0).neg_mut();
    }
    Some(view)
}

fn flat(ray: Vector3<f64>) -> Point2<f64> {
    (ray.xy() / ray.z).into()
}

/// The shift and turn that take each pair's first place nearest to its second.
fn rigid(pairs: &[[Point2<f64>; 2]]) -> Option<Isometry2<f64>> {
    let mean = |side: usize| {
        pairs.iter().map(|it| it[side].coords).sum::<Vector2<f64>>() / pairs.len() as f64
    };
    let (from, to) = (mean(0), mean(1));
    let turns = pairs.iter().map(|[a, b]| {
        let (a, b) = (a.coords - from, b.coords - to);
        Vector2::new(a.dot(&b), a.perp(&b))
    });
    let turn: Vector2<f64> = turns.sum();
    let turned = Isometry2::rotation(turn.y.atan2(turn.x));
    (pairs.len() > 1).then(|| {
        Isometry2::translation(to.x, to.y) * turned * Isometry2::translation(-from.x, -from.y)
    })
}
