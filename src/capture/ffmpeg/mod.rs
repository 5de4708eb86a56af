//! ffmpeg as a decoder: a child, so that its crash costs one camera and no more.

mod complaints;
mod decoder;
mod file_facts;
mod probe;
mod sound;

use std::ffi::OsString;
use std::path::Path;

pub(super) use decoder::Decoder;
pub(super) use file_facts::{FileFacts, Timing};
pub(super) use probe::{Video, is_bare_format};
pub(crate) use sound::SoundInput;
pub(super) use sound::{SOUND_OPTIONS, SoundDecoder, samples_of};

/// The first video stream that is not a cover picture.
pub(super) const PICTURES: &str = "0:V:0";

/// Without the prefix, a name with a colon would be a protocol.
pub(super) fn file_input(path: &Path) -> [OsString; 2] {
    let mut input = OsString::from("file:");
    input.push(path);
    ["-i".into(), input]
}
