//! Cutting an encoder's stream into HLS segments, and keeping their playlist.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::playlist::{Listed, Playlist};
use super::transport::{PACKET_BYTES, Packet, seconds_between, span_in_seconds};
use crate::error::{Error, Result};
use crate::formats::atomic::{create_folder_for, write_error};
use crate::formats::growing::{GrowingFile, SYNC_INTERVAL};
use crate::frame::Date;
use crate::output::archive::{FileName, move_aside};
use crate::output::video::Encoding;
use crate::output::{Job, PlaylistKind};
use crate::process::TimedReader;

const LIVE_SEGMENTS: usize = 6;
/// When the budget is reached, this share of it is freed at once, since the playlist is then rewritten.
const FREED_SHARE: u64 = 16;
/// Times in a transport stream are rounded.
const ROUNDING_S: f64 = 0.002;

/// What the sink and the cutter tell each other.
#[derive(Default)]
pub(super) struct Shared {
    pub arrived: AtomicU64,
    /// The date of the video's start, by its latest frame.
    pub start_unix_ns: AtomicI64,
}

struct Open {
    growing: GrowingFile,
    name: FileName,
    first_ticks: u64,
    /// From its first frame to its latest.
    span_s: f64,
}

pub(super) struct Cutter {
    job: Job,
    shared: Arc<Shared>,
    playlist: Playlist,
    /// How many segments a live playlist lists.
    window: usize,
    period_s: f64,
    open: Option<Open>,
    tables: [Vec<u8>; 2],
    /// Not yet in the open segment's file.
    pending: Vec<u8>,
    frames: u64,
    /// The length of the segments that this cutter has closed.
    elapsed_s: f64,
}

impl Cutter {
    pub fn new(job: &Job, path: &Path, period: Duration, shared: Arc<Shared>) -> Result<Self> {
        let request = &job.request;
        let listed = Encoding(request).chosen(&["-hls_list_size"]).and_then(|it| it.parse().ok());
        let is_live =
            listed.map_or(job.run.is_endless, |it| it > 0) && request.budget_bytes.is_none();
        let usual = if is_live { PlaylistKind::Live } else { PlaylistKind::Archive };
        let mut cutter = Self {
            job: job.clone(),
            shared,
            playlist: Playlist::new(path, request.playlist.unwrap_or(usual)),
            window: listed.filter(|&count| count > 0).unwrap_or(LIVE_SEGMENTS),
            period_s: period.as_secs_f64(),
            open: None,
            tables: Default::default(),
            pending: Vec::new(),
            frames: 0,
            elapsed_s: 0.0,
        };
        create_folder_for(path)?;
        if job.files.is_continued() {
            cutter.take_over(path)?;
        }
        Ok(cutter)
    }

    /// Goes on with the playlist that is there, unless that would lose what it lists.
    fn take_over(&mut self, path: &Path) -> Result<()> {
        let kind = self.playlist.kind;
        let suits = |earlier: &Playlist| earlier.kind == kind || kind == PlaylistKind::Archive;
        match Playlist::load(path).filter(suits) {
            Some(earlier) => self.playlist = earlier,
            None if path.exists() => {
                return move_aside(path).map_err(|cause| write_error(path, &cause));
            }
            None => return Ok(()),
        }
        self.playlist.kind = kind;
        self.playlist.forget_deleted();
        // A crash leaves the segment that was being written unlisted.
        while let Some(last) = self.playlist.segments.back()
            && let Ok(stream) = fs::read(self.playlist.segment_path(last.number + 1))
            && let Some(span_s) = span_in_seconds(&stream)
        {
            let (number, date) = (last.number + 1, last.date.plus_ns((last.seconds * 1e9) as i64));
            self.playlist.push(Listed {
                number,
                seconds: span_s + self.period_s,
                date,
                follows_a_break: true,
            });
        }
        Ok(())
    }

    /// Ends with the stream. Whatever ends it, the frames so far are listed if they can be.
    pub fn run(mut self, stream: TimedReader) -> Result<Playlist> {
        let followed = self.follow(stream);
        let last_s = self.open.as_ref().map_or(0.0, |open| open.span_s + self.period_s);
        let closed = self.close_segment(last_s);
        followed.and(closed).map(|()| self.playlist)
    }

