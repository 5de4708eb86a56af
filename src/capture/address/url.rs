//! The address of a network stream, whose secrets must reach ffmpeg and nothing else.

use std::fmt;

use crate::formats::secrets::hide_secrets;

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

    pub(crate) fn with_secrets(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for StreamUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hide_secrets(&self.0))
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
    }
}
