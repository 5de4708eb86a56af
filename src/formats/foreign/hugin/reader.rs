//! A project as a calibration, with its control points.

use std::path::Path;

use nalgebra::{Matrix3, Vector2};

use super::image::{FIELD_OF_VIEW, Image, Mapping, NAMES};
use super::lens_fit::fit_lens;
use super::masks::read_masks;
use super::report_fit;
use super::script::{Line, lines};
use crate::error::{Result, bail, log_warning};
use crate::formats::foreign::layout::pixel_grid;
use crate::formats::foreign::lens_reader::rotation;
use crate::formats::foreign::make_unique;
use crate::formats::points::control_file::{MAX_POINTS, PointRow};
use crate::geometry::{
    AngularScale, Calibration, Camera, Canvas, CanvasPx, Circle, Intrinsics, Lens, MAX_CAMERAS,
    Mask, Pose, Projection, RawPx,
};
use crate::size::Size;

pub(crate) struct Project {
    pub calibration: Calibration,
    /// Two rows with one id for each control point.
    pub points: Vec<PointRow>,
    /// For each camera, how far its lens is from Hugin's at most.
    pub errors_px: Vec<f64>,
}

pub(in crate::formats::foreign) fn read(text: &str, path: &Path) -> Result<Project> {
    let image_lines: Vec<_> = lines(text, path, "i").take(MAX_CAMERAS + 1).collect();
    let (Some(panorama), 1..=MAX_CAMERAS) = (lines(text, path, "p").next(), image_lines.len())
    else {
        bail!(
            "{}: a project needs from 1 to {MAX_CAMERAS} \"i\" lines; save it with Hugin",
            path.display()
        );
    };
    let mut names: Vec<_> =
        image_lines.iter().map(|line| stem(line.text("n").unwrap_or("image"))).collect();
    make_unique(names.iter_mut());
    let points = read_points(text, path, &names)?;
    let mut images = Vec::new();
    for line in &image_lines {
        images.push(read_image(line, &images)?);
    }
    let mut canvas = read_canvas(&panorama)?;
    let on_plane = match (images.iter().any(Image::is_translated), canvas.projection) {
        (false, _) => None,
        (true, Projection::Rectilinear(AngularScale { focal_px_per_rad: focal, center })) => {
            canvas.projection = Projection::Plane;
            Some(Matrix3::new(focal, 0.0, center.x, 0.0, focal, center.y, 0.0, 0.0, 1.0))
        }
        (true, _) => {
            return Err(panorama.fault(
                "images with a translation (TrX, TrY, TrZ) need a rectilinear panorama; choose \
                 that in Hugin",
            ));
        }
    };

    let (mut cameras, mut errors_px, mut last_fit) = (Vec::new(), Vec::new(), None);
    let masks = read_masks(text, path, &image_lines, &images)?;
    for (((line, image), name), mask) in image_lines.iter().zip(&images).zip(names).zip(masks) {
        let reach = reach_px(image, &mask);
        let optics = (image.size, image.mapping, &image.values[FIELD_OF_VIEW..], reach);
        let fit = last_fit
            .filter(|(last, _)| *last == optics)
            .map(|(_, fit)| fit)
            .or_else(|| fit_lens(image, reach));
        let fit = fit.ok_or_else(|| {
            line.fault("no lens has this field of view and distortion; check v, a, b and c")
        })?;
        last_fit = Some((optics, fit));
        report_fit(&name, "our", fit.1);
        errors_px.push(fit.1);
        let camera = camera(name, image, fit.0, on_plane).and_then(|camera| camera.with_mask(mask));
        cameras.push(camera.map_err(|error| line.fault(error))?);
    }
    let calibration =
        Calibration::new(canvas, None, cameras).map_err(|error| error.in_file(path))?;
    Ok(Project { calibration, points, errors_px })
}

/// Of a path from any system.
fn stem(file: &str) -> String {
    let name = file.rsplit(['/', '\\']).next().unwrap_or_default();
    name.rsplit_once('.').map_or(name, |(stem, _)| stem).to_owned()
}

fn read_size(line: &Line, [width, height]: [f64; 2]) -> Result<Size> {
    Size::new(width as usize, height as usize).checked().map_err(|error| line.fault(error))
}

fn read_image(line: &Line, earlier: &[Image]) -> Result<Image> {
    let number = line.require("f")?;
    let mapping = Mapping::from_number(number).ok_or_else(|| {
        let name = match number {
            1.0 => "cylindrical",
            4.0 => "equirectangular",
            _ => "of an unknown kind",
        };
        line.fault(format_args!(
            "the image is {name} (f{number}); rigstitch has rectilinear and fisheye lenses"
        ))
    })?;
    let mut values = [0.0; NAMES.len()];
    for (index, name) in NAMES.into_iter().enumerate() {
        values[index] = match line.text(name).and_then(|text| text.strip_prefix('=')) {
            Some(link) => {
                let linked = link.parse().ok().and_then(|link: usize| earlier.get(link));
                linked
                    .ok_or_else(|| {
                        line.fault(format_args!("{name} must be linked to an earlier image"))
                    })?
                    .values[index]
            }
            None => line.number(name)?.unwrap_or(0.0),
        };
    }
    let half_view = values[FIELD_OF_VIEW].to_radians() / 2.0;
    if half_view <= 0.0 || half_view > mapping.max_angle_rad() {
        return Err(line.fault("v is missing, or is no field of view that this lens can have"));
    }
    Ok(Image { size: read_size(line, [line.require("w")?, line.require("h")?])?, mapping, values })
}

