//! The stitch and the plan of each workload, on one thread.

use rigstitch::{Calibration, Frame, FrameSpec, PixelFormat, StitchOptions, Stitcher};

const WORKLOADS: [&str; 6] =
    ["quad nv12", "quad yuyv", "ring nv12", "hive gray8", "surround rgb8", "thermal gray16"];
/// The frames in rotation take this much memory, so that none is in the cache at its turn.
const ROTATION_BYTES: usize = 128 << 20;

fn main() {
    divan::main();
}

fn load(workload: &str) -> (Calibration, Vec<FrameSpec>) {
    let (name, format) = workload.split_once(' ').unwrap();
    let path = format!("{}/benches/workloads/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let (calibration, format) =
        (Calibration::load(path).unwrap(), format.parse::<PixelFormat>().unwrap());
    let specs =
        calibration.cameras().iter().map(|camera| FrameSpec::new(format, camera.size())).collect();
    (calibration, specs)
}

fn noise(spec: FrameSpec) -> Frame {
    let mut frame = Frame::new(spec).unwrap();
    for plane in 0..spec.format().plane_count() {
        frame.view_mut().rows_mut(plane).for_each(|row| row.fill_with(|| fastrand::u8(64..192)));
    }
    frame
}

#[divan::bench(args = WORKLOADS, sample_count = 60, sample_size = 1)]
fn stitch(bencher: divan::Bencher, workload: &str) {
    let (calibration, specs) = load(workload);
    let mut stitcher = Stitcher::new(&calibration, &specs, &StitchOptions::default()).unwrap();
    let (mut sets, mut bytes) = (Vec::new(), 0);
    while sets.len() < 4 || bytes < ROTATION_BYTES {
        let frames: Vec<_> = specs.iter().map(|&spec| noise(spec)).collect();
        let panorama = stitcher.stitch(&frames).unwrap();
        for view in frames.iter().chain([&panorama]).map(Frame::view) {
            bytes += view.planes().iter().map(|plane| plane.data.len()).sum::<usize>();
        }
        sets.push((frames, panorama));
    }
    bencher.bench_local(|| {
        sets.rotate_left(1);
        let (frames, panorama) = &mut sets[0];
        stitcher.stitch_into(frames, panorama).unwrap();
    });
}

#[divan::bench(args = WORKLOADS, sample_count = 3, sample_size = 1)]
fn plan(bencher: divan::Bencher, workload: &str) {
    let (calibration, specs) = load(workload);
    bencher.bench_local(|| Stitcher::new(&calibration, &specs, &StitchOptions::default()).unwrap());
}
