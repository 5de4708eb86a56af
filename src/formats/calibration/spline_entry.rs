//! The calibration file's `[camera.spline]` table.

use nalgebra::Vector2;

use crate::error::Result;
use crate::formats::syntax::toml_file::Value;
use crate::geometry::{Knots, Spline};
use crate::size::Size;

/// A file with a spline has this format, so that a reader that knows of none refuses it.
pub(crate) const SPLINE_FORMAT: i64 = 2;
const SHIFT_KEYS: [&str; 2] = ["shift_x", "shift_y"];

pub(crate) fn read_spline(value: Value, format: i64) -> Result<Spline> {
    if format < SPLINE_FORMAT {
        return Err(value.must_be(format!("in a file of format = {SPLINE_FORMAT}")));
    }
    let table = value.table()?;
    table.allow_only(&["spacing_px", SHIFT_KEYS[0], SHIFT_KEYS[1]])?;
    let spacing_px = table.require("spacing_px")?.number()?;
    let [along_x, along_y] = SHIFT_KEYS.map(|key| table.require(key));
    let ((count, xs), (other_count, ys)) = (read_grid(along_x?)?, read_grid(along_y.clone()?)?);
    if other_count != count {
        return Err(along_y?.must_be(format!("{count} like shift_x, not {other_count}")));
    }
    let shifts = xs.into_iter().zip(ys).map(|(x, y)| Vector2::new(x, y));
    Spline::new(Knots { spacing_px, count }, shifts.collect()).map_err(|error| table.locate(error))
}

fn read_grid(value: Value) -> Result<(Size, Vec<f64>)> {
    let (rows, mut numbers, mut width) = (value.items()?, Vec::new(), None);
    for row in &rows {
        let items = row.items()?;
        if *width.get_or_insert(items.len()) != items.len() {
            return Err(row.must_be("rows of equal length"));
        }
        items.into_iter().try_for_each(|item| item.number().map(|it| numbers.push(it)))?;
    }
    match width {
        Some(width @ 1..) => Ok((Size::new(width, rows.len()), numbers)),
        _ => Err(value.must_be("rows of numbers")),
    }
}

pub(crate) fn spline_lines(spline: &Spline) -> String {
    let Knots { spacing_px, count } = spline.knots();
    let mut text = format!("\n[camera.spline]\nspacing_px = {spacing_px:?}\n");
    for (axis, key) in SHIFT_KEYS.iter().enumerate() {
        text += &format!("{key} = [\n");
        for row in spline.shifts_px().chunks(count.width) {
            text += &format!("    {:?},\n", Vec::from_iter(row.iter().map(|shift| shift[axis])));
        }
        text += "]\n";
    }
    text
}