/// The part that Hugin would write: its crop.
fn read_canvas(line: &Line) -> Result<Canvas> {
    let (number, width, height) = (line.require("f")?, line.require("w")?, line.require("h")?);
    // As Hugin does when it opens the project.
    let width = if number == 2.0 { width + width % 2.0 } else { width };
    let half_view = line.require("v")?.to_radians() / 2.0;
    let (projection, half_width): (fn(AngularScale) -> Projection, _) = match number {
        0.0 => (Projection::Rectilinear, half_view.tan()),
        1.0 => (Projection::Cylindrical, half_view),
        2.0 => (Projection::Equirectangular, half_view),
        other => {
            return Err(line.fault(format_args!(
                "the panorama's projection f{other} is not one of ours; choose rectilinear, \
                 cylindrical or equirectangular in Hugin"
            )));
        }
    };
    let [left, right, top, bottom] = line.crop()?.unwrap_or([0.0, width, 0.0, height]);
    if (left, top) != (0.0, 0.0) {
        log::info!("the canvas is Hugin's crop, which starts at {left}, {top} of its panorama");
    }
    let center = CanvasPx::new((width - 1.0) / 2.0 - left, (height - 1.0) / 2.0 - top);
    let view = AngularScale { focal_px_per_rad: width / 2.0 / half_width, center };
    Canvas::new(read_size(line, [right - left, bottom - top])?, projection(view))
        .map_err(|error| line.fault(error))
}

/// How far from its optical centre an image is used.
fn reach_px(image: &Image, mask: &Mask) -> f64 {
    if let Some(Circle { center, radius_px }) = mask.circle {
        return radius_px + (Vector2::new(center.x, center.y) - image.center_px()).norm();
    }
    let unshear = image.shear().try_inverse().unwrap_or_default();
    let corners = pixel_grid(image.size, 1)
        .map(|at| unshear * (Vector2::new(at.x, at.y) - image.center_px()));
    corners.map(|corner| corner.norm()).fold(0.0, f64::max)
}

/// `on_plane` takes the panorama's rays to a plane canvas.
fn camera(
    name: String,
    image: &Image,
    radial: Intrinsics,
    on_plane: Option<Matrix3<f64>>,
) -> Result<Camera> {
    // Hugin's two shears are our skew and pixel aspect, after a small roll.
    let shear = image.shear() * radial.focal_px[0];
    let roll = rotation([shear.m21.atan2(shear.m22), 0.0, 0.0]);
    let upper = shear * roll.fixed_view::<2, 2>(0, 0).transpose();
    let lens = Intrinsics {
        focal_px: [upper.m11, upper.m22],
        skew: upper.m12,
        center_px: image.center_px().into(),
        ..radial
    };
    let to_panorama = (roll * image.panorama_to_camera()).try_inverse().unwrap_or_default();
    let pose = match on_plane {
        Some(to_canvas) => Pose::Homography(
            to_canvas * to_panorama * lens.matrix().try_inverse().unwrap_or_default(),
        ),
        None => Pose::Rotation(to_panorama),
    };
    Camera::new(name, image.size, Some(Lens::new(lens)?), pose)
}

fn read_points(text: &str, path: &Path, names: &[String]) -> Result<Vec<PointRow>> {
    let (mut rows, mut left_out) = (Vec::new(), 0);
    for line in lines(text, path, "c") {
        if line.number("t")?.unwrap_or(0.0) != 0.0 || line.require("n")? == line.require("N")? {
            left_out += 1;
            continue;
        } else if rows.len() >= MAX_POINTS {
            return Err(
                line.fault(format_args!("past the limit of {} control points", MAX_POINTS / 2))
            );
        }
        let id = (rows.len() / 2 + 1).to_string();
        for [image, x, y] in [["n", "x", "y"], ["N", "X", "Y"]] {
            let camera = line.text(image).and_then(|index| names.get(index.parse::<usize>().ok()?));
            let camera = camera
                .ok_or_else(|| line.fault(format_args!("{image} is not the number of an image")))?;
            let pixel = RawPx::new(line.require(x)?, line.require(y)?);
            rows.push(PointRow {
                line: line.number as u64,
                camera: camera.clone(),
                pixel,
                id: Some(id.clone()),
                world: None,
            });
        }
    }
    if left_out > 0 {
        log_warning!(
            LeftOut,
            "{}: {left_out} control points that mark lines are left out",
            path.display()
        );
    }
    Ok(rows)
}
