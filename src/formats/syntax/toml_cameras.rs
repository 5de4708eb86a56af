//! The `[[camera]]` tables, which calibration files and rig files both have.

use super::toml_file::Table;
use crate::error::{Error, Result};
use crate::geometry::MAX_CAMERAS;

/// Each `[[camera]]` table with its name, once their count and names are known to be sound.
pub(crate) fn named_cameras<'a>(file: &Table<'a>) -> Result<Vec<(Table<'a>, &'a str)>> {
    let tables = file.tables("camera")?;
    if !(1..=MAX_CAMERAS).contains(&tables.len()) {
        return Err(file.locate(Error::invalid(format!(
            "a rig has from 1 to {MAX_CAMERAS} [[camera]] tables, not {}",
            tables.len()
        ))));
    }
    let mut seen = std::collections::HashSet::new();
    let named = tables.into_iter().map(|table| {
        let value = table.require("name")?;
        let name = value.text()?;
        if name.trim().is_empty() {
            return Err(value.must_be("more than spaces"));
        }
        if !seen.insert(name) {
            let message = format!("two cameras are named {name:?}; give each its own name");
            return Err(value.locate(Error::invalid(message)));
        }
        Ok((table.of_camera(name), name))
    });
    named.collect()
}
