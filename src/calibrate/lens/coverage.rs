//! The parts of the frame that a board has reached.

use std::fmt;

use crate::calibrate::board::Detection;
use crate::size::Size;

/// With the rows, a map that fits a terminal and divides into ninths.
const COLUMNS: usize = 30;
const ROWS: usize = 9;
const PARTS: [[&str; 3]; 3] = [
    ["top left", "top", "top right"],
    ["left", "middle", "right"],
    ["bottom left", "bottom", "bottom right"],
];

/// The parts of the frame that a board has reached. It displays as a small map.
#[derive(Clone, Debug)]
pub struct Coverage {
    reached: [[bool; COLUMNS]; ROWS],
}

impl Coverage {
    /// Each corner reaches half a square each way.
    pub(crate) fn of<'a>(size: Size, views: impl IntoIterator<Item = &'a Detection>) -> Self {
        let mut reached = [[false; COLUMNS]; ROWS];
        for view in views {
            let cells = |at: f64, side: usize, count: usize| {
                let cell = |px: f64| ((px / side as f64 * count as f64) as usize).min(count - 1);
                cell(at - 0.5 * view.square_px)..=cell(at + 0.5 * view.square_px)
            };
            for (pixel, _) in &view.corners {
                for row in &mut reached[cells(pixel.y, size.height, ROWS)] {
                    row[cells(pixel.x, size.width, COLUMNS)].fill(true);
                }
            }
        }
        Self { reached }
    }

    /// The share of the frame, from 0 to 1.
    pub fn share(&self) -> f64 {
        let reached = self.reached.as_flattened().iter().filter(|&&cell| cell);
        reached.count() as f64 / (ROWS * COLUMNS) as f64
    }

    /// The ninths of the frame that are less than half reached, in words.
    pub fn missed_parts(&self) -> Vec<&'static str> {
        let (width, height) = (COLUMNS / 3, ROWS / 3);
        let missed = (0..9).filter(|part| {
            let rows = &self.reached[part / 3 * height..][..height];
            let cells = rows.iter().flat_map(|row| &row[part % 3 * width..][..width]);
            2 * cells.filter(|&&cell| cell).count() < width * height
        });
        missed.map(|part| PARTS[part / 3][part % 3]).collect()
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |row: [bool; COLUMNS]| row.map(|cell| if cell { "#" } else { "." }).concat();
        f.write_str(&self.reached.map(line).join("\n"))
    }
}
