//! The unknowns: a lens and a pose for each node.

use nalgebra::{Matrix3, Rotation2, Vector2, Vector3};

use super::evidence::Hold;
use super::optic::{self, FOCAL, Freedom, TERMS};
use super::{Evidence, Group, Model, Observation, Sensor};
use crate::calibrate::statistics::median;
use crate::geometry::{Lens, RawPx, Spline, bent, straightened};

/// The error of an observation that the rig cannot place at all.
pub(in crate::calibrate) const LOST_PX: f64 = 1e4;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub lens: Lens,
    /// Is fitted last, and held by any adjustment after that.
    pub spline: Option<Spline>,
    /// Takes this node's rays to the rig's.
    pub to_rig: Matrix3<f64>,
    pub from_rig: Matrix3<f64>,
    /// `None` for a lens that is not estimated.
    pub(super) terms: Option<[f64; TERMS]>,
}

impl Node {
    pub(super) fn new(lens: Lens, terms: Option<[f64; TERMS]>) -> Self {
        Self {
            lens,
            spline: None,
            to_rig: Matrix3::identity(),
            from_rig: Matrix3::identity(),
            terms,
        }
    }

    /// `None` if the pose is singular.
    pub(super) fn set_pose(&mut self, to_rig: Matrix3<f64>) -> Option<()> {
        self.from_rig = to_rig.try_inverse().filter(|it| it.iter().all(|v| v.is_finite()))?;
        self.to_rig = to_rig;
        Some(())
    }

    pub fn ray(&self, pixel: RawPx) -> Option<Vector3<f64>> {
        Some(self.to_rig * self.lens.unproject(straightened(self.spline.as_ref(), pixel))?)
    }

    pub fn pixel(&self, rig_ray: &Vector3<f64>) -> Option<RawPx> {
        Some(bent(self.spline.as_ref(), self.lens.project(&(self.from_rig * rig_ray))?))
    }

