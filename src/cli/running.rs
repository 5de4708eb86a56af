//! What the commands that run a pipeline share: signals, the frame limit and the summary.

use std::time::Duration;

use super::common::{Outcome, StitchArgs, print_result};
use super::system::signals::{handle_signals, stop_on_signal};
use super::system::systemd;
use crate::error::Result;
use crate::formats::{DriftEntry, HttpEntry};
use crate::output::OutputTarget;
use crate::pipeline::{Reload, RunConfig, Stop};
use crate::rig::status::RunEnd;
use crate::rig::{Rig, RigHandle, Status};
use crate::thread::spawn;

#[derive(Clone, clap::Args)]
pub struct RunningArgs {
    /// Stop once each output has this many panoramas
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Serve the stream and the status here, such as 127.0.0.1:8080
    #[arg(long, value_name = "ADDRESS", value_parser = HttpEntry::parse_address)]
    pub listen: Option<std::net::SocketAddr>,
    /// Warn of a camera that has moved by this many pixels [default: 1.5]
    #[arg(long, value_name = "PX", value_parser = DriftEntry::parse_threshold)]
    drift_threshold: Option<f64>,
    /// Do not watch for cameras that move
    #[arg(long, conflicts_with = "drift_threshold")]
    no_drift: bool,
    #[command(flatten)]
    pub stitch: StitchArgs,
}

impl RunningArgs {
    /// Runs `config`, with the flags that were given, to its end.
    pub fn run(&self, config: RunConfig, json: bool) -> Outcome {
        run_to_end(self.over(config), None, stop_on_signal()?, json)
    }

    /// The same for what `load` gives, which SIGHUP loads again.
    pub fn run_reloading(
        &self,
        load: impl Fn() -> Result<RunConfig> + Clone + Send + Sync + 'static,
        json: bool,
    ) -> Outcome {
        let flags = self.clone();
        let load = move || Ok(flags.over(load()?));
        let mut reload = {
            let load = load.clone();
            Reload::new(move |_| load())
        };
        reload.wording = Some(super::wording::worded);
        let on_hangup = reload.wish.clone();
        let stop = handle_signals(move |_| on_hangup.request())?;
        run_to_end(load()?, Some(reload), stop, json)
    }

    fn over(&self, mut config: RunConfig) -> RunConfig {
        config.stitch = self.stitch.over(config.stitch);
        config.frames = self.frames.or(config.frames);
        if let Some(threshold_px) = self.drift_threshold {
            config.drift = DriftEntry { enabled: true, threshold_px, ..config.drift };
        }
        config.drift.enabled &= !self.no_drift;
        config.later_takes.iter_mut().for_each(|take| take.drift = config.drift);
        if let Some(listen) = self.listen {
            config.http.get_or_insert_default().listen = listen;
        }
        config
    }
}

fn run_to_end(config: RunConfig, reload: Option<Reload>, stop: Stop, json: bool) -> Outcome {
    let stdout_is_taken = config.outputs.iter().any(|output| output.target == OutputTarget::Stdout);
    if config.outputs.is_empty() && !config.has_viewers() {
        log::warn!("the panoramas go nowhere; add an [[output]] or [http] to the rig file");
    }
    let to_go_on = if config.rig_file.is_some() {
        "set longest = true under [pairing]"
    } else {
        "add --longest"
    };
    #[cfg(has_setup)]
    let commands = Some(super::page_commands::COMMANDS);
    #[cfg(not(has_setup))]
    let commands = None;
    let rig = Rig::new(config, reload, stop, Default::default(), commands)?;
    rig.url().map(|url| invite(url, rig.handle())).transpose()?;
    let summary = rig.on_event(systemd::notifier()).run()?;
    log_summary(&summary);
    summary.ended_by.iter().for_each(|end| log_end(end, to_go_on));
    if json && !stdout_is_taken { print_result(serde_json::json!(summary)) } else { Ok(()) }
}

/// Logs the address once there is something to see, so that it is the last line of the start.
fn invite(url: String, rig: RigHandle) -> Result<()> {
    let invite = move || {
        if rig.latest(Duration::from_secs(60)).is_some() {
            log::info!("watch the panorama at {url}");
        }
    };
    spawn("invitation", invite).map(drop)
}

fn log_summary(summary: &Status) {
    log::info!("stitched {} panoramas", summary.stitch.frames);
    for camera in &summary.cameras {
        let (name, counts, dropped) = (&camera.name, &camera.counts, camera.counts.dropped);
        if counts.decoder_errors > 0 {
            log::info!("camera {name:?}: its decoder reported {} errors", counts.decoder_errors);
        }
        if dropped.behind + dropped.damaged + counts.missed > 0 {
            log::info!(
                "camera {name:?}: of {} frames, {} were dropped to keep up and {} were damaged; \
                 the driver lost {} more",
                counts.frames,
                dropped.behind,
                dropped.damaged,
                counts.missed
            );
        }
    }
    if let Some(recording) = &summary.recording {
        let (frames, dropped) = (recording.frames, recording.dropped_frames);
        log::info!("recorded {frames} frames; the disk was too slow or too full for {dropped}");
    }
    for output in &summary.outputs {
        if output.lost > 0 {
            log::warn!("{}: {} frames were lost while it failed", output.to, output.lost);
        }
        let frames = output.frames + output.repeated;
        let evened = match (output.repeated, output.thinned) {
            (0, 0) => String::new(),
            (repeats, 0) => format!(", of which {repeats} are repeats that keep its pace"),
            (0, thinned) => format!(", with {thinned} panoramas left out to keep its rate"),
            (repeats, thinned) => {
                format!(", with {repeats} repeats and {thinned} left out to keep its rate")
            }
        };
        match output.skipped {
            0 => log::info!("{}: {frames} frames{evened}", output.to),
            skipped => {
                log::warn!("{}: {frames} frames{evened}; too slow for {skipped} more", output.to)
            }
        }
    }
}

/// Cameras are never stopped quite together, so a little that is left over is no fault.
fn log_end(RunEnd { camera, after_s, left }: &RunEnd, to_go_on: &str) {
    let remainders = left.iter().map(|other| match other.seconds {
        Some(seconds) => format!("{seconds:.2} s of camera {:?}", other.camera),
        None => format!("the rest of camera {:?}", other.camera),
    });
    let ended = format!("camera {camera:?} ended the run after {after_s:.2} s");
    let unused =
        format!("{ended}, which leaves {} unused", Vec::from_iter(remainders).join(" and "));
    if left.iter().any(|other| other.seconds.is_none_or(|it| it > (after_s / 20.0).min(5.0))) {
        log::warn!("{unused}; to go on without it, {to_go_on}");
    } else {
        log::info!("{}", if left.is_empty() { ended } else { unused });
    }
}
