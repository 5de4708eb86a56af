//! Reading the NUT that ffmpeg writes to a pipe. Its checksums are not tried.
//!
//! An input may time out at any byte; the next call carries on from there.

use std::io::{self, ErrorKind, IoSliceMut, Read};

use super::*;
use crate::error::{Error, Result};
use crate::formats::video::raw_reader::{Progress, read_failure};

const READ_AHEAD: usize = 1024;
const MAX_HEADER: usize = 1 << 20;
const MAX_PACKET: u64 = 1 << 32;
const MAX_STREAMS: u64 = 16;

/// A frame, or a piece of sound, without its bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet {
    pub stream: usize,
    pub time_ns: i64,
    pub is_key: bool,
    pub len: usize,
}

/// What a frame's first byte stands for.
#[derive(Clone, Copy, Default)]
struct FrameCode {
    flags: u64,
    stream: u64,
    size_step: u64,
    size: u64,
    time_step: i64,
    reserved: u64,
    prefix: u64,
}

#[derive(Default)]
struct Tables {
    codes: Vec<FrameCode>,
    time_bases: Vec<TimeBase>,
    /// Common first bytes, which a short frame may leave out.
    prefixes: Vec<Vec<u8>>,
    streams: Vec<Stream>,
    /// By stream: the latest time in ticks, and how many of a time's low bits may stand for it.
    times: Vec<(i64, u64)>,
}

#[derive(Default)]
pub(crate) struct NutReader {
    /// Read from the input, and not yet used.
    ahead: Vec<u8>,
    is_past_magic: bool,
    tables: Tables,
    /// The packet under way, and how many of its bytes are yet to be given.
    current: Option<(Packet, usize)>,
    gathered: Vec<u8>,
}

/// Why bytes could not be parsed.
enum Stuck {
    TooFew,
    Wrong,
}

type Parsed<T> = Result<T, Stuck>;

impl NutReader {
    /// Complete once there has been a packet.
    pub fn streams(&self) -> &[Stream] {
        &self.tables.streams
    }

    /// The next packet; the same one again until all of its [`Self::payload`] has been read.
    pub fn packet(&mut self, input: &mut impl Read) -> Result<Progress<Packet>> {
        loop {
            if let Some((packet, 1..)) = self.current {
                return Ok(Progress::Frame(packet));
            }
            match self.parse() {
                Ok(()) => continue,
                Err(Stuck::TooFew) if self.ahead.len() < MAX_HEADER => {}
                Err(_) => return Err(Error::io("ffmpeg sends something other than frames")),
            }
            let mut more = [0; READ_AHEAD];
            match input.read(&mut more) {
                Ok(0) if self.ahead.is_empty() => return Ok(Progress::End),
                Ok(0) => return Ok(Progress::CutShort),
                Ok(count) => self.ahead.extend(&more[..count]),
                Err(cause) if cause.kind() == ErrorKind::TimedOut => return Ok(Progress::Waiting),
                Err(cause) => return Err(read_failure(&cause)),
            }
        }
    }

    /// The bytes of the packet under way.
    pub fn payload<'a>(&'a mut self, input: &'a mut impl Read) -> impl Read + 'a {
        Payload { reader: self, input }
    }

    /// The next packet with all its bytes.
    pub fn whole_packet(&mut self, input: &mut impl Read) -> Result<Progress<(Packet, Vec<u8>)>> {
        let packet = match self.packet(input)?.frame() {
            Ok(packet) => packet,
            Err(other) => return Ok(other),
        };
        let mut bytes = std::mem::take(&mut self.gathered);
        bytes.reserve_exact((packet.len - bytes.len()).min(MAX_HEADER));
        let outcome = self.payload(input).read_to_end(&mut bytes);
        match outcome {
            Ok(_) if bytes.len() == packet.len => Ok(Progress::Frame((packet, bytes))),
            Ok(_) => Ok(Progress::CutShort),
            Err(cause) if cause.kind() == ErrorKind::TimedOut => {
                self.gathered = bytes;
                Ok(Progress::Waiting)
            }
            Err(cause) => Err(read_failure(&cause)),
        }
    }

