//! The names of an output's files: a path that may hold `%06d`, `{date}` and `{time}`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::frame::Date;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Piece {
    Text(String),
    Number { digits: usize },
    Date,
    Time,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Names {
    /// As it was given.
    pub pattern: PathBuf,
    /// The folder that all the files lie in or below.
    pub(crate) folder: PathBuf,
    /// The rest of the path. None for a single name.
    pieces: Vec<Piece>,
    /// A code of `strftime`'s that the user has written, such as `%Y`.
    pub foreign_code: Option<&'static str>,
}

impl Names {
    pub fn single(path: PathBuf) -> Self {
        Self {
            folder: path.parent().unwrap_or(&path).into(),
            pattern: path,
            pieces: Vec::new(),
            foreign_code: None,
        }
    }

    /// Only `text` is searched for placeholders, and only its file's name for a number.
    pub fn parse(text: &OsStr, relative_to: &Path) -> Self {
        let single = Self::single(relative_to.join(text));
        let Some(text) = text.to_str() else { return single };
        // After %F or %T, letters and digits are more often those of a name taken from a URL.
        let codes = ["%Y", "%y", "%H", "%F-", "%F_", "%F/", "%F.", "%T."];
        let foreign_code =
            codes.into_iter().find(|code| text.contains(code)).map(|code| &code[..2]);
        let single = Self { foreign_code, ..single };
        let start_of_name = |text: &str| text.rfind(std::path::is_separator).map_or(0, |at| at + 1);
        let number = number_in(text, start_of_name(text));
        let dated = ["{date}", "{time}"].iter().filter_map(|word| text.find(word));
        let Some(first) = dated.chain(number.map(|(start, ..)| start)).min() else { return single };
        let fixed = start_of_name(&text[..first]);
        let pieces = match number {
            Some((start, digits, end)) => [
                dated_pieces(&text[fixed..start]),
                vec![Piece::Number { digits }],
                dated_pieces(&text[end..]),
            ]
            .concat(),
            None => dated_pieces(&text[fixed..]),
        };
        Self { folder: relative_to.join(&text[..fixed]), pieces, ..single }
    }

    /// `live0.ts`, `live1.ts` and so on, for `live.m3u8`. `cam1.m3u8` has `cam1-7.ts`, since
    /// `cam17.ts` is one of `cam.m3u8`.
    pub fn of_playlist(playlist: &Path) -> Self {
        let mut stem = playlist.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        stem.extend(stem.ends_with(|c: char| c.is_ascii_digit()).then_some('-'));
        let pieces =
            vec![Piece::Text(stem), Piece::Number { digits: 0 }, Piece::Text(".ts".into())];
        Self { pieces, ..Self::single(playlist.to_owned()) }
    }

    pub fn is_single(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn has_number(&self) -> bool {
        self.pieces.iter().any(|piece| matches!(piece, Piece::Number { .. }))
    }

    pub fn has_date(&self) -> bool {
        self.pieces.contains(&Piece::Date)
    }

    pub fn has_time(&self) -> bool {
        self.pieces.contains(&Piece::Time)
    }

    /// Whether there can be more than one a day.
    pub fn are_many(&self) -> bool {
        self.has_number() || self.has_time()
    }

    pub fn path(&self, number: u64, date: Date, with_milliseconds: bool) -> PathBuf {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Number { digits } => format!("{number:0digits$}"),
            Piece::Date => date.written_as("%Y-%m-%d"),
            Piece::Time if with_milliseconds => date.written_as("%H-%M-%S%.3f"),
            Piece::Time => date.written_as("%H-%M-%S"),
        };
        match self.is_single() {
            true => self.pattern.clone(),
            false => self.folder.join(self.pieces.iter().map(text).collect::<String>()),
        }
    }

    /// The number in a path that is one of these, or zero if they have none.
    pub fn number_of(&self, path: &Path) -> Option<u64> {
        let below = path.strip_prefix(&self.folder).ok()?.to_str()?;
        matched(&self.pieces, below).filter(|&number| !self.is_single() && number < u64::MAX / 2)
    }

