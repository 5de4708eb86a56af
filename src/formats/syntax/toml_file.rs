//! TOML read value by value, so that every complaint has its file and line.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::read_text;
use crate::error::{Error, Place, Result};
use crate::size::Size;

/// Each may be a table, which takes a kilobyte of memory.
const MAX_KEYS: usize = 1 << 18;

/// Where a value stands, and whose it is: `rig.toml:12: camera "left"`.
#[derive(Clone, Copy)]
struct Position<'a> {
    path: &'a Path,
    line_starts: &'a [usize],
    offset: usize,
    camera: Option<&'a str>,
}

impl Position<'_> {
    fn line(&self) -> usize {
        self.line_starts.partition_point(|&start| start <= self.offset)
    }

    fn locate(&self, error: Error) -> Error {
        let error = self.camera.iter().fold(error, |error, name| error.for_camera(name));
        error.on_line(self.path, self.line() as u64)
    }
}

/// Parses a file and hands its top table to `read`.
pub(crate) fn read_toml<T>(path: &Path, read: impl FnOnce(Table) -> Result<T>) -> Result<T> {
    parse_toml(path, &read_text(path)?, read)
}

/// The same for a file's text.
pub(crate) fn parse_toml<T>(
    path: &Path,
    text: &str,
    read: impl FnOnce(Table) -> Result<T>,
) -> Result<T> {
    // A second dot between two delimiters is no number's, so it may be a dotted key's.
    let keys = |part: &str| {
        part.matches(['=', '.']).count().saturating_sub(usize::from(!part.contains('=')))
    };
    if text.split([',', '\n', '{']).map(keys).sum::<usize>() > MAX_KEYS {
        let message = format!("past the limit of {MAX_KEYS} keys; is it the right file?");
        return Err(Error::invalid(message).in_file(path));
    }
    let breaks = text.match_indices('\n').map(|(at, _)| at + 1);
    let line_starts: Vec<_> = std::iter::once(0).chain(breaks).collect();
    let place = Position { path, line_starts: &line_starts, offset: 0, camera: None };
    let entries = DeTable::parse(text).map_err(|cause| {
        let place = Position { offset: cause.span().map_or(0, |span| span.start), ..place };
        let line = text.lines().nth(place.line() - 1).unwrap_or_default();
        let message = format!("not valid TOML: {}{}", cause.message(), syntax_hint(line));
        place.locate(Error::invalid(message).caused_by(cause))
    })?;
    read(Table { entries: entries.get_ref(), place })
}

/// The usual reasons for which a line that looks right is not TOML.
fn syntax_hint(line: &str) -> &'static str {
    let decimal_comma = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    if line.contains(['“', '”', '„', '‘', '’']) {
        "; use straight quotes (\")"
    } else if line.contains(['\u{a0}', '\u{200b}', '\u{feff}', '−']) {
        "; the line holds a special space or minus sign, so type it again"
    } else if line.contains('\\') {
        "; put a path with backslashes in single quotes"
    } else if line.as_bytes().windows(3).any(decimal_comma) {
        "; write decimals with a point"
    } else {
        ""
    }
}

/// A table of a file being read.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    entries: &'a DeTable<'a>,
    place: Position<'a>,
}

impl<'a> Table<'a> {
    /// The same table, whose errors also name a camera.
    pub fn of_camera(self, name: &'a str) -> Self {
        Self { place: Position { camera: Some(name), ..self.place }, ..self }
    }

    /// Puts the table's place in front of an error.
    pub fn locate(&self, error: Error) -> Error {
        self.place.locate(error)
    }

    /// Every value, in the file's order.
    pub fn values(&self) -> Vec<Value<'a>> {
        let entries = self.entries.iter();
        let mut values: Vec<_> =
            entries.map(|(key, value)| Value::new(key.get_ref(), value, self.place)).collect();
        values.sort_by_key(|value| value.place.offset);
        values
    }

    /// Refuses any key but these, suggesting the nearest.
    pub fn allow_only(&self, keys: &[&str]) -> Result<()> {
        let Some(unknown) = self.values().into_iter().find(|value| !keys.contains(&value.key))
        else {
            return Ok(());
        };
        let typed: String = unknown.key.chars().take(64).collect();
        // The first measure forgives an added or missing ending, the second swapped letters.
        let lower = typed.to_lowercase();
        let likeness = |key: &str| {
            strsim::jaro_winkler(&lower, key)
                .max(0.1 + strsim::normalized_damerau_levenshtein(&lower, key))
        };
        let nearest = keys.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let advice = match nearest {
            Some(key) if likeness(key) > 0.7 => format!("did you mean {key:?}?"),
            _ => format!("the keys here are {}", keys.join(", ")),
        };
        Err(unknown.locate(Error::invalid(format!("unknown key {typed:?}; {advice}"))))
    }

    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        let (key, value) = self.entries.get_key_value(key)?;
        Some(Value::new(key.get_ref(), value, self.place))
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn require(&self, key: &str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| self.locate(Error::invalid(format!("{key:?} is missing"))))
    }

    /// The `[[key]]` tables; none if the key is absent.
    pub fn tables(&self, key: &str) -> Result<Vec<Table<'a>>> {
        let Some(value) = self.get(key) else { return Ok(Vec::new()) };
        let items = value.items().map_err(|_| value.must_be(format!("written as [[{key}]]")))?;
        items.into_iter().map(Value::table).collect()
    }

    /// Refuses a file from a later version. Call it before judging keys, which that may have added.
    pub fn check_format(&self, newest: i64) -> Result<()> {
        let Some(value) = self.get("format") else { return Ok(()) };
        match value.integer(1..=i64::MAX)? {
            format if format <= newest => Ok(()),
            format => Err(value.locate(Error::invalid(format!(
                "format {format} is newer than this rigstitch, which reads up to {newest}; \
                 upgrade rigstitch"
            )))),
        }
    }
}

