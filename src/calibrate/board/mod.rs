//! Printed boards: what they look like, and where their corners are in a picture.
//!
//! The *standard* boards, which `rigstitch board` prints, are ChArUco boards for the papers A4 to
//! A0. Each has marker ids of its own, far from the low ones that other programs print, so
//! [`find_board`], given [`Board::standard`], knows the size of one lying in a scene with nothing
//! typed. The numbered [`sheet`]s are many, and need no gluing; a [`marker`] may also lie by itself.
//!
//! `chess-corners` proposes corners at each level of a [`pyramid`]. From any square of them a
//! [`lattice`] grows by local prediction, which follows a fisheye's bends and walks around whatever
//! covers the board. Each [`corner`] is placed by its symmetry, and the lattice is tied to the
//! board by its extent or its markers ([`identify`]).

mod bits;
mod circle_grid;
mod corner;
mod identify;
mod lattice;
mod local_map;
pub(crate) mod marker;
mod page;
mod pattern;
mod pyramid;
mod seeds;
mod sheet;
mod tag_grid;
#[cfg(test)]
pub(super) mod tests;

use std::fmt;

pub(crate) use page::{OfficePaper, Page};
pub use pattern::Board;
pub(crate) use sheet::SheetKind;

use super::picture::Picture;
use crate::geometry::RawPx;
use corner::Window;
use lattice::Lattice;
use pattern::Layout;
use pyramid::Pyramid;

type Point = nalgebra::Vector2<f64>;
/// A corner's column and row.
type Index = [i32; 2];

/// A board as one picture shows it.
#[derive(Clone, Debug)]
pub(crate) struct Detection {
    pub board: Board,
    /// Each inner corner that was seen, and its place in millimetres from the top-left corner of
    /// the printed squares: x to the right, y down. A plain chessboard that looks the same when
    /// turned is taken to be upright.
    pub corners: Vec<(RawPx, [f64; 2])>,
    /// The usual distance between neighbouring corners.
    pub square_px: f64,
    /// The usual width of an edge between squares; about 3 in a sharp picture.
    pub blur_px: f64,
}

/// Why a picture gave no [`Detection`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    NoBoard,
    /// A grid of so many inner corners, the longer side first, is not the board's.
    OtherGrid([usize; 2]),
}

impl fmt::Display for Miss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoBoard => f.write_str("no board found"),
            Self::OtherGrid([long, short]) => {
                write!(f, "it shows another board, or part of one: {long}x{short} inner corners")
            }
        }
    }
}

/// Finds one of `boards`, which differ only in their scale and marker ids. A board with markers may
/// be partly covered or cut off; any other must show every row and column.
pub(crate) fn find_board(boards: &[Board], picture: &Picture) -> Result<Detection, Miss> {
    /// No board has fewer along a side, so a narrower grid is not worth reporting.
    const MIN_GRID_CORNERS: usize = 3;
    match boards.first().map(|board| (board, board.layout)) {
        Some((board, Layout::Tags { gap })) => return tag_grid::find(board, gap, picture),
        Some((board, Layout::Circles { is_staggered })) => {
            return circle_grid::find(board, is_staggered, picture);
        }
        _ => {}
    }
    let (found, strangers) = search(boards, picture, |found| !found.is_empty());
    if let Some(best) = found.into_iter().max_by_key(|found| found.corners.len()) {
        return Ok(best);
    }
    let grids = strangers.iter().map(|lattice| lattice.trimmed().1.map(|side| side as usize));
    let largest = grids.filter(|&[x, y]| x.min(y) >= MIN_GRID_CORNERS).max_by_key(|[x, y]| x * y);
    Err(largest.map_or(Miss::NoBoard, |[x, y]| Miss::OtherGrid([x.max(y), x.min(y)])))
}

/// Finds all of `boards` that there are. One that something lies across may come in two parts.
fn find_boards(boards: &[Board], picture: &Picture) -> Vec<Detection> {
    search(boards, picture, |_| false).0
}

/// The boards, and the lattices that are none of them, from as many levels as it takes.
fn search(
    boards: &[Board],
    picture: &Picture,
    is_enough: impl Fn(&[Detection]) -> bool,
) -> (Vec<Detection>, Vec<Lattice>) {
    let (mut found, mut strangers) = (Vec::<Detection>::new(), Vec::new());
    let Some(window) = boards.first().map(Window::for_board) else { return (found, strangers) };
    let (pyramid, mut taken) = (Pyramid::new(picture), Vec::<Point>::new());
    // Coarse levels are cheap, and show the largest board first.
    for level in pyramid.levels().iter().rev() {
        for seed in seeds::find(level) {
            if seed.touches(&taken) {
                continue;
            }
            let Some(lattice) = Lattice::grow_from(&seed, &pyramid, window) else { continue };
            taken.extend(lattice.points());
            match identify::identify(&lattice, boards, &pyramid) {
                Some((board, on_board)) => found.extend(finish(board, on_board, &pyramid)),
                None => strangers.push(lattice),
            }
        }
        if is_enough(&found) {
            break;
        }
    }
    (found, strangers)
}

/// Completes a lattice that counts from the board's first inner corner.
fn finish(board: Board, mut lattice: Lattice, pyramid: &Pyramid) -> Option<Detection> {
    lattice.complete(board.inner_corners(), pyramid);
    let corners = lattice.corners().map(|(index, point)| {
        (RawPx::new(point.x, point.y), index.map(|at| f64::from(at + 1) * board.square_mm()))
    });
    let corners: Vec<_> = corners.collect();
    let (square_px, blur_px) = lattice.square_and_blur_px(pyramid)?;
    (corners.len() >= lattice::MIN_CORNERS).then_some(Detection {
        board,
        corners,
        square_px,
        blur_px,
    })
}
