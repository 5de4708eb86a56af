//! A rig file's `[[camera]]` table.

use std::ops::RangeInclusive;

use crate::error::{Error, Result};
use crate::formats::syntax::toml_file::{Located, Table, Value};
use crate::size::Size;

/// From about a frame a day.
pub(crate) const FPS: RangeInclusive<f64> = 1e-5..=1e4;
/// A day either way.
pub(crate) const OFFSET_MS: RangeInclusive<f64> = -8.64e7..=8.64e7;
pub(crate) const DRIFT_PPM: RangeInclusive<f64> = -1e5..=1e5;

const KEYS: [&str; 12] = [
    "name",
    "source",
    "command",
    "live",
    "fps",
    "format",
    "size",
    "crop",
    "loop",
    "controls",
    "offset_ms",
    "clock_drift_ppm",
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CameraEntry {
    pub name: Located<String>,
    pub source: Located<SourceEntry>,
    pub live: Option<Located<bool>>,
    pub fps: Option<f64>,
    pub format: Option<Located<String>>,
    /// Of the source's pictures.
    pub size: Option<Size>,
    pub crop: Option<[u32; 4]>,
    /// The key `loop`.
    pub looping: bool,
    /// In the file's order, since an automatic mode must be off before its manual value is set.
    pub controls: Vec<(String, i64)>,
    pub offset_ms: Option<f64>,
    pub clock_drift_ppm: Option<f64>,
}

/// The key `source`, or `command`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SourceEntry {
    One(String),
    /// At least one, as in a command.
    Chapters(Vec<String>),
    Command(Vec<String>),
}

impl CameraEntry {
    pub(super) fn read(table: Table, is_supplied: bool) -> Result<Self> {
        table.allow_only(&KEYS)?;
        let controls = table.optional("controls", |value| {
            value.table()?.values().into_iter().map(read_control).collect()
        })?;
        Ok(Self {
            name: table.require("name")?.located_text()?,
            source: read_source(&table, is_supplied)?,
            live: table.optional("live", |value| Ok(value.located(value.boolean()?)))?,
            fps: table.optional("fps", |value| value.number_in(FPS))?,
            format: table.optional("format", Value::located_text)?,
            size: table.optional("size", Value::size)?,
            crop: table.optional("crop", read_crop)?,
            looping: table.optional("loop", Value::boolean)?.unwrap_or(false),
            controls: controls.unwrap_or_default(),
            offset_ms: table.optional("offset_ms", |value| value.number_in(OFFSET_MS))?,
            clock_drift_ppm: table.optional("clock_drift_ppm", |it| it.number_in(DRIFT_PPM))?,
        })
    }
}

fn read_source(table: &Table, is_supplied: bool) -> Result<Located<SourceEntry>> {
    let words = |value: Value, shape| {
        let items = value.items().ok().filter(|items| !items.is_empty());
        items.ok_or_else(|| value.must_be(shape))?[0].filled()?;
        value.texts()
    };
    let Some(command) = table.get("command") else {
        // The name only holds the place of the source that replaces it.
        let is_left_out = is_supplied && table.get("source").is_none();
        let source = table.require(if is_left_out { "name" } else { "source" })?;
        return Ok(source.located(match source.items() {
            Ok(_) => SourceEntry::Chapters(words(source, "filled in")?),
            Err(_) => SourceEntry::One(source.filled()?.text()?.to_owned()),
        }));
    };
    if table.get("source").is_some() {
        return Err(command.locate(Error::invalid("give a source or a command, not both")));
    }
    let shape = r#"a list of a program and its arguments, such as ["rpicam-vid", "-o", "-"]"#;
    Ok(command.located(SourceEntry::Command(words(command, shape)?)))
}

fn read_crop(value: Value) -> Result<[u32; 4]> {
    let sides = value.exactly::<4>("four whole numbers, [x, y, width, height]")?;
    let [x, y, width, height] = [0, 1, 2, 3].map(|at| {
        sides[at].integer(i64::from(at >= 2)..=Size::MAX_SIDE as i64).map(|side| side as u32)
    });
    Ok([x?, y?, width?, height?])
}

fn read_control(value: Value) -> Result<(String, i64)> {
    let number = value.boolean().map(i64::from).or_else(|_| value.integer(i64::MIN..=i64::MAX));
    let number = number.map_err(|_| value.must_be("a whole number, true or false"))?;
    Ok((value.key.to_owned(), number))
}
