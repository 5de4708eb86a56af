//! Hugin's image nearest to one of our cameras.

use nalgebra::{DMatrix, DVector, Matrix3, Vector2, Vector3};

use super::image::{ANGLES, FIELD_OF_VIEW, Image, Mapping, NAMES, RADIAL, SHIFT, TRANSLATION};
use crate::formats::foreign::layout::pixel_grid;
use crate::geometry::{Camera, Canvas, Intrinsics, LensModel, Projection};
use crate::least_squares::{Descent, Estimate, GiveUp, Tolerance};

/// No more variables are freed once the fit is this near.
const EXACT_PX: f64 = 1e-4;
/// Nor is another kind of lens tried.
const NEAR_ENOUGH_PX: f64 = 0.03;
/// Several fits are made for each camera, so each ends once a step gains little.
const DESCENT: Descent = Descent {
    max_steps: 25,
    first_damping: 1e-6 * 10.0,
    stiffening: 10.0,
    eased: |damping| (damping / 100.0).max(1e-15) * 10.0,
    give_up: GiveUp::AfterRefusals(12),
    tolerance: Tolerance::LeavesAbove(0.999),
    settling_damping: 1e-6,
};

/// A panorama ray and its raw pixel.
type Sample = (Vector3<f64>, Vector2<f64>);

/// The image and its greatest error in the camera's pixels. `to_panorama` takes rig rays to Hugin's.
pub(super) fn fit_image(
    camera: &Camera,
    canvas: &Canvas,
    to_panorama: &Matrix3<f64>,
) -> Option<(Image, f64)> {
    let on_plane = canvas.projection == Projection::Plane;
    let shown = |ray: &Vector3<f64>| {
        let within = |at: f64, side: usize| (-1.0..side as f64).contains(&at);
        !on_plane
            || canvas.point(ray).is_some_and(|at| {
                within(at.x, canvas.size.width) && within(at.y, canvas.size.height)
            })
    };
    let samples = |steps| -> Vec<Sample> {
        let sample = |pixel| {
            Some((
                to_panorama * camera.rig_ray(pixel).filter(shown)?,
                Vector2::new(pixel.x, pixel.y),
            ))
        };
        pixel_grid(camera.size(), steps).filter_map(sample).collect()
    };
    let checked = samples(48);
    let fitted = [12, 24]
        .map(samples)
        .into_iter()
        .find(|samples| samples.len() > 80)
        .unwrap_or_else(|| checked.clone());
    let error_of = |image: &Image| {
        let project = image.projector();
        let misses = checked.iter().map(|(ray, pixel)| (project(ray) - pixel).norm().abs());
        misses.max_by(f64::total_cmp).filter(|error| error.is_finite()).unwrap_or(f64::INFINITY)
    };

    let lens = camera.lens().intrinsics();
    let is_bent = lens.model == LensModel::Fisheye || lens.distortion != [0.0; 8];
    let mappings: &[_] = match lens.model {
        _ if !is_bent => &[Mapping::Rectilinear],
        LensModel::Pinhole => &[Mapping::Rectilinear, Mapping::FullFrameFisheye],
        LensModel::Fisheye => {
            &[Mapping::FullFrameFisheye, Mapping::Equisolid, Mapping::Stereographic]
        }
    };
    let mut free: Vec<_> = (ANGLES..if on_plane { FIELD_OF_VIEW } else { TRANSLATION }).collect();
    free.extend(FIELD_OF_VIEW..if is_bent { SHIFT } else { RADIAL });
    let all: Vec<_> = free.iter().copied().chain(SHIFT..NAMES.len()).collect();

    let mut best: Option<(Image, f64)> = None;
    for &mapping in mappings {
        let mut image = first_guess(camera, to_panorama, mapping, on_plane)?;
        let mut error = error_of(&image);
        // Fourth powers, at last, trade the mean error for the greatest.
        for (variables, power) in [(&free, 0), (&all, 0), (&all, 1)] {
            if error > EXACT_PX {
                image = refine(image, variables, power, &fitted);
                error = error_of(&image);
            }
            // Another kind of lens, or a shear, must earn its place.
            if error < 0.9 * best.map_or(f64::INFINITY, |(_, least)| least) {
                best = Some((image, error));
            }
        }
        if error < NEAR_ENOUGH_PX {
            break;
        }
    }
    best
}

