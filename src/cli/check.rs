//! `rigstitch check`: would this rig run?

use serde_json::{Value, json};

use super::common::{Outcome, print_result};
use super::run::RigArgs;
use super::wording::worded;
use crate::error::{Error, Result};
use crate::formats::atomic::check_creatable;
use crate::frame::Frame;
use crate::memory::{Demand, Megabytes, Room};
use crate::pipeline::{MemoryNeed, RunConfig, probe_camera};
use crate::vetting::{Complaint, judge_frames};
use crate::web::{Access, Server};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    rig: RigArgs,
    /// Leave the cameras and the port alone, as when the rig is running
    #[arg(long)]
    files_only: bool,
}

#[derive(Default)]
struct Findings {
    /// A line for each thing that is in order.
    sound: Vec<String>,
    cameras: Vec<Value>,
    memory: Value,
    warnings: Vec<String>,
    problems: Vec<String>,
}

impl Findings {
    fn note(&mut self, outcome: Result<String>) {
        match outcome {
            Ok(line) => self.sound.push(line),
            Err(error) => self.problems.push(worded(error.message())),
        }
    }

    fn compare(&mut self, config: &RunConfig, frames: &[Frame]) {
        let doubt = match config.cameras.iter().any(|camera| camera.live) {
            true => ". They were opened one after the other, so the scene may also have moved",
            false => "",
        };
        for complaint in judge_frames(&config.calibration, &config.stitch, frames) {
            match complaint {
                Complaint::Swapped(words) => self.problems.push(words),
                Complaint::Mismatched(words) => self.warnings.push(words + doubt),
            }
        }
    }

    fn weigh(&mut self, config: &RunConfig, frames: Option<Vec<Frame>>, may_be_running: bool) {
        let specs: Option<Vec<_>> = frames.map(|frames| frames.iter().map(Frame::spec).collect());
        let need = MemoryNeed::of(config, specs.as_deref());
        let room = match may_be_running {
            true => need.check_when_alone(config),
            false => need.check(config, &MemoryNeed::default()),
        };
        let Demand { own_bytes, children_bytes } = need.whole();
        let megabytes = |bytes: u64| bytes.div_ceil(1_000_000);
        let room_mb =
            room.as_ref().ok().and_then(|room| Some(megabytes(room.as_ref()?.free_bytes)));
        self.memory = json!({ "need_mb": megabytes(own_bytes + children_bytes), "own_mb": megabytes(own_bytes), "room_mb": room_mb });
        let about = if specs.is_some() { "about" } else { "at least" };
        self.note(room.map(|room| {
            let whole = format!("memory: {about} {}", Megabytes(own_bytes + children_bytes));
            let Some(Room { free_bytes, bound, is_shared, .. }) = room else { return whole };
            let own = match is_shared || children_bytes == 0 {
                true => String::new(),
                false => format!(" with ffmpeg; rigstitch itself takes {}", Megabytes(own_bytes)),
            };
            format!("{whole}{own}, of {} {bound}", Megabytes(free_bytes))
        }));
    }

    fn examine(&mut self, config: &RunConfig, files_only: bool) {
        let (cameras, canvas) = (config.cameras.len(), config.calibration.canvas_size());
        self.sound.push(format!("calibration: {cameras} cameras on a canvas of {canvas}"));
        let mut frames = Vec::new();
        for camera in config.cameras.iter().filter(|_| !files_only) {
            let (name, outcome) = (&camera.name, probe_camera(camera));
            let outcome = outcome
                .map(|(frame, period)| (frames.push_mut(frame).spec(), 1.0 / period.as_secs_f64()));
            self.cameras.push(match &outcome {
                Ok((spec, fps)) => json!({
                    "name": name,
                    "ok": true,
                    "format": spec.format().name(),
                    "size": [spec.size().width, spec.size().height],
                    "fps": (fps * 1e3).round() / 1e3,
                }),
                Err(error) => {
                    json!({ "name": name, "ok": false, "error": worded(error.message()) })
                }
            });
            self.note(outcome.map(|(spec, fps)| format!("camera {name:?}: {spec}, {fps:.2} fps")));
        }
        let frames = Some(frames).filter(|frames| frames.len() == cameras);
        frames.iter().for_each(|frames| self.compare(config, frames));
        self.weigh(config, frames, files_only);
        self.sound.extend(config.outputs.iter().map(|output| format!("output: {}", output.target)));
        if let Some((record, _)) = &config.record {
            let series = &record.series;
            self.note(
                check_creatable(&series.path(0))
                    .map(|()| format!("record: {}", series.folder.display())),
            );
        }
        if let Some(http) = &config.http {
            let try_port = |access| if files_only { Ok(()) } else { Server::try_address(&access) };
            self.note(
                Access::new(http).and_then(try_port).map(|()| format!("http: {}", http.listen)),
            );
        }
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut findings = Findings::default();
    match args.rig.load() {
        Ok(config) => findings.examine(&config, args.files_only),
        Err(error) => findings.note(Err(error)),
    }
    let Findings { sound, cameras, memory, warnings, problems } = findings;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    if json {
        print_result(
            json!({ "ok": problems.is_empty(), "cameras": cameras, "memory": memory, "warnings": warnings, "problems": problems }),
        )?;
    } else {
        sound.iter().try_for_each(|line| print_result(format_args!("ok  {line}")))?;
    }
    if problems.is_empty() { Ok(()) } else { Err(Error::invalid(problems.join("\nerror: "))) }
}
