//! INI, as Python's configparser reads it, and ROS's kind, which has values below their keys.

use super::{Content, Node};

/// Whether a section or an `=` comes before anything that looks like YAML or JSON.
pub(super) fn recognise(text: &str) -> bool {
    let mut lines = text.lines().map(without_comment);
    let verdict = lines.find_map(|line| match line.find(['=', ':', '{']) {
        _ if section_name(line).is_some() => Some(true),
        Some(at) => Some(line[at..].starts_with('=')),
        None => None,
    });
    verdict.unwrap_or(false)
}

fn without_comment(line: &str) -> &str {
    let line = line.split('#').next().unwrap_or_default().trim();
    // A semicolon before a number divides a list.
    let starts_comment = |&(at, _): &(usize, &str)| {
        at == 0 || line[at + 1..].trim_start().starts_with(char::is_alphabetic)
    };
    line.match_indices(';').find(starts_comment).map_or(line, |(at, _)| line[..at].trim_end())
}

fn section_name(line: &str) -> Option<&str> {
    let name = line.strip_prefix('[')?.strip_suffix(']')?.trim_matches(['[', ']', ' ']);
    (name.starts_with(char::is_alphabetic) && !name.contains([',', '{'])).then_some(name)
}

pub(super) fn parse(text: &str) -> Node {
    let (mut top, mut sections) = (Vec::new(), Vec::<(String, Node)>::new());
    for (number, line) in (1..).zip(text.lines().map(without_comment)) {
        if let Some(name) = section_name(line) {
            sections.push((name.to_owned(), Node::map(number, Vec::new())));
            continue;
        }
        let entries = match sections.last_mut() {
            Some((_, Node { content: Content::Map(entries), .. })) => entries,
            _ => &mut top,
        };
        if line.starts_with(char::is_alphabetic) {
            let (key, value) = line.split_once(['=', ':']).unwrap_or((line, ""));
            entries.push((key.trim().to_owned(), Node::text(number, value.trim())));
        } else if let Some((_, Node { content: Content::Text(value), .. })) = entries.last_mut() {
            value.extend(["\n", line]);
        }
    }
    top.append(&mut sections);
    Node::map(1, top)
}
