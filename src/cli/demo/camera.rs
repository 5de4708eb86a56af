//! The demo's cameras: crooked, bent by their lenses, and each with its own exposure.

use std::sync::Arc;
use std::time::Duration;

use nalgebra::{Matrix3, Vector2};
use rayon::prelude::*;

use super::scene;
use crate::capture::{Payload, Pixels, SourceEvent, SourceFrame, SourceReader};
use crate::error::Result;
use crate::frame::{Frame, FramePool, FrameSpec, FrameViewMut, PixelFormat, Timestamp};
use crate::geometry::{
    Calibration, Camera, Canvas, CanvasPx, Intrinsics, Lens, LensModel, Pose, Projection, RawPx,
    World, WorldMm,
};
use crate::size::Size;

const FRAME: Size = Size::new(640, 480);
const PERIOD: Duration = Duration::from_nanos(1_000_000_000 / 30);
const MM_PER_PX: f64 = 0.5;

/// Marks on the bench whose places a user has measured: a camera, and millimetres.
const MARKS: [(usize, WorldMm); 6] = [
    (0, WorldMm::new(30.0, 20.0)),
    (0, WorldMm::new(30.0, 200.0)),
    (1, WorldMm::new(375.0, 20.0)),
    (1, WorldMm::new(375.0, 200.0)),
    (2, WorldMm::new(720.0, 20.0)),
    (2, WorldMm::new(720.0, 200.0)),
];

struct Mount {
    name: &'static str,
    /// Where the middle of the frame lands.
    canvas_px: [f64; 2],
    turn_rad: f64,
    tilt_per_px: [f64; 2],
    gain: f32,
}

const MOUNTS: [Mount; 3] = [
    Mount {
        name: "left",
        canvas_px: [305.0, 222.0],
        turn_rad: 0.035,
        tilt_per_px: [6e-5, -4e-5],
        gain: 0.82,
    },
    Mount {
        name: "middle",
        canvas_px: [750.0, 216.0],
        turn_rad: -0.025,
        tilt_per_px: [-2e-5, 7e-5],
        gain: 1.12,
    },
    Mount {
        name: "right",
        canvas_px: [1195.0, 224.0],
        turn_rad: 0.02,
        tilt_per_px: [-7e-5, -3e-5],
        gain: 0.95,
    },
];

/// The geometry by which the pictures are rendered.
pub fn true_calibration() -> Result<Calibration> {
    let center = Vector2::new(FRAME.width as f64 - 1.0, FRAME.height as f64 - 1.0) / 2.0;
    let mut lens = Intrinsics::ideal(LensModel::Pinhole, 520.0, center.into());
    lens.distortion[0] = -0.14;
    let mut cameras = Vec::new();
    for Mount { name, canvas_px, turn_rad, tilt_per_px: [tilt_x, tilt_y], .. } in MOUNTS {
        let mut crooked = Matrix3::new_rotation(turn_rad);
        (crooked[(2, 0)], crooked[(2, 1)]) = (tilt_x, tilt_y);
        let homography = Matrix3::new_translation(&canvas_px.into())
            * crooked
            * Matrix3::new_translation(&-center);
        let pose = Pose::Homography(homography);
        cameras.push(Camera::new(name.to_owned(), FRAME, Some(Lens::new(lens)?), pose)?);
    }
    let canvas = Canvas::new(Size::new(1500, 440), Projection::Plane)?;
    Calibration::new(canvas, Some(World::new(CanvasPx::default(), MM_PER_PX)?), cameras)
}

/// Each mark's camera, its pixel there, and its place.
pub fn marks(truth: &Calibration) -> impl Iterator<Item = (String, RawPx, WorldMm)> {
    MARKS.into_iter().filter_map(|(camera, world)| {
        let pixel = truth.canvas_to_raw(camera, truth.world_to_canvas(world)?)?;
        Some((truth.cameras()[camera].name().to_owned(), pixel, world))
    })
}

pub struct DemoCamera {
    /// For each pixel: the place that it sees, and the colour of what stands still there.
    pixels: Vec<(WorldMm, scene::Color)>,
    gain: f32,
}

impl DemoCamera {
    pub fn new(truth: &Calibration, index: usize) -> Self {
        let look = |pixel: usize| {
            let raw = RawPx::new((pixel % FRAME.width) as f64, (pixel / FRAME.width) as f64);
            let place = truth.raw_to_canvas(index, raw).and_then(|at| truth.canvas_to_world(at));
            let place = place.unwrap_or_default();
            (place, scene::background(place))
        };
        Self {
            pixels: (0..FRAME.area()).into_par_iter().map(look).collect(),
            gain: MOUNTS[index].gain,
        }
    }

    fn spec() -> FrameSpec {
        FrameSpec::new(PixelFormat::Rgb8, FRAME)
    }

    /// Its first frame.
    pub fn still(&self) -> Result<Frame> {
        let mut frame = Frame::new(Self::spec())?;
        self.render(Duration::ZERO, &mut frame.view_mut());
        Ok(frame)
    }

    fn render(&self, time: Duration, frame: &mut FrameViewMut) {
        let travel_mm = scene::belt_travel_mm(time);
        for (row, pixels) in frame.rows_mut(0).zip(self.pixels.chunks(FRAME.width)) {
            for (out, &(place, behind)) in row.as_chunks_mut().0.iter_mut().zip(pixels) {
                *out = scene::with_parts(place, travel_mm, behind)
                    .map(|level| (level * self.gain) as u8);
            }
        }
    }

    pub fn into_source(self: Arc<Self>) -> Box<dyn SourceReader> {
        Box::new(DemoSource { camera: self, time: Duration::ZERO, pool: FramePool::default() })
    }
}

struct DemoSource {
    camera: Arc<DemoCamera>,
    time: Duration,
    pool: FramePool,
}

impl SourceReader for DemoSource {
    fn frame_period(&self) -> Duration {
        PERIOD
    }

    fn read(&mut self, _: Duration) -> Result<SourceEvent> {
        let mut frame = self.pool.take(DemoCamera::spec())?;
        self.camera.render(self.time, &mut frame.view_mut());
        let (time, payload) =
            (Timestamp::default() + self.time, Payload::Pixels(Pixels::Pooled(frame)));
        self.time += PERIOD;
        Ok(SourceEvent::Frame(SourceFrame { payload, time, missed: 0 }))
    }
}
