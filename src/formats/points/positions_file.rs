//! Where a stage put its tiles: Fiji's TileConfiguration, MIST's global positions, or a table.

use std::fmt::Write;
use std::path::Path;

use crate::error::{Error, Result, bail};
use crate::formats::atomic::write_atomically;
use crate::formats::syntax::csv::{CsvReader, DecimalMark};
use crate::formats::syntax::text::read_text;

/// Far beyond any canvas, in any unit.
const MAX_POSITION: f64 = 1e12;
const NAME_COLUMNS: [&str; 5] = ["camera", "file", "filename", "name", "tile"];

pub(crate) struct TilePosition {
    /// A file's name, or a camera's.
    pub name: String,
    /// Of its first pixel.
    pub at: [f64; 2],
}

/// An error names the file and the line.
pub(crate) fn load_positions(
    path: &Path,
    decimal: Option<DecimalMark>,
) -> Result<Vec<TilePosition>> {
    let text = read_text(path)?;
    let lines = (1..).zip(text.lines().map(str::trim));
    let lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let is_listing = lines.clone().any(|(_, line)| {
        line.contains("position: (")
            || line.split_once('=').is_some_and(|it| it.0.trim() == "dim")
            || line
                .rsplit_once(';')
                .is_some_and(|it| it.1.trim_start().starts_with('(') && it.1.contains(','))
    });
    let tiles = if is_listing {
        let tile = |(number, line)| {
            listed(line).map_err(|e| e.at(format_args!("{}:{number}", path.display())))
        };
        lines.filter_map(|line| tile(line).transpose()).collect::<Result<_>>()?
    } else {
        from_table(&text, path, decimal)?
    };
    if tiles.is_empty() {
        bail!("{}: it lists no tiles", path.display());
    }
    Ok(tiles)
}

/// `None` for a setting.
fn listed(line: &str) -> Result<Option<TilePosition>> {
    let fields: Vec<_> = line.split(';').map(str::trim).collect();
    let keyed = |key: &str| fields.iter().find_map(|field| field.strip_prefix(key)).map(str::trim);
    let (name, place) = match (keyed("file:").zip(keyed("position:")), &fields[..]) {
        (Some(both), _) => both,
        (None, [setting]) if setting.contains('=') => return Ok(None),
        (None, &[name, "", place] | &[name, "", place, ""]) if !name.is_empty() => (name, place),
        (None, [_, series, _]) if !series.is_empty() => {
            bail!("this tile is one series of a file; save each tile as an image of its own")
        }
        _ => bail!("write a tile as: name.tif; ; (120.5, 0.0)"),
    };
    let inside = place.strip_prefix('(').and_then(|place| place.strip_suffix(')'));
    // A comma with no space after it, among some that have one, is a decimal comma.
    let parts = inside.map(|it| it.split(if it.contains(", ") { ", " } else { "," }));
    let number = |it: &str| {
        it.trim().replace(',', ".").parse().ok().filter(|it: &f64| it.abs() < MAX_POSITION)
    };
    match parts.and_then(|parts| parts.map(number).collect::<Option<Vec<_>>>()).as_deref() {
        Some(&[x, y] | &[x, y, _]) => Ok(Some(TilePosition { name: name.to_owned(), at: [x, y] })),
        _ => bail!("{place:?} is not a position, such as (120.5, 0.0)"),
    }
}

fn from_table(text: &str, path: &Path, decimal: Option<DecimalMark>) -> Result<Vec<TilePosition>> {
    let open =
        |name| CsvReader::open(text.as_bytes(), path.display().to_string(), &[name, "x", "y"]);
    let Some((name, mut table)) = NAME_COLUMNS.iter().find_map(|it| Some((it, open(it).ok()?)))
    else {
        bail!(
            "{}: this is neither a TileConfiguration nor a table with the columns camera,x,y",
            path.display()
        );
    };
    let [name, x, y] = [name, "x", "y"].map(|it| table.column(it).map(Option::unwrap_or_default));
    let (name, x, y) = (name?, x?, y?);
    table.settle_decimal_mark(decimal, &[x, y]);
    let mut tiles = Vec::new();
    while table.advance()? {
        if table.holds_data() {
            let at = table.number(x)?.zip(table.number(y)?).map(<[f64; 2]>::from);
            let Some(at) = at.filter(|at| at.iter().all(|it| it.abs() < MAX_POSITION)) else {
                return Err(table.locate(Error::invalid("x or y is missing, or far too large")));
            };
            tiles.push(TilePosition { name: table.row().text(name).into_owned(), at });
        }
    }
    Ok(tiles)
}

/// As Fiji's Grid/Collection stitching reads it.
pub(crate) fn save_tile_configuration(path: &Path, tiles: &[TilePosition]) -> Result<()> {
    let mut text = "# Define the number of dimensions we are working on\ndim = 2\n\n\
                    # Define the image coordinates\n"
        .to_owned();
    for TilePosition { name, at: [x, y] } in tiles {
        if name.contains([';', '\n', '\r']) || name.starts_with('#') {
            bail!(
                "{}: a TileConfiguration cannot hold the name {name:?}; rename that tile",
                path.display()
            );
        }
        let _ = writeln!(text, "{name}; ; ({x:.3}, {y:.3})");
    }
    write_atomically(path, text.as_bytes())
}
