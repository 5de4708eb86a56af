//! Follows a rig from sample to sample, and names a camera once the case against it has lasted.
//!
//! Seams show a fault whatever moves in the scene, but parallax blurs them, and an open seam has
//! two cameras. Each camera's own earlier picture is sharp, but only while the scene stands still.
//! So each kind of evidence is used where the other fails.

use super::blame;
use super::earlier_picture::{EarlierPicture, Movement};
use super::seam::{Fit, Seam, overlapping_pairs};
use crate::calibrate::overlap::matching::CameraPictures;
use crate::geometry::Calibration;

/// So many samples in a row raise an alarm, or end one.
const PERSISTENCE: u32 = 4;
/// Somebody in front of the lens gets this many.
const BLOCKED_PERSISTENCE: u32 = 20;
/// An earlier picture that has been of no use so many times is replaced.
const MAX_STRAYS: u32 = 6;
/// So many cameras are tried for one that stands still.
const MAX_WITNESSES: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Alarm {
    Moved {
        by_px: f64,
        /// The cameras that may be the ones instead.
        or_else: Vec<usize>,
    },
    /// It sees nothing of what it saw, while others do.
    LostItsView,
}

impl Alarm {
    /// A camera that was knocked stays where it is; what passes by does not.
    fn is_like(&self, other: &Self) -> bool {
        /// Two measures of one shift differ by their noise, but by no more.
        const MAX_SHIFT_RATIO: f64 = 1.25;
        match (self, other) {
            (Self::Moved { by_px: a, .. }, Self::Moved { by_px: b, .. }) => {
                a.max(*b) < MAX_SHIFT_RATIO * a.min(*b)
            }
            _ => self == other,
        }
    }
}

#[derive(Default)]
struct Watched {
    seams: Vec<usize>,
    earlier: Option<EarlierPicture>,
    /// In this sample, if it was looked at.
    movement: Option<Movement>,
    strays: u32,
    /// The latest charge against it, and for how many samples that has stood.
    charge: Option<(Alarm, u32)>,
    acquittals: u32,
    alarm: Option<Alarm>,
}

pub(crate) struct Watch {
    calibration: Calibration,
    threshold_px: f64,
    seams: Vec<Seam>,
    cameras: Vec<Watched>,
    sample: u64,
}

