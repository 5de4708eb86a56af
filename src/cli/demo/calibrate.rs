//! Calibrates the demo's rig from its pictures, as a user would, and compares with the truth.

use std::sync::Arc;

use super::camera::{DemoCamera, marks};
use crate::calibrate::matching::CameraPictures;
use crate::calibrate::picture::Picture;
use crate::calibrate::{
    BoardSearch, CameraInput, CanvasRequest, ControlPoint, Request, Resolution, Spot, WorldRequest,
    calibrate,
};
use crate::error::Result;
use crate::geometry::{Calibration, CanvasPx, RawPx, Space, WorldMm};

/// Of `truth` it takes only the marks' pixels and the canvas's extent, never a lens or a pose.
pub fn calibrate_from_pictures(
    truth: &Calibration,
    cameras: &[Arc<DemoCamera>],
) -> Result<Calibration> {
    let count = cameras.len();
    log::info!("calibrating {count} made-up cameras over a conveyor belt, from their pictures");
    let mut request = Request::default();
    for (camera, known) in cameras.iter().zip(truth.cameras()) {
        let frame = camera.still()?;
        let pictures =
            CameraPictures { moments: vec![Picture::from_frame(&frame.view())], mask: None };
        request.cameras.push(CameraInput { name: known.name().to_owned(), pictures, lens: None });
    }
    let point = |(camera, pixel, world)| ControlPoint {
        spot: Spot { camera, pixel },
        id: None,
        world: Some(world),
        label: "a mark".to_owned(),
    };
    let points = marks(truth).map(point).collect();
    request.world = WorldRequest { points, board: BoardSearch::Off, ..WorldRequest::default() };
    let size = truth.canvas_size();
    let far_corner = truth.canvas_to_world(CanvasPx::new(size.width as f64, size.height as f64));
    request.canvas = CanvasRequest {
        resolution: truth.mm_per_px().map(Resolution::MmPerPx),
        region: far_corner.map(|corner| [WorldMm::default(), corner]),
        ..CanvasRequest::default()
    };
    let (calibration, report) = calibrate(request, &|_, _| {})?;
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
