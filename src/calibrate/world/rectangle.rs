//! The four corners of a rectangle in the scene, in any order.

use nalgebra::Vector3;

use super::proportions::{Focal, Perspective};
use super::{CLICK_SIGMA_PX, locate, ray_of};
use crate::calibrate::adjust::{Evidence, Mark, Model, RayPair, Rig, fit_rays, place_plane};
use crate::calibrate::request::Rectangle;
use crate::error::{Error, Phrase, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{RawPx, WorldMm};

/// Clockwise on the screen from the top left.
const UNIT_CORNERS: [[f64; 2]; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];

/// Adds the rectangle's plane to a fitted rig, and gives the doubt in its proportions, as a share.
pub(super) fn add(
    rectangle: &Rectangle,
    rig: &mut Rig,
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<f64> {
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

    let view_of = |rays: [Vector3<f64>; 4]| {
        let pairs =
            UNIT_CORNERS.iter().zip(rays).map(|([x, y], it)| [Vector3::new(*x, *y, 1.0), it]);
        fit_rays(Model::Homography, &pairs.collect::<Vec<RayPair>>())
    };
    let rays = [0, 1, 2, 3].map(|corner| corners[corner].0);
    let nudged = |(corner, [dx, dy]): (usize, [f64; 2])| {
        let (mut rays, (_, camera, spot)) = (rays, corners[corner]);
        let pixel = RawPx::new(spot.pixel.x + dx, spot.pixel.y + dy);
        rays[corner] = rig.nodes[0].from_rig * rig.nodes[camera].ray(pixel)?;
        view_of(rays)
    };
    let nudges = (0..4).flat_map(|at| [(at, [CLICK_SIGMA_PX, 0.0]), (at, [0.0, CLICK_SIGMA_PX])]);
    let seen = Perspective {
        view: view_of(rays).ok_or_else(no_rectangle)?,
        nudged: nudges.filter_map(nudged).collect(),
        focal: match evidence.sensors[0].lens {
            Some(_) => Focal::Given,
            None if rig.freedom.has_focal() => Focal::Estimated,
            None => Focal::Supposed,
        },
    };
    let ([width, height], doubt) = match rectangle.size_mm {
        Some(given) => (sides(given, &seen, warnings), 0.0),
        None => {
            let (aspect, doubt) = seen.aspect();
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

/// The sides in millimetres, first the one that runs across the picture. They stay in the order
/// given unless the picture rules that out, whatever the lens may be.
fn sides(given: [f64; 2], seen: &Perspective, warnings: &mut Vec<Warning>) -> [f64; 2] {
    /// As a share: distortion and a principal point that are not known can do this much.
    const MAX_MISFIT: f64 = 0.14;
    /// Misfits and sides that differ by less than this share are alike.
    const ALIKE: f64 = 0.01;
    let [width, height] = given;
    let [as_given, swapped] = [width / height, height / width].map(|aspect| seen.misfit(aspect));
    let mut warn = |cause: String, remedies: Vec<Phrase>| {
        warnings.push(Warning::new(WarningKind::Points, cause).advise_all(remedies));
    };
    if swapped < MAX_MISFIT && as_given > swapped + MAX_MISFIT {
        log::info!("the picture shows that the rectangle is {height} mm wide and {width} mm high");
        return [height, width];
    }
    if as_given > MAX_MISFIT {
        let (looks, said) = (seen.aspect().0, width / height);
        warn(
            format!("the rectangle looks {looks:.2} times as wide as high, not {said:.2}"),
            vec!["check its corners and size".into()],
        );
    } else if swapped < as_given + ALIKE && (width / height).ln().abs() > ALIKE {
        let mut remedies = vec![phrase![
            "if that is wrong, give ",
            Setting::RectangleSize.set_to(format!("{height}x{width}"))
        ]];
        if seen.focal != Focal::Given {
            remedies.push(phrase!["give ", Setting::Lens, " to let the picture tell"]);
        }
        warn(
            format!(
                "the picture does not show which side of the rectangle is the longer, so {width} mm \
                 is taken as the one that runs from left to right"
            ),
            remedies,
        );
    }
    given
}
