//! A calibration as a project.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use nalgebra::Matrix3;

use super::image::NAMES;
use super::image_fit::fit_image;
use super::report_fit;
use crate::error::{Error, Result, Setting, bail, log_warning, phrase};
use crate::formats::foreign::lens_reader::rotation;
use crate::formats::points::control_file::PointRow;
use crate::geometry::{AngularScale, Calibration, Canvas, CanvasPx, Projection};

/// A fit that is further off than this share of a camera's diagonal is of no use even as a start.
const MAX_ERROR_SHARE: f64 = 0.02;

/// A plane is shown from far away, so that its rays meet each image's own plane however that tilts.
const PLANE_FOCAL_SIDES: f64 = 4.0;

pub(crate) struct Written {
    pub text: String,
    /// For each camera, how far Hugin's model is from it at most.
    pub errors_px: Vec<f64>,
    /// Where our canvas starts in Hugin's panorama.
    pub offset_px: [f64; 2],
}

/// `images` names a file for each camera. Points that share an id become control points.
pub(crate) fn write(
    calibration: &Calibration,
    images: &[String],
    points: &[PointRow],
) -> Result<Written> {
    let (line, to_panorama, offset_px) = panorama(calibration.canvas());
    let mut text = format!("# hugin project file\n#hugin_ptoversion 2\n{line}\nm i0\n\n");
    let mut errors_px = Vec::new();
    for (camera, file) in calibration.cameras().iter().zip(images) {
        let (name, size) = (camera.name(), camera.size());
        if file.contains(|c: char| c == '"' || c.is_control()) {
            return Err(Error::invalid(format!("a project cannot name the file {file:?}"))
                .naming([name])
                .advise(phrase![format!("give camera {name:?} another with "), Setting::Images]));
        }
        let limit_px = MAX_ERROR_SHARE * (size.width as f64).hypot(size.height as f64);
        let fit = fit_image(camera, calibration.canvas(), &to_panorama);
        let Some((image, error_px)) = fit.filter(|(_, error_px)| *error_px < limit_px) else {
            bail!(
                "Hugin's model comes nowhere near camera {name:?}, which is stretched or off the \
                 canvas; export maps"
            );
        };
        report_fit(name, "Hugin's", error_px);
        errors_px.push(error_px);
        text += &format!("i w{} h{} f{}", size.width, size.height, image.mapping as u8);
        for (variable, value) in NAMES.iter().zip(image.values) {
            text += &format!(" {variable}{}", (value * 1e12).round() / 1e12 + 0.0);
        }
        text += &format!(" n\"{file}\"\n");
    }
    text += "\nv\n\n";
    let mut places = BTreeMap::<_, Vec<_>>::new();
    for point in points {
        let camera = calibration
            .camera_index(&point.camera)
            .map_err(|error| error.at(format_args!("the point on line {}", point.line)))?;
        places.entry(point.id.as_ref()).or_default().push((camera, point.pixel));
    }
    places.remove(&None);
    for pair in places.values().flat_map(|place| place.windows(2)) {
        let [(from, a), (to, b)] = [pair[0], pair[1]];
        text += &format!("c n{from} N{to} x{} y{} X{} Y{} t0\n", a.x, a.y, b.x, b.y);
    }
    Ok(Written { text, errors_px, offset_px })
}

/// The "p" line, what takes rig rays to its rays, and where our canvas starts in it. Hugin's panorama
/// has its forward direction in the middle, so ours is a crop of a larger one.
fn panorama(canvas: &Canvas) -> (String, Matrix3<f64>, [f64; 2]) {
    let (width, height) = (canvas.size.width as f64, canvas.size.height as f64);
    let middle = CanvasPx::new((width - 1.0) / 2.0, (height - 1.0) / 2.0);
    let AngularScale { focal_px_per_rad: focal, center } =
        canvas.projection.angular_scale().unwrap_or(AngularScale {
            focal_px_per_rad: PLANE_FOCAL_SIDES * width.max(height),
            center: middle,
        });
    // A whole length around the centre that holds a side, and where the side starts in it.
    let around = |center: f64, side: f64| {
        let offset = (side - 1.0 - 2.0 * center).max(0.0).ceil();
        let full = (2.0 * (center + offset) + 1.0).round();
        (full, (full - 1.0) / 2.0 - center)
    };
    let (full_height, top) = around(center.y, height);
    let (number, (full_width, left)) = match canvas.projection {
        Projection::Plane | Projection::Rectilinear(_) => (0, around(center.x, width)),
        Projection::Cylindrical(_) => (1, (width, 0.0)),
        // Hugin would make an odd width even.
        Projection::Equirectangular(_) => (2, (width + width % 2.0, 0.0)),
    };
    let (view_rad, to_panorama) = match canvas.projection {
        Projection::Plane => (
            2.0 * (full_width / 2.0 / focal).atan(),
            Matrix3::new(1.0, 0.0, -center.x, 0.0, 1.0, -center.y, 0.0, 0.0, focal),
        ),
        Projection::Rectilinear(_) => {
            (2.0 * (full_width / 2.0 / focal).atan(), Matrix3::identity())
        }
        _ => (
            full_width / focal,
            rotation([0.0, 0.0, (center.x - (full_width - 1.0) / 2.0) / focal]),
        ),
    };
    if (view_rad - TAU) * focal > 0.1 {
        log_warning!(
            Canvas,
            "Hugin's panorama is {full_width} px for a full turn, and the canvas {:.1}, so its \
             scale differs by that much",
            TAU * focal
        );
    }
    if left.abs().max(top.abs()) > 1e-6 {
        log::info!(
            "the canvas is the project's crop, and starts at {left:.2}, {top:.2} of Hugin's \
             panorama"
        );
    }
    let (x, y) = (left.round().max(0.0) + 0.0, top.round().max(0.0) + 0.0);
    let crop = format!("S{x},{},{y},{}", x + width, y + height);
    let view = view_rad.min(TAU).to_degrees();
    (
        format!(
            "p f{number} w{full_width} h{full_height} v{view} E0 R0 {crop} n\"TIFF_m c:LZW \
             r:CROP\""
        ),
        to_panorama,
        [left, top],
    )
}
