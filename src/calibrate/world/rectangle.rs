//! The four corners of a rectangle in the scene, in any order.

use std::ops::Range;

use nalgebra::{Matrix3, Vector3};

use super::ray_of;
use super::{CLICK_SIGMA_PX, locate};
use crate::calibrate::adjust::{Evidence, Mark, Model, RayPair, Rig, fit_rays, place_plane};
use crate::calibrate::request::Rectangle;
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::WorldMm;

/// Clockwise on the screen from the top left.
const UNIT_CORNERS: [[f64; 2]; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
/// The sides are swapped only if the picture favours that by this factor.
const CLEARLY: f64 = 1.15;

/// Adds the rectangle's plane to a fitted rig, and gives the doubt in its proportions, as a share.
pub(super) fn add(
    rectangle: &Rectangle,
    rig: &mut Rig,
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<f64> {
    /// The doubt is about a sigma, so a true size seldom misses by more.
    const MISFIT_DOUBTS: f64 = 2.0;
    let no_rectangle = || {
        Error::invalid(
            "these corners cannot be a rectangle's: three lie on a line, or one lies \
             among the others; check them",
        )
        .in_setting(Setting::Rectangle)
    };
    // Seen from the first camera, whose up and right the canvas keeps.
    let mut corners = Vec::new();
    for spot in &rectangle.corners {
        let ray = rig.nodes[0].from_rig * ray_of(rig, evidence, spot)?;
        corners.push((ray.normalize(), locate(&evidence.sensors, spot)?, spot));
    }
    let ahead = corners.iter().map(|corner| corner.0).sum::<Vector3<f64>>().normalize();
    let down = ahead.cross(&Vector3::x()).normalize();
    let right = down.cross(&ahead);
    let bearing = |ray: &Vector3<f64>| ray.dot(&down).atan2(ray.dot(&right));
    corners.sort_by(|a, b| bearing(&a.0).total_cmp(&bearing(&b.0)));
    let rightwards = |first: &usize| {
        let ray = |step: usize| corners[(first + step) % 4].0;
        (ray(1) - ray(0) + ray(2) - ray(3)).normalize().dot(&right)
    };
    let first = (0..4).max_by(|a, b| rightwards(a).total_cmp(&rightwards(b))).unwrap_or(0);
    corners.rotate_left(first);

    let pairs =
        UNIT_CORNERS.iter().zip(&corners).map(|([x, y], it)| [Vector3::new(*x, *y, 1.0), it.0]);
    let view =
        fit_rays(Model::Homography, &pairs.collect::<Vec<RayPair>>()).ok_or_else(no_rectangle)?;
    let (aspect, doubt) =
        proportions(&view, evidence.sensors[0].lens.is_some() || rig.freedom.has_focal());
    let ([width, height], doubt) = match rectangle.size_mm {
        Some([width, height]) => {
            let misfit = |ratio: f64| (ratio / aspect).ln().abs();
            let swap = misfit(height / width) + CLEARLY.ln() < misfit(width / height);
            let size = if swap { [height, width] } else { [width, height] };
            if misfit(size[0] / size[1]) > CLEARLY.ln() + MISFIT_DOUBTS * doubt {
                warnings.push(Warning::new(WarningKind::Points, format!(
                    "the rectangle looks {aspect:.2} times as wide as high, not {:.2}; check its corners and size",
                    size[0] / size[1]
                )));
            }
            (size, 0.0)
        }
        None => {
            warnings.push(Warning::new(WarningKind::Scale, format!(
                "the rectangle's proportions, {aspect:.3} to 1, are judged from its perspective and may be \
                 off by {:.0}%",
                100.0 * doubt
            )).advise(phrase!["give ", Setting::RectangleSize, " to be sure"]));
            ([aspect, 1.0], doubt)
        }
    };
    let marks = corners.iter().zip(UNIT_CORNERS).map(|(&(_, camera, spot), [x, y])| Mark {
        camera,
        pixel: spot.pixel,
        world: WorldMm::new(x * width, y * height),
        label: "a corner of the rectangle".into(),
    });
    evidence.add_plane(Model::Homography, &marks.collect::<Vec<_>>(), CLICK_SIGMA_PX)?;
    place_plane(rig, evidence).ok_or_else(no_rectangle)?;
    Ok(doubt)
}

/// The width over the height of the rectangle that `view` shows, and the doubt in that.
fn proportions(view: &Matrix3<f64>, focal_is_known: bool) -> (f64, f64) {
    /// As a share: clicks and the lens leave about this much, even at a known focal length.
    const LEAST_DOUBT: f64 = 0.01;
    /// Sides within about 3° of the picture's plane say nothing of the focal length.
    const MIN_CONVERGENCE: f64 = 0.05;
    /// From a very wide lens to a long one; anything else comes from the clicks' noise.
    const PLAUSIBLE_ZOOMS: Range<f64> = 0.3..5.0;
    /// As a factor: four clicks give a focal length only roughly.
    const FOUND_ZOOM_DOUBT: f64 = 1.2;
    /// As a factor: most lenses lie within it of an ordinary one.
    const GUESSED_ZOOM_DOUBT: f64 = 2.0;
    let (across, down) = (view.column(0), view.column(1));
    // With a focal length `zoom` times the supposed one.
    let aspect = |zoom: f64| {
        across.xy().norm().hypot(zoom * across.z) / down.xy().norm().hypot(zoom * down.z)
    };
    if focal_is_known {
        return (aspect(1.0), LEAST_DOUBT);
    }
    // Where both pairs of sides converge, only one focal length makes them meet at right angles.
    let converge = [across, down].iter().all(|side| side.z.abs() > MIN_CONVERGENCE * side.norm());
    let zoom = (-across.xy().dot(&down.xy()) / (across.z * down.z)).sqrt();
    let (zoom, range) = if converge && PLAUSIBLE_ZOOMS.contains(&zoom) {
        (zoom, FOUND_ZOOM_DOUBT)
    } else {
        (1.0, GUESSED_ZOOM_DOUBT)
    };
    (aspect(zoom), (aspect(zoom * range) / aspect(zoom)).ln().abs().max(LEAST_DOUBT))
}
