//! The unknowns as a vector, and how an observation's miss depends on them.

use nalgebra::{DVector, Matrix2x3, Matrix3, Vector2, Vector3};

use super::model::{Generator, apply};
use super::optic::{self, Sharing, TERMS};
use super::{Evidence, Model, Observation, Rig};
use crate::geometry::{Intrinsics, Lens, RawPx, Spline, straightened};

/// The most unknowns that one observation depends on: two poses and two lenses. A sheet, with
/// its plane, has fewer than a camera.
pub(super) const MAX_COLUMNS: usize = 2 * (8 + TERMS);
/// The step of the numerical derivatives: about the root of an `f64`'s precision.
const PROBE: f64 = 1e-7;

/// Where each unknown stands in the vector.
pub(super) struct Columns {
    /// Each node's model and first column; `None` for the reference.
    poses: Vec<Option<(Model, usize)>>,
    /// Each node's (term, column).
    pub terms: Vec<Vec<(usize, usize)>>,
    /// The first of each sheet's three columns.
    pub sheets: Vec<usize>,
    /// Only if the evidence measures it.
    pub print_scale: Option<usize>,
    pub len: usize,
}

impl Columns {
    /// Neighbours stand near each other and what is shared comes last, which keeps the factor of
    /// the normal equations sparse.
    pub fn new(rig: &Rig, evidence: &Evidence) -> Self {
        let (nodes, sensors) = (rig.nodes.len(), &evidence.sensors);
        let (poses, terms) = (vec![None; nodes], vec![Vec::new(); nodes]);
        let mut layout = Self { poses, terms, sheets: Vec::new(), print_scale: None, len: 0 };
        layout.sheets = rig.sheets.iter().map(|_| layout.take(3)).collect();
        let hops = evidence.hops_from(rig.reference);
        let hops = evidence.hops_from((0..hops.len()).max_by_key(|&at| hops[at]).unwrap_or(0));
        let mut cameras: Vec<_> = (0..sensors.len()).collect();
        cameras.sort_by_key(|&camera| hops[camera]);
        let terms = |camera: usize, sharing| {
            let estimated = rig.nodes[camera].terms.is_some();
            (0..TERMS).filter(move |&term| estimated && rig.freedom.terms[term] == sharing)
        };
        for &camera in &cameras {
            if camera != rig.reference {
                layout.poses[camera] = Some((rig.model, layout.take(rig.model.generators().len())));
            }
            for term in terms(camera, Sharing::Own) {
                let column = layout.take(1);
                layout.terms[camera].push((term, column));
            }
        }
        if let Some(plane) = evidence.plane {
            let first = layout.take(plane.model.generators().len());
            layout.poses[evidence.plane_node()] = Some((plane.model, first));
        }
        layout.print_scale = evidence.measures_the_print().then(|| layout.take(1));
        let mut shared = std::collections::HashMap::new();
        for camera in cameras {
            for term in terms(camera, Sharing::Shared) {
                let key = (sensors[camera].kind(), term);
                let column = *shared.entry(key).or_insert_with(|| layout.take(1));
                layout.terms[camera].push((term, column));
            }
        }
        layout
    }

    fn take(&mut self, columns: usize) -> usize {
        self.len += columns;
        self.len - columns
    }

    /// `None` if the step leads to a pose or a lens that is no longer one.
    pub fn stepped(&self, rig: &Rig, evidence: &Evidence, step: &DVector<f64>) -> Option<Rig> {
        let mut rig = rig.clone();
        for ((node, pose), terms) in rig.nodes.iter_mut().zip(&self.poses).zip(&self.terms) {
            if let Some((model, first)) = *pose {
                let amounts = &step.as_slice()[first..first + model.generators().len()];
                node.set_pose(node.to_rig * model.motion(amounts))?;
            }
            if let Some(values) = &mut node.terms {
                terms.iter().for_each(|&(term, column)| values[term] += step[column]);
            }
        }
        for (lying, &first) in rig.sheets.iter_mut().zip(&self.sheets) {
            *lying += step.fixed_rows::<3>(first);
        }
        rig.print_scale += self.print_scale.map_or(0.0, |column| step[column]);
        rig.lay_sheets(evidence)?;
        rig.rebuild_lenses(&evidence.sensors)?;
        Some(rig)
    }

    /// Each column that moves a sheet, with what it does to the sheet's own rays.
    fn sheet_motions(
        &self,
        rig: &Rig,
        evidence: &Evidence,
        sheet: usize,
    ) -> Option<Vec<(usize, Matrix3<f64>)>> {
        let [plane, own] =
            [evidence.plane_node(), evidence.sheet_node(sheet)].map(|it| &rig.nodes[it]);
        let (model, first) = self.poses[evidence.plane_node()]?;
        let (to_plane, from_plane) = (plane.from_rig * own.to_rig, own.from_rig * plane.to_rig);
        let with_plane = model.generators().iter().map(|generator| {
            let moved = [0, 1, 2].map(|axis| apply(generator, &to_plane.column(axis).into()));
            from_plane * Matrix3::from_columns(&moved)
        });
        let to_mm = plane.lens.intrinsics().matrix();
        let (from_mm, from_world) =
            (to_mm.try_inverse()?, rig.sheet_to_world(sheet).try_inverse()?);
        let shift = |axis| from_world.column(axis) * Vector3::z().transpose();
        let (turn, scale) =
            (Vector3::z().cross_matrix(), Matrix3::from_diagonal(&[1.0, 1.0, 0.0].into()));
        let in_mm = (self.sheets[sheet]..).zip([shift(0), shift(1), turn]);
        let in_mm = in_mm.chain(self.print_scale.map(|column| (column, scale)));
        let on_plane = in_mm.map(|(column, motion)| (column, from_mm * motion * to_mm));
        Some((first..).zip(with_plane).chain(on_plane).collect())
    }
}

