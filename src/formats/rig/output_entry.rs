//! A rig file's `[[output]]` tables.

use std::ops::RangeInclusive;

use super::{FPS, OFFSET_MS};
use crate::error::{Error, Result};
use crate::formats::syntax::toml_file::{Located, Table, Value};
use crate::size::Size;

const KEYS: [&str; 11] = [
    "to",
    "size",
    "quality",
    "palette",
    "ffmpeg",
    "fps",
    "audio",
    "audio_offset_ms",
    "every_seconds",
    "budget_mb",
    "playlist",
];
pub(crate) const EVERY_SECONDS: RangeInclusive<f64> = 0.01..=1e8;
pub(crate) const BUDGET_MB: RangeInclusive<f64> = 0.01..=1e9;

#[derive(Clone, Debug)]
pub(crate) struct OutputEntry {
    pub to: Located<String>,
    pub size: Option<Size>,
    pub quality: Option<u8>,
    pub palette: Option<Located<String>>,
    pub ffmpeg_args: Vec<String>,
    pub fps: Option<f64>,
    pub audio: Option<Located<String>>,
    pub audio_offset_ms: Option<f64>,
    pub every_seconds: Option<f64>,
    pub budget_mb: Option<f64>,
    pub playlist: Option<Located<String>>,
}

impl OutputEntry {
    pub(super) fn read_all(file: &Table) -> Result<Vec<Self>> {
        let mut outputs: Vec<Self> = Vec::new();
        for table in file.tables("output")? {
            table.allow_only(&KEYS)?;
            let to = table.require("to")?.filled()?.located_text()?;
            if to.value != "null" && outputs.iter().any(|other| other.to.value == to.value) {
                let message = "two outputs go to the same place; change one";
                return Err(to.locate(Error::invalid(message)));
            }
            outputs.push(Self {
                to,
                size: table.optional("size", Value::size)?,
                quality: table.optional("quality", |value| Ok(value.integer(1..=100)? as u8))?,
                palette: table.optional("palette", Value::located_text)?,
                ffmpeg_args: table.optional("ffmpeg", Value::texts)?.unwrap_or_default(),
                fps: table.optional("fps", |value| value.number_in(FPS))?,
                audio: table.optional("audio", |value| value.filled()?.located_text())?,
                audio_offset_ms: table.optional("audio_offset_ms", |it| it.number_in(OFFSET_MS))?,
                every_seconds: table.optional("every_seconds", |it| it.number_in(EVERY_SECONDS))?,
                budget_mb: table.optional("budget_mb", |it| it.number_in(BUDGET_MB))?,
                playlist: table.optional("playlist", Value::located_text)?,
            });
        }
        Ok(outputs)
    }
}