    fn follow(&mut self, mut stream: TimedReader) -> Result<()> {
        let (mut buffer, mut filled) = (vec![0; 512 * PACKET_BYTES], 0);
        stream.deadline = Instant::now() + SYNC_INTERVAL;
        loop {
            match stream.read(&mut buffer[filled..]) {
                Ok(0) => return Ok(()),
                Ok(count) => filled += count,
                Err(cause) if cause.kind() == io::ErrorKind::TimedOut => {}
                Err(cause) => return Err(Error::io(format!("cannot read from ffmpeg: {cause}"))),
            }
            let (packets, rest) = buffer[..filled].as_chunks();
            packets.iter().try_for_each(|packet| self.take(packet))?;
            let (start, len) = (filled - rest.len(), rest.len());
            buffer.copy_within(start..filled, 0);
            filled = len;
            if Instant::now() >= stream.deadline {
                self.secure()?;
                stream.deadline = Instant::now() + SYNC_INTERVAL;
            }
        }
    }

    fn take(&mut self, packet: &[u8; PACKET_BYTES]) -> Result<()> {
        match Packet::of(packet) {
            // They are written at the start of each segment, which is enough.
            Packet::Table(table) => {
                self.tables[table] = packet.into();
                return Ok(());
            }
            Packet::FrameStart { ticks, is_key } => {
                let length_s = self.job.request.segment_length().unwrap_or_default().as_secs_f64();
                let into_s =
                    self.open.as_ref().map(|open| seconds_between(open.first_ticks, ticks));
                let is_large =
                    || self.open.iter().any(|open| self.job.files.is_too_large(&open.name.path));
                if is_key
                    && (into_s.is_none_or(|into_s| into_s > length_s - ROUNDING_S) || is_large())
                {
                    self.close_segment(into_s.unwrap_or(0.0))?;
                    self.open_segment(ticks)?;
                } else if let Some((open, into_s)) = self.open.as_mut().zip(into_s) {
                    open.span_s = open.span_s.max(into_s);
                }
                self.frames += 1;
            }
            Packet::Other => {}
        }
        self.pending.extend(packet);
        Ok(())
    }

    fn date(&self) -> Date {
        let start = Date { unix_ns: self.shared.start_unix_ns.load(Ordering::Relaxed) };
        start.plus_ns((self.elapsed_s * 1e9) as i64)
    }

    fn open_segment(&mut self, first_ticks: u64) -> Result<()> {
        let mut name = self.job.files.next(self.date());
        while name.path != self.playlist.segment_path(name.number) {
            self.job.files.take(&name);
            name = self.job.files.next(self.date());
        }
        let file = File::create(&name.path).map_err(|cause| write_error(&name.path, &cause))?;
        self.job.files.take(&name);
        self.open = Some(Open {
            growing: GrowingFile::new(file, &name.path),
            name,
            first_ticks,
            span_s: 0.0,
        });
        // Sound may have come before the first frame.
        self.pending.splice(..0, self.tables.concat());
        Ok(())
    }

    fn secure(&mut self) -> Result<()> {
        let Some(Open { growing, name, .. }) = &mut self.open else { return Ok(()) };
        let (files, pending) = (&self.job.files, std::mem::take(&mut self.pending));
        let len = growing.file.metadata().map_or(0, |file| file.len());
        files.note_growing(&name.path, len + pending.len() as u64)?;
        if files.make_room(0)? {
            files.make_room(files.budget_bytes().unwrap_or(0) / FREED_SHARE)?;
            self.playlist.forget_deleted();
        }
        let written = growing.file.write_all(&pending).and_then(|()| growing.secure());
        if let Err(cause) = written {
            let _ = growing.file.set_len(len);
            self.frames = self.shared.arrived.load(Ordering::Relaxed);
            return Err(write_error(&name.path, &cause));
        }
        self.shared.arrived.store(self.frames, Ordering::Relaxed);
        Ok(())
    }

    fn close_segment(&mut self, seconds: f64) -> Result<()> {
        let secured = self.secure();
        let Some(Open { name, .. }) = self.open.take() else { return Ok(()) };
        let files = &self.job.files;
        if !fs::metadata(&name.path).is_ok_and(|file| file.len() > 0) {
            let _ = fs::remove_file(&name.path);
            files.give_back(&name);
            return secured.and(files.note_closed(&name.path));
        }
        secured.and(files.note_closed(&name.path))?;
        while self.playlist.kind == PlaylistKind::Live
            && self.playlist.segments.len() >= self.window
        {
            // A player may still be fetching the one that leaves the list, so it goes a turn later.
            let leaving = self.playlist.pop();
            let left = std::mem::replace(&mut self.playlist.lingering, leaving);
            let _ = left.map(|number| fs::remove_file(self.playlist.segment_path(number)));
        }
        let (date, follows_a_break) = (self.date(), self.elapsed_s == 0.0);
        self.elapsed_s += seconds;
        self.playlist.add(Listed { number: name.number, seconds, date, follows_a_break })
    }
}
