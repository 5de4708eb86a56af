//! The rig file's `[record]` table.

use std::path::Path;
use std::time::Duration;

use crate::error::Result;
use crate::formats::recording::Series;
use crate::formats::syntax::toml_file::Value;

const MEGABYTE: f64 = 1e6;
const DEFAULT_FILE_BYTES: u64 = 1_000_000_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RecordEntry {
    pub series: Series,
    pub file_bytes: u64,
    pub file_duration: Option<Duration>,
    pub budget_bytes: Option<u64>,
}

impl RecordEntry {
    pub(super) fn read(value: Value, folder: &Path) -> Result<Self> {
        let table = value.table()?;
        table.allow_only(&["to", "file_mb", "file_seconds", "budget_mb"])?;
        let to = table.require("to")?;
        if !to.text()?.ends_with(".mcap") || to.text()?.contains("://") {
            return Err(to.must_be("a file's name that ends in .mcap"));
        }
        let amount = |value: Value| match value.number()? {
            amount @ 0.1..=1e9 => Ok(amount),
            _ => Err(value.must_be("from 0.1 to 1000000000")),
        };
        let bytes = |value: Value| Ok((amount(value)? * MEGABYTE) as u64);
        let budget_bytes = table.optional("budget_mb", bytes)?;
        let file_bytes = table.optional("file_mb", |value| match bytes(value)? {
            size if budget_bytes.is_some_and(|budget| size > budget / 2) => {
                Err(value.must_be("at most half of budget_mb, since whole files are deleted"))
            }
            size => Ok(size),
        })?;
        let usual = budget_bytes.map_or(u64::MAX, |budget| budget / 8).min(DEFAULT_FILE_BYTES);
        Ok(Self {
            series: Series::new(&folder.join(to.text()?)),
            file_bytes: file_bytes.unwrap_or(usual),
            file_duration: table.optional("file_seconds", amount)?.map(Duration::from_secs_f64),
            budget_bytes,
        })
    }
}
