//! The lines of a project: a letter, then values glued to their names, as in `i w640 n"a b.jpg"`.

use std::fmt::Display;
use std::path::Path;

use crate::error::{Error, Result};
use crate::formats::syntax::document::fault;

/// Hugin writes about forty.
const MAX_VALUES: usize = 256;

/// How far a crop or a mask may lie from a picture.
pub(super) const MAX_REACH_PX: f64 = 4e6;

pub(in crate::formats::foreign) fn is_project(text: &str) -> bool {
    let has = |kind| lines(text, Path::new(""), kind).any(|line| line.text("w").is_some());
    has("p") && (has("i") || has("o"))
}

pub(super) fn lines<'a>(
    text: &'a str,
    path: &'a Path,
    kind: &'a str,
) -> impl Iterator<Item = Line<'a>> {
    (1..).zip(text.lines()).filter_map(move |(number, line)| {
        let rest = line.trim_start().strip_prefix(kind)?.strip_prefix([' ', '\t'])?;
        Some(Line { path, number, values: values(rest) })
    })
}

fn values(mut rest: &str) -> Vec<(&str, &str)> {
    let mut values = Vec::new();
    while !rest.trim_start().is_empty() && values.len() < MAX_VALUES {
        rest = rest.trim_start();
        let (name, after) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len()));
        let value;
        (value, rest) = match after.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"').unwrap_or((quoted, "")),
            None => after.split_once(char::is_whitespace).unwrap_or((after, "")),
        };
        values.push((name, value));
    }
    values
}

pub(super) struct Line<'a> {
    path: &'a Path,
    pub number: usize,
    values: Vec<(&'a str, &'a str)>,
}

impl<'a> Line<'a> {
    pub fn fault(&self, message: impl Display) -> Error {
        fault(self.path, self.number, message)
    }

    pub fn text(&self, name: &str) -> Option<&'a str> {
        self.values.iter().find(|(own, _)| *own == name).map(|(_, value)| *value)
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        let read = |text: &str| {
            let number = text.parse().ok().filter(|number: &f64| number.is_finite());
            number.ok_or_else(|| {
                self.fault(format_args!(
                    "{name} is \"{text:.40}\", which is not a number with a decimal point"
                ))
            })
        };
        // A value such as `nan` is glued to its name.
        let glued = || {
            self.values.iter().find_map(|(own, _)| {
                own.strip_prefix(name).filter(|rest| ["nan", "inf"].contains(rest))
            })
        };
        self.text(name).or_else(glued).map(read).transpose()
    }

    pub fn require(&self, name: &str) -> Result<f64> {
        self.number(name)?.ok_or_else(|| self.fault(format_args!("{name} is missing")))
    }

    /// Left, right, top and bottom.
    pub fn crop(&self) -> Result<Option<[f64; 4]>> {
        let read = |text: &str| {
            let sides: Option<Vec<f64>> = text
                .split(',')
                .map(|side| {
                    side.parse::<i32>()
                        .ok()
                        .map(f64::from)
                        .filter(|side| side.abs() <= MAX_REACH_PX)
                })
                .collect();
            sides
                .and_then(|sides| sides.try_into().ok())
                .ok_or_else(|| self.fault("S must be four whole numbers of pixels"))
        };
        self.text("S").map(read).transpose()
    }
}
