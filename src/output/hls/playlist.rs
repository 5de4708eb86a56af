//! An HLS playlist that we keep: what it lists, and its file.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::formats::atomic::{write_atomically, write_error};
use crate::frame::Date;
use crate::output::{Names, PlaylistKind};

/// A comment, which players pass over.
const MARKS: [(PlaylistKind, &str); 2] =
    [(PlaylistKind::Live, "# rigstitch live"), (PlaylistKind::Archive, "# rigstitch archive")];
const LINGERING: &str = "# rigstitch lingering";
const BREAK: &str = "#EXT-X-DISCONTINUITY";
const END: &str = "#EXT-X-ENDLIST\n";

pub(super) struct Listed {
    pub number: u64,
    pub seconds: f64,
    pub date: Date,
    /// Its times and its size need not go on from those of the segment before.
    pub follows_a_break: bool,
}

pub(super) struct Playlist {
    path: PathBuf,
    names: Names,
    pub kind: PlaylistKind,
    pub segments: VecDeque<Listed>,
    /// The segment that has left a live playlist, and is yet to be deleted.
    pub lingering: Option<u64>,
    /// How many segments and breaks have come before the first that is listed.
    sequence: u64,
    breaks: u64,
    longest_s: u64,
    /// Whether the file says all this, and can be added to.
    is_current: bool,
}

impl Playlist {
    pub fn new(path: &Path, kind: PlaylistKind) -> Self {
        let (path, names) = (path.to_owned(), Names::of_playlist(path));
        let segments = VecDeque::new();
        Self {
            path,
            names,
            kind,
            segments,
            lingering: None,
            sequence: 0,
            breaks: 0,
            longest_s: 1,
            is_current: false,
        }
    }

    /// None unless it is one of ours.
    pub fn load(path: &Path) -> Option<Self> {
        let text = fs::read_to_string(path).ok()?;
        let (kind, _) = MARKS.iter().find(|(_, mark)| text.lines().any(|line| line == *mark))?;
        let mut playlist = Self::new(path, *kind);
        let (mut seconds, mut date, mut follows_a_break) = (0.0, Date::default(), false);
        for line in text.lines() {
            let (tag, value) = line.split_once(':').unwrap_or((line, ""));
            match tag {
                BREAK => follows_a_break = true,
                "#EXT-X-MEDIA-SEQUENCE" => playlist.sequence = value.parse::<u32>().ok()?.into(),
                "#EXT-X-DISCONTINUITY-SEQUENCE" => {
                    playlist.breaks = value.parse::<u32>().ok()?.into()
                }
                LINGERING => playlist.lingering = value.parse().ok(),
                "#EXTINF" => seconds = value.trim_end_matches(',').parse().unwrap_or(0.0),
                "#EXT-X-PROGRAM-DATE-TIME" => {
                    let moment = value.parse::<jiff::Timestamp>().unwrap_or_default();
                    date = Date { unix_ns: moment.as_nanosecond().try_into().unwrap_or(0) };
                }
                _ => {
                    let name = line.strip_prefix("./").unwrap_or(line);
                    let Some(number) = playlist.names.number_of(&path.with_file_name(name)) else {
                        continue;
                    };
                    let follows_a_break = std::mem::take(&mut follows_a_break);
                    playlist.push(Listed { number, seconds, date, follows_a_break });
                }
            }
        }
        Some(playlist)
    }

    pub fn segment_path(&self, number: u64) -> PathBuf {
        self.names.path(number, Date::default(), false)
    }

    /// Lists one more, but does not yet write it.
    pub fn push(&mut self, mut segment: Listed) {
        if self.segments.is_empty() {
            (self.sequence, segment.follows_a_break) = (self.sequence.max(segment.number), false);
        }
        self.longest_s = self.longest_s.max(segment.seconds.round() as u64);
        self.segments.push_back(segment);
        self.is_current = false;
    }

    /// Gives the number of the oldest segment, which is listed no more.
    pub fn pop(&mut self) -> Option<u64> {
        let oldest = self.segments.pop_front()?;
        self.count_off(&oldest);
        Some(oldest.number)
    }

    /// Those after a gap keep their sequence numbers, so that a player at the end stays in place.
    pub fn forget_deleted(&mut self) {
        let mut is_after_gap = false;
        for mut segment in std::mem::take(&mut self.segments) {
            if self.segment_path(segment.number).exists() {
                segment.follows_a_break |=
                    std::mem::take(&mut is_after_gap) && !self.segments.is_empty();
                self.segments.push_back(segment);
            } else {
                self.count_off(&segment);
                is_after_gap = true;
            }
        }
    }

    fn count_off(&mut self, segment: &Listed) {
        self.sequence += 1;
        self.breaks += u64::from(segment.follows_a_break);
        self.is_current = false;
    }

    /// Lists one more and writes the file. An archive's is only added to, since it grows for months.
    pub fn add(&mut self, segment: Listed) -> Result<()> {
        let (was_current, longest_s, lines) =
            (self.is_current, self.longest_s, self.lines_of(&segment));
        self.push(segment);
        let only_grows =
            was_current && longest_s == self.longest_s && self.kind == PlaylistKind::Archive;
        match File::options().append(true).open(&self.path).ok().filter(|_| only_grows) {
            Some(mut file) => {
                let appended = file.write_all(lines.as_bytes()).and_then(|()| file.sync_data());
                appended.map_err(|cause| write_error(&self.path, &cause))?;
            }
            None => write_atomically(&self.path, self.text().as_bytes())?,
        }
        self.is_current = true;
        Ok(())
    }

    /// Tells players that no more will come.
    pub fn end(&mut self) -> Result<()> {
        write_atomically(&self.path, (self.text() + END).as_bytes())
    }

    fn text(&self) -> String {
        let Self { longest_s, sequence, breaks, .. } = self;
        let mark = MARKS.iter().find(|(kind, _)| *kind == self.kind).map_or("", |it| it.1);
        let lingering = self.lingering.map_or(String::new(), |it| format!("{LINGERING}:{it}\n"));
        let head = format!(
            "#EXTM3U\n#EXT-X-VERSION:3\n{mark}\n{lingering}#EXT-X-TARGETDURATION:{longest_s}\n\
             #EXT-X-MEDIA-SEQUENCE:{sequence}\n#EXT-X-DISCONTINUITY-SEQUENCE:{breaks}\n"
        );
        self.segments.iter().fold(head, |text, segment| text + &self.lines_of(segment))
    }

    fn lines_of(&self, &Listed { number, seconds, date, follows_a_break }: &Listed) -> String {
        let gap = if follows_a_break { format!("{BREAK}\n") } else { String::new() };
        let path = self.segment_path(number);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        // With a colon, the name would be taken for an address.
        let here = if name.contains(':') { "./" } else { "" };
        format!(
            "{gap}#EXT-X-PROGRAM-DATE-TIME:{}\n#EXTINF:{seconds:.6},\n{here}{name}\n",
            date.text()
        )
    }
}
