//! Points of a JSON or NPZ file.

use serde_json::Value;

use super::mapper::{Mapper, Numbers};
use crate::error::{Error, Result, bail};
use crate::formats::points::table::{NUMBER_NAMES, PointFile, plain_text};

pub struct HeldPoints {
    pub file: PointFile,
    name: String,
    /// The columns of x, y and the angle.
    numbers: [Option<usize>; 3],
    camera: Option<usize>,
}

impl HeldPoints {
    pub fn new(file: PointFile, name: String, mapper: &Mapper) -> Result<Self> {
        let column = |key| file.table.column(key).map_err(|error| error.at(&name));
        let ([x, y, angle], camera) = (NUMBER_NAMES.map(column), column("camera")?);
        let numbers @ [Some(_), Some(_), _] = [x?, y?, angle?] else {
            return Err(Error::invalid("the points need an x and a y").at(name));
        };
        if file.table.len() > 0 {
            mapper.check_source(camera.is_some())?;
        }
        Ok(Self { file, name, numbers, camera })
    }

    /// Changes the table, and gives its new numbers.
    pub fn map(&mut self, mapper: &mut Mapper) -> Result<Vec<Numbers>> {
        let rows = 0..self.file.table.len();
        rows.map(|row| {
            self.map_row(mapper, row)
                .map_err(|error| error.at(format_args!("{}: point {}", self.name, row + 1)))
        })
        .collect()
    }

    fn map_row(&mut self, mapper: &mut Mapper, row: usize) -> Result<Numbers> {
        let columns = &mut self.file.table.columns;
        let [x, y, angle] = self
            .numbers
            .map(|at| at.map_or(Ok(None), |at| number(&columns[at].0, &columns[at].1[row])));
        let camera = || match self.camera.map(|at| &columns[at].1[row]) {
            // NumPy's tables are often all floats.
            Some(Value::Number(id)) if id.is_f64() => {
                id.as_f64().unwrap_or_default().to_string().into()
            }
            cell => cell.map(plain_text).unwrap_or_default().into(),
        };
        let mapped = mapper.map([x?, y?, angle?], camera, row as u64 + 1)?;
        for (at, number) in self.numbers.into_iter().zip(mapped) {
            if let Some(at) = at {
                columns[at].1[row] = number.into();
            }
        }
        Ok(mapped)
    }
}

fn number(name: &str, cell: &Value) -> Result<Option<f64>> {
    match cell.as_f64().or_else(|| cell.as_str()?.trim().parse().ok()) {
        Some(number) if number.is_finite() => Ok(Some(number)),
        _ if cell.is_null() => Ok(None),
        _ => bail!("{name} is {:.40}, which is not a finite number", cell.to_string()),
    }
}
