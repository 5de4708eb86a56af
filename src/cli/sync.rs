//! `rigstitch sync`: by how much each camera's times are off.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::{Value, json};

use super::common::{Outcome, number_in, print_result};
use crate::capture::Offset;
use crate::error::{Error, Result};
use crate::formats::atomic::{check_writable, write_atomically};
use crate::formats::rig_with_offsets;
use crate::formats::syntax::text::read_text;
use crate::pipeline::Inputs;
use crate::pipeline::{DEFAULT_REACH_S, DEFAULT_WATCH_S, Search, find_offsets};
use crate::sync::{Finding, Method};

#[derive(clap::Args)]
pub struct Args {
    /// A video, folder of chapters or stream for each camera; or one rig file or recording
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Write the offsets into the rig file
    #[arg(long)]
    save: bool,
    /// The only evidence to use [default: the best that there is]
    #[arg(long, value_parser = PossibleValuesParser::new(["sound", "motion", "timecode"]).map(|name| {
        match &*name { "sound" => Method::Sound, "motion" => Method::Motion, _ => Method::Timecode }
    }))]
    method: Option<Method>,
    /// The largest offset to look for
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_REACH_S)]
    #[arg(value_parser = |text: &str| number_in(text, 1.0..=600.0))]
    max_offset: f64,
    /// How long to watch live cameras
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_WATCH_S)]
    #[arg(value_parser = |text: &str| number_in(text, 2.0..=100.0))]
    seconds: f64,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let inputs = Inputs::open(&args.inputs)?;
    let rig = inputs.calibration.as_ref().map(|_| &*args.inputs[0]);
    if args.save {
        check_writable(rig.ok_or_else(|| {
            Error::usage("--save writes into a rig file; give one as the input")
        })?)?;
    }
    let search = Search { reach_s: args.max_offset, watch_s: args.seconds, method: args.method };
    let findings = find_offsets(&inputs.sources, search)?;
    let cameras: Vec<_> = inputs.names().zip(&findings).collect();
    if json {
        print_result(summary(&cameras))?;
    } else {
        print_result(format_args!(
            "camera {:?}: 0 ms, the one that the others are timed by",
            cameras[0].0
        ))?;
        cameras[1..]
            .iter()
            .try_for_each(|(name, finding)| print_result(describe(name, finding)))?;
    }
    match rig {
        Some(path) if args.save => save(path, &cameras)?,
        Some(path) => log::info!("add --save to write them into {}", path.display()),
        None => log::info!("give `replay` and `calibrate` --sync, or {}", flags(&cameras[1..])),
    }
    Ok(())
}

/// To a tenth of a millisecond, also over an hour.
pub(super) fn rounded(finding: &Finding) -> Offset {
    Offset { ms: round(finding.offset.ms, 10.0), drift_ppm: round(finding.offset.drift_ppm, 100.0) }
}

/// Never gives a negative zero.
fn round(value: f64, parts: f64) -> f64 {
    (value * parts).round() / parts + 0.0
}

pub(super) fn describe(name: &str, finding: &Finding) -> String {
    let (Offset { ms, drift_ppm }, within_ms) =
        (rounded(finding), round(finding.uncertainty_ms, 10.0));
    let drift = match drift_ppm {
        0.0 => String::new(),
        ppm => format!(", and {:+.0} ms more each hour ({ppm:+} ppm)", ppm * 3.6),
    };
    let evidence = match finding.method {
        Method::Source => "as it shares its source".to_owned(),
        Method::Timecode => format!(
            "by timecode: within {within_ms} ms, but only if the cameras' clocks were set alike"
        ),
        method => {
            format!("by {method}: within {within_ms} ms, confidence {:.2}", finding.confidence)
        }
    };
    format!("camera {name:?}: {ms:+} ms{drift}, {evidence}")
}

fn flags(cameras: &[(&str, &Finding)]) -> String {
    let mut words = Vec::new();
    for (name, finding) in cameras {
        let Offset { ms, drift_ppm } = rounded(finding);
        let word = |number: f64| {
            let word = format!("{name}:{number}");
            shlex::try_quote(&word).map_or(word.clone(), Into::into)
        };
        words.push(format!("--offset {}", word(ms)));
        words.extend((drift_ppm != 0.0).then(|| format!("--clock-drift {}", word(drift_ppm))));
    }
    words.join(" ")
}

fn summary(cameras: &[(&str, &Finding)]) -> Value {
    let findings = || cameras.iter().map(|(_, finding)| *finding);
    let camera = |(index, (name, finding)): (usize, &(&str, &Finding))| {
        json!({
            "name": name,
            "offset_ms": rounded(finding).ms,
            "clock_drift_ppm": rounded(finding).drift_ppm,
            "method": (index > 0).then_some(finding.method),
            "uncertainty_ms": round(finding.uncertainty_ms, 10.0),
            "confidence": round(finding.confidence, 100.0),
        })
    };
    json!({
        "offsets_ms": Vec::from_iter(findings().map(|it| rounded(it).ms)),
        "clock_drift_ppm": Vec::from_iter(findings().map(|it| rounded(it).drift_ppm)),
        "method": findings().map(|it| it.method).max(),
        "uncertainty_ms": round(findings().map(|it| it.uncertainty_ms).fold(0.0, f64::max), 10.0),
        "confidence": round(findings().map(|it| it.confidence).fold(1.0, f64::min), 100.0),
        "cameras": Vec::from_iter(cameras.iter().enumerate().map(camera)),
    })
}

fn save(rig: &Path, cameras: &[(&str, &Finding)]) -> Result<()> {
    let offsets: Vec<_> =
        cameras.iter().map(|&(name, it)| (name, rounded(it).ms, rounded(it).drift_ppm)).collect();
    let text = rig_with_offsets(&read_text(rig)?, &offsets).map_err(|error| error.in_file(rig))?;
    write_atomically(rig, text.as_bytes())?;
    log::info!("wrote them into {}", rig.display());
    Ok(())
}
