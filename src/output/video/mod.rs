//! Videos and streams: Y4M, and all that goes through ffmpeg.

mod encoded;
pub(super) mod encoder;
mod file;
mod reports;
mod segments;
mod unmanaged;
pub(super) mod y4m;

pub(super) use super::request::encoding::{Encoding, Packaging};
pub(crate) use super::request::rate::FrameRate;
pub(crate) use super::request::timeline::{Pacing, Timeline};
use encoded::EncodedSink;
pub(crate) use encoded::HELD_FRAMES;
use encoder::Encoder;
use file::VideoFile;
pub(super) use segments::Segments;
pub(super) use unmanaged::leave_to_ffmpeg;
use y4m::Y4mSink;

use super::{Job, OutputTarget, SinkWriter};
use crate::error::Result;
use crate::formats::atomic::{Destination, create_folder_for, write_error};
use crate::frame::{Date, FrameSpec};

/// A sink for one video, which goes to a file, a pipe or an address.
pub(super) fn start_whole(
    job: &Job,
    spec: FrameSpec,
    rate: FrameRate,
    date: Date,
) -> Result<Box<dyn SinkWriter>> {
    let (path, is_y4m) = match &job.request.target {
        OutputTarget::Url(url) => return Ok(Box::new(EncodedSink::to_url(job, spec, rate, url)?)),
        target => (job.request.file_names().pattern, matches!(target, OutputTarget::Y4m(_))),
    };
    create_folder_for(&path)?;
    if let Destination::Stream = Destination::of(&path).map_err(|it| write_error(&path, &it))? {
        return Ok(match is_y4m {
            true => Box::new(Y4mSink::to_pipe(&path, spec, rate)?),
            false => Box::new(EncodedSink::to_pipe(job, spec, rate, &path)?),
        });
    }
    start_file(job, spec, rate, VideoFile::partial(&job.files, job.files.next(date))?, None)
}

/// An `encoder` must have been started for that file.
fn start_file(
    job: &Job,
    spec: FrameSpec,
    rate: FrameRate,
    file: VideoFile,
    encoder: Option<Encoder>,
) -> Result<Box<dyn SinkWriter>> {
    if !job.request.goes_through_ffmpeg() {
        return Ok(Box::new(Y4mSink::to_file(file, spec, rate)?));
    }
    let encoder = encoder.map_or_else(|| Encoder::to_file(job, spec, rate, &file.path), Ok);
    let encoder = encoder.map_err(|error| error.at(file.name().display()))?;
    Ok(Box::new(EncodedSink::to_file(job, encoder, file)))
}