fn first_guess(
    camera: &Camera,
    to_panorama: &Matrix3<f64>,
    mapping: Mapping,
    on_plane: bool,
) -> Option<Image> {
    let mut image = Image { size: camera.size(), mapping, values: [0.0; NAMES.len()] };
    let own = camera.lens().intrinsics();
    let (focal_px, center) = match camera.stated_lens() {
        Some(_) => (own.focal_px[0], Vector2::from(own.center_px)),
        None => (image.size.width as f64, image.middle_px()),
    };
    let mut to_camera = camera.rig_to_camera() * to_panorama.try_inverse()?;
    if on_plane {
        // A homography takes in the skew and the pixel aspect.
        to_camera = Intrinsics::ideal(own.model, focal_px, center.into()).matrix().try_inverse()?
            * own.matrix()
            * to_camera;
    }
    let shift = center - image.middle_px();
    image.values[SHIFT..SHIFT + 2].copy_from_slice(shift.as_slice());
    let half_width = image.size.width as f64 / 2.0 / focal_px;
    let half_view = match mapping {
        Mapping::Rectilinear => half_width.atan(),
        Mapping::Stereographic => 2.0 * (half_width / 2.0).atan(),
        Mapping::Equisolid => 2.0 * (half_width / 2.0).min(0.99).asin(),
        _ => half_width,
    };
    image.values[FIELD_OF_VIEW] = 2.0 * half_view.to_degrees();

    let (turn, place, normal) = match on_plane {
        true => split_homography(&to_camera)?,
        false => (to_camera.transpose(), Vector3::zeros(), Vector3::z()),
    };
    let level = turn.m21.hypot(turn.m22);
    let angles = match level > 1e-9 {
        true => [turn.m21.atan2(turn.m22), (-turn.m23).atan2(level), turn.m13.atan2(turn.m33)],
        false => [0.0, (-turn.m23).atan2(level), (-turn.m31).atan2(turn.m11)],
    };
    image.values[ANGLES..ANGLES + 3].copy_from_slice(&angles.map(f64::to_degrees));
    let plane = [normal.x.atan2(normal.z), -normal.y.asin()].map(f64::to_degrees);
    image.values[TRANSLATION..FIELD_OF_VIEW]
        .copy_from_slice(&[place.x, place.y, -place.z, plane[0], plane[1]]);
    Some(image)
}

/// The R, T and n of which any homography is a multiple of `Rᵀ (I - T nᵀ)`. Of the two planes n,
/// it takes the one that best faces the panorama.
fn split_homography(
    homography: &Matrix3<f64>,
) -> Option<(Matrix3<f64>, Vector3<f64>, Vector3<f64>)> {
    let svd = (homography / homography.amax()).try_svd(false, true, 1e-15, 200)?;
    let (stretch, axes) = (svd.singular_values / svd.singular_values[1], svd.v_t?);
    let homography = homography / homography.amax() / svd.singular_values[1];
    let [most, middle, least] = [0, 1, 2].map(|row| axes.row(row).transpose());
    // Directions within the plane keep their length.
    let unstretched = |sign: f64| {
        let mixed = most * (1.0 - stretch[2].powi(2)).max(0.0).sqrt()
            + least * sign * (stretch[0].powi(2) - 1.0).max(0.0).sqrt();
        mixed.try_normalize(1e-12).unwrap_or(most)
    };
    let faces = |within: &Vector3<f64>| middle.cross(within).z.abs();
    let within =
        [1.0, -1.0].map(unstretched).into_iter().max_by(|a, b| faces(a).total_cmp(&faces(b)))?;
    let frame = |a: Vector3<f64>, b: Vector3<f64>| Matrix3::from_columns(&[a, b, a.cross(&b)]);
    let turn = frame(middle, within) * frame(homography * middle, homography * within).transpose();
    let normal = middle.cross(&within) * middle.cross(&within).z.signum();
    Some((turn, normal - turn * homography * normal, normal))
}

/// Levenberg-Marquardt on the misses, each times its length to the `power`.
fn refine(image: Image, variables: &[usize], power: i32, samples: &[Sample]) -> Image {
    const PROBE: f64 = 1e-6;
    /// Misses that are all below this leave nothing to gain.
    const NO_MISS: f64 = 1e-7;
    let misses = |image: &Image| {
        let project = image.projector();
        let misses = samples.iter().map(|(ray, pixel)| project(ray) - pixel);
        DVector::from_iterator(
            2 * samples.len(),
            misses.flat_map(|miss| [miss.x, miss.y].map(|part| part * miss.norm().powi(power))),
        )
    };
    let estimate = |image: Image| {
        let misses = misses(&image);
        Estimate { cost: misses.norm(), is_exact: misses.amax() < NO_MISS, value: (image, misses) }
    };
    let linearise = |(image, here): &(Image, DVector<f64>)| {
        let slope = |&variable: &usize| {
            let mut nudged = *image;
            nudged.values[variable] += PROBE;
            (misses(&nudged) - here) / PROBE
        };
        let jacobian = DMatrix::from_columns(&variables.iter().map(slope).collect::<Vec<_>>());
        (jacobian.tr_mul(&jacobian), jacobian.tr_mul(here))
    };
    let best = DESCENT.minimise(estimate(image), linearise, |from, (normal, gradient), damping| {
        let damped =
            normal + DMatrix::from_diagonal(&(normal.diagonal() * damping).add_scalar(1e-30));
        let (step, mut moved) = (damped.cholesky()?.solve(gradient), from.0);
        variables.iter().zip(&step).for_each(|(&variable, step)| moved.values[variable] -= step);
        // Hugin takes no rectilinear view past 179°, and no view of zero.
        let widest = (2.0 * moved.mapping.max_angle_rad()).to_degrees() - 1.0;
        (0.01..widest).contains(&moved.values[FIELD_OF_VIEW]).then(|| estimate(moved))
    });
    best.value.0
}
