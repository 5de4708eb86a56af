//! Reading Y4M, and bare frames, straight into pooled frames.
//!
//! An input may time out at any byte; the next call carries on from there.

use std::io::{BufRead, ErrorKind, IoSliceMut, Read};

use crate::error::{Error, Result, bail};
use crate::frame::{
    ColorMatrix, ColorRange, ColorSpace, FramePool, FrameSpec, PixelFormat, PooledFrame,
};
use crate::size::Size;

pub(crate) const MAGIC: &str = "YUV4MPEG2";
const MAX_LINE: usize = 4096;
const ROWS_PER_READ: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Y4mHeader {
    pub spec: FrameSpec,
    /// Frames, and the seconds that they take. Zeros if the file does not say.
    pub rate: (u64, u64),
}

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
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Progress<U> {
        match self {
            Self::Frame(frame) => Progress::Frame(change(frame)),
            Self::Waiting => Progress::Waiting,
            Self::End => Progress::End,
            Self::CutShort => Progress::CutShort,
        }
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

fn read_failure(cause: &std::io::Error) -> Error {
    Error::io(format!("cannot read it: {cause}"))
}

#[derive(Default)]
pub(crate) struct Y4mReader {
    header: Option<Y4mHeader>,
    line: Vec<u8>,
    is_past_frame_line: bool,
    pixels: RawFrameReader,
}

impl Y4mReader {
    /// The header, which is read once; none if the input timed out.
    pub fn header(&mut self, input: &mut impl BufRead) -> Result<Option<Y4mHeader>> {
        if self.header.is_none() && self.read_line(input)? {
            self.header = Some(parse_header(&String::from_utf8_lossy(&self.line))?);
            self.line.clear();
        }
        Ok(self.header)
    }

    pub fn frame(&mut self, input: &mut impl BufRead) -> Result<Progress> {
        let Some(header) = self.header(input)? else { return Ok(Progress::Waiting) };
        if !self.is_past_frame_line {
            if !self.read_line(input)? {
                return Ok(Progress::Waiting);
            }
            let (len, is_whole) = (self.line.len(), self.line.ends_with(b"\n"));
            let is_marked = self.line.iter().zip(b"FRAME").all(|(found, wanted)| found == wanted);
            self.line.clear();
            match len {
                0 => return Ok(Progress::End),
                _ if !is_marked || len == MAX_LINE => {
                    bail!(
                        "its FRAME marker is missing; the file is damaged, or its header is wrong"
                    )
                }
                _ if !is_whole => return Ok(Progress::CutShort),
                _ => {}
            }
        }
        let progress = self.pixels.frame(header.spec, input)?;
        self.is_past_frame_line = matches!(progress, Progress::Waiting);
        Ok(if matches!(progress, Progress::End) { Progress::CutShort } else { progress })
    }

    /// Reads up to a newline, the end or the limit. False if the input timed out first.
    fn read_line(&mut self, input: &mut impl BufRead) -> Result<bool> {
        match input.take((MAX_LINE - self.line.len()) as u64).read_until(b'\n', &mut self.line) {
            Ok(_) => Ok(true),
            Err(cause) if cause.kind() == ErrorKind::TimedOut => Ok(false),
            Err(cause) => Err(read_failure(&cause)),
        }
    }
}

fn parse_header(line: &str) -> Result<Y4mHeader> {
    let Some(fields) = line.strip_prefix(MAGIC).filter(|_| line.ends_with('\n')) else {
        bail!("it does not start with a Y4M header; ffmpeg writes Y4M with `-f yuv4mpegpipe`");
    };
    let field =
        |key: &str| fields.split_ascii_whitespace().find_map(|field| field.strip_prefix(key));
    let side = |key| field(key).and_then(|digits| digits.parse().ok());
    let (Some(width), Some(height)) = (side("W"), side("H")) else {
        bail!("its Y4M header gives no valid width and height");
    };
    let rate = field("F").unwrap_or("0:0");
    let Some(rate) = rate.split_once(':').and_then(|(n, d)| n.parse().ok().zip(d.parse().ok()))
    else {
        bail!("its Y4M header gives the frame rate {rate:?}, which is not of the form 30:1");
    };
    let format = match field("C").unwrap_or("420") {
        "420" | "420jpeg" | "420mpeg2" | "420paldv" => PixelFormat::I420,
        "422" => PixelFormat::I422,
        "444" => PixelFormat::I444,
        "mono" => PixelFormat::Gray8,
        "mono10" => PixelFormat::Gray10,
        "mono12" => PixelFormat::Gray12,
        "mono16" => PixelFormat::Gray16,
        other => bail!(
            "its Y4M sampling {other:?} is not 8-bit 420, 422 or 444, nor mono; convert it with \
             ffmpeg's `-pix_fmt yuv420p`"
        ),
    };
    let color = ColorSpace {
        range: if field("XCOLORRANGE=") == Some("FULL") {
            ColorRange::Full
        } else {
            ColorRange::Limited
        },
        matrix: ColorMatrix::Bt601,
    };
    let size = Size::new(width, height).checked()?;
    Ok(Y4mHeader { spec: FrameSpec::new(format, size).with_color(color), rate })
}
