//! The address of a network stream, whose password must reach ffmpeg and nothing else.

use std::fmt;

use crate::formats::video::ffmpeg::hide_passwords;

/// Displays, and debugs, with its secrets masked.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct StreamUrl(String);

impl StreamUrl {
    /// Takes any text of the form `scheme://...`.
    pub(in crate::capture) fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://")?;
        let is_scheme = scheme.len() > 1
            && scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
        is_scheme.then(|| Self(format!("{}://{rest}", scheme.to_ascii_lowercase())))
    }

    pub(super) fn with_secrets(&self) -> &str {
        &self.0
    }

    /// Masks the pieces of a password that ffmpeg has cut up and quoted, as a host for one.
    pub(super) fn scrub(&self, message: &str) -> String {
        let login = self.0.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
        let password =
            login.and_then(|(login, _)| login.split_once(':')).map_or("", |(_, word)| word);
        let pieces = password.split(['/', '?', '#', '@', ':']).filter(|piece| !piece.is_empty());
        pieces.fold(message.to_owned(), |text, piece| text.replace(piece, "***"))
    }
}

impl fmt::Display for StreamUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hide_passwords(&self.0))
    }
}

impl fmt::Debug for StreamUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_masked_and_the_rest_is_kept() {
        for (url, shown) in [
            ("rtsp://cam:554/live", "rtsp://cam:554/live"),
            ("RTSP://me:hunter2@cam/live", "rtsp://me:***@cam/live"),
            ("rtsp://me:hunter2@é/x:y@cam/live", "rtsp://me:***@cam/live"),
            (
                "http://cam/v?user=me&Password=hunter2&ch=1",
                "http://cam/v?user=me&Password=***&ch=1",
            ),
        ] {
            let parsed = StreamUrl::parse(url).unwrap();
            assert_eq!(format!("{parsed} {parsed:?}"), format!("{shown} {shown}"));
        }
        let url = StreamUrl::parse("rtsp://me:hunter2/x9@cam/live").unwrap();
        assert_eq!(url.scrub("tcp://me:hunter2 failed"), "tcp://me:*** failed");
    }
}
