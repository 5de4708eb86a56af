//! The secrets in a network address: its password, and whatever in its path or query may be a key.
//!
//! Nothing marks a key, so only what is known to be harmless is shown.

use std::ops::Range;

pub(super) const MASK: &str = "***";
/// The words of which cameras' and servers' usual paths are made.
const HARMLESS_WORDS: &str = "action amp api app av avc axis back bin bottom cam camera center \
    centre cgi ch channel channels default east encoder eye feed flv front full hd hevc high hls \
    http ic img in index input isapi jpeg jpg left live low main media medium middle mjpeg mjpg mp \
    mpeg multicast my north onvif out output pano panorama play playlist preview primary profile \
    realmonitor rear rig right rtsp sd sdp secondary smp snapshot south stream streaming sub test \
    top track ts unicast video videos view webcam west";
/// The parameters whose values are settings.
const HARMLESS_PARAMETERS: &str = "action buffer_size compression connect fifo_size fps latency \
    listen listen_timeout localaddr localport mode overrun_nonfatal pbkeylen pkt_size proto \
    resolution reuse subtype tcp timeout transport transportmode ttl unicast user username \
    videocodec";
/// Those that say which stream is meant, as a path does.
const NAMING_PARAMETERS: &str = "camera ch channel profile stream";
/// A harmless piece has no more digits and lone letters than these.
const MAX_DIGITS: usize = 5;
const MAX_LETTERS: usize = 2;
/// A shorter secret cannot be told from the rest of a message.
const LEAST_QUOTED: usize = 3;

/// The text with `***` for the secrets of each address in it.
pub(crate) fn hide_secrets(text: &str) -> String {
    let (mut shown, mut done) = (String::new(), 0);
    for secret in secrets_in(text) {
        shown.extend([&text[done..secret.start], MASK]);
        done = secret.end;
    }
    shown + &text[done..]
}

/// Masks the secrets of `url` wherever a message quotes them, as ffmpeg and servers do in pieces.
pub(crate) fn scrub(url: &str, message: &str) -> String {
    let secrets = secrets_in(url).into_iter().map(|secret| &url[secret]);
    let pieces = secrets.flat_map(|secret| secret.split(['/', '?', '#', '@', ':', '&', '=']));
    let pieces = pieces.filter(|piece| piece.len() >= LEAST_QUOTED);
    pieces.fold(message.to_owned(), |text, piece| text.replace(piece, MASK))
}

fn secrets_in(text: &str) -> Vec<Range<usize>> {
    let (mut secrets, mut at) = (Vec::new(), 0);
    while let Some(scheme_end) = text[at..].find("://").map(|found| at + found) {
        let scheme = text[at..scheme_end].rsplit(|c: char| !c.is_ascii_alphanumeric()).next();
        let is_rtmp = scheme.is_some_and(|it| it.to_ascii_lowercase().starts_with("rtmp"));
        let is_whole = at == 0 && scheme.map(str::len) == Some(scheme_end);
        at = scheme_end + 3;
        // An RTMP address may go on after a space, with more of its login.
        let is_end = |c: char| c.is_whitespace() && !(is_whole && is_rtmp);
        let end_from = |host: usize| text[host..].find(is_end).map_or(text.len(), |len| host + len);
        // People leave @, / and spaces unescaped in passwords, so go by the last @.
        let this_url = &text[at..text[at..].find("://").map_or(text.len(), |next| at + next)];
        if let Some(login_end) = this_url.rfind('@')
            && let Some((user, password)) = this_url[..login_end].split_once(':')
        {
            let password_start = at + user.len() + 1;
            // It may also be a port and a query with an @ in it, and then nothing after it is safe.
            at = if password.contains('?') { end_from(at + login_end) } else { at + login_end };
            secrets.push(password_start..at);
        }
        let end = end_from(at);
        secrets.extend(keys_in(&text[at..end], is_rtmp).map(|key| at + key.start..at + key.end));
        at = end;
    }
    secrets
}

