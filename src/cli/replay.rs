//! `rigstitch replay`: a recording, or the cameras' files, through the pipeline.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::common::{DEFAULT_CALIBRATION, Outcome, number_in, parse_size};
use super::offsets::OffsetArgs;
use super::running::RunningArgs;
use crate::capture::{SourceAddress, SourceRequest, Span, WHOLE, recording_among};
use crate::error::{Error, Result};
use crate::formats::rig::{BUDGET_MB, EVERY_SECONDS, FPS, OFFSET_MS};
use crate::frame::{Palette, Timestamp};
use crate::geometry::Calibration;
use crate::output::{OutputRequest, OutputTarget, PlaylistKind, check_output};
use crate::pipeline::{
    FileRig, Pace, RunConfig, choose_audio, has_sound, protect_source, replay_of_recording,
    rig_file_among,
};
use crate::size::Size;

#[derive(clap::Args)]
pub struct Args {
    /// A recording's files; a rig file; a video, folder or pattern for each camera, in the
    /// calibration's order; or one that holds them all, side by side or one above the other
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Where the panorama goes: a video, numbered images, - for Y4M, or null
    #[arg(short, long)]
    output: OsString,
    /// The calibration file [default: the recording's or the rig file's, or else calibration.toml]
    #[arg(short, long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Play at the input's own pace, instead of as fast as possible
    #[arg(long, alias = "realtime")]
    real_time: bool,
    /// Start again at the end, until stopped
    #[arg(long = "loop")]
    looping: bool,
    /// Start this many seconds into the input of the camera that has no offset
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    from: Option<Timestamp>,
    /// End this many seconds into the input
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    to: Option<Timestamp>,
    /// Pair a daemon's frames anew, instead of repeating its run with its drops
    #[arg(long)]
    pair_again: bool,
    /// The rate of videos and folders, in place of their own times [default for images: 30]
    #[arg(long, value_parser = |text: &str| number_in(text, FPS))]
    fps: Option<f64>,
    /// Go on until the longest input ends, without those that have
    #[arg(long)]
    longest: bool,
    #[command(flatten)]
    running: RunningArgs,
    #[command(flatten)]
    offsets: OffsetArgs,
    #[command(flatten)]
    written: OutputArgs,
}

/// What an `[[output]]` of a rig file can set.
#[derive(clap::Args)]
#[command(next_help_heading = "The output")]
struct OutputArgs {
    /// Resize to exactly this [default: the canvas's size]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<Size>,
    /// From 1 to 100 [default: 70 for video, 92 for JPEG]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=100))]
    quality: Option<u8>,
    /// Frames a second, by repeating or leaving out panoramas [default: as they come]
    #[arg(long, value_name = "FPS", value_parser = |text: &str| number_in(text, FPS))]
    output_fps: Option<f64>,
    /// The sound: a camera's name, a file, silence or none [default: the first camera's]
    #[arg(long, value_name = "FROM")]
    audio: Option<String>,
    /// Milliseconds to add to the sound's times
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    #[arg(value_parser = |text: &str| number_in(text, OFFSET_MS))]
    audio_offset: Option<f64>,
    /// Show gray in a steady automatic range: gray, inferno, viridis or turbo
    #[arg(long, value_name = "NAME")]
    palette: Option<Palette>,
    /// The length of each file of a series of videos; else the time from one panorama to the next
    #[arg(long, value_name = "SECONDS", value_parser = |text: &str| number_in(text, EVERY_SECONDS))]
    every_seconds: Option<f64>,
    /// Delete this output's oldest files to stay within so many megabytes
    #[arg(long, value_name = "MB", value_parser = |text: &str| number_in(text, BUDGET_MB))]
    budget_mb: Option<f64>,
    /// What an .m3u8 keeps: live or archive [default: archive, or live with --loop]
    #[arg(long, value_name = "KIND")]
    playlist: Option<PlaylistKind>,
    /// More output arguments for ffmpeg, such as "-preset slow"; may be repeated
    #[arg(long, value_name = "ARGUMENTS", allow_hyphen_values = true)]
    ffmpeg: Vec<String>,
}

impl OutputArgs {
    fn request(&self, target: OutputTarget) -> Result<OutputRequest> {
        let words = self.ffmpeg.iter().map(|text| shlex::split(text)).collect::<Option<Vec<_>>>();
        Ok(OutputRequest {
            size: self.size,
            quality: self.quality,
            palette: self.palette,
            ffmpeg_args: words
                .ok_or_else(|| Error::usage("--ffmpeg: a quote is not closed"))?
                .concat(),
            fps: self.output_fps,
            audio_offset_ms: self.audio_offset.unwrap_or(0.0),
            every: self.every_seconds.map(Duration::from_secs_f64),
            budget_bytes: self.budget_mb.map(|megabytes| (megabytes * 1e6) as u64),
            playlist: self.playlist,
            ..OutputRequest::new(target)
        })
    }
}

