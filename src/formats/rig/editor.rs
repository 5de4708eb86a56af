//! Changing the cameras of a rig file, and keeping its other settings and its comments.

use std::ops::Range;

use toml::de::{DeTable, DeValue};
use toml::{Spanned, Table, Value};

use super::SourceEntry;
use crate::error::{Error, Result};

/// What a `[[camera]]` table is to hold.
pub(crate) struct CameraKeys<'a> {
    /// The name by which the file may know it.
    pub former_name: &'a str,
    pub name: &'a str,
    pub source: &'a SourceEntry,
    pub fps: Option<f64>,
    pub format: Option<&'a str>,
    pub size: Option<[u32; 2]>,
    pub crop: Option<[u32; 4]>,
    pub looping: bool,
    pub controls: &'a [(String, i64)],
}

/// The keys to set in one camera's table, or to remove from it. Its other keys stay.
struct Changes<'a> {
    former_name: &'a str,
    values: Vec<(&'static str, Option<Value>)>,
}

type Edit = (Range<usize>, String);

/// The text of a rig file with these cameras and no others.
pub(crate) fn rig_with_cameras(text: &str, cameras: &[CameraKeys]) -> Result<String> {
    changed(text, cameras.iter().map(CameraKeys::changes).collect())
}

/// The text of a rig file with each camera's name, `offset_ms` and `clock_drift_ppm` as given.
pub(crate) fn rig_with_offsets(text: &str, cameras: &[(&str, f64, f64)]) -> Result<String> {
    let changes = cameras.iter().map(|&(former_name, offset_ms, drift_ppm)| {
        let drift = (drift_ppm != 0.0).then(|| number(drift_ppm));
        let values = vec![("offset_ms", Some(number(offset_ms))), ("clock_drift_ppm", drift)];
        Changes { former_name, values }
    });
    changed(text, changes.collect())
}

fn number(value: f64) -> Value {
    if value.fract() == 0.0 { (value as i64).into() } else { value.into() }
}

fn changed(text: &str, mut cameras: Vec<Changes>) -> Result<String> {
    let not_toml =
        |cause: toml::de::Error| Error::invalid(format!("not valid TOML: {}", cause.message()));
    let mut file: Table = text.parse().map_err(not_toml)?;
    let old = file.get("camera").and_then(Value::as_array).cloned().unwrap_or_default();
    cameras.iter_mut().for_each(|camera| camera.forget_former_source(&old));
    let new: Vec<_> = cameras.iter().map(|camera| Value::Table(camera.table(&old))).collect();
    file.insert("camera".into(), new.into());
    let edited = edit_in_place(&format!("{}\n", text.trim_end()), &old, &cameras);
    // An unusual layout, or another order of the cameras, costs the comments and nothing else.
    let is_right = |edited: &String| edited.parse::<Table>().is_ok_and(|read| read == file);
    Ok(edited.filter(is_right).unwrap_or_else(|| file.to_string()))
}

fn edit_in_place(text: &str, old: &[Value], cameras: &[Changes]) -> Option<String> {
    let file = DeTable::parse(text).ok()?;
    let tables = file.get_ref().get("camera").and_then(|all| all.get_ref().as_array());
    let (mut edits, mut end, mut known) = (Vec::new(), text.len(), Vec::new());
    for (table, old) in tables.into_iter().flatten().zip(old) {
        let name = old.get("name")?.as_str()?;
        match cameras.iter().find(|camera| camera.former_name == name) {
            Some(camera) => edits.extend(camera.edits(text, table.get_ref().as_table()?, old)?),
            None => edits.push((lines_of(text, table), String::new())),
        }
        end = lines_of(text, table).end;
        known.push(name);
    }
    for camera in cameras.iter().filter(|camera| !known.contains(&camera.former_name)) {
        let lines =
            camera.values.iter().filter_map(|(key, value)| Some(line(key, value.as_ref()?)));
        edits.push((end..end, format!("\n[[camera]]\n{}", lines.collect::<String>())));
    }
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut edited, mut done) = (String::new(), 0);
    for (range, replacement) in edits {
        edited.extend([text.get(done..range.start)?, &replacement]);
        done = range.end;
    }
    Some(edited + &text[done..])
}

