//! Picks views from a moving picture: those that are sharp, still and new.

use std::time::Duration;

use super::{BoardView, diagonal_px, distance_px};
use crate::size::Size;

/// In diagonals a second. Faster, a rolling shutter shears the board.
const MAX_SPEED: f64 = 0.03;
/// In diagonals: how far some corner must move for a view to be another.
const MIN_NOVELTY: f64 = 0.025;
/// The widest edges, in squares, and the width that passes however small the squares are.
const MAX_BLUR: f64 = 0.25;
/// Half as much again as the edges of a sharp picture.
const SHARP_PX: f64 = 4.5;
/// With fewer still views than this, the best of the moving ones make up the number.
const ENOUGH_VIEWS: usize = 15;

/// What became of a picture that may show the board.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BoardSighting {
    /// It is a new view.
    Taken,
    /// The board's edges are too wide.
    Blurred,
    /// The board is not held still. Such views are used only if there are few others.
    Moving,
    /// The board was there before. The sharper of the two views is kept.
    NotNew,
    /// No board is in sight.
    NoBoard,
    /// A board with so many inner corners, across and down, is not the one that is looked for.
    OtherBoard([usize; 2]),
}

#[derive(Clone)]
pub(crate) struct Collector {
    diagonal_px: f64,
    previous: Option<(BoardView, Duration)>,
    still: Vec<BoardView>,
    moving: Vec<BoardView>,
}

impl Collector {
    pub fn new(size: Size) -> Self {
        let diagonal_px = diagonal_px(size);
        Self { diagonal_px, previous: None, still: Vec::new(), moving: Vec::new() }
    }

    /// The views taken so far.
    pub fn taken(&self) -> &[BoardView] {
        &self.still
    }

    /// Judges the view of one frame. `time` counts from any fixed moment.
    pub fn offer(&mut self, view: BoardView, time: Duration) -> BoardSighting {
        /// A view replaces another only if it is sharper by more than noise.
        const SHARPER_SHARE: f64 = 0.95;
        let is_still = self.previous.replace((view.clone(), time)).is_some_and(|(before, then)| {
            let allowed_px = MAX_SPEED * self.diagonal_px * time.saturating_sub(then).as_secs_f64();
            distance_px(&view.detection, &before.detection).is_some_and(|px| px <= allowed_px)
        });
        if view.detection.blur_px > (MAX_BLUR * view.detection.square_px).max(SHARP_PX) {
            return BoardSighting::Blurred;
        }
        let kept = if is_still { &mut self.still } else { &mut self.moving };
        let is_new = match same_place(kept, &view, self.diagonal_px) {
            Some(at) if view.detection.blur_px < SHARPER_SHARE * kept[at].detection.blur_px => {
                kept[at] = view;
                false
            }
            Some(_) => false,
            None => {
                kept.push(view);
                true
            }
        };
        match (is_still, is_new) {
            (true, true) => BoardSighting::Taken,
            (true, false) => BoardSighting::NotNew,
            (false, _) => BoardSighting::Moving,
        }
    }

    /// At most `most` views that lie far apart, and how many of them were moving.
    pub fn finish(self, most: usize) -> (Vec<BoardView>, usize) {
        let mut views = Vec::new();
        spread(&mut views, self.still, most);
        let still = views.len();
        if still < ENOUGH_VIEWS {
            let mut moving = self.moving;
            moving.retain(|view| same_place(&views, view, self.diagonal_px).is_none());
            spread(&mut views, moving, most);
        }
        let moving = views.len() - still;
        (views, moving)
    }
}

fn same_place(views: &[BoardView], view: &BoardView, diagonal_px: f64) -> Option<usize> {
    let apart_px = |other: &BoardView| distance_px(&view.detection, &other.detection);
    views.iter().position(|other| apart_px(other).is_some_and(|px| px < MIN_NOVELTY * diagonal_px))
}

/// Adds candidates, in their order, until `views` has `most`. If there are too many, it picks by
/// turns the one farthest from all that it has.
fn spread(views: &mut Vec<BoardView>, candidates: Vec<BoardView>, most: usize) {
    let mut gaps = vec![f64::MAX; candidates.len()];
    let narrow = |gaps: &mut [f64], taken: &BoardView| {
        for (gap, view) in gaps.iter_mut().zip(&candidates) {
            *gap = gap.min(distance_px(&view.detection, &taken.detection).unwrap_or(f64::MAX));
        }
    };
    views.iter().for_each(|view| narrow(&mut gaps, view));
    for _ in views.len()..most {
        let Some(farthest) = (0..gaps.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])) else {
            break;
        };
        narrow(&mut gaps, &candidates[farthest]);
        gaps[farthest] = PICKED;
    }
    views.extend(
        candidates.into_iter().zip(gaps).filter(|&(_, gap)| gap == PICKED).map(|(view, _)| view),
    );
}

/// Below every real gap.
const PICKED: f64 = -1.0;
