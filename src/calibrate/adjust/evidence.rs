//! What is known about a rig.

use nalgebra::{Matrix2, Vector2};

use super::clusters::Clusters;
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
    /// Found in the pictures, but off the sheets' plane or less sure than they: measured, not fitted.
    Checked,
    /// Given, with a label for each: none may be ignored.
    Given(Vec<String>),
    /// The corners of a sheet, from its own millimetres to a camera's pixels.
    Printed,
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
        !matches!(self.trust, Trust::Given(_) | Trust::Printed)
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

/// A sheet or a loose marker, for as long as it lies in one place.
#[derive(Clone, Debug)]
pub(crate) struct Sheet {
    /// "sheet" or "marker".
    pub noun: &'static str,
    pub number: usize,
    /// The first moment at which it lies there.
    pub moment: usize,
    pub given: Option<SheetPlace>,
}

/// Where a sheet was said to lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SheetPlace {
    /// Of its pattern's top-left corner.
    pub corner: WorldMm,
    /// Of its top edge, from the world's x towards its y.
    pub turn_rad: Option<f64>,
}

impl std::fmt::Display for Sheet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.noun, self.number)?;
        if self.moment > 0 { write!(f, " at moment {}", self.moment + 1) } else { Ok(()) }
    }
}

/// One of a sheet's x, y and turn, drawn towards a value.
#[derive(Clone, Copy)]
pub(super) struct Hold {
    pub sheet: usize,
    pub part: usize,
    pub value: f64,
    pub sigma: f64,
}

impl Hold {
    pub const TURN: usize = 2;
}

#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    pub sensors: Vec<Sensor>,
    /// How each camera lies, to start from: no model mirrors a camera by itself.
    pub orientations: Vec<Orientation>,
    pub plane: Option<WorldPlane>,
    /// Only with a plane.
    pub sheets: Vec<Sheet>,
    pub groups: Vec<Group>,
    /// Parallax keeps the seams from closing everywhere, so they should close on one layer of the
    /// scene, the one with most to see, and not between layers.
    pub has_depth: bool,
}

impl Evidence {
    pub fn new(sensors: Vec<Sensor>) -> Self {
        let orientations = vec![Orientation::UPRIGHT; sensors.len()];
        let (sheets, groups) = (Vec::new(), Vec::new());
        Self { sensors, orientations, plane: None, sheets, groups, has_depth: false }
    }

    pub fn plane_node(&self) -> usize {
        self.sensors.len()
    }

    pub fn sheet_node(&self, sheet: usize) -> usize {
        self.plane_node() + 1 + sheet
    }

    /// The sheet that a node is, if any.
    pub fn sheet_of(&self, node: usize) -> Option<usize> {
        node.checked_sub(self.sheet_node(0))
    }

    /// Each camera's sight of each sheet, with that sheet.
    pub fn printed(&self) -> impl Iterator<Item = (usize, &Group)> {
        self.groups.iter().filter_map(|group| Some((self.sheet_of(group.nodes[0])?, group)))
    }

    pub fn placed_sheets(&self) -> impl Iterator<Item = (usize, SheetPlace)> {
        self.sheets.iter().enumerate().filter_map(|(at, sheet)| Some((at, sheet.given?)))
    }

    /// What ties the sheets to the world's origin and axes. One sheet alone only defines those.
    pub(super) fn holds(&self) -> Vec<Hold> {
        /// Of x and y in millimetres and of the turn in radians: far below any error.
        const EXACT: [f64; 3] = [1e-3, 1e-3, 1e-6];
        /// A sheet is laid against a mark or an edge about this well.
        const LAID_MM: f64 = 0.3;
        const LAID_RAD: f64 = 0.002;
        /// Of its length: a good tape is true to about this.
        const TAPE_SHARE: f64 = 0.0003;
        let mut places: Vec<_> = self.placed_sheets().collect();
        if places.is_empty() && !self.sheets.is_empty() {
            places.push((0, SheetPlace { corner: WorldMm::new(0.0, 0.0), turn_rad: None }));
        }
        let reach_mm = places.iter().map(|it| it.1.corner.distance(places[0].1.corner));
        let sigma_mm = LAID_MM.hypot(TAPE_SHARE * reach_mm.fold(0.0, f64::max));
        let is_alone = places.len() == 1;
        let sigmas = if is_alone { EXACT } else { [sigma_mm, sigma_mm, LAID_RAD] };
        let holds = places.into_iter().flat_map(|(sheet, SheetPlace { corner, turn_rad })| {
            let values = [Some(corner.x), Some(corner.y), turn_rad.or(is_alone.then_some(0.0))];
            (0..3).filter_map(move |part| {
                Some(Hold { sheet, part, value: values[part]?, sigma: sigmas[part] })
            })
        });
        holds.collect()
    }

    /// Whether given places show how large the sheets were printed: the pictures join two of them.
    pub fn measures_the_print(&self) -> bool {
        let nodes: Vec<_> = self.placed_sheets().map(|it| self.sheet_node(it.0)).collect();
        let links = self.groups.iter().map(|group| group.nodes);
        nodes.len() > 1 && {
            let joined = Clusters::new(self.sheet_node(self.sheets.len()), links);
            nodes.iter().any(|&a| nodes.iter().any(|&b| a < b && !joined.are_apart([a, b])))
        }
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
            sheets: self.sheets.clone(),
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

    /// Brings in the world's plane, for sheets to lie on.
    pub fn add_sheets(&mut self, sheets: Vec<Sheet>) -> crate::Result<()> {
        /// From so far, a bed or the ground around a vehicle fills a view of ordinary width.
        const PLANE_DISTANCE_MM: f64 = 2000.0;
        self.sheets = sheets;
        let place = self.placed_sheets().next().map(|(_, place)| place.corner);
        let center = place.map_or([0.0; 2], |at| [at.x, at.y]);
        let lens = Lens::new(Intrinsics::ideal(LensModel::Pinhole, PLANE_DISTANCE_MM, center))?;
        self.plane = Some(WorldPlane { model: Model::Homography, lens });
        Ok(())
    }

    pub fn remove_sheet(&mut self, sheet: usize) {
        let node = self.sheet_node(sheet);
        self.groups.retain(|group| group.nodes[0] != node);
        self.groups.iter_mut().for_each(|it| it.nodes[0] -= usize::from(it.nodes[0] > node));
        self.sheets.remove(sheet);
    }

    /// For each camera, how many overlaps away from `start` it is; `None` if none lead there.
    pub fn hops_from(&self, start: usize) -> Vec<Option<usize>> {
        let mut neighbours = vec![Vec::new(); self.sensors.len()];
        for &Group { nodes: [a, b], .. } in &self.groups {
            if a < self.plane_node() {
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
