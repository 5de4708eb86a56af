//! A JPEG picture's markers: mending what cameras get wrong, and noticing what they have lost.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::{Error, Result, bail};
use crate::size::Size;

const START_OF_IMAGE: [u8; 2] = [0xff, 0xd8];
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
const SEQUENTIAL_FRAMES: [u8; 2] = [0xc0, 0xc1];
const FIRST_RESTART: u8 = 0xd0;
const START_OF_SCAN: u8 = 0xda;
const RESTART_INTERVAL: u8 = 0xdd;
const JFIF: u8 = 0xe0;
/// The only parameters that a sequential scan can have: all coefficients, with all their bits.
const WHOLE_SCAN: [u8; 3] = [0, 63, 0];

/// How a sequential picture is divided into the units that its scan codes one after the other.
#[derive(Clone, Copy)]
struct Units {
    /// Where the frame's header states its height and width.
    size_at: usize,
    picture: Size,
    unit: Size,
    components: u8,
}

impl Units {
    fn of(size_at: usize, segment: &[u8]) -> Option<Self> {
        let (&[_, h1, h0, w1, w0, components], rest) = segment.split_first_chunk()?;
        let side = |high, low| usize::from(u16::from_be_bytes([high, low]));
        let samplings = rest.as_chunks::<3>().0.iter().map(|it| it[1]).filter(|_| components > 1);
        let most = |shift: u8| {
            8 * usize::from(samplings.clone().map(|it| it >> shift & 15).fold(1, u8::max))
        };
        let picture = Size::new(side(w1, w0), side(h1, h0));
        Some(Self { size_at, picture, unit: Size::new(most(4), most(0)), components })
    }

    fn across(&self) -> usize {
        self.picture.width.div_ceil(self.unit.width)
    }

    fn count(&self) -> usize {
        self.across() * self.picture.height.div_ceil(self.unit.height)
    }
}

pub(super) struct Picture<'a> {
    /// Without the header's faults, which the library would refuse, or warn of in place of damage.
    pub bytes: Cow<'a, [u8]>,
    /// The longest run of one value before a marker in the scan: filler, which is no damage.
    pub padding_bytes: usize,
    /// With the units in each restart interval, if it has one scan that has those.
    restarts: Option<(Units, usize)>,
    /// Where each interval's data lies.
    intervals: Vec<Range<usize>>,
}

impl<'a> Picture<'a> {
    /// Fails if it is cut short, or if its restart markers show that a piece is missing.
    pub fn of(bytes: &'a [u8]) -> Result<Self> {
        if !bytes.starts_with(&START_OF_IMAGE) {
            bail!("the frame of {} bytes is not a JPEG picture", bytes.len());
        }
        let mut picture =
            Self { bytes: bytes.into(), padding_bytes: 0, restarts: None, intervals: Vec::new() };
        let cut_short =
            || Error::invalid(format!("the JPEG picture is cut short at {} bytes", bytes.len()));
        let scan = picture.tidy_header().ok_or_else(cut_short)?;
        let is_in_turn = picture.find_intervals(scan).ok_or_else(cut_short)?;
        if let Some((units, each)) = picture.restarts {
            let (wanted, found) = (units.count().div_ceil(each), picture.intervals.len());
            // Some cameras put a marker after the last interval too.
            if !is_in_turn || !(wanted..=wanted + 1).contains(&found) {
                bail!(
                    "a piece of the JPEG picture is missing: it has {found} of its {wanted} parts"
                );
            }
        }
        Ok(picture)
    }

    /// Gives where the first scan's data starts.
    fn tidy_header(&mut self) -> Option<usize> {
        let is_marker = |pair: &[u8]| pair[0] == 0xff && !matches!(pair[1], 0 | 0xff);
        let (mut at, mut units, mut each) = (START_OF_IMAGE.len(), None::<Units>, 0);
        loop {
            if let filler @ 1.. = self.bytes.get(at..)?.windows(2).position(is_marker)? {
                self.bytes.to_mut().drain(at..at + filler);
            }
            let &[_, marker, high, low] = self.bytes[at..].first_chunk()?;
            let (start, end) = (at + 4, at + 2 + usize::from(u16::from_be_bytes([high, low])));
            match (marker, self.bytes.get(start..end.max(start))?) {
                (JFIF, [b'J', b'F', b'I', b'F', 0, version, ..]) if *version != 1 => {
                    self.bytes.to_mut()[start + 5] = 1
                }
                (RESTART_INTERVAL, &[high, low]) => {
                    each = usize::from(u16::from_be_bytes([high, low]))
                }
                (marker, segment) if SEQUENTIAL_FRAMES.contains(&marker) => {
                    units = Units::of(start + 1, segment)
                }
                (START_OF_SCAN, scan) => {
                    let has_all =
                        |units: &Units| scan.first() == Some(&units.components) && each > 0;
                    self.restarts = units.filter(has_all).map(|units| (units, each));
                    if units.is_some()
                        && scan.len() > WHOLE_SCAN.len()
                        && !scan.ends_with(&WHOLE_SCAN)
                    {
                        self.bytes.to_mut()[end - WHOLE_SCAN.len()..end]
                            .copy_from_slice(&WHOLE_SCAN);
                    }
                    return Some(end.max(start));
                }
                _ => {}
            }
            at = end;
        }
    }

    /// Whether the restart markers count up as they should. None if the picture has no end.
    fn find_intervals(&mut self, scan: usize) -> Option<bool> {
        let (mut start, mut is_in_turn) = (scan, true);
        for at in memchr::memchr_iter(0xff, &self.bytes[scan..]).map(|at| scan + at) {
            let marker = *self.bytes.get(at + 1)?;
            let is_end = marker == END_OF_IMAGE[1];
            if !is_end && marker & !7 != FIRST_RESTART {
                continue;
            }
            is_in_turn &= is_end || usize::from(marker & 7) == self.intervals.len() % 8;
            let data = &self.bytes[start..at];
            let run = data.iter().rev().take_while(|&byte| Some(byte) == data.last()).count();
            self.padding_bytes = self.padding_bytes.max(run);
            self.intervals.push(start..at);
            if is_end {
                return Some(is_in_turn);
            }
            start = at + 2;
        }
        None
    }

    /// The columns and the rows of the last unit in each restart interval.
    pub fn interval_ends(&self) -> impl Iterator<Item = [Range<usize>; 2]> {
        self.restarts.into_iter().flat_map(|(units, each)| {
            (0..units.count()).step_by(each).map(move |first| {
                let last = (first + each).min(units.count()) - 1;
                let span =
                    |at: usize, side: usize, most: usize| at * side..(at * side + side).min(most);
                [
                    span(last % units.across(), units.unit.width, units.picture.width),
                    span(last / units.across(), units.unit.height, units.picture.height),
                ]
            })
        })
    }

    /// A picture that holds one interval's units in a row.
    pub fn interval_alone(&self, index: usize) -> Option<Vec<u8>> {
        const MAX_SIDE: usize = 65_500;
        let (units, each) = self.restarts?;
        let width = each.min(units.count() - index * each) * units.unit.width;
        let header = &self.bytes[..self.intervals.first()?.start];
        let mut alone =
            [header, &self.bytes[self.intervals.get(index)?.clone()], &END_OF_IMAGE].concat();
        let size = [units.unit.height, width].map(|side| (side as u16).to_be_bytes());
        alone[units.size_at..][..4].copy_from_slice(size.as_flattened());
        (width <= MAX_SIDE).then_some(alone)
    }
}
