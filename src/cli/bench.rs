//! `rigstitch bench`: times the stitch that `run` does, on made-up frames.

use std::time::{Duration, Instant};

use super::common::{CalibrationArg, Outcome, StitchArgs, print_result};
use crate::error::Result;
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::geometry::Calibration;
use crate::stitch::{StitchOptions, Stitcher, thread_pool};

/// The frames in rotation take at least this much memory, so that none is in the cache when its
/// turn comes, just as a camera's new frame is not.
const ROTATION_BYTES: usize = 128 << 20;
const SETS: std::ops::RangeInclusive<usize> = 4..=256;
const DURATION: Duration = Duration::from_secs(1);
const MIN_FRAMES: usize = 9;

#[derive(clap::Args)]
pub struct Args {
    /// The cameras' pixel format: nv12, i420, yuyv, uyvy, gray8, gray16, rgb8, bgr8, ...
    #[arg(long, default_value = "nv12")]
    format: PixelFormat,
    /// Time this many frames, instead of one second's worth
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    frames: Option<u32>,
    #[command(flatten)]
    calibration: CalibrationArg,
    #[command(flatten)]
    stitch: StitchArgs,
}

#[derive(serde::Serialize)]
struct Timing {
    ms_per_frame: f64,
    plan_ms: f64,
    plan_bytes: usize,
    simd: &'static str,
    format: &'static str,
    threads: usize,
    frames: usize,
    canvas_pixels: usize,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let calibration = Calibration::load(&args.calibration.path)?;
    let options = args.stitch.options();
    let timing = thread_pool(options.threads)?.install(|| measure(args, &calibration, &options))?;
    if json {
        return print_result(serde_json::json!(timing));
    }
    let Timing { ms_per_frame, plan_ms, plan_bytes, simd, format, threads, frames, .. } = timing;
    print_result(format_args!(
        "{ms_per_frame:.2} ms per frame ({:.0} fps), the median of {frames}\n\
         {} {format}, {simd}, threads: {threads}\n\
         plan: {:.1} MB, built in {plan_ms:.0} ms",
        1e3 / ms_per_frame,
        calibration.canvas_size(),
        plan_bytes as f64 / 1e6,
    ))
}

fn measure(args: &Args, calibration: &Calibration, options: &StitchOptions) -> Result<Timing> {
    let cameras = calibration.cameras().iter();
    let specs: Vec<_> = cameras.map(|camera| FrameSpec::new(args.format, camera.size())).collect();
    let started = Instant::now();
    let mut stitcher = Stitcher::new(calibration, &specs, options)?;
    let plan_time = started.elapsed();

    let panorama = stitcher.panorama_spec();
    let set_bytes: usize = specs.iter().chain([&panorama]).map(FrameSpec::packed_len).sum();
    let mut random = fastrand::Rng::with_seed(0);
    let mut sets = Vec::new();
    for _ in 0..ROTATION_BYTES.div_ceil(set_bytes).clamp(*SETS.start(), *SETS.end()) {
        let frames =
            specs.iter().map(|&spec| noise(spec, &mut random)).collect::<Result<Vec<_>>>()?;
        // The first stitch into a frame pays for its memory, which a running daemon has done.
        let panorama = stitcher.stitch(&frames)?;
        sets.push((frames, panorama));
    }

    let (mut times, started) = (Vec::new(), Instant::now());
    let more = |done: usize| match args.frames {
        Some(frames) => done < frames as usize,
        None => done < MIN_FRAMES || started.elapsed() < DURATION,
    };
    while more(times.len()) {
        let turn = times.len() % sets.len();
        let (frames, panorama) = &mut sets[turn];
        let started = Instant::now();
        stitcher.stitch_into(frames, panorama)?;
        times.push(started.elapsed());
    }
    times.sort();
    let milliseconds = |time: Duration| time.as_nanos() as f64 / 1e6;
    Ok(Timing {
        ms_per_frame: milliseconds(times[times.len() / 2]),
        plan_ms: milliseconds(plan_time),
        plan_bytes: stitcher.plan_bytes(),
        simd: stitcher.simd_name(),
        format: args.format.name(),
        threads: options.threads,
        frames: times.len(),
        canvas_pixels: panorama.size().area(),
    })
}

/// Noise that is neither dark nor clipped, so that exposure uses every probe.
fn noise(spec: FrameSpec, random: &mut fastrand::Rng) -> Result<Frame> {
    let mut frame = Frame::new(spec)?;
    let mut view = frame.view_mut();
    let high_byte = (spec.format().max_value() >> 9) as u8;
    for plane in 0..spec.format().plane_count() {
        for row in view.rows_mut(plane) {
            random.fill(row);
            match spec.format().bytes_per_sample() {
                1 => row.iter_mut().for_each(|byte| *byte = 64 + *byte / 2),
                _ => row.iter_mut().skip(1).step_by(2).for_each(|byte| *byte &= high_byte),
            }
        }
    }
    Ok(frame)
}
