//! XML, as OpenCV writes it: elements are keys, and attributes say nothing that we need.

use std::path::Path;

use xmlparser::{ElementEnd, Token, Tokenizer};

use super::{MAX_DEPTH, Node, fault, too_deep};
use crate::error::Result;

#[derive(Default)]
struct Element<'a> {
    name: &'a str,
    line: usize,
    text: String,
    children: Vec<(String, Node)>,
}

pub(super) fn parse(text: &str, path: &Path) -> Result<Node> {
    let body = text.trim_start();
    let first_line = 1 + text[..text.len() - body.len()].matches('\n').count();
    let (mut line, mut counted_to) = (first_line, 0);
    let mut open = Vec::<Element>::new();
    for token in Tokenizer::from(body) {
        let token = token.map_err(|cause| {
            let line = first_line - 1 + cause.pos().row as usize;
            fault(path, line, format_args!("not valid XML: {cause}"))
        })?;
        line += body[counted_to..token.span().start()].matches('\n').count();
        counted_to = token.span().start();
        match token {
            Token::ElementStart { .. } if open.len() > MAX_DEPTH => {
                return Err(too_deep(path, line));
            }
            Token::ElementStart { local, .. } => {
                open.push(Element { name: local.as_str(), line, ..Element::default() });
            }
            Token::Text { text } | Token::Cdata { text, .. } => {
                if let Some(element) = open.last_mut() {
                    element.text += &text;
                }
            }
            Token::ElementEnd {
                end: end @ (ElementEnd::Close(..) | ElementEnd::Empty), ..
            } => {
                let element = open.pop().unwrap_or_default();
                if matches!(end, ElementEnd::Close(_, name) if name != element.name) {
                    return Err(fault(
                        path,
                        line,
                        format_args!("not valid XML: <{:.40}> is not closed", element.name),
                    ));
                }
                let node = match element.children.is_empty() {
                    true => Node::text(element.line, element.text),
                    false => Node::map(element.line, element.children),
                };
                let Some(parent) = open.last_mut() else { return Ok(node) };
                parent.children.push((element.name.to_owned(), node));
            }
            _ => {}
        }
    }
    Err(fault(path, line, "not valid XML: the file is cut short"))
}
