//! Calibrates the demo's rig from its pictures, as a user would, and compares with the truth.

use std::sync::Arc;

use super::camera::{DemoCamera, marks};
use crate::calibrate::{Moments, Progress, Request, Resolution, Spot};
use crate::error::Result;
use crate::geometry::{Calibration, CanvasPx, RawPx, Space, WorldMm};

/// Of `truth` it takes only the marks' pixels and the canvas's extent, never a lens or a pose.
pub fn calibrate_from_pictures(
    truth: &Calibration,
    cameras: &[Arc<DemoCamera>],
) -> Result<Calibration> {
    let count = cameras.len();
    log::info!("calibrating {count} made-up cameras over a conveyor belt, from their pictures");
    let mut moments = Moments::new(truth.cameras().iter().map(|camera| camera.name()));
    moments.add(&cameras.iter().map(|camera| camera.still()).collect::<Result<Vec<_>>>()?)?;
    let mut request =
        marks(truth).fold(Request::default().board(None), |request, (camera, pixel, world)| {
            request.world_point(Spot::new(camera, pixel.x, pixel.y), world)
        });
    let size = truth.canvas_size();
    let far_corner = truth.canvas_to_world(CanvasPx::new(size.width as f64, size.height as f64));
    if let Some((corner, mm_per_px)) = far_corner.zip(truth.mm_per_px()) {
        request =
            request.region([WorldMm::default(), corner]).resolution(Resolution::MmPerPx(mm_per_px));
    }
    let (calibration, report) = request.calibrate(moments, &Progress::default())?;
    log::info!("{report}");
    log::info!("the calibration is {:.2} mm RMS from the truth", error_mm(truth, &calibration)?);
    Ok(calibration)
}

/// The RMS distance between where two calibrations put a grid of each camera's pixels.
fn error_mm(truth: &Calibration, estimate: &Calibration) -> Result<f64> {
    let mut squares = Vec::new();
    for (index, camera) in truth.cameras().iter().enumerate() {
        let to_world = |rig| Calibration::transfer(rig, Space::Camera(index), Space::World);
        let (truth, estimate, size) = (to_world(truth)?, to_world(estimate)?, camera.size());
        for y in (0..size.height).step_by(32) {
            let pixels = (0..size.width).step_by(32).map(|x| RawPx::new(x as f64, y as f64));
            let pairs =
                pixels.filter_map(|RawPx { x, y }| truth.point([x, y]).zip(estimate.point([x, y])));
            squares.extend(pairs.map(|(a, b)| (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)));
        }
    }
    Ok((squares.iter().sum::<f64>() / squares.len() as f64).sqrt())
}
