//! A board's pattern, and the text that names it.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use calib_targets_aruco::Dictionary;
use calib_targets_aruco::builtins::{
    BUILTIN_DICTIONARY_NAMES, DICT_5X5_1000, DICT_APRILTAG_36h11, builtin_dictionary,
};

use super::Index;
use crate::error::{Error, Result, bail};

/// Each standard board's name, and the sides of its squares and markers in millimetres. Printed
/// boards outlive versions of this program: never change a row, nor the order.
const STANDARD: [(&str, f64, f64); 5] =
    [("a4", 25., 18.), ("a3", 35., 25.2), ("a2", 50., 36.), ("a1", 75., 54.), ("a0", 100., 72.)];
/// Across and down, in about the proportions of A paper.
const STANDARD_SQUARES: Index = [10, 7];
/// Far from the low ids that other programs print.
const STANDARD_FIRST_ID: usize = 700;
/// Along a side; more is taken for a slip.
const MAX_SQUARES: i32 = 100;

const FORMS: &str = "write a4 (or a3 to a0) for a standard board, chessboard:9x6:25 (inner \
     corners, square in mm), charuco:5x7:40:20:6x6_250 (squares, square and marker in mm, \
     dictionary), aprilgrid:6x6:88:0.3 (tags, tag in mm, gap in tags), or circles:7x6:20 or \
     acircles:4x11:20 (circles in a row, rows, mm between rows)";

/// A printed board. Parse its name: `a4` for a standard board, `chessboard:9x6:25` by its inner
/// corners and millimetres, or `charuco:5x7:40:20:6x6_250` by its squares, their side and the
/// markers' in millimetres, and the dictionary. `aprilgrid:6x6:88:0.3` is Kalibr's, by its tags,
/// their side and the gap as a share of that. `circles:7x6:20` and `acircles:4x11:20` are OpenCV's
/// symmetric and asymmetric grids, by the circles in a row, the rows, and the distance between rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Board {
    /// Across and down.
    pub(super) squares: Index,
    square_mm: f64,
    pub(super) markers: Option<Markers>,
    pub(super) layout: Layout,
}

/// What stands in each of a board's squares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Layout {
    Chequered,
    /// The gap between tags is a share of their side.
    Tags {
        gap: f64,
    },
    Circles {
        is_staggered: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Markers {
    /// With the black border.
    pub side_mm: f64,
    pub dictionary: Dictionary,
    pub first_id: usize,
}

impl PartialEq for Markers {
    fn eq(&self, other: &Self) -> bool {
        let key = |markers: &Self| (markers.side_mm, markers.dictionary.name(), markers.first_id);
        key(self) == key(other)
    }
}

impl Markers {
    /// The side of one bit; the border is one bit wide.
    pub fn bit_mm(&self) -> f64 {
        self.side_mm / (self.dictionary.marker_size() + 2) as f64
    }
}

/// The colour of the top-left square.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FirstSquare {
    BlackFirst,
    /// As OpenCV before 4.6 drew ChArUco boards with an even number of rows.
    WhiteFirst,
}

impl FirstSquare {
    pub fn is_black(self, [column, row]: Index) -> bool {
        ((column + row) % 2 == 0) == (self == Self::BlackFirst)
    }
}

impl Board {
    pub(super) fn charuco(squares: Index, square_mm: f64, markers: Markers) -> Self {
        Self { squares, square_mm, markers: Some(markers), layout: Layout::Chequered }
    }

    /// The standard boards, from A4 up.
    pub(crate) fn standard() -> [Self; 5] {
        let ids_each = (STANDARD_SQUARES[0] * STANDARD_SQUARES[1] / 2) as usize;
        std::array::from_fn(|rank| {
            let (_, square_mm, side_mm) = STANDARD[rank];
            let first_id = STANDARD_FIRST_ID + rank * ids_each;
            let markers = Markers { side_mm, dictionary: DICT_5X5_1000, first_id };
            Self::charuco(STANDARD_SQUARES, square_mm, markers)
        })
    }

    /// `a4` and so on, for a standard board.
    pub(crate) fn standard_name(&self) -> Option<&'static str> {
        Self::standard().iter().position(|board| board == self).map(|rank| STANDARD[rank].0)
    }

    pub(crate) fn square_mm(&self) -> f64 {
        self.square_mm
    }

    pub(crate) fn has_markers(&self) -> bool {
        self.markers.is_some() || matches!(self.layout, Layout::Tags { .. })
    }

    /// Across and down.
    pub(crate) fn inner_corners(&self) -> Index {
        self.squares.map(|count| count - 1)
    }

    /// Every square, row by row.
    pub(super) fn all_squares(&self) -> impl Iterator<Item = Index> + use<> {
        let [columns, rows] = self.squares;
        (0..rows).flat_map(move |row| (0..columns).map(move |column| [column, row]))
    }

    /// Each marker's square and bits: row by row from the lowest bit, 1 for black.
    pub(super) fn marked_squares(
        &self,
        first_square: FirstSquare,
    ) -> impl Iterator<Item = (Index, u64)> {
        let codes = self.markers.map_or(&[][..], |m| &m.dictionary.codes()[m.first_id..]);
        let white = self.all_squares().filter(move |&square| !first_square.is_black(square));
        white.zip(codes.iter().copied())
    }

    /// The shades that the first square of such a board is printed in.
    pub(super) fn first_squares(&self) -> &'static [FirstSquare] {
        match self.squares[1] % 2 {
            0 => &[FirstSquare::BlackFirst, FirstSquare::WhiteFirst],
            _ => &[FirstSquare::BlackFirst],
        }
    }

    fn with_tags(self, gap: &str) -> Result<Self> {
        /// Of a tag. Kalibr's is 0.3; a larger number is probably in millimetres.
        const GAPS: RangeInclusive<f64> = 0.1..=1.0;
        let Some(gap) = gap.parse().ok().filter(|gap| GAPS.contains(gap)) else {
            bail!("{gap:?} must be the gap between tags as a share of their side, as in 0.3");
        };
        let (needed, count) =
            (self.squares[0] * self.squares[1], DICT_APRILTAG_36h11.codes().len());
        if needed as usize > count {
            bail!("the board needs {needed} tags, but there are {count}");
        }
        Ok(Self { layout: Layout::Tags { gap }, ..self })
    }

    fn with_markers(self, side: &str, dictionary: &str, first_id: Option<&str>) -> Result<Self> {
        let side_mm = parse_length(side)?;
        if side_mm >= self.square_mm {
            bail!("the markers must be smaller than the squares; give the square's side first");
        }
        let dictionary = parse_dictionary(dictionary)?;
        let Ok(first_id) = first_id.map_or(Ok(0), str::parse::<u16>).map(usize::from) else {
            bail!("the first marker id must be a whole number");
        };
        let needed = first_id + (self.squares[0] * self.squares[1] / 2) as usize;
        if needed > dictionary.codes().len() {
            let (name, count) = (dictionary.name(), dictionary.codes().len());
            bail!("the board needs {needed} marker ids, but {name} has {count}");
        }
        Ok(Self { markers: Some(Markers { side_mm, dictionary, first_id }), ..self })
    }
}

