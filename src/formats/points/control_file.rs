//! Control points: a table of `camera,x,y` with `world_x,world_y`, an `id`, or both.

use std::fs::File;
use std::path::Path;

use crate::error::{Error, Result, bail};
use crate::formats::atomic::write_atomically;
use crate::formats::syntax::csv::{CsvReader, DecimalMark, text_cell, without_formula_guard};
use crate::formats::syntax::text::read_error;
use crate::geometry::{RawPx, WorldMm};

pub(crate) const MAX_POINTS: usize = 100_000;
/// A thousand kilometres; squares of anything larger lose the millimetres.
const MAX_WORLD_MM: f64 = 1e12;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PointRow {
    pub line: u64,
    pub camera: String,
    pub pixel: RawPx,
    pub id: Option<String>,
    pub world: Option<WorldMm>,
}

/// An error names the file and the line.
pub(crate) fn load_points(path: &Path, decimal: Option<DecimalMark>) -> Result<Vec<PointRow>> {
    let file = File::open(path).map_err(|cause| read_error(path, &cause))?;
    let mut table = CsvReader::open(file, path.display().to_string(), &["camera", "x", "y"])?;
    let pair =
        |x, y| Ok::<_, Error>(table.column(x)?.zip(table.column(y)?).map(<[usize; 2]>::from));
    let (pixel, world, id) = (pair("x", "y")?, pair("world_x", "world_y")?, table.column("id")?);
    let half_a_world = table.column("world_x")?.is_some() != table.column("world_y")?.is_some();
    let usable = !half_a_world && (world.is_some() || id.is_some());
    let Some((camera, pixel)) = table.column("camera")?.zip(pixel).filter(|_| usable) else {
        bail!(
            "{}:{}: the header needs world_x and world_y, or an id for places that cameras share",
            path.display(),
            table.header().line
        );
    };
    let numbers: Vec<_> = pixel.into_iter().chain(world.into_iter().flatten()).collect();
    table.settle_decimal_mark(decimal, &numbers);
    let mut rows = Vec::new();
    while table.advance()? {
        if !table.holds_data() {
            continue;
        }
        let fault = |table: &CsvReader, message| Err(table.locate(Error::invalid(message)));
        let (Some(x), Some(y)) = (table.number(pixel[0])?, table.number(pixel[1])?) else {
            return fault(&table, "x or y is missing; fill it in, or remove the row");
        };
        let world = match world {
            Some([x, y]) => (table.number(x)?, table.number(y)?),
            None => (None, None),
        };
        let world = match world {
            (Some(x), Some(y)) if x.abs().max(y.abs()) < MAX_WORLD_MM => Some(WorldMm::new(x, y)),
            (Some(_), Some(_)) => {
                return fault(&table, "these are too many millimetres; choose a nearer origin");
            }
            (None, None) => None,
            _ => return fault(&table, "give both world_x and world_y, or neither"),
        };
        if rows.len() == MAX_POINTS {
            return fault(&table, "there are more than 100000 points; is it the right file?");
        }
        let row = table.row();
        let id = id.map(|id| row.text(id).into_owned()).filter(|id| !id.is_empty());
        let camera = without_formula_guard(&row.text(camera)).to_owned();
        rows.push(PointRow { line: row.line, camera, pixel: RawPx::new(x, y), id, world });
    }
    if rows.is_empty() {
        bail!("{}: there are no points below the header", path.display());
    }
    Ok(rows)
}

pub(crate) fn save_shared_points(path: &Path, points: &[PointRow]) -> Result<()> {
    write_atomically(path, shared_points_text(points).as_bytes())
}

/// A table of `camera,x,y,id`.
pub(crate) fn shared_points_text(points: &[PointRow]) -> String {
    let rows = points.iter().map(|PointRow { camera, pixel, id, .. }| {
        format!(
            "{},{:.6},{:.6},{}\n",
            text_cell(camera),
            pixel.x,
            pixel.y,
            text_cell(id.as_deref().unwrap_or_default())
        )
    });
    format!("camera,x,y,id\n{}", rows.collect::<String>())
}
