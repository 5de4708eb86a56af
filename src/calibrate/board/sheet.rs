//! The numbered sheets, which are scattered over a scene.
//!
//! Printed sheets outlive versions of this program: never change their numbers, ids or sizes.

use std::ops::RangeInclusive;

use calib_targets_aruco::builtins::{DICT_4X4_1000, DICT_5X5_1000};

use super::marker::{LooseMarkers, Marker, Outline, find_outlines};
use super::pattern::Markers;
use super::{Board, find_boards};
use crate::calibrate::picture::Picture;

/// Across and down: with a caption, the most that both A4 and Letter hold.
const FINE_SQUARES: [i32; 2] = [10, 7];
const FINE_SQUARE_MM: f64 = 25.0;
const FINE_MARKER_MM: f64 = 18.0;
/// Past the dictionaries of 50, 100 and 250, which other programs print from.
const FINE_FIRST_ID: usize = 300;
const FINE_IDS_EACH: usize = (FINE_SQUARES[0] * FINE_SQUARES[1] / 2) as usize;
/// Seven cells, which leave a white margin of one more on either paper.
const COARSE_MARKER_MM: f64 = 161.0;
/// Past those of the standard boards.
const COARSE_FIRST_ID: usize = 900;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SheetKind {
    /// A ChArUco board, which is measured best, and may be seen in part.
    Fine,
    /// One large marker, which is read from several times as far.
    Coarse,
}

impl SheetKind {
    pub const ALL: [Self; 2] = [Self::Fine, Self::Coarse];

    /// No two sheets have one number, whatever their kinds.
    pub fn numbers(self) -> RangeInclusive<usize> {
        match self {
            Self::Fine => 1..=20,
            Self::Coarse => 101..=140,
        }
    }

    /// The width and height of the pattern.
    pub fn size_mm(self) -> [f64; 2] {
        match self {
            Self::Fine => FINE_SQUARES.map(|count| f64::from(count) * FINE_SQUARE_MM),
            Self::Coarse => [COARSE_MARKER_MM; 2],
        }
    }

    /// By how much a printer stretched a pattern across and down, if it came out at this size.
    pub fn stretch(printed_mm: [f64; 2]) -> [f64; 2] {
        let stretches = Self::ALL.map(|it| [0, 1].map(|at| printed_mm[at] / it.size_mm()[at]));
        let [fine, coarse] = stretches.map(|[across, down]| (across / down).ln().abs());
        stretches[usize::from(coarse < fine)]
    }

    /// The sheets of this kind in a picture, each with its number for an id.
    pub fn find(self, picture: &Picture) -> Vec<Marker> {
        let first = *self.numbers().start();
        match self {
            Self::Fine => {
                let boards: Vec<_> = (0..self.numbers().count()).map(fine_board).collect();
                let found = find_boards(&boards, picture).into_iter().filter_map(|seen| {
                    let rank = boards.iter().position(|board| *board == seen.board)?;
                    Some(Marker { id: first + rank, corners: seen.corners })
                });
                found.collect()
            }
            Self::Coarse => {
                let found = coarse_markers().find(picture, &find_outlines(picture)).into_iter();
                found.map(|it| Marker { id: first + it.id - COARSE_FIRST_ID, ..it }).collect()
            }
        }
    }

    /// Whether [`Self::find`] is worth its time, which this takes a fraction of.
    pub fn may_be_in(self, picture: &Picture, outlines: &[Outline]) -> bool {
        /// One or two such markers may be chance.
        const MIN_FINE_MARKERS: usize = 3;
        match self {
            Self::Fine => {
                let ids = FINE_FIRST_ID..FINE_FIRST_ID + self.numbers().count() * FINE_IDS_EACH;
                let markers =
                    LooseMarkers { dictionary: DICT_4X4_1000, ids, side_mm: FINE_MARKER_MM };
                let mut read = outlines.iter().filter(|it| markers.is_plainly_in(picture, it));
                read.nth(MIN_FINE_MARKERS - 1).is_some()
            }
            Self::Coarse => !coarse_markers().find(picture, outlines).is_empty(),
        }
    }
}

/// `rank` counts the sheets from zero.
pub(super) fn fine_board(rank: usize) -> Board {
    let first_id = FINE_FIRST_ID + rank * FINE_IDS_EACH;
    let markers = Markers { side_mm: FINE_MARKER_MM, dictionary: DICT_4X4_1000, first_id };
    Board::charuco(FINE_SQUARES, FINE_SQUARE_MM, markers)
}

pub(super) fn coarse_marker(rank: usize) -> Markers {
    Markers {
        side_mm: COARSE_MARKER_MM,
        dictionary: DICT_5X5_1000,
        first_id: COARSE_FIRST_ID + rank,
    }
}

fn coarse_markers() -> LooseMarkers {
    let Markers { side_mm, dictionary, first_id } = coarse_marker(0);
    LooseMarkers {
        dictionary,
        ids: first_id..first_id + SheetKind::Coarse.numbers().count(),
        side_mm,
    }
}
