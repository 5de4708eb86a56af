//! YAML, and JSON as a part of it, which also forgives the JSON of OpenCV (`1.`) and Python (`NaN`).

use std::collections::HashMap;
use std::path::Path;

use saphyr_parser::{Event, Parser, ScalarStyle, Span, StrInput};

use super::{Content, MAX_DEPTH, MAX_NODES, Node, fault, too_deep, too_many};
use crate::error::Result;

/// Several documents, as `rostopic echo` prints, become a list.
pub(super) fn parse(text: &str, path: &Path) -> Result<Node> {
    // OpenCV's `%YAML:1.0` is no directive, and the `//` of its JSON no comment.
    let is_foreign =
        |line: &str| ["%YAML", "//"].iter().any(|start| line.trim_start().starts_with(start));
    let lines: Vec<_> = text.lines().map(|line| if is_foreign(line) { "" } else { line }).collect();
    let text = join_surrogates(&lines.join("\n")).replace('\u{a0}', " ");
    let mut reader =
        Reader { events: Parser::new_from_str(&text), path, anchors: HashMap::new(), weight: 0 };
    let mut documents = Vec::new();
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => break,
            (Event::DocumentStart(_), _) => {
                let first = reader.next()?;
                documents.push(reader.node(first, 0)?);
            }
            _ => {}
        }
    }
    documents.retain(|document| !document.is_null());
    Ok(match <[Node; 1]>::try_from(documents) {
        Ok([only]) => only,
        Err(documents) => Node { line: 1, content: Content::List(documents) },
    })
}

/// JSON writes `\ud83d\ude00` where YAML has `\U0001F600`.
fn join_surrogates(text: &str) -> String {
    let (mut joined, mut rest) = (String::new(), text);
    while let Some(at) = rest.find("\\u") {
        let unit = |from: usize| {
            u16::from_str_radix(rest.get(from..from + 6)?.strip_prefix("\\u")?, 16).ok()
        };
        let first = char::decode_utf16([at, at + 6].into_iter().map_while(unit)).next();
        let pair = first.and_then(Result::ok).filter(|first| first.len_utf16() == 2);
        let end = at + if pair.is_some() { 12 } else { 2 };
        joined += &rest[..if pair.is_some() { at } else { end }];
        joined.extend(pair);
        rest = &rest[end..];
    }
    joined + rest
}

struct Reader<'a> {
    events: Parser<'a, StrInput<'a>>,
    path: &'a Path,
    /// Each with its weight.
    anchors: HashMap<usize, (Node, usize)>,
    /// The nodes made so far, long texts counting for several.
    weight: usize,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Result<(Event<'a>, Span)> {
        let event = self.events.next().unwrap_or(Ok((Event::StreamEnd, Span::default())));
        event.map_err(|cause| match cause.info() {
            info if info.contains("recursion limit") => too_deep(self.path, cause.marker().line()),
            info => fault(
                self.path,
                cause.marker().line(),
                format_args!("not valid YAML or JSON: {info}"),
            ),
        })
    }

    fn spend(&mut self, weight: usize, line: usize) -> Result<()> {
        self.weight += weight;
        if self.weight > MAX_NODES { Err(too_many(self.path, line)) } else { Ok(()) }
    }

    fn node(&mut self, (event, span): (Event<'a>, Span), depth: usize) -> Result<Node> {
        let (line, before) = (span.start.line(), self.weight);
        if depth > MAX_DEPTH {
            return Err(too_deep(self.path, line));
        }
        self.spend(1, line)?;
        let (content, anchor) = match event {
            Event::Scalar(text, _, anchor, _) => {
                self.spend(text.len() / 64, line)?;
                (Content::Text(text.into_owned()), anchor)
            }
            Event::SequenceStart(anchor, _) => (Content::List(self.items(depth + 1)?), anchor),
            Event::MappingStart(anchor, _) => (Content::Map(self.entries(depth + 1)?), anchor),
            Event::Alias(anchor) if self.anchors.contains_key(&anchor) => {
                self.spend(self.anchors[&anchor].1, line)?;
                let node = self.anchors[&anchor].0.clone();
                return if depth + height(&node) > MAX_DEPTH {
                    Err(too_deep(self.path, line))
                } else {
                    Ok(node)
                };
            }
            _ => return Err(fault(self.path, line, "not valid YAML or JSON: a value is missing")),
        };
        let node = Node { line, content };
        if anchor != 0 {
            let weight = self.weight - before;
            self.spend(weight, line)?;
            self.anchors.insert(anchor, (node.clone(), weight));
        }
        Ok(node)
    }

    fn items(&mut self, depth: usize) -> Result<Vec<Node>> {
        let (mut items, mut number_end) = (Vec::<Node>::new(), None);
        loop {
            let (event, span) = self.next()?;
            let is_number = match &event {
                Event::SequenceEnd => return Ok(items),
                Event::Scalar(text, ScalarStyle::Plain, ..) => {
                    text.ends_with(|c: char| c.is_ascii_digit())
                }
                _ => false,
            };
            let item = self.node((event, span), depth)?;
            // `1,5` stays together, for the reader of numbers to judge whether it is one or two.
            match (items.last_mut().map(|last| &mut last.content), &item.content) {
                (Some(Content::Text(last)), Content::Text(text))
                    if is_number && number_end.is_some_and(|end| end + 1 == span.start.index()) =>
                {
                    last.extend([",", text]);
                }
                _ => items.push(item),
            }
            number_end = is_number.then(|| span.end.index());
        }
    }

    fn entries(&mut self, depth: usize) -> Result<Vec<(String, Node)>> {
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        loop {
            let key = match self.next()? {
                (Event::MappingEnd, _) => break,
                key => self.node(key, depth)?,
            };
            let value = self.next()?;
            match (key.as_text().unwrap_or_default(), self.node(value, depth)?) {
                ("<<", Node { content: Content::Map(shared), .. }) => merged.extend(shared),
                (name, value) => entries.push((name.to_owned(), Node { line: key.line, ..value })),
            }
        }
        if !merged.is_empty() {
            let own: std::collections::HashSet<_> =
                entries.iter().map(|(key, _)| key.clone()).collect();
            entries.extend(merged.into_iter().filter(|(key, _)| !own.contains(key)));
        }
        Ok(entries)
    }
}

fn height(node: &Node) -> usize {
    let below = match &node.content {
        Content::Text(_) => None,
        Content::List(items) => items.iter().map(height).max(),
        Content::Map(entries) => entries.iter().map(|(_, node)| height(node)).max(),
    };
    below.map_or(0, |below| below + 1)
}
