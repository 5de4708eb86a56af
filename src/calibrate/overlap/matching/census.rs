//! How far two cameras disagree all over their overlap, whatever the fit has made of it.

use nalgebra::Vector2;

use super::dense::{Cell, Lattice, Search};
use super::{CameraPictures, Guide, Match};
use crate::calibrate::statistics::{median, quantile};
use crate::geometry::RawPx;

/// What became of the places of an overlap that have detail.
pub(crate) struct Census {
    pub matches: Vec<Match>,
    /// Those that are not found in the second camera at all, as the first one's pixels.
    pub unmatched: Vec<RawPx>,
    /// From one place to the next, in the first camera.
    pub spacing_px: f64,
}

impl Census {
    /// Looks for each of about `places` within ever wider `radii_px` of where `transfer` puts it.
    pub fn take(
        cameras: [&CameraPictures; 2],
        transfer: Guide,
        places: usize,
        radii_px: [f64; 3],
    ) -> Self {
        /// A place with less detail than this share of those that match is not worth a wider search.
        const FAINT_SHARE: f64 = 0.1;
        let searches = radii_px.map(|radius_px| Search { cameras, transfer, radius_px });
        let mut lattice = searches[0].cut(places);
        let (mut found, mut details, mut left) = (Vec::new(), Vec::new(), Vec::<Cell>::new());
        for search in &searches {
            let (matched, rest): (Vec<_>, Vec<_>) =
                search.run_on(&lattice).into_iter().partition(|cell| cell.found.is_some());
            details.extend(matched.iter().map(|cell| f64::from(cell.detail)));
            found.extend(matched.iter().filter_map(|cell| cell.found));
            let faint = quantile(details.iter().copied(), FAINT_SHARE);
            left = rest.into_iter().filter(|cell| f64::from(cell.detail) > faint).collect();
            lattice = Lattice { centres: left.iter().map(|cell| cell.centre).collect(), ..lattice };
        }
        // A place says nothing by failing to match if it has less detail than most that do, or if
        // the overlap's edge cuts it.
        let (usual_detail, half) = (median(details), lattice.half);
        let is_whole = |cell: &&Cell| {
            let corners = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]];
            corners.into_iter().all(|it| {
                searches[0].overlaps(cell.centre + half.component_mul(&Vector2::from(it)))
            })
        };
        let unmatched =
            left.iter().filter(|cell| f64::from(cell.detail) > usual_detail).filter(is_whole);
        Self {
            matches: searches[2].supported(found.into_iter()),
            unmatched: unmatched.map(|cell| RawPx::new(cell.centre.x, cell.centre.y)).collect(),
            spacing_px: 2.0 * lattice.half.mean(),
        }
    }
}
