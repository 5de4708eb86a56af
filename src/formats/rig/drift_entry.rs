//! The rig file's `[drift]` table.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::error::{Result, bail};
use crate::formats::syntax::toml_file::Value;

const THRESHOLDS_PX: RangeInclusive<f64> = 0.1..=1000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DriftEntry {
    pub enabled: bool,
    pub threshold_px: f64,
    /// Between samples, on the cameras' clock.
    pub interval: Duration,
}

impl Default for DriftEntry {
    fn default() -> Self {
        Self { enabled: true, threshold_px: 1.5, interval: Duration::from_secs(2) }
    }
}

impl DriftEntry {
    pub(super) fn read(value: Value) -> Result<Self> {
        let (table, usual) = (value.table()?, Self::default());
        table.allow_only(&["enabled", "threshold_px", "interval_seconds"])?;
        let within = |range: RangeInclusive<f64>| {
            move |value: Value| match value.number()? {
                number if range.contains(&number) => Ok(number),
                _ => Err(value.must_be(format!("from {} to {}", range.start(), range.end()))),
            }
        };
        let threshold_px = table.optional("threshold_px", within(THRESHOLDS_PX))?;
        let seconds = table.optional("interval_seconds", within(0.1..=86400.0))?;
        Ok(Self {
            enabled: table.optional("enabled", Value::boolean)?.unwrap_or(usual.enabled),
            threshold_px: threshold_px.unwrap_or(usual.threshold_px),
            interval: seconds.map_or(usual.interval, Duration::from_secs_f64),
        })
    }

    pub fn parse_threshold(text: &str) -> Result<f64> {
        match text.parse() {
            Ok(pixels) if THRESHOLDS_PX.contains(&pixels) => Ok(pixels),
            _ => bail!("give {} to {} pixels", THRESHOLDS_PX.start(), THRESHOLDS_PX.end()),
        }
    }
}
