//! Where the tiles are expected.

use crate::error::{Phrase, Setting, phrase};
use std::fmt;

use nalgebra::Vector2;

#[derive(Clone, Debug)]
pub(crate) enum Prior {
    Grid(Grid),
    /// Of each camera's first pixel, in pixels.
    Positions(Vec<[f64; 2]>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub columns: usize,
    pub rows: usize,
    /// As a share of the width, and of the height.
    pub overlap: [f64; 2],
    /// `None` to find it out.
    pub order: Option<GridOrder>,
}

/// The way in which a stage visits a grid. The default is that of reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct GridOrder {
    by_columns: bool,
    /// Every other line runs backwards.
    snake: bool,
    from_right: bool,
    from_bottom: bool,
}

impl GridOrder {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..16).map(|bits| {
            let [by_columns, snake, from_right, from_bottom] = [1, 2, 4, 8].map(|n| bits & n != 0);
            Self { by_columns, snake, from_right, from_bottom }
        })
    }
}

impl fmt::Display for GridOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.by_columns { "columns" } else { "rows" })?;
        let words =
            [(self.snake, "snake"), (self.from_right, "leftward"), (self.from_bottom, "upward")];
        words.iter().filter(|word| word.0).try_for_each(|word| write!(f, ",{}", word.1))
    }
}

impl Grid {
    /// Of the tiles, in the order of their taking.
    pub(super) fn positions(&self, tile: Vector2<f64>) -> Vec<Vector2<f64>> {
        let order = self.order.unwrap_or_default();
        let step = tile.component_mul(&Vector2::from(self.overlap.map(|share| 1.0 - share)));
        let line_len = if order.by_columns { self.rows } else { self.columns };
        let counted = |at: usize, len: usize, back: bool| if back { len - 1 - at } else { at };
        let position = |index: usize| {
            let line = index / line_len;
            let along = counted(index % line_len, line_len, order.snake && line % 2 == 1);
            let (column, row) = if order.by_columns { (line, along) } else { (along, line) };
            let cell = Vector2::new(
                counted(column, self.columns, order.from_right),
                counted(row, self.rows, order.from_bottom),
            );
            step.component_mul(&cell.cast())
        };
        (0..self.columns * self.rows).map(position).collect()
    }

    /// Every order, also with the rows and the columns mistaken for each other.
    pub(super) fn variants(self) -> impl Iterator<Item = Self> {
        let swapped = Self { columns: self.rows, rows: self.columns, ..self };
        let shapes = [self].into_iter().chain((swapped != self).then_some(swapped));
        shapes.flat_map(|grid| GridOrder::all().map(move |it| Self { order: Some(it), ..grid }))
    }

    pub fn as_settings(&self) -> Phrase {
        let shape = Setting::Grid.set_to(format_args!("{}x{}", self.columns, self.rows));
        phrase![shape, " ", Setting::GridOrder.set_to(self.order.unwrap_or_default())]
    }
}

/// For each tile, the one that overlaps it most on each of its four sides.
pub(super) fn neighbours(positions: &[Vector2<f64>], sizes: &[Vector2<f64>]) -> Vec<[usize; 2]> {
    /// Tiles that share less of both sides meet only at a corner.
    const MIN_SIDE_SHARE: f64 = 0.25;
    let mut pairs = Vec::new();
    for (a, (first, size)) in positions.iter().zip(sizes).enumerate() {
        let mut best = [None::<(f64, usize)>; 4];
        for (b, (other, its_size)) in positions.iter().zip(sizes).enumerate() {
            let shared = (first + size).inf(&(other + its_size)) - first.sup(other);
            let shares = shared.component_div(&size.inf(its_size));
            // A corner alone has too little to show.
            if a == b || shares.min() <= 0.0 || shares.max() < MIN_SIDE_SHARE {
                continue;
            }
            let apart = (other - first + 0.5 * (its_size - size)).component_div(size);
            let side = &mut best[2 * apart.iamax() + usize::from(apart[apart.iamax()] < 0.0)];
            if side.is_none_or(|(area, _)| shared.product() > area) {
                *side = Some((shared.product(), b));
            }
        }
        pairs.extend(best.into_iter().flatten().map(|(_, b)| [a.min(b), a.max(b)]));
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}