struct Side {
    lens: Lens,
    spline: Option<Spline>,
    generators: &'static [Generator],
    /// A sheet has these in place of generators.
    motions: Vec<Matrix3<f64>>,
    /// The lens with each of its free terms nudged.
    nudged: Vec<Intrinsics>,
}

impl Side {
    /// The pixel of a ray, and its derivative by the ray.
    fn project(&self, ray: &Vector3<f64>) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        let (at, step) = (vector(self.lens.project(ray)?), PROBE * ray.norm());
        let slope = |axis: usize| {
            (vector(self.lens.intrinsics().project(&(ray + Vector3::ith(axis, step))).0) - at)
                / step
        };
        Some((at, Matrix2x3::from_columns(&[0, 1, 2].map(slope))))
    }

    fn lens_slopes(
        &self,
        ray: Vector3<f64>,
        at: Vector2<f64>,
    ) -> impl Iterator<Item = Vector2<f64>> {
        self.nudged.iter().map(move |lens| (vector(lens.project(&ray).0) - at) / PROBE)
    }
}

fn vector(pixel: RawPx) -> Vector2<f64> {
    Vector2::new(pixel.x, pixel.y)
}

/// An observation's miss, to first order.
pub(super) struct Linearised {
    pub miss: Vector2<f64>,
    /// The derivative by each of [`Pairing::columns`].
    pub slopes: [Vector2<f64>; MAX_COLUMNS],
}

/// What the observations between two nodes have in common.
pub(super) struct Pairing {
    sides: [Side; 2],
    relative: Matrix3<f64>,
    /// A shared term appears twice.
    pub columns: Vec<usize>,
}

impl Pairing {
    pub fn new(rig: &Rig, evidence: &Evidence, layout: &Columns, nodes: [usize; 2]) -> Self {
        let mut columns = Vec::new();
        let sides = nodes.map(|index| {
            let node = &rig.nodes[index];
            let (generators, first) =
                layout.poses[index].map_or((&[][..], 0), |(model, at)| (model.generators(), at));
            columns.extend(first..first + generators.len());
            let motions =
                evidence.sheet_of(index).and_then(|it| layout.sheet_motions(rig, evidence, it));
            let (moving, motions): (Vec<_>, _) = motions.into_iter().flatten().unzip();
            columns.extend(moving);
            columns.extend(layout.terms[index].iter().map(|&(_, column)| column));
            let nudge = |&(term, _): &(usize, usize)| {
                let mut terms = node.terms?;
                terms[term] += PROBE;
                Some(optic::intrinsics(&evidence.sensors[index], rig.freedom.model, &terms))
            };
            let nudged = layout.terms[index].iter().filter_map(nudge).collect();
            Side { lens: node.lens, spline: node.spline.clone(), generators, motions, nudged }
        });
        let relative = rig.nodes[nodes[1]].from_rig * rig.nodes[nodes[0]].to_rig;
        Self { sides, relative, columns }
    }

    pub fn linearise(&self, seen: &Observation) -> Option<Linearised> {
        let [from, to] = &self.sides;
        let from_ray = from.lens.unproject(straightened(from.spline.as_ref(), seen.from))?;
        let to_ray = self.relative * from_ray;
        let (from_at, from_slope) = from.project(&from_ray)?;
        let (to_at, to_slope) = to.project(&to_ray)?;
        let by_from_ray = to_slope * self.relative;
        let gram = from_slope * from_slope.transpose();
        // How the second node's pixel moves with the first's.
        let transfer = by_from_ray * from_slope.transpose() * gram.try_inverse()?;

        let mut slopes = [Vector2::zeros(); MAX_COLUMNS];
        let mut count = 0;
        let mut push = |slope| {
            slopes[count] = slope;
            count += 1;
        };
        from.generators.iter().for_each(|it| push(by_from_ray * apply(it, &from_ray)));
        from.motions.iter().for_each(|it| push(by_from_ray * (it * from_ray)));
        from.lens_slopes(from_ray, from_at).for_each(|slope| push(-(transfer * slope)));
        to.generators.iter().for_each(|it| push(-(to_slope * apply(it, &to_ray))));
        to.lens_slopes(to_ray, to_at).for_each(&mut push);
        let miss = to_at - vector(straightened(to.spline.as_ref(), seen.to));
        transfer.sum().is_finite().then_some(Linearised { miss, slopes })
    }
}
