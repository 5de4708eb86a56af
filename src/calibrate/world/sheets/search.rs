//! Every sheet in every picture, and the places in which each has lain.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::calibrate::board::SheetKind;
use crate::calibrate::board::marker::{LooseMarkers, Marker, Outline, find_outlines};
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::picture::Picture;
use crate::calibrate::statistics::median;
use crate::geometry::RawPx;

/// Corners that are within this of each other are one place; noise parts them by less.
const SAME_PLACE_PX: f64 = 0.5;
/// Fewer do not show how the plane lies.
const MIN_CORNERS: usize = 4;

/// Each pixel, with its place on the sheet in millimetres.
pub(super) type Corners = Vec<(RawPx, [f64; 2])>;

pub(super) enum Wanted<'a> {
    Sheets(Vec<SheetKind>),
    Markers(&'a LooseMarkers),
}

/// A sheet that lies in one place, and each camera's sights of it there.
pub(super) struct Stay {
    pub number: usize,
    pub first_moment: usize,
    pub sights: BTreeMap<usize, Vec<Corners>>,
}

#[derive(Default)]
pub(super) struct Found {
    /// By number, then by time.
    pub stays: Vec<Stay>,
    /// Each number that a camera sees in two places at once, with that camera. These have no stays.
    pub twins: BTreeMap<usize, usize>,
}

/// What may be markers, in each camera's first picture.
pub(in crate::calibrate) fn first_outlines(pictures: &[CameraPictures]) -> Vec<Vec<Outline>> {
    pictures.par_iter().map(|camera| find_outlines(&camera.moments[0])).collect()
}

/// The kinds of sheet that a quick look at a few moments suggests.
pub(super) fn likely_kinds(pictures: &[CameraPictures], first: &[Vec<Outline>]) -> Vec<SheetKind> {
    /// A clip may begin and end before a sheet is laid down, or with a hand on it.
    const LOOKS: usize = 4;
    let looks = pictures.par_iter().zip(first).flat_map_iter(|(camera, first)| {
        let moments = camera.moments.iter().step_by(camera.moments.len().div_ceil(LOOKS));
        moments.enumerate().flat_map(|(look, picture)| {
            let outlines = if look == 0 { first.clone() } else { find_outlines(picture) };
            SheetKind::ALL.into_iter().filter(move |kind| kind.may_be_in(picture, &outlines))
        })
    });
    let seen: Vec<_> = looks.collect();
    SheetKind::ALL.into_iter().filter(|kind| seen.contains(kind)).collect()
}

impl Wanted<'_> {
    fn find(&self, picture: &Picture) -> Vec<Marker> {
        match self {
            Self::Sheets(kinds) => kinds.iter().flat_map(|kind| kind.find(picture)).collect(),
            Self::Markers(markers) => markers.find(picture, &find_outlines(picture)),
        }
    }

    pub fn search(&self, pictures: &[CameraPictures]) -> Found {
        let all = pictures
            .iter()
            .enumerate()
            .flat_map(|(camera, it)| (0..it.moments.len()).map(move |moment| (camera, moment)));
        let look = |(camera, moment): (usize, usize)| {
            (camera, moment, self.find(&pictures[camera].moments[moment]))
        };
        let looks: Vec<_> = all.collect::<Vec<_>>().into_par_iter().map(look).collect();
        let mut found = Found::default();
        let mut seen = BTreeMap::<(usize, usize), BTreeMap<usize, Corners>>::new();
        for (camera, moment, markers) in looks {
            for Marker { id, mut corners } in markers {
                corners.retain(|corner| pictures[camera].sees(corner.0, 0.0));
                if corners.len() < MIN_CORNERS {
                    continue;
                }
                let known = seen.entry((id, moment)).or_default().entry(camera).or_default();
                if moved_px(known, &corners).is_some_and(|moved| moved > SAME_PLACE_PX) {
                    found.twins.insert(id, camera);
                }
                if corners.len() > known.len() {
                    *known = corners;
                }
            }
        }
        for ((number, moment), sights) in seen {
            if !found.twins.contains_key(&number) {
                found.note(number, moment, sights);
            }
        }
        found
    }
}

impl Found {
    fn note(&mut self, number: usize, moment: usize, sights: BTreeMap<usize, Corners>) {
        let is_there = |stay: &Stay| {
            let moves = sights.iter().filter_map(|(camera, corners)| {
                Some(moved_px(stay.sights.get(camera)?.first()?, corners).unwrap_or(f64::MAX))
            });
            stay.number == number && moves.reduce(f64::max).is_some_and(|most| most < SAME_PLACE_PX)
        };
        let at = self.stays.iter().rposition(is_there).unwrap_or_else(|| {
            self.stays.push(Stay { number, first_moment: moment, sights: BTreeMap::new() });
            self.stays.len() - 1
        });
        for (camera, corners) in sights {
            self.stays[at].sights.entry(camera).or_default().push(corners);
        }
    }
}

/// How far apart two sights have the same corners; `None` if they have none in common.
pub(in crate::calibrate::world) fn moved_px(before: &Corners, after: &Corners) -> Option<f64> {
    let moves = before.iter().filter_map(|(pixel, place)| {
        Some(after.iter().find(|corner| corner.1 == *place)?.0.distance(*pixel))
    });
    Some(moves.collect::<Vec<_>>()).filter(|moves| !moves.is_empty()).map(median)
}

/// Each corner at its mean over the sights that have it.
pub(super) fn averaged(sights: &[Corners]) -> Corners {
    let mut by_place = BTreeMap::<_, Vec<RawPx>>::new();
    for (pixel, place) in sights.iter().flatten() {
        by_place.entry(place.map(f64::to_bits)).or_default().push(*pixel);
    }
    let mean = |(place, pixels): ([u64; 2], Vec<RawPx>)| {
        let mean = |of: fn(&RawPx) -> f64| pixels.iter().map(of).sum::<f64>() / pixels.len() as f64;
        (RawPx::new(mean(|it| it.x), mean(|it| it.y)), place.map(f64::from_bits))
    };
    by_place.into_iter().map(mean).collect()
}
