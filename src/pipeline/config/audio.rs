//! What an output's `audio` means.

use std::path::Path;

use crate::capture::{Listening, SoundInput, SourceAddress, SourceRequest};
use crate::error::{Result, bail};
use crate::formats::secrets::hide_secrets;
use crate::output::{Audio, OutputRequest};

/// The starts of ALSA's own names for its devices.
const ALSA_NAMES: [&str; 4] = ["hw:", "plughw:", "sysdefault:", "dsnoop:"];
/// Half of what a sound track keeps.
const MAX_HELD_MS: f64 = 60_000.0;

/// Sets an output's sound as `text` says, and has the camera that it names listen. Without a text,
/// only a stream that needs sound gets some. Files start from `folder`.
pub(crate) fn choose_audio(
    output: &mut OutputRequest,
    text: Option<&str>,
    cameras: &mut [(String, SourceRequest)],
    folder: &Path,
) -> Result<()> {
    let device = |system, name: &str| Some(Audio::Device { system, name: name.to_owned() });
    let Some(text) = text else {
        output.audio = output.needs_sound().then_some(Audio::Silence);
        return Ok(());
    };
    output.audio = if let Some(index) = cameras.iter().position(|(name, _)| name == text) {
        let request = &mut cameras[index].1;
        check_camera(&request.address).map_err(|error| error.for_camera(text))?;
        request.listening = Listening::Too;
        Some(Audio::Camera(index))
    } else {
        match (text, text.split_once(':')) {
            ("none", _) => None,
            ("silence", _) => Some(Audio::Silence),
            (_, Some(("alsa", name))) => device("alsa", name),
            (_, Some(("pulse", name))) => device("pulse", name),
            _ if ALSA_NAMES.iter().any(|start| text.starts_with(start)) => device("alsa", text),
            _ => Some(file(text, folder, cameras)?),
        }
    };
    let is_live = cameras.iter().any(|(_, request)| request.address.is_live());
    match &output.audio {
        Some(_) if output.thinning().is_some() && output.goes_through_ffmpeg() => {
            bail!("{} is a time-lapse, which has no sound", output.target)
        }
        Some(_) if !output.holds_sound() => {
            bail!(
                "{} cannot hold sound; use a video such as .mp4 or .mkv, or a stream",
                output.target
            )
        }
        Some(Audio::Device { .. }) if !is_live => {
            bail!("the sound device {text:?} hears the present, but the cameras are files")
        }
        Some(Audio::Camera(_) | Audio::Device { .. })
            if output.audio_offset_ms.abs() > MAX_HELD_MS =>
        {
            bail!("the sound of a camera or a device can be moved by {MAX_HELD_MS} ms at most")
        }
        Some(Audio::File(path)) if output.target.would_replace(path) => {
            bail!("the output would replace {}, its own sound; choose another name", path.display())
        }
        _ => Ok(()),
    }
}

/// Whether a source is known to have sound before it is opened.
pub(crate) fn has_sound(address: &SourceAddress) -> bool {
    matches!(address, SourceAddress::Video(files) if files.tags().is_ok_and(|it| it.has_sound))
}

fn check_camera(address: &SourceAddress) -> Result<()> {
    match address {
        SourceAddress::Video(files) if files.tags()?.has_sound => Ok(()),
        _ if address.is_relayed() => Ok(()),
        SourceAddress::Recording(_) => bail!("a recording holds no sound; give a file of sound"),
        SourceAddress::Device(_) | SourceAddress::Webcam(_) => bail!(
            "its microphone is a device of its own; give the one that `arecord -l` lists, such as \
             \"plughw:1\""
        ),
        _ => bail!("{address} has no sound; choose another camera, a file or \"silence\""),
    }
}

fn file(text: &str, folder: &Path, cameras: &[(String, SourceRequest)]) -> Result<Audio> {
    let path = folder.join(text);
    if !path.is_file() {
        let names: Vec<_> = cameras.iter().map(|(name, _)| name).collect();
        let text = hide_secrets(text);
        bail!(
            "the audio {text:?} is no file, and none of the cameras {names:?}; it may also be a \
             device such as \"plughw:1\", \"silence\" or \"none\""
        );
    }
    SoundInput::check_file(&path).map_err(|error| error.in_file(&path))?;
    Ok(Audio::File(path))
}