fn line(key: &str, value: &Value) -> String {
    format!("{key} = {value}\n")
}

/// The whole lines that a value takes up, with all that a table holds.
fn lines_of(text: &str, value: &Spanned<DeValue>) -> Range<usize> {
    let Range { start, end } = value.span();
    let inner = value.get_ref().as_table().into_iter().flat_map(DeTable::values);
    let end = text[end..].find('\n').map_or(text.len(), |rest| end + rest + 1);
    let end = inner.map(|value| lines_of(text, value).end).fold(end, usize::max);
    text[..start].rfind('\n').map_or(0, |before| before + 1)..end
}

impl<'a> CameraKeys<'a> {
    fn changes(&self) -> Changes<'a> {
        let controls = self.controls.iter().map(|(name, value)| (name.clone(), (*value).into()));
        let (source, command) = match self.source.clone() {
            SourceEntry::One(text) => (Some(text.into()), None),
            SourceEntry::Chapters(paths) => (Some(paths.into()), None),
            SourceEntry::Command(words) => (None, Some(words.into())),
        };
        let values = vec![
            ("name", Some(self.name.into())),
            ("source", source),
            ("command", command),
            ("format", self.format.map(Value::from)),
            ("size", self.size.map(|size| size.to_vec().into())),
            ("fps", self.fps.map(number)),
            ("crop", self.crop.map(|crop| crop.to_vec().into())),
            ("loop", self.looping.then(|| true.into())),
            ("controls", (!self.controls.is_empty()).then(|| Value::Table(controls.collect()))),
        ];
        Changes { former_name: self.former_name, values }
    }
}

impl Changes<'_> {
    fn own<'a>(&self, old: &'a [Value]) -> Option<&'a Table> {
        let is_own =
            |table: &&Value| table.get("name").and_then(Value::as_str) == Some(self.former_name);
        old.iter().find(is_own)?.as_table()
    }

    /// What was true of one source's time is not true of another's.
    fn forget_former_source(&mut self, old: &[Value]) {
        let Some(old) = self.own(old) else { return };
        let is_new_source = |(key, new): &(&str, Option<Value>)| {
            ["source", "command"].contains(key) && old.get(*key) != new.as_ref()
        };
        if self.values.iter().any(is_new_source) {
            self.values.extend(["live", "offset_ms", "clock_drift_ppm"].map(|key| (key, None)));
        }
    }

    /// What becomes of its table among the `old` ones.
    fn table(&self, old: &[Value]) -> Table {
        let mut table = self.own(old).cloned().unwrap_or_default();
        for (key, value) in self.values.iter().cloned() {
            match value {
                Some(value) => table.insert(key.into(), value),
                None => table.remove(key),
            };
        }
        table
    }

    /// A comment beside a value stays, and a new key follows the source.
    fn edits(&self, text: &str, table: &DeTable, old: &Value) -> Option<Vec<Edit>> {
        let source = table.get("source").or_else(|| table.get("command"))?;
        let (mut edits, place) = (Vec::new(), lines_of(text, source).end);
        for (key, new) in self.values.iter().filter(|(key, new)| old.get(key) != new.as_ref()) {
            match (table.get(*key), new) {
                (Some(written), Some(new)) if !new.is_table() => {
                    edits.push((written.span(), new.to_string()));
                }
                (written, new) => {
                    edits.extend(written.map(|it| (lines_of(text, it), String::new())));
                    edits.extend(new.as_ref().map(|new| (place..place, line(key, new))));
                }
            }
        }
        Some(edits)
    }
}
