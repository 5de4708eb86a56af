//! Finds the points in a JSON or NPZ file, and puts others in their place.

use std::io::{self, Write};

use serde_json::Value;

use super::{MAX_CELLS, NUMBER_NAMES, PointTable, npy_of, too_many_cells};
use crate::error::{Error, Result, bail};
use crate::formats::syntax::numpy::{Array, Element, NpzWriter, read_npz};

/// A file's table, and enough of the file to write it again with other numbers.
pub(crate) struct PointFile {
    pub table: PointTable,
    pub original: Original,
}

pub(crate) enum Original {
    Json(Value),
    Npz(Vec<(String, Vec<u8>)>),
}

/// One name for all points is copied to each.
const MAX_NAME_BYTES: usize = 1024;
const NO_POINTS: &str =
    "found no points; give x and y, or \"points\" with two or three numbers each";

/// A column's name as we know it: bb_stitcher says `angles`.
fn column_name(key: &str) -> &str {
    if key.eq_ignore_ascii_case("angles") { "angle" } else { key }
}

fn is_points(key: &str) -> bool {
    ["points", "arr_0"].iter().any(|name| key.eq_ignore_ascii_case(name))
}

impl PointFile {
    /// Takes a list of objects or of `[x, y]`, or an object with such `points` or with columns.
    pub fn from_json(text: &str) -> Result<Self> {
        if text.bytes().filter(|&byte| byte == b',').count() > MAX_CELLS {
            return Err(too_many_cells());
        }
        let mut root: Value = serde_json::from_str(&nan_as_null(text))
            .map_err(|cause| Error::invalid(format!("not valid JSON: {cause}")).caused_by(cause))?;
        let mut table = PointTable::default();
        let mut index_of = std::collections::HashMap::new();
        let (mut cells, mut rows) = (Vec::new(), 0);
        visit_cells(&mut root, &mut |name, row, cell| {
            let next = index_of.len();
            let column = *index_of.entry(name.to_owned()).or_insert(next);
            table.columns.extend((column == next).then(|| (name.to_owned(), Vec::new())));
            rows = rows.max(row + 1);
            cells.push((column, row, cell.clone()));
        })?;
        if rows.saturating_mul(table.columns.len()) > MAX_CELLS {
            return Err(too_many_cells());
        }
        table.columns.iter_mut().for_each(|(_, column)| column.resize(rows, Value::Null));
        cells.into_iter().for_each(|(column, row, cell)| table.columns[column].1[row] = cell);
        if rows == 0 {
            table.columns = ["x", "y"].map(|name| (name.to_owned(), Vec::new())).into();
        }
        Ok(Self { table, original: Original::Json(root) })
    }

    /// Takes arrays `x` and `y`, or `points` of shape (N, 2), (N, 3) or (N, 1, 2).
    pub fn from_npz(bytes: &[u8]) -> Result<Self> {
        let files = read_npz(bytes)?;
        let mut arrays = Vec::new();
        for (name, bytes) in &files {
            let is_ours = is_points(name)
                || ["x", "y", "angle", "camera"]
                    .iter()
                    .any(|it| column_name(name).eq_ignore_ascii_case(it));
            match Array::parse(bytes) {
                Ok(array) => arrays.push((name, array, is_ours)),
                Err(error) if is_ours => return Err(error.at(name)),
                Err(_) => {}
            }
        }
        let leading =
            arrays.iter().find(|(name, ..)| is_points(name) || name.eq_ignore_ascii_case("x"));
        let rows = leading
            .and_then(|(_, array, _)| array.shape.first().copied())
            .ok_or_else(|| Error::invalid(NO_POINTS))?;
        let mut table = PointTable::default();
        for (name, array, is_ours) in arrays {
            let names = match array.shape[..] {
                [len, width @ (2 | 3)] | [len, 1, width @ 2] if is_points(name) && len == rows => {
                    &NUMBER_NAMES[..width]
                }
                [len] | [len, 1] if len == rows && !is_points(name) => &[column_name(name)],
                [] if name.eq_ignore_ascii_case("camera")
                    && array.get(0).to_string().len() < MAX_NAME_BYTES =>
                {
                    &["camera"]
                }
                _ if is_ours => bail!(
                    "{name} has the shape {:?}, which does not suit {rows} points",
                    array.shape
                ),
                _ => continue,
            };
            if rows.saturating_mul(table.columns.len() + names.len()) > MAX_CELLS {
                return Err(too_many_cells());
            }
            for (offset, name) in names.iter().enumerate() {
                let cell = |row| value_of(array.get((row * names.len() + offset) % array.len()));
                table.columns.push(((*name).to_owned(), (0..rows).map(cell).collect()));
            }
        }
        Ok(Self { table, original: Original::Npz(files) })
    }