/// A value of a file being read.
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    pub key: &'a str,
    value: &'a DeValue<'a>,
    place: Position<'a>,
}

impl<'a> Value<'a> {
    fn new(key: &'a str, value: &'a Spanned<DeValue<'a>>, within: Position<'a>) -> Self {
        Self {
            key,
            value: value.get_ref(),
            place: Position { offset: value.span().start, ..within },
        }
    }

    /// Puts the value's place in front of an error.
    pub fn locate(&self, error: Error) -> Error {
        self.place.locate(error)
    }

    pub fn must_be(&self, wanted: impl Display) -> Error {
        self.locate(Error::invalid(format!("{} must be {wanted}", self.key)))
    }

    pub fn table(self) -> Result<Table<'a>> {
        let entries = self.value.as_table().ok_or_else(|| self.must_be("a table"))?;
        Ok(Table { entries, place: self.place })
    }

    pub fn items(self) -> Result<Vec<Self>> {
        let items = self.value.as_array().ok_or_else(|| self.must_be("a list, in [ ]"))?;
        Ok(items.iter().map(|item| Self::new(self.key, item, self.place)).collect())
    }

    pub fn exactly<const N: usize>(self, shape: &str) -> Result<[Self; N]> {
        let items = self.items().ok().and_then(|items| items.try_into().ok());
        items.ok_or_else(|| self.must_be(shape))
    }

    pub fn text(self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.must_be("text, in quotes"))
    }

    /// Refuses empty text, which as a path would mean the folder.
    pub fn filled(self) -> Result<Self> {
        if self.text()?.trim().is_empty() { Err(self.must_be("filled in")) } else { Ok(self) }
    }

    pub fn texts(self) -> Result<Vec<String>> {
        self.items()?.into_iter().map(|item| item.text().map(str::to_owned)).collect()
    }

    pub fn boolean(self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.must_be("true or false"))
    }

    /// A finite number, with or without a decimal point.
    pub fn number(self) -> Result<f64> {
        let number = match self.value {
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(integer) => {
                i128::from_str_radix(integer.as_str(), integer.radix()).ok().map(|n| n as f64)
            }
            DeValue::String(_) => return Err(self.must_be("a number, without quotes")),
            _ => return Err(self.must_be("a number")),
        };
        number.filter(|number| number.is_finite()).ok_or_else(|| self.must_be("finite"))
    }

    pub fn number_in(self, range: RangeInclusive<f64>) -> Result<f64> {
        let number = Some(self.number()?).filter(|number| range.contains(number));
        number.ok_or_else(|| self.must_be(format!("from {} to {}", range.start(), range.end())))
    }

    pub fn integer(self, range: RangeInclusive<i64>) -> Result<i64> {
        let (low, high) = (range.start(), range.end());
        let whole = self.number().map(|number| (number.fract() == 0.0).then_some(number as i64))?;
        whole.filter(|whole| range.contains(whole)).ok_or_else(|| match *high {
            i64::MAX => self.must_be(format!("a whole number, at least {low}")),
            _ => self.must_be(format!("a whole number from {low} to {high}")),
        })
    }

    pub fn point(self) -> Result<[f64; 2]> {
        let [x, y] = self.exactly("two numbers, [x, y]")?;
        Ok([x.number()?, y.number()?])
    }

    pub fn size(self) -> Result<Size> {
        let sides = self.exactly("two whole numbers, [width, height]")?;
        let [width, height] = sides.map(|side| side.integer(1..=Size::MAX_SIDE as i64));
        Size::new(width? as usize, height? as usize).checked().map_err(|error| self.locate(error))
    }

    pub fn matrix(self) -> Result<nalgebra::Matrix3<f64>> {
        const SHAPE: &str = "three rows of three numbers";
        let mut matrix = nalgebra::Matrix3::zeros();
        for (y, row) in self.exactly::<3>(SHAPE)?.into_iter().enumerate() {
            for (x, cell) in row.exactly::<3>(SHAPE)?.into_iter().enumerate() {
                matrix[(y, x)] = cell.number()?;
            }
        }
        Ok(matrix)
    }

    /// The choice that the text names, in any case.
    pub fn one_of<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        found.map(|&(_, choice)| choice).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            self.must_be(format!("one of {}, not {text:?}", names.join(", ")))
        })
    }

    /// The text with its file and line, for someone else to judge later.
    pub fn located_text(self) -> Result<Located<String>> {
        Ok(self.located(self.text()?.to_owned()))
    }

    /// The same for what was made of the value.
    pub fn located<T>(self, value: T) -> Located<T> {
        Located {
            value,
            place: Place::File {
                path: self.place.path.to_owned(),
                line: Some(self.place.line() as u64),
            },
        }
    }
}

/// A value that remembers where in a file it stood.
#[derive(Clone, Debug)]
pub(crate) struct Located<T> {
    pub value: T,
    place: Place,
}

/// A value that has moved to another line is still the same.
impl<T: PartialEq> PartialEq for Located<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T> Located<T> {
    /// Puts `file:line` in front of an error about the value.
    pub fn locate(&self, error: Error) -> Error {
        error.at_place(self.place.clone())
    }
}

pub(crate) fn is_toml_path(path: &Path) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"))
}
