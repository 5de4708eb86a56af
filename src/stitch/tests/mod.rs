//! Seeded property tests of the whole stitch, on every instruction set of this processor.

mod checksum;
mod rigs;

use fastrand::Rng;

use super::kernels::Simd;
use super::kernels::guarded::Guarded;
use super::plan::{Plan, Sampling, Staging, reduction};
use super::{Blend, Exposure, Interpolation, StitchOptions, Stitcher, panorama_spec};
use crate::frame::{Frame, FrameSpec, FrameView, FrameViewMut, PixelFormat, Plane, PlaneMut};
use crate::geometry::{Calibration, CanvasPx};

/// A frame with padded rows, each plane against a guard page.
struct GuardedFrame {
    spec: FrameSpec,
    planes: Vec<(Guarded, usize)>,
}

impl GuardedFrame {
    fn new(spec: FrameSpec, random: &mut Rng) -> Self {
        let plane = |plane| {
            let bytes = spec.plane_size(plane);
            let paddings = [0, random.usize(1..70), bytes.width.wrapping_neg() % 64];
            let stride = bytes.width + paddings[random.usize(..3)];
            let mut memory = Guarded::new(stride * (bytes.height - 1) + bytes.width, random.bool());
            random.fill(memory.bytes_mut());
            (memory, stride)
        };
        Self { spec, planes: (0..spec.format().plane_count()).map(plane).collect() }
    }

    fn view(&self) -> FrameView<'_> {
        let planes = self
            .planes
            .iter()
            .map(|(memory, stride)| Plane { data: memory.bytes(), stride: *stride });
        FrameView::new(self.spec, planes).unwrap()
    }

    fn view_mut(&mut self) -> FrameViewMut<'_> {
        let planes = self.planes.iter_mut();
        let planes =
            planes.map(|(memory, stride)| PlaneMut { data: memory.bytes_mut(), stride: *stride });
        FrameViewMut::new(self.spec, planes).unwrap()
    }
}

fn specs(rig: &Calibration, mut format: impl FnMut() -> PixelFormat) -> Vec<FrameSpec> {
    rig.cameras().iter().map(|camera| FrameSpec::new(format(), camera.size())).collect()
}

fn any_format(random: &mut Rng) -> PixelFormat {
    random.choice(PixelFormat::ALL).unwrap()
}

const EXPOSURES: [Exposure; 5] =
    [Exposure::None, Exposure::Offset, Exposure::Gain, Exposure::GainOffset, Exposure::Blocks];
const BLENDS: [Blend; 8] = {
    use Blend::*;
    [Feather, Seam, Multiband, Nearest, Mean, Min, Max, Overlay]
};

fn any_options(random: &mut Rng) -> StitchOptions {
    let blends = if random.bool() { &BLENDS[..3] } else { &BLENDS };
    let options = StitchOptions::default()
        .exposure(random.choice(EXPOSURES).unwrap())
        .blend(*random.choice(blends).unwrap());
    match random.u8(..10) {
        0 => options.interpolation(Interpolation::Bicubic),
        1 | 2 => options.feather_px(random.u32(1..40)),
        _ => options,
    }
}

fn bytes_of(view: &FrameView) -> Vec<u8> {
    (0..3).flat_map(|plane| view.rows(plane)).flatten().copied().collect()
}

#[test]
fn every_instruction_set_and_thread_count_gives_the_same_bytes() {
    for seed in 0..rigs::rounds(200) {
        let random = &mut Rng::with_seed(seed);
        let rig = rigs::any(random);
        let (common, mixed) = (any_format(random), seed % 5 == 0);
        let rig = rigs::with_faults(random, rig);
        let specs = specs(&rig, || if mixed { any_format(random) } else { common });
        let frames: Vec<_> = specs.iter().map(|&spec| GuardedFrame::new(spec, random)).collect();
        let views: Vec<_> =
            frames.iter().map(|frame| (random.u8(..8) > 0).then(|| frame.view())).collect();
        let options = any_options(random);
        let spec = panorama_spec(&rig, &specs, &options);

        let mut stitch = |simd, threads| {
            let options = options.clone().threads(threads);
            let mut stitcher = Stitcher::with_simd(&rig, &specs, spec, &options, simd).unwrap();
            let mut panorama = GuardedFrame::new(spec, random);
            panorama.view_mut().fill_black();
            stitcher.stitch_into(&views, panorama.view_mut()).unwrap();
            bytes_of(&panorama.view())
        };
        let levels = Simd::available();
        let reference = stitch(levels[0], 1);
        for simd in levels {
            assert!(
                stitch(simd, 1 + seed as usize % 3) == reference,
                "seed {seed}, {simd:?}, {spec}"
            );
        }
    }
}