    pub fn focal_px(&self) -> f64 {
        self.lens.intrinsics().focal_px[0]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rig {
    pub model: Model,
    pub freedom: Freedom,
    /// The camera whose rays are the rig's.
    pub reference: usize,
    pub nodes: Vec<Node>,
    /// Each sheet's x and y in millimetres and its turn in radians, from which its node follows.
    pub sheets: Vec<Vector3<f64>>,
    /// The logarithm of the sheets' size, against what they are taken to have.
    pub print_scale: f64,
}

impl Rig {
    /// Every node at the origin, and the lenses that are not given at `exp(focal)` half diagonals.
    pub(super) fn unplaced(
        evidence: &Evidence,
        (model, freedom): (Model, Freedom),
        reference: usize,
        focal: f64,
    ) -> Option<Self> {
        let mut terms = [0.0; TERMS];
        terms[FOCAL] = focal;
        let camera = |sensor: &Sensor| match sensor.lens {
            Some(lens) => Node::new(lens, None),
            None => Node::new(Lens::IDENTITY, Some(terms)),
        };
        let plane = evidence.plane.map(|plane| Node::new(plane.lens, None));
        let sheets = vec![Vector3::zeros(); evidence.sheets.len()];
        let planes = std::iter::repeat_n(plane, 1 + sheets.len()).flatten();
        let nodes = evidence.sensors.iter().map(camera).chain(planes).collect();
        let mut rig = Self { model, freedom, reference, nodes, sheets, print_scale: 0.0 };
        for (node, orientation) in rig.nodes.iter_mut().zip(&evidence.orientations) {
            node.set_pose(orientation.matrix().to_homogeneous())?;
        }
        rig.rebuild_lenses(&evidence.sensors)?;
        Some(rig)
    }

    /// Brings the lenses up to date with their terms; `None` if one would turn back in its frame.
    pub(super) fn rebuild_lenses(&mut self, sensors: &[Sensor]) -> Option<()> {
        // Checking a lens is slow, and like cameras mostly have the same one.
        let mut last: Option<Lens> = None;
        for (node, sensor) in self.nodes.iter_mut().zip(sensors) {
            let Some(terms) = &node.terms else { continue };
            let wanted = optic::intrinsics(sensor, self.freedom.model, terms);
            if *node.lens.intrinsics() != wanted {
                let same = last.filter(|lens| *lens.intrinsics() == wanted);
                node.lens = same.or_else(|| optic::whole_frame_lens(sensor, wanted))?;
            }
            last = Some(node.lens);
        }
        Some(())
    }

    /// From a sheet's millimetres to the world's.
    pub(super) fn sheet_to_world(&self, sheet: usize) -> Matrix3<f64> {
        let lying = self.sheets[sheet];
        let turned = Rotation2::new(lying.z).to_homogeneous();
        turned.append_scaling(self.print_scale.exp()).append_translation(&lying.xy())
    }

    /// How far a sheet is from where it is held; a turn, the short way round.
    pub(super) fn strain(&self, hold: &Hold) -> f64 {
        let off = self.sheets[hold.sheet][hold.part] - hold.value;
        if hold.part == Hold::TURN { Rotation2::new(off).angle() } else { off }
    }

    /// Brings the sheets' nodes up to date with the plane's and with their places on it.
    pub(super) fn lay_sheets(&mut self, evidence: &Evidence) -> Option<()> {
        for sheet in 0..self.sheets.len() {
            let plane = &self.nodes[evidence.plane_node()];
            let to_mm = plane.lens.intrinsics().matrix();
            let pose = plane.to_rig * to_mm.try_inverse()? * self.sheet_to_world(sheet) * to_mm;
            self.nodes[evidence.sheet_node(sheet)].set_pose(pose)?;
        }
        Some(())
    }

    pub fn transfer(&self, [from, to]: [usize; 2], pixel: RawPx) -> Option<RawPx> {
        self.nodes[to].pixel(&self.nodes[from].ray(pixel)?)
    }

    /// From where an observation is seen to where the rig puts it.
    pub fn miss(&self, nodes: [usize; 2], seen: &Observation) -> Option<Vector2<f64>> {
        self.transfer(nodes, seen.from).map(|at| Vector2::new(at.x - seen.to.x, at.y - seen.to.y))
    }

    pub fn errors_px(&self, group: &Group) -> impl Iterator<Item = f64> {
        let error = |seen| self.miss(group.nodes, seen).map_or(LOST_PX, |miss| miss.norm());
        group.observations.iter().map(error)
    }

    pub fn median_error_px(&self, group: &Group) -> f64 {
        median(self.errors_px(group))
    }

    /// Whether it is two cameras that look opposite ways.
    pub fn is_back_to_back(&self) -> bool {
        /// Further apart than any two that share more than their rims.
        const MIN_ANGLE_DEG: f64 = 150.0;
        let [a, b] = &self.nodes[..] else { return false };
        self.model == Model::Rotation
            && a.to_rig.column(2).angle(&b.to_rig.column(2)).to_degrees() > MIN_ANGLE_DEG
    }

    /// Whether the reference camera's image plane shows every camera whole, and none so
    /// stretched that it is of no use.
    pub(super) fn fits_a_plane(&self, sensors: &[Sensor]) -> bool {
        /// Past this, one corner is drawn many times as large as another.
        const MAX_DEPTH_RATIO: f64 = 3.0;
        self.nodes.iter().zip(sensors).all(|(node, sensor)| {
            let depth = |corner| {
                let ray = node.lens.unproject(corner).filter(|ray| ray.z > 0.0);
                ray.map_or(0.0, |ray| (node.to_rig * ray).z / ray.z)
            };
            let depths: Vec<_> = sensor.grid(2).map(depth).collect();
            depths.iter().all(|near| depths.iter().all(|far| near * MAX_DEPTH_RATIO > *far))
        })
    }
}
