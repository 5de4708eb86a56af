//! JPEG pictures that ffmpeg passes on undecoded, each after a header with its length.

use std::io::{ErrorKind, Read};

use bytes::Bytes;

use crate::error::{Error, Result, bail};
use crate::formats::y4m_reader::Progress;

pub(super) const OUTPUT_OPTIONS: &str = "-c:v copy -f mpjpeg -flush_packets 1";

const MAX_HEADER: usize = 1024;
const MAX_PICTURE: usize = 1 << 30;
/// Less than any header and picture together, so that a read never waits for the next one.
const HEADER_STEP: usize = 64;

/// An input may time out at any byte; the next call carries on from there.
#[derive(Default)]
pub(super) struct MultipartReader {
    part: Vec<u8>,
}

impl MultipartReader {
    pub fn picture(&mut self, input: &mut impl Read) -> Result<Progress<Bytes>> {
        loop {
            let extent = self.extent()?;
            let wanted = match extent {
                Some((start, end)) if self.part.len() >= end => {
                    let next = self.part.split_off(end);
                    let part = Bytes::from(std::mem::replace(&mut self.part, next));
                    return Ok(Progress::Frame(part.slice(start..)));
                }
                Some((_, end)) => end - self.part.len(),
                None => HEADER_STEP,
            };
            self.part.reserve_exact(wanted);
            match input.take(wanted as u64).read_to_end(&mut self.part) {
                Ok(0) => return Ok(Progress::End),
                Ok(_) => {}
                Err(cause) if cause.kind() == ErrorKind::TimedOut => return Ok(Progress::Waiting),
                Err(cause) => return Err(Error::io(format!("cannot read from ffmpeg: {cause}"))),
            }
        }
    }

    /// Where the picture starts and ends, once its header is whole.
    fn extent(&self) -> Result<Option<(usize, usize)>> {
        let head = &self.part[..self.part.len().min(MAX_HEADER)];
        let len = match head.windows(4).position(|bytes| bytes == b"\r\n\r\n") {
            None if head.len() < MAX_HEADER => return Ok(None),
            end => end.and_then(|end| {
                let header = String::from_utf8_lossy(&head[..end]).to_ascii_lowercase();
                let len = header.lines().find_map(|line| line.strip_prefix("content-length:"))?;
                Some((end + 4, len.trim().parse::<usize>().ok()?))
            }),
        };
        match len {
            Some((start, len)) if len <= MAX_PICTURE => Ok(Some((start, start + len))),
            _ => bail!("ffmpeg sends something other than JPEG pictures"),
        }
    }
}
