//! Tiles that only touch, placed by how well their edges continue, after Paikin and Tal: the
//! surest piece goes next, and mutual best neighbours before all others.

mod seams;

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::upright::{Pixels, Upright};
use crate::calibrate::adjust::clusters::Clusters;
use crate::calibrate::picture::orientation::Orientation;
use seams::{Piece, STEPS, Seam, Seams};

/// The work grows with the cube of the count.
pub(crate) const MAX_TILES: usize = 150;
/// A layout grows from each of so many of the surest tiles, in case one misleads.
const STARTS: usize = 3;
/// Across a seam with more misfit than this, the picture does not go on.
const MAX_MISFIT: f32 = 1.0;
/// Unrelated edges seldom have less misfit than this, and the less so the further they lead.
const GOOD_MISFIT: f32 = 0.4;
/// A seam convinces by itself if its edges are each other's best by this lead.
const MIN_LEAD: f32 = 0.2;

type Cell = [isize; 2];

pub(crate) struct Placed {
    /// Its column and row.
    pub cell: Pixels,
    pub orientation: Orientation,
    /// Whether convincing seams join it to most of the others.
    pub is_sure: bool,
    /// Whether the picture goes on across at least half of its seams.
    pub fits: bool,
}

/// The place of each tile. They are all of one size, though some may be turned.
pub(crate) fn place(views: &[Upright]) -> Vec<Placed> {
    let (seams, count) = (Seams::new(views), views.len());
    let pieces = || (0..count).flat_map(|tile| Orientation::all().map(move |it| (tile, it)));
    let assurance = |tile: usize| -> f32 {
        let best = |step| {
            let all = pieces().map(|next| seams.between((tile, Orientation::UPRIGHT), step, next));
            all.filter(|seam| seam.is_mutual).map(|seam| seam.lead).fold(0.0, f32::max)
        };
        (0..STEPS.len()).map(best).sum()
    };
    let mut starts: Vec<_> = (0..count).map(|tile| (assurance(tile), tile)).collect();
    starts.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Most rigs fill a rectangle, which keeps a doubtful tile from the wrong side of the border.
    let rectangles = (1..=count).filter(|it| count.is_multiple_of(*it)).map(|it| [it, count / it]);
    let frames = rectangles.chain([[count; 2]]);
    let tries: Vec<_> =
        frames.flat_map(|frame| starts.iter().take(STARTS).map(move |it| (frame, it.1))).collect();
    let layouts = tries.into_par_iter().map(|(frame, start)| grow(&seams, views, frame, start));
    let merit =
        |arrangement: &Arrangement| arrangement.seams(&seams).map(|it| it.1.lead).sum::<f32>();
    let layouts: Vec<_> = layouts.map(|arrangement| (merit(&arrangement), arrangement)).collect();
    let best = layouts.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or_else(Vec::new, |(_, arrangement)| arrangement.judged(&seams))
}

struct Arrangement(BTreeMap<Cell, Piece>);

fn beside([x, y]: Cell, step: usize) -> Cell {
    [x + STEPS[step][0], y + STEPS[step][1]]
}

/// Within `frame` columns and rows.
fn grow(seams: &Seams, views: &[Upright], frame: [usize; 2], start: usize) -> Arrangement {
    let mut placed = BTreeMap::from([([0, 0], (start, Orientation::UPRIGHT))]);
    let pieces = (0..views.len()).flat_map(|tile| Orientation::all().map(move |it| (tile, it)));
    let is_alike =
        |&(tile, it): &Piece| tile != start && views[tile].lying(it).size() == views[start].size();
    let mut left: Vec<_> = pieces.filter(is_alike).collect();
    let (mut low, mut high) = (Pixels::zeros(), Pixels::zeros());
    loop {
        let is_open = |cell: &Cell| {
            let span = high.sup(&(*cell).into()) - low.inf(&(*cell).into());
            !placed.contains_key(cell) && span.x < frame[0] as isize && span.y < frame[1] as isize
        };
        let around =
            placed.keys().flat_map(|&cell| (0..STEPS.len()).map(move |it| beside(cell, it)));
        let open: BTreeSet<_> = around.filter(is_open).collect();
        let offers = open.into_iter().flat_map(|cell| {
            let neighbours: Vec<_> = (0..STEPS.len())
                .filter_map(|it| Some((it, *placed.get(&beside(cell, it))?)))
                .collect();
            left.iter().map(move |&piece| {
                let all = neighbours.iter().map(|&(step, next)| seams.between(piece, step, next));
                let (lead, mutual) =
                    all.fold((0.0, true), |sum, it| (sum.0 + it.lead, sum.1 && it.is_mutual));
                (lead + if mutual { MIN_LEAD } else { 0.0 }, cell, piece)
            })
        });
        let Some((_, cell, piece)) = offers.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return Arrangement(placed);
        };
        placed.insert(cell, piece);
        left.retain(|other| other.0 != piece.0);
        (low, high) = (low.inf(&cell.into()), high.sup(&cell.into()));
    }
}

impl Arrangement {
    /// Each once, with its two tiles.
    fn seams<'a>(&'a self, seams: &'a Seams) -> impl Iterator<Item = ([usize; 2], Seam)> + 'a {
        self.0.iter().flat_map(move |(&cell, &piece)| {
            (0..2).filter_map(move |step| {
                let next = *self.0.get(&beside(cell, step))?;
                Some(([piece.0, next.0], seams.between(piece, step, next)))
            })
        })
    }

    fn judged(&self, seams: &Seams) -> Vec<Placed> {
        /// Seams that bear each other out need only part of the lead of a lone one.
        const HELD_LEAD_DIVISOR: f32 = 4.0;
        let all: Vec<_> = self.seams(seams).collect();
        all.iter().for_each(|(tiles, it)| {
            log::debug!("tiles {tiles:?}: misfit {:.2}, lead {:.2}", it.misfit, it.lead);
        });
        let of = |tile: usize| all.iter().filter(move |it| it.0.contains(&tile)).map(|it| it.1);
        let is_good = |seam: &Seam| {
            seam.is_mutual && seam.misfit < GOOD_MISFIT + (MAX_MISFIT - GOOD_MISFIT) * seam.lead
        };
        // Chance seldom gives one tile two best neighbours that also fit each other's places.
        let is_held = |tile: usize| {
            of(tile).filter(|it| is_good(it) && it.lead > MIN_LEAD / HELD_LEAD_DIVISOR).count() > 1
        };
        let convincing = all.iter().filter(|(tiles, seam)| {
            is_good(seam) && (seam.lead > MIN_LEAD || tiles.iter().all(|&tile| is_held(tile)))
        });
        let clusters = Clusters::new(self.0.len(), convincing.map(|it| it.0));
        let mut tiles: Vec<_> = self.0.iter().collect();
        tiles.sort_by_key(|(_, piece)| piece.0);
        let placed = tiles.into_iter().map(|(&cell, &(tile, orientation))| Placed {
            cell: cell.into(),
            orientation,
            is_sure: clusters.of(tile) == clusters.largest(),
            fits: 2 * of(tile).filter(|seam| seam.misfit < MAX_MISFIT).count() >= of(tile).count(),
        });
        placed.collect()
    }
}
