//! What is known about a rig.

use nalgebra::{Matrix2, Vector2};

use super::{Model, Sensor};
use crate::calibrate::picture::orientation::Orientation;
use crate::geometry::{Intrinsics, Lens, LensModel, RawPx, WorldMm};

/// One place, as two nodes see it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub from: RawPx,
    pub to: RawPx,
    pub sigma_px: f64,
    /// How much a miss here would show, against others of its group; about one on average.
    pub salience: f64,
}

impl Observation {
    pub fn new(from: RawPx, to: RawPx, sigma_px: f64) -> Self {
        Self { from, to, sigma_px, salience: 1.0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Trust {
    /// Found in the pictures: some may be false, and their sigmas only compare them.
    Matched,
    /// Found likewise, by a method whose matches a second search would not improve.
    Precise,
    /// Made up to hold a camera where a prior or its edges put it.
    Assumed,
    /// Given, with a label for each: none may be ignored.
    Given(Vec<String>),
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    /// The second is always a camera.
    pub nodes: [usize; 2],
    pub observations: Vec<Observation>,
    pub trust: Trust,
}

impl Group {
    pub fn is_matched(&self) -> bool {
        !matches!(self.trust, Trust::Given(_))
    }

    /// Orders matches along their overlap, so that a run of them is a region.
    pub fn sort_along_overlap(&mut self) {
        let place = |seen: &Observation| Vector2::new(seen.to.x, seen.to.y);
        let places = || self.observations.iter().map(place);
        let mean = places().sum::<Vector2<f64>>() / self.observations.len() as f64;
        let spread: Matrix2<f64> = places().map(|at| (at - mean) * (at - mean).transpose()).sum();
        let (sin, cos) = (0.5 * (2.0 * spread.m12).atan2(spread.m11 - spread.m22)).sin_cos();
        let along = |seen: &Observation| seen.to.x * cos + seen.to.y * sin;
        self.observations.sort_by(|a, b| along(a).total_cmp(&along(b)));
    }

    /// At most `count` of the observations, evenly picked.
    pub fn sample(&self, count: usize) -> impl Iterator<Item = &Observation> {
        let (all, count) = (self.observations.len(), count.min(self.observations.len()));
        (0..count).map(move |pick| &self.observations[pick * all / count])
    }
}

/// A pixel whose place in the world is known.
#[derive(Clone, Debug)]
pub(crate) struct Mark {
    pub camera: usize,
    pub pixel: RawPx,
    pub world: WorldMm,
    pub label: String,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct WorldPlane {
    /// How the plane may lie before the rig.
    pub model: Model,
    /// Brings millimetres to the size of rays.
    pub lens: Lens,
}

#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    pub sensors: Vec<Sensor>,
    /// How each camera lies, to start from: no model mirrors a camera by itself.
    pub orientations: Vec<Orientation>,
    pub plane: Option<WorldPlane>,
    pub groups: Vec<Group>,
    /// Parallax keeps the seams from closing everywhere, so they should close on one layer of the
    /// scene, the one with most to see, and not between layers.
    pub has_depth: bool,
}

impl Evidence {
    pub fn new(sensors: Vec<Sensor>) -> Self {
        let orientations = vec![Orientation::UPRIGHT; sensors.len()];
        Self { sensors, orientations, plane: None, groups: Vec::new(), has_depth: false }
    }

    pub fn plane_node(&self) -> usize {
        self.sensors.len()
    }

    pub fn matched(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| group.is_matched())
    }

    /// The overlaps that the pictures show.
    pub fn measured(&self) -> impl Iterator<Item = &Group> {
        self.matched().filter(|group| group.trust != Trust::Assumed)
    }

    pub fn given(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| !group.is_matched())
    }

    pub fn with_groups(&self, groups: impl IntoIterator<Item = Group>) -> Self {
        let groups = groups.into_iter().collect();
        Self {
            sensors: self.sensors.clone(),
            orientations: self.orientations.clone(),
            groups,
            ..*self
        }
    }

    pub fn add_given(&mut self, nodes: [usize; 2], observation: Observation, label: String) {
        let known = self.groups.iter_mut().find(|it| it.nodes == nodes && !it.is_matched());
        if let Some(Group { observations, trust: Trust::Given(labels), .. }) = known {
            observations.push(observation);
            labels.push(label);
        } else {
            let trust = Trust::Given(vec![label]);
            self.groups.push(Group { nodes, observations: vec![observation], trust });
        }
    }

    /// Brings in the world's plane, with all of its marks.
    pub fn add_plane(&mut self, model: Model, marks: &[Mark], sigma_px: f64) -> crate::Result<()> {
        /// Seen from this far, the marks fill about as wide a view as an ordinary lens's.
        const PLANE_DISTANCE_RADII: f64 = 4.0;
        let mean = |of: &dyn Fn(WorldMm) -> f64| {
            marks.iter().map(|mark| of(mark.world)).sum::<f64>() / marks.len() as f64
        };
        let center = WorldMm::new(mean(&|at| at.x), mean(&|at| at.y));
        let unit = PLANE_DISTANCE_RADII * mean(&|at| at.distance(center));
        let lens = Lens::new(Intrinsics::ideal(LensModel::Pinhole, unit, [center.x, center.y]))?;
        self.plane = Some(WorldPlane { model, lens });
        for Mark { camera, pixel, world, label } in marks {
            let seen = Observation::new(RawPx::new(world.x, world.y), *pixel, sigma_px);
            self.add_given([self.plane_node(), *camera], seen, label.clone());
        }
        Ok(())
    }

    /// For each camera, how many overlaps away from `start` it is; `None` if none lead there.
    pub fn hops_from(&self, start: usize) -> Vec<Option<usize>> {
        let mut neighbours = vec![Vec::new(); self.sensors.len()];
        for &Group { nodes: [a, b], .. } in &self.groups {
            if a != self.plane_node() {
                neighbours[a].push(b);
                neighbours[b].push(a);
            }
        }
        let mut hops = vec![None; self.sensors.len()];
        let mut queue = std::collections::VecDeque::from([(start, 0)]);
        while let Some((camera, count)) = queue.pop_front() {
            if hops[camera].is_none() {
                hops[camera] = Some(count);
                queue.extend(neighbours[camera].iter().map(|&next| (next, count + 1)));
            }
        }
        hops
    }

    /// The first of the cameras that lie nearest to all others, and are not mirrored.
    pub fn middle_camera(&self) -> usize {
        let cameras = self.sensors.len();
        let reach = |&camera: &usize| {
            self.hops_from(camera).iter().map(|hops| hops.unwrap_or(cameras)).max()
        };
        (0..cameras)
            .filter(|&at| !self.orientations[at].is_mirrored())
            .min_by_key(reach)
            .unwrap_or_default()
    }
}
