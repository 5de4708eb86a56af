//! `/hls/`: the playlists of the rig's HLS outputs, and their segments.

use std::fs::File;
use std::path::{Path, PathBuf};

use hyper::StatusCode;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::http::body::Body;
use super::http::reply::{Response, response, text, whole};
use crate::output::Names;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// `name` is as the address has it. Players do not pass a playlist's `token` on, so its lines do.
/// This reads the disk.
pub(super) fn respond(playlists: &[PathBuf], name: &str, token: Option<&str>) -> Response {
    let name = percent_decode_str(name).decode_utf8_lossy();
    let found = playlists
        .iter()
        .filter(|_| Path::new(&*name).file_name() == Some(name.as_ref().as_ref()))
        .find_map(|playlist| {
            let path = playlist.with_file_name(&*name);
            if path == *playlist {
                let text = with_addresses(&std::fs::read_to_string(path).ok()?, token);
                return Some(whole("application/vnd.apple.mpegurl", text));
            }
            Names::of_playlist(playlist).number_of(&path)?;
            let len = path.symlink_metadata().ok().filter(|it| it.is_file())?.len();
            Some(response("video/mp2t", Body::of_file(File::open(path).ok()?, len)))
        });
    found.unwrap_or_else(|| {
        let address =
            |it: &PathBuf| format!("/hls/{}", it.file_name().unwrap_or_default().display());
        let advice = match playlists {
            [] => "the rig has no HLS output; add one with to = \"hls/live.m3u8\"".to_owned(),
            _ => format!(
                "there is no such file, or not yet; the playlists are {}",
                Vec::from_iter(playlists.iter().map(address)).join(" and ")
            ),
        };
        text(StatusCode::NOT_FOUND, &advice)
    })
}

fn with_addresses(playlist: &str, token: Option<&str>) -> String {
    let query =
        token.map_or(String::new(), |it| format!("?token={}", utf8_percent_encode(it, RESERVED)));
    let line = |line: &str| match line.starts_with('#') {
        true => line.to_owned(),
        false => format!(
            "{}{query}\n",
            utf8_percent_encode(line.trim_start_matches("./").trim_end(), RESERVED)
        ),
    };
    // The last line may be only half written.
    playlist.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(line).collect()
}