/// Guards the test above against passing because its rigs have become too tame.
#[test]
fn the_random_rigs_take_every_path() {
    let simd = *Simd::available().last().unwrap();
    let (mut stagings, mut windowed, mut scattered, mut deepest) = (Vec::new(), 0, 0, 0);
    for seed in 0..60 {
        let rig = rigs::any(&mut Rng::with_seed(seed));
        let sampling =
            |camera| Sampling { format: PixelFormat::Gray8, reduction: reduction(&rig, camera) };
        let formats: Vec<_> = (0..rig.cameras().len()).map(sampling).collect();
        let (plan, _) = Plan::new(&rig, &formats, PixelFormat::Gray8, &Default::default(), simd);
        deepest = plan
            .bands
            .iter()
            .flat_map(|band| &band.tiles)
            .fold(deepest, |most, tile| most.max(tile.layers.len()));
        for part in plan.layers().map(|layer| &layer.parts[0]) {
            stagings.push(part.staging);
            (windowed, scattered) =
                (windowed + part.windowed.len(), scattered + part.scattered.len());
        }
    }
    for staging in [Staging::Upright, Staging::Turned, Staging::Sparse] {
        assert!(stagings.contains(&staging), "{staging:?}");
    }
    assert!(scattered > 100 && deepest >= 4 && (windowed > 100 || simd.name() == "scalar"));
}

/// A frame whose value is its own coordinate shows exactly where each pixel was sampled.
#[test]
fn each_pixel_is_sampled_where_the_geometry_says_and_no_other() {
    const SCALE: f64 = 64.0;
    for seed in 0..rigs::rounds(100) {
        let rig = rigs::with_cameras(&mut Rng::with_seed(seed), 1);
        let (camera, specs) = (&rig.cameras()[0], specs(&rig, || PixelFormat::Gray16));
        let mut stitcher = Stitcher::new(&rig, &specs, &StitchOptions::default()).unwrap();
        // A shrunk frame's ramp is flat along its rim.
        let reduction = reduction(&rig, 0) as f64;
        let rim = if reduction > 1.0 { 2.0 * reduction } else { 0.0 };
        for axis in 0..2 {
            let mut frame = Frame::new(specs[0]).unwrap();
            for (y, row) in frame.view_mut().rows_mut(0).enumerate() {
                for (x, value) in row.as_chunks_mut().0.iter_mut().enumerate() {
                    *value = (([x, y][axis] + 1) as u16 * SCALE as u16).to_le_bytes();
                }
            }
            let panorama = stitcher.stitch(&[frame]).unwrap();
            for (y, row) in panorama.view().rows(0).enumerate() {
                for (x, &value) in row.as_chunks().0.iter().enumerate() {
                    let raw = rig.canvas_to_raw(0, CanvasPx::new(x as f64, y as f64));
                    let want = raw
                        .filter(|&raw| camera.contains(raw))
                        .map_or(-1.0, |raw| [raw.x, raw.y][axis]);
                    let got = f64::from(u16::from_le_bytes(value)) / SCALE - 1.0;
                    let last = [camera.size().width, camera.size().height][axis] as f64 - 1.0;
                    let in_rim =
                        rim > 0.0 && want >= 0.0 && got >= 0.0 && want.min(last - want) < rim;
                    assert!(
                        (got - want).abs() < if in_rim { rim } else { 0.05 * reduction },
                        "seed {seed} at {x}, {y}: {got}, not {want}"
                    );
                }
            }
        }
    }
}

#[test]
fn weights_sum_to_one_whichever_cameras_are_present() {
    for seed in 0..rigs::rounds(60) {
        let random = &mut Rng::with_seed(seed);
        let rig = rigs::with_cameras(random, 5);
        let specs = specs(&rig, || PixelFormat::Gray16);
        let flat = |&spec| {
            let mut frame = Frame::new(spec).unwrap();
            frame.view_mut().rows_mut(0).for_each(|row| row.fill(0xFE));
            (seed % 2 == 0 || random.bool()).then_some(frame)
        };
        let frames: Vec<_> = specs.iter().map(flat).collect();
        let options = StitchOptions::default().blend(BLENDS[seed as usize % 7]);
        let mut stitcher = Stitcher::new(&rig, &specs, &options).unwrap();
        let panorama = stitcher.stitch(&frames).unwrap();
        for (y, row) in panorama.view().rows(0).enumerate() {
            for (x, &value) in row.as_chunks().0.iter().enumerate() {
                let sees = |camera: usize| {
                    let raw = rig.canvas_to_raw(camera, CanvasPx::new(x as f64, y as f64));
                    frames[camera].is_some()
                        && raw.is_some_and(|raw| rig.cameras()[camera].contains(raw))
                };
                assert_eq!(
                    value == [0xFE; 2],
                    (0..5).any(sees),
                    "seed {seed} at {x}, {y}: {value:?}"
                );
            }
        }
    }
}
