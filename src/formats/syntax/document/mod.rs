//! Other tools' files as one kind of tree, whatever their syntax.

mod ini;
mod numbers;
mod xml;
mod yaml;

use std::fmt::Display;
use std::path::Path;

use crate::error::{Error, Result};

/// Real files nest five deep.
const MAX_DEPTH: usize = 32;
/// Bounds the memory of a tree, which aliases can make far larger than its file.
const MAX_NODES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// From 1; 0 in a file without lines.
    pub line: usize,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// Also numbers and lists of them, which are read only when wanted. Empty for null.
    Text(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

impl Node {
    pub fn text(line: usize, text: impl Into<String>) -> Self {
        Self { line, content: Content::Text(text.into()) }
    }

    pub fn map(line: usize, entries: Vec<(String, Self)>) -> Self {
        Self { line, content: Content::Map(entries) }
    }

    /// Reads XML, JSON, INI, YAML, or bare numbers. An error names the file and the line.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let is_numeric =
            |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,;+-eE[]()".contains(c);
        let uncommented = || text.lines().filter(|line| !line.trim_start().starts_with('#'));
        // Counted first, since the YAML parser holds all of a JSON text before it gives any.
        let marks =
            text.bytes().filter(|byte| matches!(byte, b'\n' | b',' | b':' | b'[' | b'{' | b'<'));
        if marks.count() + text.matches("- ").count() > MAX_NODES {
            Err(too_many(path, 0))
        } else if text.trim_start().starts_with('<') {
            xml::parse(text, path)
        } else if uncommented().all(|line| line.chars().all(is_numeric)) {
            Ok(Self::text(1, uncommented().collect::<Vec<_>>().join("\n")))
        } else if ini::recognise(text) {
            Ok(ini::parse(text))
        } else {
            yaml::parse(text, path)
        }
    }

    pub fn entries(&self) -> &[(String, Self)] {
        match &self.content {
            Content::Map(entries) => entries,
            _ => &[],
        }
    }

    /// The value of a key, in any case.
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, node)| node)
    }

    /// What is inside OpenCV's and ROS's `{rows, cols, data}`, or nextcv's `{value, unit}`.
    pub fn unwrapped(&self) -> &Self {
        self.get("data").or_else(|| self.get("value")).unwrap_or(self)
    }

    pub fn as_text(&self) -> Option<&str> {
        match &self.unwrapped().content {
            Content::Text(text) => Some(text.trim().trim_matches(['"', '\''])),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        self.as_text().is_some_and(|text| ["", "~", "null", "None"].contains(&text))
    }

    /// Every number in it, row by row. An error is the end of a sentence about the key.
    pub fn numbers(&self) -> Result<Vec<f64>, String> {
        let mut text = String::new();
        self.flatten(&mut text)?;
        numbers::read_list(&text)
    }

    fn flatten(&self, into: &mut String) -> Result<(), String> {
        match &self.unwrapped().content {
            Content::Text(text) => into.extend([text, " "]),
            Content::List(items) => items.iter().try_for_each(|item| item.flatten(into))?,
            Content::Map(_) => return Err("must hold numbers, not a table".into()),
        }
        Ok(())
    }
}

/// A key of a file, with its value.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub path: &'a Path,
    pub key: &'a str,
    pub node: &'a Node,
}

impl Field<'_> {
    /// `file:line: key complaint`
    pub fn fault(&self, complaint: impl Display) -> Error {
        fault(self.path, self.node.line, format_args!("{} {complaint}", self.key))
    }

    pub fn numbers(&self) -> Result<Vec<f64>> {
        self.node.numbers().map_err(|complaint| self.fault(complaint))
    }

    pub fn exactly<const N: usize>(&self) -> Result<[f64; N]> {
        self.numbers()?.try_into().map_err(|found: Vec<_>| {
            self.fault(format_args!("must hold {N} numbers, not {}", found.len()))
        })
    }

    pub fn number(&self) -> Result<f64> {
        let text = self.node.as_text().filter(|text| !text.contains(['[', '(']));
        match text {
            Some(text) => numbers::read_one(text).map_err(|complaint| self.fault(complaint)),
            None => self.exactly().map(|[number]| number),
        }
    }
}

pub(crate) fn fault(path: &Path, line: usize, message: impl Display) -> Error {
    match line {
        0 => Error::invalid(message).in_file(path),
        _ => Error::invalid(message).on_line(path, line as u64),
    }
}

fn too_deep(path: &Path, line: usize) -> Error {
    fault(
        path,
        line,
        format_args!("nested past the limit of {MAX_DEPTH} levels; is it the right file?"),
    )
}

fn too_many(path: &Path, line: usize) -> Error {
    fault(path, line, format_args!("past the limit of {MAX_NODES} values; is it the right file?"))
}