impl FromStr for Board {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.to_lowercase();
        let parts: Vec<_> = text.split(':').map(str::trim).collect();
        let plain = |counts: &str, extra: i32, square: &str| {
            let squares = parse_counts(counts, extra)?;
            Ok(Self {
                squares,
                square_mm: parse_length(square)?,
                markers: None,
                layout: Layout::Chequered,
            })
        };
        match parts[..] {
            ["chessboard", corners, square] => plain(corners, 1, square),
            ["charuco", squares, square, marker, dictionary, ref id @ ..] if id.len() < 2 => {
                plain(squares, 0, square)?.with_markers(marker, dictionary, id.first().copied())
            }
            ["aprilgrid", tags, side, gap] => plain(tags, 0, side)?.with_tags(gap),
            [kind @ ("circles" | "acircles"), circles, step] => {
                let layout = Layout::Circles { is_staggered: kind == "acircles" };
                Ok(Self { layout, ..plain(circles, 0, step)? })
            }
            _ => Self::standard()
                .into_iter()
                .find(|board| board.standard_name() == Some(text.trim()))
                .ok_or_else(|| Error::invalid(FORMS)),
        }
    }
}

/// Reads `9x6`, and adds `extra` to each count to give squares.
fn parse_counts(text: &str, extra: i32) -> Result<Index> {
    /// Along a side; fewer give too few corners to grow a lattice from.
    const MIN_SQUARES: i32 = 4;
    let allowed = MIN_SQUARES - extra..=MAX_SQUARES - extra;
    let count = |text: &str| text.trim().parse().ok().filter(|count| allowed.contains(count));
    match text.split_once(['x', '×']).map(|(across, down)| (count(across), count(down))) {
        Some((Some(across), Some(down))) => Ok([across + extra, down + extra]),
        _ => bail!(
            "{text:?} must be two counts from {} to {}, as in 9x6",
            allowed.start(),
            allowed.end()
        ),
    }
}

pub(super) fn parse_length(text: &str) -> Result<f64> {
    /// From a microscope's target to a field; anything else is a slip.
    const LENGTHS_MM: RangeInclusive<f64> = 1e-3..=1e5;
    match text.trim_end_matches("mm").trim().parse() {
        Ok(mm) if LENGTHS_MM.contains(&mm) => Ok(mm),
        _ => bail!("{text:?} must be a length in millimetres, above zero, as in 24.5"),
    }
}

fn short_name(dictionary: &str) -> String {
    dictionary.trim_start_matches("DICT_").to_lowercase()
}

pub(super) fn parse_dictionary(text: &str) -> Result<Dictionary> {
    let mut names = BUILTIN_DICTIONARY_NAMES.iter().copied();
    let name = names.find(|name| short_name(name) == text.trim_start_matches("dict_"));
    name.and_then(builtin_dictionary).ok_or_else(|| {
        let names: Vec<_> = BUILTIN_DICTIONARY_NAMES.iter().copied().map(short_name).collect();
        Error::invalid(format!("no dictionary is named {text:?}; there are {}", names.join(", ")))
    })
}

/// The text that parses as this board.
impl fmt::Display for Board {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (square_mm, [across, down]) = (self.square_mm, self.squares);
        let Some(Markers { side_mm, dictionary, first_id }) = self.markers else {
            return match self.layout {
                Layout::Chequered => {
                    write!(f, "chessboard:{}x{}:{square_mm}", across - 1, down - 1)
                }
                Layout::Tags { gap } => write!(f, "aprilgrid:{across}x{down}:{square_mm}:{gap}"),
                Layout::Circles { is_staggered } => {
                    let kind = if is_staggered { "acircles" } else { "circles" };
                    write!(f, "{kind}:{across}x{down}:{square_mm}")
                }
            };
        };
        let dictionary = short_name(dictionary.name());
        write!(f, "charuco:{across}x{down}:{square_mm}:{side_mm}:{dictionary}")?;
        if first_id > 0 { write!(f, ":{first_id}") } else { Ok(()) }
    }
}