    /// Takes one header off the bytes that are ahead.
    fn parse(&mut self) -> Parsed<()> {
        let (mut bytes, mut prefix) = (Bytes(&self.ahead), 0);
        if !self.is_past_magic {
            require(bytes.take(MAGIC.len() as u64)? == MAGIC)?;
            self.is_past_magic = true;
        } else if self.ahead.first() == Some(&b'N') {
            let kind = bytes.take(8)?.iter().fold(0, |kind, &byte| kind << 8 | u64::from(byte));
            let len = bytes.number()?;
            bytes.take(if len > LONG { 4 } else { 0 })?;
            self.tables.header(kind, Bytes(bytes.take(len)?)).map_err(|_| Stuck::Wrong)?;
        } else {
            let packet;
            (packet, prefix) = self.tables.frame(&mut bytes)?;
            self.current = Some((packet, packet.len));
        }
        let used = self.ahead.len() - bytes.0.len();
        let prefix = self.tables.prefixes.get(prefix).into_iter().flatten();
        self.ahead.splice(..used, prefix.copied());
        Ok(())
    }
}

impl Tables {
    fn header(&mut self, kind: u64, mut body: Bytes) -> Parsed<()> {
        match kind {
            // Headers are repeated as the stream goes on.
            MAIN_HEADER if self.codes.is_empty() => self.main_header(body)?,
            STREAM_HEADER if body.number()? == self.streams.len() as u64 => {
                self.stream_header(body)?
            }
            SYNCPOINT => {
                let (time, count) = (body.number()?, self.time_bases.len().max(1) as u64);
                let base = self.time_bases.get((time % count) as usize).ok_or(Stuck::Wrong)?;
                for (stream, (latest, _)) in self.streams.iter().zip(&mut self.times) {
                    *latest = base.rescale((time / count) as i64, stream.time_base);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn main_header(&mut self, mut body: Bytes) -> Parsed<()> {
        let has_minor_version = body.number()? > 3;
        body.skip_numbers(u64::from(has_minor_version) + 2)?;
        for _ in 0..body.number()? {
            let base = TimeBase(body.number()?, body.number()?);
            require([base.0, base.1].iter().all(|part| (1..1 << 31).contains(part)))?;
            self.time_bases.push(base);
        }
        // Runs of codes; a field that a run leaves out mostly keeps its value from the one before.
        let mut run = FrameCode { size_step: 1, ..FrameCode::default() };
        while self.codes.len() < 256 {
            run.flags = body.number()?;
            let fields = body.number()?;
            let mut field = |index| (fields > index).then(|| body.number()).transpose();
            run.time_step = field(0)?.map_or(run.time_step, signed);
            run.size_step = field(1)?.unwrap_or(run.size_step);
            run.stream = field(2)?.unwrap_or(run.stream);
            run.size = field(3)?.unwrap_or(0);
            run.reserved = field(4)?.unwrap_or(0);
            let count = field(5)?.unwrap_or(run.size_step.saturating_sub(run.size));
            field(6)?;
            run.prefix = field(7)?.unwrap_or(run.prefix);
            body.skip_numbers(fields.saturating_sub(8))?;
            for index in 0..count.min(256) {
                if self.codes.len() == usize::from(b'N') {
                    self.codes.push(FrameCode { flags: INVALID, ..run });
                }
                self.codes.push(FrameCode { size: run.size.saturating_add(index), ..run });
            }
        }
        self.prefixes.push(Vec::new());
        for _ in 0..body.number()? {
            self.prefixes.push(body.counted()?.into());
        }
        Ok(())
    }

    fn stream_header(&mut self, mut body: Bytes) -> Parsed<()> {
        let (class, codec) = (body.number()?, body.counted()?.into());
        let time_base = *self.time_bases.get(body.number()? as usize).ok_or(Stuck::Wrong)?;
        let (low_bits, _most_apart) = (body.number()?, body.number()?);
        let (reorder_frames, _flags) = (body.number()?, body.number()?);
        let codec_setup = body.counted()?.into();
        let content = match class {
            0 => Content::Pictures(Size::new(body.number()? as usize, body.number()? as usize)),
            1 => Content::Sound,
            _ => Content::Other,
        };
        require(low_bits < 32 && (self.streams.len() as u64) < MAX_STREAMS)?;
        self.streams.push(Stream { content, codec, codec_setup, reorder_frames, time_base });
        self.times.push((0, low_bits));
        Ok(())
    }

    /// A frame's packet, and the index of its prefix.
    fn frame(&mut self, bytes: &mut Bytes) -> Parsed<(Packet, usize)> {
        let code = *self.codes.get(usize::from(bytes.take(1)?[0])).ok_or(Stuck::Wrong)?;
        let flags = code.flags ^ if code.flags & HAS_FLAGS != 0 { bytes.number()? } else { 0 };
        require(flags & INVALID == 0)?;
        let mut field = |flag| (flags & flag != 0).then(|| bytes.number()).transpose();
        let stream = field(HAS_STREAM)?.unwrap_or(code.stream) as usize;
        let &(latest, low_bits) = self.times.get(stream).ok_or(Stuck::Wrong)?;
        let ticks = match field(HAS_TIME)?.map(|time| time as i64) {
            None => latest.wrapping_add(code.time_step),
            Some(whole) if whole >= 1 << low_bits => whole - (1 << low_bits),
            Some(low) => {
                let mask = (1 << low_bits) - 1;
                let least = latest.wrapping_sub(mask / 2);
                least.wrapping_add(low.wrapping_sub(least) & mask)
            }
        };
        let size = field(HAS_SIZE)?.unwrap_or(0).saturating_mul(code.size_step);
        let size = size.saturating_add(code.size);
        field(HAS_MATCH_TIME)?;
        let prefix = field(HAS_PREFIX)?.unwrap_or(code.prefix) as usize;
        let reserved = field(HAS_RESERVED)?.unwrap_or(code.reserved);
        bytes.skip_numbers(reserved)?;
        bytes.take(if flags & HAS_CHECKSUM != 0 { 4 } else { 0 })?;
        let before = bytes.0.len();
        if flags & HAS_SIDE_DATA != 0 {
            bytes.skip_facts().and_then(|()| bytes.skip_facts())?;
        }
        require(size < MAX_PACKET)?;
        let len = (size as usize).checked_sub(before - bytes.0.len()).ok_or(Stuck::Wrong)?;
        self.times[stream].0 = ticks;
        let time_ns = self.streams[stream].time_base.rescale(ticks, TimeBase::NANOSECOND);
        let packet = Packet { stream, time_ns, is_key: flags & KEY != 0, len };
        Ok((packet, if size > LONG { 0 } else { prefix }))
    }
}

fn require(holds: bool) -> Parsed<()> {
    if holds { Ok(()) } else { Err(Stuck::Wrong) }
}

/// 1, 2, 3, 4 stand for 1, -1, 2, -2.
fn signed(number: u64) -> i64 {
    let size = (number / 2) as i64;
    if number % 2 == 1 { size.wrapping_add(1) } else { -size }
}

struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    fn take(&mut self, len: u64) -> Parsed<&'a [u8]> {
        self.0.split_off(..len.try_into().unwrap_or(usize::MAX)).ok_or(Stuck::TooFew)
    }

    fn number(&mut self) -> Parsed<u64> {
        let last = self.0.iter().position(|byte| byte & 0x80 == 0).ok_or(Stuck::TooFew)?;
        let bytes = self.take(last as u64 + 1)?;
        Ok(bytes.iter().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    fn counted(&mut self) -> Parsed<&'a [u8]> {
        self.number().and_then(|len| self.take(len))
    }

    fn skip_numbers(&mut self, count: u64) -> Parsed<()> {
        (0..count).try_for_each(|_| self.number().map(drop))
    }

    /// A list of named values, each after a number that tells its type.
    fn skip_facts(&mut self) -> Parsed<()> {
        for _ in 0..self.number()? {
            self.counted()?;
            match signed(self.number()?) {
                0.. => {}
                -1 => drop(self.counted()?),
                -2 => drop((self.counted()?, self.counted()?)),
                _ => drop(self.number()?),
            }
        }
        Ok(())
    }
}

struct Payload<'a, R> {
    reader: &'a mut NutReader,
    input: &'a mut R,
}

impl<R: Read> Read for Payload<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let NutReader { ahead, current: Some((_, left @ 1..)), .. } = self.reader else {
            return Ok(0);
        };
        let len = buffer.len().min(*left);
        let count = match ahead.as_slice().read(&mut buffer[..len])? {
            0 => self.input.read(&mut buffer[..len])?,
            count => ahead.drain(..count).len(),
        };
        *left -= count;
        Ok(count)
    }

    /// Straight into a frame's rows, with one call for many.
    fn read_vectored(&mut self, buffers: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        let wanted: usize = buffers.iter().map(|buffer| buffer.len()).sum();
        match self.reader {
            NutReader { ahead, current: Some((_, left)), .. }
                if ahead.is_empty() && wanted <= *left =>
            {
                self.input.read_vectored(buffers).inspect(|count| *left -= count)
            }
            _ => buffers.iter_mut().find(|it| !it.is_empty()).map_or(Ok(0), |it| self.read(it)),
        }
    }
}
