//! Numbers as spreadsheets write them around the world.

use std::borrow::Cow;

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub fn char(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

/// What a cell's text says by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// One value, and the decimal mark if the text shows it.
    Clear(f64, Option<DecimalMark>),
    /// Such as `1,234`: a fraction if `mark` is the decimal mark, else thousands.
    Ambiguous { mark: DecimalMark, fraction: f64, thousands: f64 },
}

pub(crate) fn read_number(text: &str) -> Option<Reading> {
    let text = if text.contains('−') { text.replace('−', "-").into() } else { Cow::from(text) };
    let Some(last) = text.rfind(['.', ',']) else {
        return Some(Reading::Clear(parse(&ungroup(&text)?)?, None));
    };
    let (whole, fraction) = (&text[..last], &text[last + 1..]);
    let (mark, other) = match text.as_bytes()[last] {
        b'.' => (DecimalMark::Point, DecimalMark::Comma),
        _ => (DecimalMark::Comma, DecimalMark::Point),
    };
    let as_thousands = || parse(&ungroup(&text)?);
    if whole.contains(mark.char()) {
        return Some(Reading::Clear(as_thousands()?, Some(other)));
    }
    let value = match parse(&text) {
        Some(value) => value,
        None => parse(&format!("{}.{fraction}", ungroup(whole)?))?,
    };
    Some(match (fraction.len() == 3).then(as_thousands).flatten() {
        Some(thousands) => Reading::Ambiguous { mark, fraction: value, thousands },
        None => Reading::Clear(value, Some(mark)),
    })
}

fn parse(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

/// A whole number without its thousands separators; `None` if they stand in the wrong places.
fn ungroup(text: &str) -> Option<Cow<'_, str>> {
    let is_separator = |c: &char| matches!(c, '.' | ',' | '\'' | '’' | ' ' | '\u{a0}' | '\u{202f}');
    let Some(separator) = text.chars().find(is_separator) else { return Some(text.into()) };
    let mut groups = text.trim_start_matches(['-', '+']).split(separator);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next()?;
    let sound = (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && digits(group));
    sound.then(|| text.replace(separator, "").into())
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn each_spelling_has_one_reading_or_is_known_to_have_two() {
        for (text, value, mark) in [
            ("12", 12.0, None),
            ("−1,5", -1.5, Some(Comma)),
            ("0,848", 0.848, Some(Comma)),
            ("1234.567", 1234.567, Some(Point)),
            ("1,5E+03", 1500.0, Some(Comma)),
            ("1.234,5", 1234.5, Some(Comma)),
            ("1,234.567", 1234.567, Some(Point)),
            ("1\u{a0}234,5", 1234.5, Some(Comma)),
            ("1.234.567", 1_234_567.0, Some(Comma)),
        ] {
            assert_eq!(read_number(text), Some(Reading::Clear(value, mark)), "{text}");
        }
        let both = Reading::Ambiguous { mark: Comma, fraction: -1.234, thousands: -1234.0 };
        assert_eq!(read_number("-1,234"), Some(both));
        for text in ["1.2.3", "12 34", "1,2.5", "inf", "1e999", "12px", ".", "-"] {
            assert_eq!(read_number(text), None, "{text}");
        }
    }
}