    /// Whether the existing file at `path` is one of these, by whatever way it is reached.
    pub fn include(&self, path: &Path) -> bool {
        let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let Some(path) = real(path).filter(|path| path.is_file()) else { return false };
        match self.is_single() {
            true => real(&self.pattern) == Some(path),
            false => real(&self.folder)
                .is_some_and(|folder| Self { folder, ..self.clone() }.number_of(&path).is_some()),
        }
    }
}

/// Where the first `%d` or `%06d` from `from` on starts, its width, and where it ends.
fn number_in(text: &str, from: usize) -> Option<(usize, usize, usize)> {
    text.match_indices('%').filter(|(at, _)| *at >= from).find_map(|(at, _)| {
        let (width, _) = text[at + 1..].split_once('d')?;
        // Not %20d, which is more often a space in a name taken from a URL.
        let digits = match width.as_bytes() {
            [] => 0,
            [b'1'..=b'9'] | [b'0', _] | [b'0', _, _] => width.parse().ok()?,
            _ => return None,
        };
        Some((at, digits, at + width.len() + 2))
    })
}

fn dated_pieces(mut text: &str) -> Vec<Piece> {
    let (mut pieces, words) = (Vec::new(), [("{date}", Piece::Date), ("{time}", Piece::Time)]);
    while let Some((at, (word, piece))) =
        words.iter().filter_map(|it| Some((text.find(it.0)?, it))).min_by_key(|found| found.0)
    {
        pieces.extend([Piece::Text(text[..at].into()), piece.clone()]);
        text = &text[at + word.len()..];
    }
    pieces.push(Piece::Text(text.into()));
    pieces
}

fn matched(pieces: &[Piece], text: &str) -> Option<u64> {
    let Some((piece, later)) = pieces.split_first() else { return text.is_empty().then_some(0) };
    let after = |shape: &str| {
        let fits =
            |(found, wanted): (u8, u8)| found == wanted || wanted == b'0' && found.is_ascii_digit();
        let (start, rest) = text.split_at_checked(shape.len())?;
        start.bytes().zip(shape.bytes()).all(fits).then(|| matched(later, rest))?
    };
    match piece {
        Piece::Text(start) => matched(later, text.strip_prefix(start)?),
        Piece::Date => after("0000-00-00"),
        Piece::Time => after("00-00-00").or_else(|| after("00-00-00.000")),
        Piece::Number { digits } => {
            let most = text.bytes().take_while(u8::is_ascii_digit).count();
            ((*digits).max(1)..=most).rev().find_map(|len| {
                let is_as_written = len == (*digits).max(1) || !text.starts_with('0');
                matched(later, &text[len..]).filter(|_| is_as_written).and(text[..len].parse().ok())
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_written_and_known_again() {
        let date = Date { unix_ns: 1_798_136_124_250_000_000 };
        for (pattern, name, number) in [
            ("a/%03d.png", "{date}/a/007.png", Some(7)),
            ("hive/{date}/{time}.jpg", "{date}/hive/2026-12-24/18-15-24.jpg", Some(0)),
            ("%d/{time}-%d1.ts", "{date}/%d/18-15-24-71.ts", Some(7)),
            ("my%20day{x}.mp4", "{date}/my%20day{x}.mp4", None),
        ] {
            let names = Names::parse(pattern.as_ref(), Path::new("{date}"));
            assert_eq!(names.path(7, date, false), Path::new(name));
            assert_eq!(names.number_of(Path::new(name)), number, "{pattern}");
        }
        let names = Names::parse("{time}_%02d.png".as_ref(), Path::new(""));
        assert_eq!(names.path(123, date, true), Path::new("18-15-24.250_123.png"));
        for foreign in ["18-15-24_1.png", "18-15-24_001.png", "18-15-2x_01.png", "é"] {
            assert_eq!(names.number_of(Path::new(foreign)), None, "{foreign}");
        }
    }
}
