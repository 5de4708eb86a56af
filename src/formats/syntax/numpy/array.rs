//! One array. Pickled objects are never opened, since that runs code.

use crate::error::{Error, Result, bail};

const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit.
const MAX_AXES: usize = 64;

pub(crate) fn is_npy(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

/// A view of the bytes of a `.npy` file.
pub(crate) struct Array<'a> {
    pub shape: Vec<usize>,
    kind: u8,
    element_bytes: usize,
    big_endian: bool,
    column_major: bool,
    data: &'a [u8],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Element {
    Float(f64),
    Whole(i128),
    Flag(bool),
    Text(String),
}

impl std::fmt::Display for Element {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Float(number) => write!(f, "{number:?}"),
            Self::Whole(number) => write!(f, "{number}"),
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::Text(text) => f.write_str(text),
        }
    }
}

impl<'a> Array<'a> {
    /// Fails on all but numbers, flags and text.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let damaged = || Error::invalid("the array is damaged or cut short; copy or save it again");
        let (len, rest) = match bytes.strip_prefix(MAGIC).ok_or_else(damaged)? {
            [1, _, a, b, rest @ ..] => (u16::from_le_bytes([*a, *b]).into(), rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
            _ => return Err(damaged()),
        };
        let (header, data) = rest.split_at_checked(len as usize).ok_or_else(damaged)?;
        let header = std::str::from_utf8(header).map_err(|_| damaged())?;
        let after = |key| Some(header.split_once(key)?.1.trim_start());
        let (Some(descr), Some(order), Some(shape)) =
            (after("'descr':"), after("'fortran_order':"), after("'shape':"))
        else {
            return Err(damaged());
        };
        let descr =
            descr.strip_prefix('\'').and_then(|rest| rest.split('\'').next()).unwrap_or_default();
        let count = descr.get(2..).and_then(|digits| digits.parse::<u16>().ok()).map(usize::from);
        let (kind, element_bytes) = match (descr.as_bytes().get(1), count) {
            (Some(b'f'), Some(len @ (4 | 8))) => (b'f', len),
            (Some(&kind @ (b'i' | b'u' | b'b')), Some(len @ (1 | 2 | 4 | 8))) => (kind, len),
            (Some(b'S'), Some(len @ 1..)) => (b'S', len),
            (Some(b'U'), Some(len @ 1..)) => (b'U', 4 * len),
            (Some(b'O'), _) => {
                bail!("the array holds pickled objects, which are not read; save numbers or text")
            }
            _ => {
                bail!("the array's type is not read; save it as integers, float32, float64 or text")
            }
        };
        let axes =
            shape.strip_prefix('(').and_then(|rest| rest.split(')').next()).ok_or_else(damaged)?;
        let axes = axes
            .split(',')
            .map(|axis| axis.trim().trim_end_matches('L'))
            .filter(|axis| !axis.is_empty());
        let shape: Vec<usize> = axes
            .take(MAX_AXES + 1)
            .map(|axis| axis.parse().map_err(|_| damaged()))
            .collect::<Result<_>>()?;
        let bytes = shape.iter().try_fold(element_bytes, |bytes, &axis| bytes.checked_mul(axis));
        if shape.len() > MAX_AXES || bytes != Some(data.len()) {
            return Err(damaged());
        }
        let (big_endian, column_major) = (descr.starts_with('>'), order.starts_with("True"));
        Ok(Self { shape, kind, element_bytes, big_endian, column_major, data })
    }

    pub fn len(&self) -> usize {
        self.data.len() / self.element_bytes
    }

    /// The element at `index`, counted row by row.
    pub fn get(&self, index: usize) -> Element {
        let stored_at = match self.column_major {
            true => {
                self.shape
                    .iter()
                    .rev()
                    .fold((0, index), |(at, rest), &axis| (at * axis + rest % axis, rest / axis))
                    .0
            }
            false => index,
        };
        let bytes = &self.data[stored_at * self.element_bytes..][..self.element_bytes];
        let word = |bytes: &[u8]| {
            let push = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
            if self.big_endian {
                bytes.iter().fold(0, push)
            } else {
                bytes.iter().rev().fold(0, push)
            }
        };
        let text = |text: String| Element::Text(text.trim_end_matches('\0').to_owned());
        match (self.kind, bytes.len()) {
            (b'f', 4) => Element::Float(f32::from_bits(word(bytes) as u32).into()),
            (b'f', _) => Element::Float(f64::from_bits(word(bytes))),
            (b'i', len) => {
                Element::Whole(((word(bytes) << (64 - 8 * len)) as i64 >> (64 - 8 * len)).into())
            }
            (b'u', _) => Element::Whole(word(bytes).into()),
            (b'b', _) => Element::Flag(word(bytes) != 0),
            (b'S', _) => text(String::from_utf8_lossy(bytes).into_owned()),
            _ => text(
                bytes
                    .chunks(4)
                    .map(|unit| char::from_u32(word(unit) as u32).unwrap_or('\u{fffd}'))
                    .collect(),
            ),
        }
    }
}

/// What precedes an array's elements, which are of a type such as `<f8`, row by row.
pub(crate) fn npy_header(element_type: &str, shape: &[usize]) -> Vec<u8> {
    let axes: String = shape.iter().map(|axis| format!("{axis},")).collect();
    let text =
        format!("{{'descr': '{element_type}', 'fortran_order': False, 'shape': ({axes}), }}");
    // The elements start on a multiple of 64 bytes.
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    [MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes(), format!("{text:width$}\n").as_bytes()]
        .concat()
}
