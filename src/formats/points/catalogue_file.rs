//! A table of point sources, from `detect` or from another program.

use std::fs::File;
use std::path::Path;

use crate::error::{Error, Result, bail};
use crate::formats::syntax::csv::{CsvReader, DecimalMark};
use crate::formats::syntax::text::read_error;
use crate::geometry::RawPx;

/// The columns of a position, and the first pixel's: ours and sep's, photutils', and SExtractor's.
const POSITIONS: [([&str; 2], f64); 5] = [
    (["x", "y"], 0.0),
    (["xcentroid", "ycentroid"], 0.0),
    (["x_centroid", "y_centroid"], 0.0),
    (["xwin_image", "ywin_image"], 1.0),
    (["x_image", "y_image"], 1.0),
];
const FLUXES: [&str; 3] = ["flux", "flux_auto", "segment_flux"];
const MAX_ROWS: usize = 2_000_000;

pub(crate) struct CatalogueRow {
    pub at: RawPx,
    pub flux: Option<f64>,
    pub error_px: Option<f64>,
    /// Blended, saturated and cut off.
    pub flags: [bool; 3],
}

/// An error names the file and the line.
pub(crate) fn load_catalogue(
    path: &Path,
    decimal: Option<DecimalMark>,
) -> Result<Vec<CatalogueRow>> {
    let open = |(names, first): ([&'static str; 2], f64)| {
        let file = File::open(path).map_err(|cause| read_error(path, &cause))?;
        Ok::<_, Error>((CsvReader::open(file, path.display().to_string(), &names)?, names, first))
    };
    let other = |error| POSITIONS[1..].iter().find_map(|&it| open(it).ok()).ok_or(error);
    let (mut table, names, first) = open(POSITIONS[0]).or_else(other)?;
    let flux = FLUXES.iter().find_map(|name| table.column(name).transpose()).transpose()?;
    let numbers = [table.column(names[0])?, table.column(names[1])?, flux, table.column("error")?];
    let flags = [table.column("blended")?, table.column("saturated")?, table.column("cut_off")?];
    table.settle_decimal_mark(decimal, &numbers.into_iter().flatten().collect::<Vec<_>>());
    let mut rows = Vec::new();
    while table.advance()? {
        if !table.holds_data() {
            continue;
        }
        let [x, y, flux, error_px] =
            numbers.map(|column| column.map_or(Ok(None), |it| table.number(it)));
        let Some((x, y)) = x?.zip(y?) else { continue };
        if rows.len() == MAX_ROWS {
            bail!("{}: there are more than {MAX_ROWS} sources; keep the brightest", path.display());
        }
        let is_set =
            |column| ["1", "true"].contains(&&*table.row().text(column).to_ascii_lowercase());
        rows.push(CatalogueRow {
            at: RawPx::new(x - first, y - first),
            flux: flux?,
            error_px: error_px?.filter(|&error| error > 0.0),
            flags: flags.map(|column| column.is_some_and(is_set)),
        });
    }
    if rows.is_empty() {
        bail!("{}: there are no sources below the header", path.display());
    }
    Ok(rows)
}
