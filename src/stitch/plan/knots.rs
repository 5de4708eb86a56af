//! The places around a tile at which a camera's smooth corrections are evaluated.

use super::probes::{Spot, Spotter};
use super::sight::Sight;
use crate::geometry::{Calibration, CanvasPx};
use crate::stitch::grid::TILE;
use crate::stitch::kernels::correct::KNOTS;

/// Along the top edge and along the bottom edge. Neighbouring tiles share theirs.
pub(in crate::stitch) type Knots = [[Spot; KNOTS]; 2];

pub(super) fn of(
    calibration: &Calibration,
    tile: [usize; 2],
    sight: &Sight,
    spotter: &Spotter,
) -> Knots {
    let seen = (0..TILE.area()).find(|&at| sight.sees(at)).unwrap_or(0);
    let knot = |row: usize, knot: usize| {
        let x = tile[0] * TILE.width + knot * TILE.width / (KNOTS - 1);
        let point = CanvasPx::new(x as f64 - 0.5, ((tile[1] + row) * TILE.height) as f64 - 0.5);
        let raw = calibration.canvas_to_raw(sight.camera, point);
        spotter.spot(raw.filter(|raw| (raw.x + raw.y).is_finite()).unwrap_or(sight.position(seen)))
    };
    std::array::from_fn(|row| std::array::from_fn(|column| knot(row, column)))
}
