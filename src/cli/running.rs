//! What the commands that run a pipeline share: signals, the frame limit and the summary.

use std::sync::Arc;
use std::time::Duration;

use super::common::{Outcome, StitchArgs, print_result};
use super::signals::{handle_signals, stop_on_signal};
use crate::error::Result;
use crate::formats::{DriftEntry, HttpEntry, RigFile};
use crate::output::OutputTarget;
use crate::pipeline::{Monitor, Pipeline, Reload, RunEnd, Setup, Snapshot, Stop, spawn};
use crate::web::Server;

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
    /// Runs `setup`, with the flags that were given, to its end.
    pub fn run(&self, setup: Setup, json: bool) -> Outcome {
        run_to_end(self.over(setup), None, &stop_on_signal()?, json)
    }

    /// The same for what `load` gives, which SIGHUP loads again.
    pub fn run_reloading(
        &self,
        load: impl Fn() -> Result<Setup> + Clone + Send + Sync + 'static,
        json: bool,
    ) -> Outcome {
        let flags = self.clone();
        let load = move || Ok(flags.over(load()?));
        let reload = Reload::new(load.clone());
        let on_hangup = reload.clone();
        let stop = handle_signals(move |_| on_hangup.request())?;
        run_to_end(load()?, Some(reload), &stop, json)
    }

    fn over(&self, mut setup: Setup) -> Setup {
        setup.stitch = self.stitch.over(setup.stitch);
        setup.frames = self.frames.or(setup.frames);
        if let Some(threshold_px) = self.drift_threshold {
            setup.drift = DriftEntry { enabled: true, threshold_px, ..setup.drift };
        }
        setup.drift.enabled &= !self.no_drift;
        setup.later_takes.iter_mut().for_each(|take| take.drift = setup.drift);
        if let Some(listen) = self.listen {
            setup.http.get_or_insert_default().listen = listen;
        }
        setup
    }
}

fn run_to_end(setup: Setup, reload: Option<Reload>, stop: &Stop, json: bool) -> Outcome {
    let stdout_is_taken = setup.outputs.iter().any(|output| output.target == OutputTarget::Stdout);
    let http = setup.http.clone();
    let rig_file = setup.rig_file.clone();
    let to_go_on =
        if rig_file.is_some() { "set longest = true under [pairing]" } else { "add --longest" };
    let pipeline = Pipeline::new(setup).with_reload(reload.clone());
    let server = http.map(|http| serve(&http, pipeline.monitor(), rig_file.zip(reload)));
    let server = server.transpose()?;
    if let Some(server) = &server {
        invite(server.url(), pipeline.monitor())?;
    }
    let summary = pipeline.run(stop)?;
    log_summary(&summary);
    summary.ended_by.iter().for_each(|end| log_end(end, to_go_on));
    if json && !stdout_is_taken { print_result(serde_json::json!(summary)) } else { Ok(()) }
}

/// `rig` is the file that a new set-up would be saved to, and the way to take it up.
fn serve(
    http: &HttpEntry,
    monitor: Arc<Monitor>,
    rig: Option<(RigFile, Reload)>,
) -> Result<Server> {
    match rig.filter(|_| http.setup) {
        #[cfg(has_setup)]
        Some((file, reload)) => {
            use crate::web::{Project, Session};
            let session = Session::in_daemon(Project::of_rig(&file)?, monitor.clone(), reload)?;
            Server::start_with_setup(http, monitor, session)
        }
        #[cfg(not(has_setup))]
        Some((file, _)) => crate::error::bail!(
            "{}: `setup = true` needs a build with the `page` and `calibrate` features",
            file.path.display()
        ),
        None => Server::start(http, monitor),
    }
}

/// Logs the address once there is something to see, so that it is the last line of the start.
fn invite(url: String, monitor: Arc<Monitor>) -> Result<()> {
    let invite = move || {
        if monitor.live_panorama(None, Duration::from_secs(60)).is_some() {
            log::info!("watch the panorama at {url}");
        }
    };
    spawn("invitation".into(), invite).map(drop)
}

fn log_summary(summary: &Snapshot) {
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
