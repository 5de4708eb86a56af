//! Finding out beforehand whether an output can work.

use super::video::{Encoding, Packaging, encoder, y4m};
use super::{Names, OutputRequest, OutputTarget, PlaylistKind};
use crate::error::{Result, bail};
use crate::formats::atomic::{check_creatable, check_writable};
use crate::frame::Date;

/// Fails if the output could not be written, and leaves nothing behind.
pub(crate) fn check_output(request: &OutputRequest) -> Result<()> {
    let target = &request.target;
    if !request.goes_through_ffmpeg() && !request.ffmpeg_args.is_empty() {
        bail!("{target} is written without ffmpeg; remove its ffmpeg arguments");
    }
    check_archive(request)?;
    if let Some(names) = target.names() {
        check_place(request, names)?;
    }
    match target {
        OutputTarget::Stdout => y4m::check_stdout(),
        #[cfg(target_os = "linux")]
        OutputTarget::V4l2(path) => super::v4l2::check(path),
        OutputTarget::Video(_) | OutputTarget::Url(_) => encoder::check(request),
        _ => Ok(()),
    }
}

/// The folder of a single file must be there, so that a disk which is not mounted is noticed.
fn check_place(request: &OutputRequest, names: &Names) -> Result<()> {
    let name = names.pattern.file_name().unwrap_or_default().to_string_lossy();
    if let Some(code) = names.foreign_code
        && !request.ffmpeg_args.iter().any(|argument| argument == "-strftime")
    {
        bail!(
            "{code} means nothing in {}; write {{date}} for 2026-01-31 and {{time}} for 14-30-00, as in \
             {{date}}/{{time}}.{}",
            request.target,
            names.pattern.extension().unwrap_or_default().display()
        );
    }
    if request.playlist_path().is_some()
        && (name.starts_with(['#', ' ']) || name.contains(char::is_control))
    {
        bail!("a playlist cannot list files whose names start like {name:?}; choose another name");
    }
    match Encoding(request).packaging() {
        Packaging::Whole if names.is_single() => check_writable(&names.pattern),
        _ => check_creatable(&names.path(0, Date::now(), false)),
    }
}

fn check_archive(request: &OutputRequest) -> Result<()> {
    let (target, names) = (&request.target, request.file_names());
    let packaging = Encoding(request).packaging();
    let is_dated = names.has_date() || names.has_time();
    let is_thinned_well = request.every.is_none() || Encoding(request).makes_stills();
    if packaging == Packaging::LeftToFfmpeg
        && (is_dated || request.budget_bytes.is_some() || !is_thinned_well)
    {
        bail!(
            "ffmpeg names and cuts the files of {target}, so it cannot have {{date}}, {{time}}, an \
             interval or a budget; use a name such as parts/{{date}}/{{time}}.mp4 or live.m3u8, without \
             ffmpeg's own options for segments"
        );
    } else if request.playlist.is_some() && packaging != Packaging::Hls {
        bail!(
            "only an .m3u8 without ffmpeg's own options for HLS is a live or an archive playlist, and {target} is none"
        );
    } else if request.every.is_some() && matches!(target, OutputTarget::Url(_)) {
        bail!(
            "{target} is a stream, which keeps the pace of life; give it a low fps in place of an interval"
        );
    } else if request.budget_bytes.is_some() && request.playlist == Some(PlaylistKind::Live) {
        bail!("a live playlist keeps only its last segments, so {target} needs no budget");
    } else if request.budget_bytes.is_some() && names.is_single() {
        bail!(
            "a budget deletes the oldest of many files, and {target} is not many; put {{date}} and \
             {{time}} or %06d in a file's name"
        );
    }
    Ok(())
}