fn seconds(text: &str) -> Result<Timestamp, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    Ok(Timestamp::default() + duration.ok_or("give a number of seconds, such as 12.5")?)
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let span = args.from.unwrap_or(WHOLE.start)..args.to.unwrap_or(WHOLE.end);
    if span.is_empty() {
        return Err(Error::usage("--to must be later than --from"));
    }
    let written = Path::new(&args.output).canonicalize().ok().filter(|path| path.is_file());
    if written.is_some() && args.inputs.iter().any(|input| input.canonicalize().ok() == written) {
        return Err(Error::usage("the output is one of the inputs; choose another name"));
    }
    let target = OutputTarget::parse(&args.output, Path::new(""))?;
    let mut output = args.written.request(target)?;
    for source in args.inputs.iter().flat_map(|input| SourceAddress::from_path(input)) {
        protect_source(&source, &output.target).map_err(Error::into_usage)?;
    }
    check_output(&output)?;
    let mut config = match recording_among(&args.inputs)? {
        None => args.of_files(&span, &mut output)?,
        _ if args.fps.is_some() => {
            return Err(Error::usage("a recording has its own times; leave out --fps"));
        }
        Some(files) => {
            let choose = |own| args.calibration(own);
            let follows_sets = !args.pair_again && !args.offsets.are_given();
            let adjust = |cameras: &mut _| args.adjust(cameras, &mut output);
            replay_of_recording(&files, choose, &span, follows_sets, adjust)?
        }
    };
    for take in &mut config.later_takes {
        take.stitch = args.running.stitch.over(take.stitch.clone());
    }
    let pace = if args.real_time { Pace::RealTime } else { Pace::Unlimited };
    let step_remedy = args.offsets.remedy(rig_file_among(&args.inputs)?.is_some());
    let (looping, longest) = (args.looping, args.longest || config.longest);
    let outputs = vec![output];
    args.running.run(RunConfig { outputs, pace, looping, longest, step_remedy, ..config }, json)
}

impl Args {
    fn calibration(&self, own: Option<Calibration>) -> Result<Calibration> {
        match (&self.calibration, own) {
            (Some(path), _) => Calibration::load(path),
            (None, Some(own)) => Ok(own),
            (None, None) => Calibration::load(DEFAULT_CALIBRATION),
        }
    }

    /// Puts the cameras in step, and chooses the output's sound among them.
    fn adjust(
        &self,
        cameras: &mut [(String, SourceRequest)],
        output: &mut OutputRequest,
    ) -> Result<()> {
        let (first, request) = cameras[0].clone();
        let mut is_heard =
            self.written.audio.is_none() && output.holds_sound() && has_sound(&request.address);
        if is_heard && self.fps.is_some() {
            log::warn!(
                "--fps changes the pictures' pace, so the sound is left out; --audio keeps it"
            );
            is_heard = false;
        }
        let audio = self.written.audio.as_deref().or(is_heard.then_some(&first));
        choose_audio(output, audio, cameras, Path::new("")).map_err(|error| error.at("--audio"))?;
        self.offsets.apply(cameras)
    }

    fn rig_of_files(&self) -> Result<FileRig> {
        if let Some(path) = rig_file_among(&self.inputs)? {
            let given = self.calibration.as_ref().map(Calibration::load).transpose()?;
            return FileRig::of_rig_file(path, given);
        }
        let calibration = self.calibration(None)?;
        let names: Vec<_> = calibration.cameras().iter().map(|camera| camera.name()).collect();
        let addresses = self.inputs.iter().map(|input| SourceAddress::from_path(input));
        match addresses.collect::<Result<Vec<_>>>()? {
            each if each.len() == names.len() => {
                Ok(FileRig::new(calibration, each.into_iter().map(SourceRequest::new).collect()))
            }
            one if one.len() == 1 => FileRig::of_one_file(calibration, &one[0]),
            given => Err(Error::usage(format!(
                "the calibration has {} cameras, but {} inputs were given; give one each for \
                 {names:?} in that order, or a recording. A camera's chapters are one input: their \
                 folder, or a pattern in quotes",
                names.len(),
                given.len()
            ))),
        }
    }

    fn of_files(&self, span: &Span, output: &mut OutputRequest) -> Result<RunConfig> {
        let mut rig = self.rig_of_files()?;
        for (_, SourceRequest { address, fps, .. }) in &mut rig.cameras {
            if address.is_live() {
                let message = format!("{address} is not a file; for cameras use `rigstitch run`");
                return Err(Error::usage(message));
            }
            protect_source(address, &output.target).map_err(Error::into_usage)?;
            *fps = self.fps.or(*fps);
        }
        self.adjust(&mut rig.cameras, output)?;
        rig.replay(span)
    }
}