/// `address` starts with its host. Under RTMP, all after the first part of the path is the key.
fn keys_in(address: &str, is_rtmp: bool) -> impl Iterator<Item = Range<usize>> {
    let query = address.find('?').unwrap_or(address.len());
    let is_border =
        move |&(at, c): &(usize, char)| if at < query { c == '/' } else { c == '?' || c == '&' };
    let starts = address.char_indices().filter(is_border).map(|(at, _)| at + 1);
    let ends = starts.clone().skip(1).map(|next| next - 1).chain([address.len()]);
    starts.zip(ends).enumerate().filter_map(move |(index, (start, end))| {
        let piece = &address[start..end];
        let from = match piece.split_once('=').filter(|_| start > query) {
            Some((name, value)) if is_listed(name, HARMLESS_PARAMETERS) && !value.contains('=') => {
                return None;
            }
            Some((name, value)) if is_listed(name, NAMING_PARAMETERS) && is_harmless(value) => {
                return None;
            }
            Some((name, _)) if name.len() < 20 => start + name.len() + 1,
            _ if is_harmless(piece) && !(is_rtmp && index > 0) => return None,
            _ => start,
        };
        (from < end).then_some(from..end)
    })
}

fn is_listed(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|listed| listed.eq_ignore_ascii_case(word))
}

fn is_harmless(piece: &str) -> bool {
    let runs = piece.split(|c: char| !c.is_alphabetic()).filter(|run| !run.is_empty());
    let (letters, runs): (Vec<_>, Vec<_>) = runs.partition(|run| run.len() == 1);
    piece.bytes().filter(u8::is_ascii_digit).count() <= MAX_DIGITS
        && letters.len() <= MAX_LETTERS
        && runs.into_iter().all(is_made_of_harmless_words)
}

/// Of one or two, as `videoMain` is.
fn is_made_of_harmless_words(run: &str) -> bool {
    let is_word = |word| is_listed(word, HARMLESS_WORDS);
    is_word(run)
        || (2..run.len())
            .filter_map(|at| run.split_at_checked(at))
            .any(|(a, b)| is_word(a) && is_word(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_hidden_wherever_they_stand() {
        for (text, shown) in [
            ("rtsp://admin:p@s/s 1@cam:554/a", "rtsp://admin:***@cam:554/a"),
            ("srt://cam:9?passphrase=abc&mode=caller", "srt://cam:9?passphrase=***&mode=caller"),
            ("srt://host:9?streamid=#!::r=live/x", "srt://host:9?streamid=***"),
            ("a://u:p@h failed, b://v:q@i too", "a://u:***@h failed, b://v:***@i too"),
            ("http://cam:80/in?user=me@home&password=x", "http://cam:***"),
            ("http://cam/in?stream=abcd1234efgh", "http://cam/in?stream=***"),
            ("rtmp://host/live2/abcd-efgh", "rtmp://host/live2/***"),
            ("RTMPS://host/app/left live=1 pubPasswd=x", "RTMPS://host/app/***"),
            ("rtsps://nvr:7441/9fKq2LmZ?enableSrtp", "rtsps://nvr:7441/***?***"),
            ("rtsp://dvr/user=me&password=x&channel=1.sdp", "rtsp://dvr/***"),
            ("http://cam/1234-5678/video?sig=é&ch=1;pwd=x", "http://cam/***/video?sig=***&ch=***"),
        ] {
            assert_eq!(hide_secrets(text), shown);
        }
        let scrubbed =
            scrub("rtmp://me:hunter2/x99@host/live/abcd", "me:hunter2 failed; abcd is in use");
        assert_eq!(scrubbed, "me:*** failed; *** is in use");
    }

    #[test]
    fn the_usual_addresses_of_cameras_are_shown_whole() {
        for text in [
            "rtsp://cam:554/Streaming/Channels/101",
            "rtsp://cam/cam/realmonitor?channel=1&subtype=0",
            "rtsp://cam/h264Preview_01_main",
            "http://cam/axis-cgi/mjpg/video.cgi?resolution=640x480",
            "udp://239.0.0.1:1234?pkt_size=1316",
            "http://host/hls/live.m3u8",
            "me:you@12.mp4",
        ] {
            assert_eq!(hide_secrets(text), text);
        }
    }
}
