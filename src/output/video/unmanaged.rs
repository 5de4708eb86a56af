//! Outputs whose files ffmpeg names and cuts: DASH, its own kinds of image, and whatever the
//! user's arguments ask for.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::encoder::{Encoder, file_argument};
use super::{EncodedSink, Encoding, FrameRate};
use crate::error::Result;
use crate::formats::atomic::{create_folder_for, folder_of, write_error};
use crate::formats::growing::is_at;
use crate::frame::{Date, FrameSpec};
use crate::output::archive::{move_aside, number_after_all};
use crate::output::{Job, SinkWriter};

pub(in crate::output) fn leave_to_ffmpeg(
    job: &Job,
    spec: FrameSpec,
    rate: FrameRate,
) -> Result<Box<dyn SinkWriter>> {
    let path = job.request.file_names().pattern;
    let folder = folder_of(&path).to_owned();
    create_folder_for(&path)?;
    let prepare = || {
        // Held open, so that no new folder can take its number.
        let held = File::open(&folder)?;
        try_writing(&folder)?;
        Ok((held, if job.files.is_continued() { going_on(job, &path)? } else { Vec::new() }))
    };
    let (held, ours) = prepare().map_err(|cause: io::Error| write_error(&path, &cause))?;
    job.files.take(&job.files.next(Date::now()));
    // These of ffmpeg's writers carry on through a full disk or a lost folder.
    let confirm = move || match is_at(&held.metadata()?, &folder) {
        true => try_writing(&folder).map(|()| true),
        false => Err(io::Error::other("its folder was deleted or moved")),
    };
    let place: Vec<_> = ours.into_iter().map(Into::into).chain([file_argument(&path)]).collect();
    let idle = Encoder::usual_limit(job);
    Ok(Box::new(EncodedSink::reporting(job, spec, rate, idle, &place, |_| confirm)?))
}

/// The file has no name, or loses it at once.
fn try_writing(folder: &Path) -> io::Result<()> {
    tempfile::tempfile_in(folder)?.write_all(&[0; 1 << 16])
}

/// The options by which ffmpeg leaves alone the files that are there.
fn going_on(job: &Job, path: &Path) -> io::Result<Vec<String>> {
    let (encoding, names) = (Encoding(&job.request), job.request.file_names());
    let next = number_after_all(&names, Date::now()).to_string();
    Ok(match encoding.splitter() {
        "hls" if path.exists() => {
            let flags = format!("{}+append_list", encoding.chosen(&["-hls_flags"]).unwrap_or(""));
            vec!["-hls_flags".into(), flags, "-hls_start_number_source".into(), "epoch_us".into()]
        }
        "dash" if path.exists() => {
            let files = fs::read_dir(folder_of(path))?.flatten();
            let files: Vec<_> =
                files.map(|it| it.file_name().to_string_lossy().into_owned()).collect();
            let is_free =
                |number: &u64| !files.iter().any(|it| it.starts_with(&format!("init-{number}-")));
            let number = (2..).find(is_free).unwrap_or_default();
            move_aside(path)?;
            let init = format!("init-{number}-$RepresentationID$.$ext$");
            let chunk = format!("chunk-{number}-$RepresentationID$-$Number%05d$.$ext$");
            let ours = [["-init_seg_name".to_owned(), init], ["-media_seg_name".into(), chunk]];
            ours.into_iter()
                .filter(|[option, _]| encoding.chosen(&[option]).is_none())
                .flatten()
                .collect()
        }
        // A user who asks for the numbers to wrap round wants files overwritten.
        _ if next == "0" || encoding.chosen(&["-segment_wrap"]).is_some() => Vec::new(),
        "image2" => vec!["-start_number".into(), next],
        "segment" => vec!["-segment_start_number".into(), next],
        _ => Vec::new(),
    })
}
