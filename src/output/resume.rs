//! Where an output goes on after a break, so that nothing already recorded is overwritten.

use std::path::{Path, PathBuf};

use super::target::{Numbered, extension_of};
use super::{OutputRequest, OutputTarget};
use crate::formats::atomic::Destination;

impl OutputRequest {
    /// The request for the frames after the first `written` of this run.
    pub fn resumed(&self, written: u64) -> Self {
        let mut request = self.clone();
        let mut prepend = |arguments: [&str; 4]| {
            request.ffmpeg_args.splice(..0, arguments.map(str::to_owned));
        };
        match &mut request.target {
            _ if written == 0 => {}
            OutputTarget::NumberedImages(names) => names.first = written,
            // Players know the playlist by its name, so only its segments get new ones.
            OutputTarget::Video(path) if extension_of(path) == "m3u8" => {
                prepend(["-hls_flags", "+append_list", "-hls_start_number_source", "epoch_us"]);
            }
            OutputTarget::Y4m(path) | OutputTarget::Video(path) if !is_stream(path) => {
                let number = (2..).find(|&number| is_free(path, number)).unwrap_or_default();
                if extension_of(path) == "mpd" {
                    let init = format!("init-{number}-$RepresentationID$.$ext$");
                    let chunk = format!("chunk-{number}-$RepresentationID$-$Number%05d$.$ext$");
                    prepend(["-init_seg_name", &init, "-media_seg_name", &chunk]);
                }
                *path = with_suffix(path, &format!("-{number}"));
            }
            _ => {}
        }
        request
    }
}

fn is_stream(path: &Path) -> bool {
    matches!(Destination::of(path), Ok(Destination::Stream))
}

fn is_free(path: &Path, number: u32) -> bool {
    [format!("-{number}"), format!("-{number}.partial")].iter().all(|suffix| {
        let path = with_suffix(path, suffix);
        let first_file = Numbered::parse(&path).map_or(path, |names| names.path(0));
        first_file.symlink_metadata().is_err()
    })
}

/// The suffix goes before the extension.
fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}
