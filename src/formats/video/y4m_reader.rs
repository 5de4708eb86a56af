//! Reading Y4M straight into pooled frames.
//!
//! An input may time out at any byte; the next call carries on from there.

use std::io::{BufRead, BufReader, ErrorKind, Read};

use super::raw_reader::{Progress, RawFrameReader, read_failure};
use crate::error::{Result, bail};
use crate::frame::{ColorMatrix, ColorRange, ColorSpace, FrameSpec, PixelFormat};
use crate::size::Size;

pub(crate) const MAGIC: &str = "YUV4MPEG2";
const MAX_LINE: usize = 4096;

#[derive(Clone, Copy)]
pub(crate) struct Y4mHeader {
    pub spec: FrameSpec,
    /// Frames, and the seconds that they take. Zeros if the file does not say.
    pub rate: (u64, u64),
    len: usize,
}

impl Y4mHeader {
    /// How many frames a file of so many bytes holds, if their lines are as short as may be.
    pub fn frames_in(&self, file_len: u64) -> u64 {
        file_len.saturating_sub(self.len as u64) / (self.spec.packed_len() + "FRAME\n".len()) as u64
    }
}

/// With room for the line before each frame. Pixels go past this buffer.
pub(crate) fn buffered<R: Read>(input: R) -> BufReader<R> {
    BufReader::with_capacity(16, input)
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
    Ok(Y4mHeader { spec: FrameSpec::new(format, size).with_color(color), rate, len: line.len() })
}