type Pictures<'a> = &'a [Option<&'a CameraPictures>];

impl Watch {
    pub fn new(calibration: Calibration, threshold_px: f64) -> Self {
        let seams: Vec<_> = overlapping_pairs(&calibration).into_iter().map(Seam::new).collect();
        let mut cameras: Vec<_> =
            calibration.cameras().iter().map(|_| Watched::default()).collect();
        for (index, seam) in seams.iter().enumerate() {
            seam.cameras.iter().for_each(|&camera| cameras[camera].seams.push(index));
        }
        Self { calibration, threshold_px, seams, cameras, sample: 0 }
    }

    pub fn name(&self, camera: usize) -> &str {
        self.calibration.cameras()[camera].name()
    }

    /// Each seam's cameras, and its misalignment in the latest sample.
    pub fn seams(&self) -> impl Iterator<Item = ([usize; 2], Option<f64>)> {
        self.seams.iter().map(|seam| (seam.cameras, seam.misalignment_px))
    }

    /// For each camera.
    pub fn alarms(&self) -> impl Iterator<Item = Option<&Alarm>> {
        self.cameras.iter().map(|camera| camera.alarm.as_ref())
    }

    /// Whether an alarm is on its way up or down, so that another sample should follow soon.
    pub fn is_in_doubt(&self) -> bool {
        self.cameras.iter().any(|camera| match camera.alarm {
            None => camera.charge.is_some(),
            Some(_) => camera.acquittals > 0,
        })
    }

    /// Takes in a picture of each camera that is present.
    pub fn look(&mut self, pictures: Pictures) {
        self.sample += 1;
        for seam in &mut self.seams {
            seam.measure(&self.calibration, pictures, self.threshold_px);
        }
        self.look_for_movement(pictures);
        self.excuse_the_scene();
        let charges = self.charges();
        for (camera, charge) in charges.iter().enumerate() {
            let is_in_place = self.is_in_place(camera, &charges);
            self.cameras[camera].judge(charge.clone(), is_in_place);
            if let Some(picture) = pictures[camera].filter(|_| self.needs_a_keepsake(camera)) {
                let watched = &mut self.cameras[camera];
                (watched.earlier, watched.strays) =
                    (Some(EarlierPicture::new(picture, self.sample)), 0);
                watched.charge = None;
            }
        }
        log::trace!(
            "seams {:.2?}, against earlier pictures {:.2?}",
            Vec::from_iter(self.seams.iter().map(|seam| (seam.fit, seam.misalignment_px))),
            Vec::from_iter(self.cameras.iter().map(|camera| camera.movement))
        );
    }

    fn seams_of(&self, camera: usize) -> impl Iterator<Item = &Seam> {
        self.cameras[camera].seams.iter().map(|&seam| &self.seams[seam])
    }

    fn is_vouched_for(&self, camera: usize) -> bool {
        let has = |fit| self.seams_of(camera).any(|seam| seam.fit == fit);
        has(Fit::Tight) && !has(Fit::Open)
    }

    fn is_still(&self, camera: usize) -> bool {
        self.cameras[camera].movement == Some(Movement::Still)
    }

    /// Whether another camera has stood still ever since this one last did.
    fn has_witness(&self, camera: usize) -> bool {
        let Some(own) = &self.cameras[camera].earlier else { return false };
        (0..self.cameras.len()).filter(|&other| other != camera && self.is_still(other)).any(
            |other| {
                self.cameras[other].earlier.as_ref().is_some_and(|it| it.taken <= own.confirmed)
            },
        )
    }

    /// Only as many as are needed; and one camera's in turn, to keep its earlier picture of use.
    fn look_for_movement(&mut self, pictures: Pictures) {
        let count = self.cameras.len();
        let (doubted, vouched): (Vec<_>, Vec<_>) =
            (0..count).partition(|&camera| !self.is_vouched_for(camera));
        self.cameras.iter_mut().for_each(|camera| camera.movement = None);
        for &camera in doubted.iter().chain([&(self.sample as usize % count)]) {
            self.compare_with_earlier(camera, pictures);
        }
        for &camera in &doubted {
            if !matches!(
                self.cameras[camera].movement,
                Some(Movement::Shifted(_) | Movement::Changed)
            ) {
                continue;
            }
            for &other in vouched.iter().take(MAX_WITNESSES) {
                if !self.has_witness(camera) {
                    self.compare_with_earlier(other, pictures);
                }
            }
            let watched = &self.cameras[camera];
            if watched.movement == Some(Movement::Changed)
                && self.has_witness(camera)
                && let Some((earlier, picture)) = watched.earlier.as_ref().zip(pictures[camera])
                && let Some(movement) = earlier.compare_far(picture, self.threshold_px)
            {
                self.cameras[camera].movement = Some(movement);
            }
        }
    }

    fn compare_with_earlier(&mut self, camera: usize, pictures: Pictures) {
        let watched = &mut self.cameras[camera];
        if let (None, Some(earlier), Some(picture)) =
            (watched.movement, &mut watched.earlier, pictures[camera])
        {
            let movement = earlier.compare(picture, self.threshold_px);
            watched.movement = Some(movement);
            match movement {
                Movement::Still => (earlier.confirmed, watched.strays) = (self.sample, 0),
                Movement::Unsure => {}
                _ => watched.strays = watched.strays.saturating_add(1),
            }
        }
    }

    /// A seam that opens between two cameras that stand still has had something put in it.
    fn excuse_the_scene(&mut self) {
        for index in 0..self.seams.len() {
            let Seam { cameras: [a, b], fit, was_ever_sound, .. } = self.seams[index];
            if fit == Fit::Open && was_ever_sound && self.is_still(a) && self.is_still(b) {
                (self.seams[index].fit, self.seams[index].known_fit) = (Fit::Unknown, Fit::Unknown);
            }
        }
    }

    fn charges(&self) -> Vec<Option<Alarm>> {
        let by_its_picture = |camera: usize| {
            let has_closed_seam = self.seams_of(camera).any(Seam::is_closed);
            match self.cameras[camera].movement? {
                _ if self.is_vouched_for(camera) => None,
                Movement::Shifted(by_px) => Some(Alarm::Moved { by_px, or_else: Vec::new() }),
                Movement::Changed if !has_closed_seam => {
                    let lost = |seam: &Seam| seam.was_ever_tight && seam.misalignment_px.is_none();
                    self.seams_of(camera).any(lost).then_some(Alarm::LostItsView)
                }
                _ => None,
            }
            .filter(|_| self.has_witness(camera))
        };
        let mut charges: Vec<_> = (0..self.cameras.len()).map(by_its_picture).collect();

        let is_explained = |seam: &Seam| seam.cameras.iter().any(|&it| charges[it].is_some());
        let open = self.seams.iter().filter(|seam| seam.fit == Fit::Open && !is_explained(seam));
        let open: Vec<_> = open.map(|seam| seam.cameras).collect();
        if open.is_empty() {
            return charges;
        }
        let closed = self.seams.iter().filter(|seam| seam.is_closed()).map(|seam| seam.cameras);
        for culprit in blame(self.cameras.len(), &closed.collect::<Vec<_>>(), &open) {
            let seams = culprit.cameras.iter().flat_map(|&camera| self.seams_of(camera));
            let by_px = seams.filter_map(|seam| seam.misalignment_px).fold(0.0, f64::max);
            // Standing still is an alibi only against a seam that opened while we watched.
            let has_alibi = |&camera: &usize| {
                let mut open =
                    self.seams_of(camera).filter(|seam| seam.fit == Fit::Open).peekable();
                self.is_still(camera) && open.peek().is_some() && open.all(|it| it.was_ever_sound)
            };
            let sides = [&culprit.cameras, &culprit.or_else]
                .map(|side| if side.iter().any(has_alibi) { Vec::new() } else { side.clone() });
            for (side, other) in [(0, 1), (1, 0)] {
                for &camera in &sides[side] {
                    charges[camera] = Some(Alarm::Moved { by_px, or_else: sides[other].clone() });
                }
            }
        }
        charges
    }

    fn is_in_place(&self, camera: usize, charges: &[Option<Alarm>]) -> bool {
        let mut open = self.seams_of(camera).filter(|seam| seam.known_fit == Fit::Open);
        open.all(|seam| charges[seam.other(camera)].is_some())
            && (self.is_still(camera) || self.seams_of(camera).any(|seam| seam.fit == Fit::Tight))
    }

    /// Light and furniture change. But a new picture hides a movement, so where a seam can vouch
    /// for the camera, that is waited for.
    fn needs_a_keepsake(&self, camera: usize) -> bool {
        let watched = &self.cameras[camera];
        if watched.earlier.is_none() {
            return true;
        }
        let is_stale = match self.seams_of(camera).any(|seam| seam.was_ever_tight) {
            true => watched.strays > 0 && watched.movement.is_some() && self.is_vouched_for(camera),
            false => {
                watched.strays >= MAX_STRAYS && self.seams_of(camera).all(|it| it.fit != Fit::Open)
            }
        };
        is_stale && watched.alarm.is_none()
    }
}

impl Watched {
    /// A sample that shows neither guilt nor innocence changes nothing.
    fn judge(&mut self, charge: Option<Alarm>, is_in_place: bool) {
        if let Some(charge) = charge {
            let before = self.charge.take().filter(|(before, _)| before.is_like(&charge));
            let count = before.map_or(1, |(_, count)| count.saturating_add(1));
            let needed =
                if charge == Alarm::LostItsView { BLOCKED_PERSISTENCE } else { PERSISTENCE };
            if count >= needed {
                self.alarm = Some(charge.clone());
            }
            (self.charge, self.acquittals) = (Some((charge, count)), 0);
        } else if is_in_place {
            (self.charge, self.acquittals) = (None, self.acquittals.saturating_add(1));
            self.alarm.take_if(|_| self.acquittals >= PERSISTENCE);
        }
    }
}
