//! The guided search by itself, for when a calibration exists and no features are needed.

use nalgebra::Vector2;

use super::dense::{Lattice, Search};
use super::verify::BARE_DETAIL;
use super::{CameraPictures, Guide, Match};

/// Fewer matches than this could be chance, or one passer-by.
const MIN_MATCHES: usize = 6;
/// The share of the cells with detail that match, when two pictures truly show one scene.
const MIN_AGREEMENT: f64 = 0.3;
/// Half the side of a landmark's cell.
const LANDMARK_PX: f64 = 4.0;

/// The cells that an overlap is cut into. Finding them takes as long as searching a few dozen.
#[derive(Clone)]
pub(crate) struct Cells(Lattice);

/// What a search of an overlap found.
#[derive(Default)]
pub(crate) struct Sighting {
    pub matches: Vec<Match>,
    cells: usize,
    detailed_cells: usize,
}

impl Cells {
    /// About `count` of them, or fewer in a small overlap.
    pub fn new(cameras: [&CameraPictures; 2], transfer: Guide, count: usize) -> Self {
        Self(Search { cameras, transfer, radius_px: 0.0 }.cut(count))
    }

    /// Small cells about the most certain matches, which are many times as quick to search.
    pub fn landmarks(sighting: &Sighting, count: usize) -> Self {
        let mut best = sighting.matches.clone();
        best.sort_by(|a, b| a.sigma_px.total_cmp(&b.sigma_px));
        let centres = best.iter().take(count).map(|it| Vector2::new(it.a.x, it.a.y)).collect();
        Self(Lattice { centres, half: Vector2::repeat(LANDMARK_PX) })
    }

    /// Looks within `radius_px` of where `transfer` takes the first camera's pixels.
    pub fn search(
        &self,
        cameras: [&CameraPictures; 2],
        transfer: Guide,
        radius_px: f64,
    ) -> Sighting {
        let search = Search { cameras, transfer, radius_px };
        let cells = search.run_on(&self.0);
        let bare = BARE_DETAIL * cameras[0].moments[0].noise();
        let detailed = cells.iter().filter(|cell| cell.found.is_some() || cell.detail > bare);
        Sighting {
            cells: cells.len(),
            detailed_cells: detailed.count(),
            matches: search.supported(cells.into_iter().filter_map(|cell| cell.found)),
        }
    }
}

impl Sighting {
    pub fn has_matches(&self) -> bool {
        self.matches.len() >= MIN_MATCHES
    }

    /// Whether most cells matched, as landmarks do while little has changed.
    pub fn is_nearly_whole(&self) -> bool {
        /// Leaves room for somebody who hides a few cells.
        const MIN_MATCHED_THIRDS: usize = 2;
        self.has_matches() && 3 * self.matches.len() >= MIN_MATCHED_THIRDS * self.cells
    }

    /// Whether the matches speak for the overlap as a whole.
    pub fn is_convincing(&self) -> bool {
        self.has_matches()
            && self.matches.len() as f64 >= MIN_AGREEMENT * self.detailed_cells as f64
    }

    /// Whether there is enough to see that a lack of matches means something.
    pub fn has_detail(&self) -> bool {
        /// With fewer, even a true overlap might give too few matches.
        const MIN_DETAILED_CELLS: usize = 2 * MIN_MATCHES;
        self.detailed_cells >= (self.cells / 2).max(MIN_DETAILED_CELLS)
    }

    /// This one if it convinces; else whichever has more matches, this or the `wider` search.
    pub fn or_else(self, wider: impl FnOnce() -> Self) -> Self {
        if self.is_convincing() || self.detailed_cells < MIN_MATCHES {
            return self;
        }
        let wider = wider();
        if wider.matches.len() > self.matches.len() { wider } else { self }
    }
}
