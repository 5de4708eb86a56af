//! Tables of points in JSON and NPZ. Unlike CSV, they are held in memory whole.

mod file;

use std::io::{self, Write};

use serde_json::{Map, Value};

use crate::error::{Error, Result, bail};
use crate::formats::syntax::csv::text_cell;
use crate::formats::syntax::numpy::{NpzWriter, npy_header};

pub(crate) use file::{Original, PointFile};

pub(crate) const NUMBER_NAMES: [&str; 3] = ["x", "y", "angle"];

/// Each takes up to a hundred bytes of memory.
pub(crate) const MAX_CELLS: usize = 4_000_000;
const MAX_TEXT_ARRAY_BYTES: usize = 256 << 20;

/// Whether a text starts as a JSON table does, and not as a CSV's title might.
pub(crate) fn is_json(start: &str) -> bool {
    let mut marks = start
        .chars()
        .filter(|c| !c.is_whitespace() && !matches!(c, '\0' | '\u{feff}' | '\u{fffd}'));
    matches!(
        (marks.next(), marks.next()),
        (Some('['), None | Some('[' | '{' | ']')) | (Some('{'), None | Some('"' | '}'))
    )
}

pub(crate) fn too_many_cells() -> Error {
    Error::invalid(format!(
        "past the limit of {MAX_CELLS} values for JSON and NPZ; use CSV in and out, which has none"
    ))
}

/// Named columns of one length.
#[derive(Default)]
pub(crate) struct PointTable {
    pub columns: Vec<(String, Vec<Value>)>,
}

impl PointTable {
    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |(_, cells)| cells.len())
    }

    /// The column of this name, in any case.
    pub fn column(&self, name: &str) -> Result<Option<usize>> {
        let mut named = (0..self.columns.len())
            .filter(|&at| self.columns[at].0.trim().eq_ignore_ascii_case(name));
        match (named.next(), named.next()) {
            (column, None) => Ok(column),
            _ => bail!("two columns are named {name:?}; rename one"),
        }
    }

    fn write_rows(
        &self,
        mut write: impl FnMut(usize, Vec<(&String, &Value)>) -> io::Result<()>,
    ) -> io::Result<()> {
        (0..self.len()).try_for_each(|row| {
            write(row, self.columns.iter().map(|(name, cells)| (name, &cells[row])).collect())
        })
    }

    pub fn write_csv(&self, output: &mut dyn Write) -> io::Result<()> {
        let names: Vec<_> = self.columns.iter().map(|(name, _)| text_cell(name)).collect();
        writeln!(output, "{}", names.join(","))?;
        self.write_rows(|_, cells| {
            let texts = cells.into_iter().map(|(_, cell)| match cell {
                Value::Number(number) => number.to_string(),
                other => text_cell(&plain_text(other)),
            });
            writeln!(output, "{}", texts.collect::<Vec<_>>().join(","))
        })
    }

    pub fn write_json(&self, output: &mut dyn Write) -> io::Result<()> {
        output.write_all(b"[")?;
        self.write_rows(|row, cells| {
            let object: Map<_, _> =
                cells.into_iter().map(|(name, cell)| (name.clone(), cell.clone())).collect();
            writeln!(output, "{}{}", if row == 0 { "" } else { "," }, Value::Object(object))
        })?;
        output.write_all(b"]\n")
    }

    pub fn write_npz(&self, output: &mut dyn Write) -> io::Result<()> {
        let mut archive = NpzWriter::new(output);
        for (name, cells) in &self.columns {
            archive.add(name, |output| output.write_all(&npy_of(cells, &[cells.len()])?))?;
        }
        archive.finish()
    }
}

/// A string without its quotes, nothing for null, and anything else as JSON.
pub(crate) fn plain_text(cell: &Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Integers, floats with NaN for null, or else text.
fn npy_of(cells: &[Value], shape: &[usize]) -> io::Result<Vec<u8>> {
    let (element_type, elements): (_, Vec<u8>) = if !cells.is_empty()
        && cells.iter().all(Value::is_i64)
    {
        (
            "<i8".to_owned(),
            cells.iter().filter_map(Value::as_i64).flat_map(i64::to_le_bytes).collect(),
        )
    } else if cells.iter().all(|cell| cell.is_number() || cell.is_null()) {
        (
            "<f8".to_owned(),
            cells.iter().flat_map(|cell| cell.as_f64().unwrap_or(f64::NAN).to_le_bytes()).collect(),
        )
    } else {
        let texts: Vec<_> = cells.iter().map(plain_text).collect();
        let width = texts.iter().map(|text| text.chars().count()).fold(1, usize::max);
        if (4 * width).saturating_mul(texts.len()) > MAX_TEXT_ARRAY_BYTES {
            return Err(io::Error::other(
                "a column's text is too long for an array; write CSV or JSON",
            ));
        }
        let units =
            texts.iter().flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(width));
        (format!("<U{width}"), units.flat_map(|unit| u32::from(unit).to_le_bytes()).collect())
    };
    Ok([npy_header(&element_type, shape), elements].concat())
}
