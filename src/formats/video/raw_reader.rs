//! Reading bare frames straight into pooled ones.
//!
//! An input may time out at any byte; the next call carries on from there.

use std::io::{ErrorKind, IoSliceMut, Read};

use crate::error::{Error, Result};
use crate::frame::{FramePool, FrameSpec, PooledFrame};

const ROWS_PER_READ: usize = 256;

/// How far the reading of a frame has come.
pub(crate) enum Progress<T = PooledFrame> {
    Frame(T),
    /// The input timed out.
    Waiting,
    /// The input ended between two frames.
    End,
    /// The input ended within a frame.
    CutShort,
}

impl<T> Progress<T> {
    /// The frame, or else the same progress towards another kind of frame.
    pub fn frame<U>(self) -> Result<T, Progress<U>> {
        match self {
            Self::Frame(frame) => Ok(frame),
            Self::Waiting => Err(Progress::Waiting),
            Self::End => Err(Progress::End),
            Self::CutShort => Err(Progress::CutShort),
        }
    }

    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Progress<U> {
        self.frame().map_or_else(|other| other, |frame| Progress::Frame(change(frame)))
    }
}

/// Reads frames whose rows and planes follow each other with no padding.
#[derive(Default)]
pub(crate) struct RawFrameReader {
    pool: FramePool,
    /// The frame under way, and how many of its bytes have come.
    partial: Option<(PooledFrame, usize)>,
}

impl RawFrameReader {
    pub fn frame(&mut self, spec: FrameSpec, input: &mut impl Read) -> Result<Progress> {
        let (mut frame, mut filled) = match self.partial.take() {
            Some(partial) => partial,
            None => (self.pool.take(spec)?, 0),
        };
        while filled < spec.packed_len() {
            match read_rows(&mut frame, filled, input) {
                Ok(0) => return Ok(if filled == 0 { Progress::End } else { Progress::CutShort }),
                Ok(count) => filled += count,
                Err(cause) if cause.kind() == ErrorKind::TimedOut => {
                    self.partial = Some((frame, filled));
                    return Ok(Progress::Waiting);
                }
                Err(cause) => return Err(read_failure(&cause)),
            }
        }
        Ok(Progress::Frame(frame))
    }
}

/// One read into the rows that follow the first `filled` bytes, skipping their padding.
fn read_rows(
    frame: &mut PooledFrame,
    mut filled: usize,
    input: &mut impl Read,
) -> std::io::Result<usize> {
    let (spec, mut plane) = (frame.spec(), 0);
    while filled >= spec.plane_size(plane).area() {
        filled -= spec.plane_size(plane).area();
        plane += 1;
    }
    let row_len = spec.plane_size(plane).width;
    let mut view = frame.view_mut();
    let whole = view.planes_mut().into_iter().nth(plane).filter(|plane| plane.stride == row_len);
    if let Some(whole) = whole {
        return input.read(&mut whole.data[filled..]);
    }
    let mut rows = view.rows_mut(plane).skip(filled / row_len);
    let mut slices: [_; ROWS_PER_READ] =
        std::array::from_fn(|_| IoSliceMut::new(rows.next().unwrap_or_default()));
    slices[0].advance(filled % row_len);
    input.read_vectored(&mut slices)
}

pub(super) fn read_failure(cause: &std::io::Error) -> Error {
    Error::io(format!("cannot read it: {cause}"))
}