    /// Writes the file as it was, but for the table's x, y and angle.
    pub fn write_in_kind(self, output: &mut dyn Write) -> io::Result<()> {
        let numbers = NUMBER_NAMES
            .map(|name| self.table.column(name).ok().flatten().map(|at| &self.table.columns[at].1));
        let numbers_of = |name: &str| {
            numbers[NUMBER_NAMES.iter().position(|it| it.eq_ignore_ascii_case(name.trim()))?]
        };
        match self.original {
            Original::Json(mut root) => {
                let mut replace = |name: &str, row: usize, cell: &mut Value| {
                    if let Some(numbers) = numbers_of(name) {
                        *cell = numbers[row].clone();
                    }
                };
                visit_cells(&mut root, &mut replace).map_err(io::Error::other)?;
                writeln!(output, "{root}")
            }
            Original::Npz(files) => {
                let mut archive = NpzWriter::new(output);
                for (name, mut bytes) in files {
                    let shape = Array::parse(&bytes).map(|array| array.shape).unwrap_or_default();
                    if is_points(&name) {
                        let axes = &numbers[..shape[shape.len() - 1]];
                        let row =
                            |row: usize| axes.iter().flatten().map(move |axis| axis[row].clone());
                        bytes = npy_of(
                            &(0..self.table.len()).flat_map(row).collect::<Vec<_>>(),
                            &shape,
                        )?;
                    } else if let Some(numbers) = numbers_of(column_name(&name)) {
                        bytes = npy_of(numbers, &shape)?;
                    }
                    archive.add(&name, |output| output.write_all(&bytes))?;
                }
                archive.finish()
            }
        }
    }
}

/// Python writes NaN for a missing number, though JSON has no such word.
fn nan_as_null(text: &str) -> String {
    let (mut mended, mut in_string) = (String::with_capacity(text.len()), false);
    for part in text.split_inclusive('"') {
        mended += &if in_string { part.to_owned() } else { part.replace("NaN", "null") };
        let backslashes = part.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
        in_string ^= backslashes % 2 == 0;
    }
    mended
}

fn value_of(element: Element) -> Value {
    match element {
        Element::Float(number) => number.into(),
        Element::Whole(number) => serde_json::Number::from_i128(number).into(),
        Element::Flag(flag) => flag.into(),
        Element::Text(text) => text.into(),
    }
}

/// Calls `visit` with each cell's column, row and value.
fn visit_cells(root: &mut Value, visit: &mut dyn FnMut(&str, usize, &mut Value)) -> Result<()> {
    match root {
        Value::Array(rows) => rows.iter_mut().enumerate().try_for_each(|(row, cells)| {
            match cells {
                Value::Object(cells) => {
                    cells.iter_mut().for_each(|(name, cell)| visit(name, row, cell))
                }
                Value::Array(cells) if matches!(cells.len(), 2 | 3) => {
                    NUMBER_NAMES.iter().zip(cells).for_each(|(name, cell)| visit(name, row, cell));
                }
                _ => bail!("point {} is neither an object nor [x, y]", row + 1),
            }
            Ok(())
        }),
        Value::Object(columns) => {
            let leading =
                columns.iter().find(|(name, _)| is_points(name) || name.eq_ignore_ascii_case("x"));
            let rows = leading
                .and_then(|(_, cells)| cells.as_array())
                .ok_or_else(|| Error::invalid(NO_POINTS))?
                .len();
            for (name, cells) in columns {
                let (name, is_list) =
                    (column_name(name), cells.as_array().is_some_and(|cells| cells.len() == rows));
                match cells {
                    Value::Array(_) if is_points(name) => visit_cells(cells, visit)?,
                    Value::Array(cells) if is_list => {
                        cells.iter_mut().enumerate().for_each(|(row, cell)| visit(name, row, cell))
                    }
                    _ if NUMBER_NAMES.iter().any(|it| it.eq_ignore_ascii_case(name)) => {
                        bail!("{name} must be a list of {rows} numbers")
                    }
                    _ if name.eq_ignore_ascii_case("camera")
                        && cells.to_string().len() < MAX_NAME_BYTES =>
                    {
                        (0..rows).for_each(|row| visit(name, row, cells))
                    }
                    _ => {}
                }
            }
            Ok(())
        }
        _ => bail!("{NO_POINTS}"),
    }
}
