//! The least-cost cut through one area.
//!
//! Costs are counted in units of the area's own noise. A cell costs by how much its cameras
//! disagree, or by how far either has left the usual scene: where two ghosts of a plain object
//! overlap, the cameras agree, and yet no cut should pass.

use super::area::{Area, apart, greater};
use crate::stitch::exposure::Light;

/// The mean mismatch of an area is at most this many units.
const TYPICAL: f32 = 4.0;
/// A mismatch of up to so many units is probably noise, and counts little.
const NOISE: f32 = 10.0;
const NOISE_SHARE: f32 = 0.2;
const MOTION_SHARE: f32 = 0.7;
/// What any step costs, and one along a camera's rim, where there is no room to blend.
const STEP: f32 = 1.0;
const RIM: f32 = 25.0;
/// Draws the cut towards the middle of the overlap.
const CENTERING: f32 = 6.0;
/// The present cut is let off this share of its cost, and is left only to save at least so much.
const LOYALTY: f32 = 0.5;
const MIN_SAVING: f32 = 30.0;

pub(super) struct Cut {
    /// For each row, the first column that goes to the right camera.
    pub columns: Vec<usize>,
    is_set: bool,
    /// For each of the area's cells, what its cameras usually show.
    usual: Vec<[Light; 2]>,
    /// For each place: the cost of a step that no frame changes, and that of a row's whole division.
    fixed: Vec<f32>,
    bias: Vec<f32>,
    /// The share of a cell's cost that reaches its neighbour.
    spill: f32,
    costs: Vec<f32>,
    /// For each place, the column at which the best way to it entered its row.
    entries: Vec<u32>,
    totals: Vec<f32>,
}

impl Cut {
    pub fn new(area: &Area, spill: f32) -> Self {
        let (size, width) = (area.size, area.size.width);
        let (mut fixed, mut leans) = (vec![RIM; size.area()], vec![0.0; size.area()]);
        for cell in &area.cells {
            let lean = 2.0 * cell.left_share - 1.0;
            fixed[area.index(cell)] = STEP + RIM * ((lean * lean) * (lean * lean)).powi(2);
            leans[area.index(cell)] = CENTERING * lean * lean.abs() / width as f32;
        }
        // Each cell that goes to the left camera is a gain if it leans that way, and else a loss.
        let running = |row: &[f32]| -> Vec<f32> {
            row.iter().scan(0.0, |sum, lean| Some(std::mem::replace(sum, *sum - lean))).collect()
        };
        Self {
            columns: vec![0; size.height],
            is_set: false,
            usual: vec![Default::default(); area.cells.len()],
            bias: leans.chunks(width).flat_map(running).collect(),
            fixed,
            spill,
            costs: vec![0.0; size.area()],
            entries: vec![0; size.area()],
            totals: vec![0.0; width],
        }
    }

    /// Follows the area's latest values. True if it has moved.
    pub fn update(&mut self, area: &Area) -> bool {
        self.price(area);
        self.spread(area.size.width);
        self.costs.iter_mut().zip(&self.fixed).for_each(|(cost, fixed)| *cost += fixed);
        let present =
            if self.is_set { self.favour_present(area.size.width) } else { f32::INFINITY };
        let (mut column, cheapest) = self.search(area.size.width);
        if cheapest > present - MIN_SAVING {
            return false;
        }
        for (own, entries) in
            self.columns.iter_mut().zip(self.entries.chunks(area.size.width)).rev()
        {
            *own = column;
            column = entries[column] as usize;
        }
        self.is_set = true;
        true
    }

    fn price(&mut self, area: &Area) {
        let unit = (area.typical_mismatch() / TYPICAL).max(1.0);
        let per_unit = unit.recip();
        self.costs.fill(0.0);
        for (cell, usual) in area.whole_cells().zip(&mut self.usual) {
            let [a, b] = cell.values;
            if !self.is_set {
                *usual = cell.values;
            }
            let motion = greater(apart(a, usual[0]), apart(b, usual[1]));
            let mismatch = greater(apart(a, b), MOTION_SHARE * motion) * per_unit;
            self.costs[area.index(cell)] =
                greater(NOISE_SHARE * mismatch, mismatch - (1.0 - NOISE_SHARE) * NOISE);
            // Steps of one size find the median, which what passes by hardly moves.
            for (usual, value) in
                usual.as_flattened_mut().iter_mut().zip(cell.values.as_flattened())
            {
                *usual += greater(-unit, -greater(-unit, *usual - value));
            }
        }
    }

    /// Lets each cost fade into its surroundings, so that the cut keeps clear of an object.
    fn spread(&mut self, width: usize) {
        let (spill, rows) = (self.spill, self.costs.len() / width);
        for row in self.costs.chunks_mut(width) {
            let fade = |carried: f32, cost: &mut f32| {
                *cost = greater(*cost, spill * carried);
                *cost
            };
            row.iter_mut().fold(0.0, fade);
            row.iter_mut().rev().fold(0.0, fade);
        }
        for (to, from) in
            (1..rows).map(|row| (row, row - 1)).chain((1..rows).rev().map(|row| (row - 1, row)))
        {
            let spans = [to, from].map(|row| row * width..(row + 1) * width);
            let Ok([to, from]) = self.costs.get_disjoint_mut(spans) else { continue };
            to.iter_mut().zip(from).for_each(|(to, from)| *to = greater(*to, spill * *from));
        }
    }

    /// Cheapens the cells of the present cut, and gives its cost.
    fn favour_present(&mut self, width: usize) -> f32 {
        let (mut total, mut before) = (0.0, self.columns[0]);
        for (row, &column) in self.columns.iter().enumerate() {
            for cost in &mut self.costs[row * width..][before.min(column)..=before.max(column)] {
                *cost *= 1.0 - LOYALTY;
                total += *cost;
            }
            (total, before) = (total + self.bias[row * width + column], column);
        }
        total
    }

    /// A way steps down into each row, and then sideways. Gives the best one's end and its cost.
    fn search(&mut self, width: usize) -> (usize, f32) {
        let totals = &mut self.totals[..width];
        totals.fill(0.0);
        let rows = self.costs.chunks_exact(width).zip(self.bias.chunks_exact(width));
        for ((costs, bias), entries) in rows.zip(self.entries.chunks_exact_mut(width)) {
            for column in 0..width {
                (totals[column], entries[column]) = (totals[column] + costs[column], column as u32);
            }
            let mut step = |to: usize, from: usize| {
                if totals[from] + costs[to] < totals[to] {
                    (totals[to], entries[to]) = (totals[from] + costs[to], entries[from]);
                }
            };
            (1..width).for_each(|column| step(column, column - 1));
            (1..width).rev().for_each(|column| step(column - 1, column));
            totals.iter_mut().zip(bias).for_each(|(total, bias)| *total += bias);
        }
        totals.iter().copied().enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}
