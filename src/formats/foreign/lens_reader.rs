//! Makes a lens of a camera's keys, or says why they are not one that we have.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::keys::Role;
use super::search::Description;
use super::{FoundLens, LensHints};
use crate::error::{
    Error, ErrorKind, Phrase, Result, Setting, Warning, WarningKind, bail, log_warning, phrase,
};
use crate::formats::syntax::document::Field;
use crate::geometry::{Intrinsics, Lens, LensModel};
use crate::size::Size;

/// Models' names, without case or punctuation.
const PINHOLES: &str = "pinhole plumbbob radtan radialtangential rational rationalpolynomial \
                        brown brownconrady opencv fullopencv perspective standard none";
const FISHEYES: &str = "fisheye equidistant equi opencvfisheye kannalabrandt kannalabrandt4 \
                        kannalabrandt8 kb4 pinholeequi";
const OTHERS: &str = "omni omnidir omnidirectional mei ucm eucm ds doublesphere fov division \
                      scaramuzza ocam ftheta inversebrownconrady modifiedbrownconrady \
                      thinprismfisheye equirectangular";

pub(super) fn read_lens(camera: &Description, hints: LensHints) -> Result<FoundLens> {
    let stated = stated_model(camera, hints)?;
    let mut intrinsics = read_matrix(camera)?;
    let (model, coefficients) = read_distortion(camera, stated)?;
    intrinsics.model = model;
    intrinsics.distortion[..coefficients.len()].copy_from_slice(&coefficients);
    let unused_skew =
        if model == LensModel::Pinhole { std::mem::take(&mut intrinsics.skew) } else { 0.0 };
    if unused_skew != 0.0 {
        log::info!(
            "{}: the skew of {unused_skew} is left out of the lens, as OpenCV leaves it out",
            camera.path.display()
        );
    }
    Ok(FoundLens {
        name: camera.name.clone(),
        size: read_size(camera, intrinsics.center_px)?,
        lens: Lens::new(intrinsics).map_err(|error| error.in_file(camera.path))?,
        unused_skew,
        rotation: read_rotation(camera)?,
        pose: None,
    })
}

fn stated_model(camera: &Description, hints: LensHints) -> Result<Option<LensModel>> {
    let mut stated = None;
    let fields = [Role::Model, Role::Kind]
        .into_iter()
        .flat_map(|role| camera.all(role).map(move |field| (role, field)));
    for (role, field) in fields {
        let text = field.node.as_text().unwrap_or("a list");
        let name: String = text.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
        let among = |names: &str| names.split(' ').any(|known| known == name);
        // Kalibr's fisheye is a "pinhole" camera with "equidistant" distortion.
        if among(FISHEYES) {
            stated = Some(LensModel::Fisheye);
        } else if among(PINHOLES) {
            stated = stated.or(Some(LensModel::Pinhole));
        } else if among(OTHERS) {
            return Err(field.fault(format_args!(
                "is {text:?}, a model that rigstitch does not have; calibrate the lens as a \
                 pinhole or a fisheye, as `rigstitch lens` does"
            )));
        } else if role == Role::Model && hints.model.is_none() {
            return Err(field
                .fault(format_args!(
                    "is \"{:.40}\", which is no model that rigstitch knows, unless it is one of \
                     OpenCV's",
                    text.escape_debug().to_string()
                ))
                .advise_all(ask_model()));
        }
    }
    if let Some(field) = camera.all(Role::IsFisheye).next() {
        let said = field.node.as_text().unwrap_or_default().to_lowercase();
        stated = Some(match said.as_str() {
            "1" | "true" | "yes" => LensModel::Fisheye,
            "0" | "false" | "no" => stated.unwrap_or(LensModel::Pinhole),
            _ => return Err(field.fault("must be true or false")),
        });
    }
    if let Some((stated, hint)) = stated.zip(hints.model).filter(|(stated, hint)| stated != hint) {
        let cause = phrase![
            format!("the file states a {} lens, but ", stated.name()),
            Setting::LensModel,
            format!(" or the rig that is given with it needs a {}", hint.name())
        ];
        return Err(Error::saying(ErrorKind::Invalid, cause).in_file(camera.path));
    }
    Ok(stated.or(hints.model))
}

fn ask_model() -> Vec<Phrase> {
    Phrase::each("give", ["pinhole", "fisheye"].map(|model| Setting::LensModel.set_to(model)))
}

fn read_matrix(camera: &Description) -> Result<Intrinsics> {
    let [fx, fy, cx, cy, skew] = match camera.get(Role::Matrix)? {
        Some(field) => match field.numbers()?[..] {
            [fx, skew, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] => [fx, fy, cx, cy, skew],
            [fx, fy, cx, cy] => [fx, fy, cx, cy, 0.0],
            [_, 0.0, 0.0, _, _, 0.0, _, _, 1.0] => {
                return Err(field.fault(
                    "is transposed; write it row by row, and take 1 from cx and cy if it is \
                     MATLAB's",
                ));
            }
            _ => {
                return Err(field.fault(
                    "must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]], or [fx, fy, cx, cy]",
                ));
            }
        },
        None => {
            let term = |index| {
                camera.get(Role::MatrixTerm(index))?.map(|field| field.number()).transpose()
            };
            let (Some(fx), Some(fy), Some(cx), Some(cy)) = (term(0)?, term(1)?, term(2)?, term(3)?)
            else {
                bail!(
                    "{}: camera {:?} needs all of fx, fy, cx and cy",
                    camera.path.display(),
                    camera.name
                );
            };
            [fx, fy, cx, cy, term(4)?.unwrap_or(0.0)]
        }
    };
    Ok(Intrinsics {
        focal_px: [fx, fy],
        skew,
        ..Intrinsics::ideal(LensModel::Pinhole, fx, [cx, cy])
    })
}

/// At most eight coefficients, in the model's order.
fn read_distortion(
    camera: &Description,
    stated: Option<LensModel>,
) -> Result<(LensModel, Vec<f64>)> {
    let bends = |field: &Field| field.node.numbers().is_ok_and(|it| it.iter().any(|&k| k != 0.0));
    let list = camera.get(Role::Distortion)?;
    // Beside a list, a longer key is a copy of some of it, or its standard deviation.
    let is_term = |field: &Field| list.is_none() || field.key.len() <= "tau_x".len();
    if let Some(other) = camera.all(Role::OtherDistortion).filter(is_term).find(bends) {
        return Err(other.fault(
            "belongs to a model that rigstitch does not read; give OpenCV's pinhole or fisheye \
             coefficients as \"distortion\"",
        ));
    }
    let Some(field) = list else { return read_named_coefficients(camera, stated) };
    let mut numbers = field.numbers()?;
    if numbers.iter().all(|k| k.fract() == 0.0) && numbers.iter().any(|k| k.abs() > 1.0) {
        return Err(field.fault("holds only whole numbers; write decimals with a point"));
    }
    let model = match stated {
        Some(LensModel::Pinhole)
            if field.key.to_lowercase().contains("fisheye") && bends(&field) =>
        {
            return Err(field.fault("is given for a pinhole; mend the model or remove it"));
        }
        Some(model) => model,
        None => infer_model(field, &numbers)?,
    };
    let (kept, counts, wanted): (_, &[usize], _) = match model {
        LensModel::Pinhole => {
            (8, &[0, 4, 5, 8, 12, 14], "4, 5 or 8 numbers (k1 k2 p1 p2 [k3 [k4 k5 k6]])")
        }
        LensModel::Fisheye => (4, &[0, 4, 5], "4 numbers (k1 k2 k3 k4) for a fisheye"),
    };
    let has_more = numbers.iter().skip(kept).any(|&k| k != 0.0);
    if !counts.contains(&numbers.len()) || (has_more && model == LensModel::Fisheye) {
        return Err(field.fault(format_args!("must hold {wanted}, not {}", numbers.len())));
    } else if has_more {
        return Err(field.fault(
            "has OpenCV's thin-prism or tilt terms, which rigstitch does not have; calibrate \
             without them",
        ));
    }
    numbers.truncate(kept);
    Ok((model, numbers))
}

/// OpenCV writes four coefficients for both its models, and does not say which.
fn infer_model(field: Field, numbers: &[f64]) -> Result<LensModel> {
    let file_name = field.path.file_name().unwrap_or_default().to_string_lossy();
    let says_fisheye =
        [field.key, &file_name].iter().any(|text| text.to_lowercase().contains("fisheye"));
    let (model, reason) = match *numbers {
        [_, _, _, _] if says_fisheye => (LensModel::Fisheye, "a fisheye's, by their name"),
        [0.0, 0.0, 0.0, 0.0] => (LensModel::Pinhole, "a pinhole's, as they are zero"),
        // Even an orthographic fisheye has a k1 of only -1/6.
        [k1, _, p1, p2] if k1 < -0.25 && p1.abs().max(p2.abs()) < 0.01 => {
            (LensModel::Pinhole, "a pinhole's, as no fisheye has such a k1")
        }
        [_, _, _, _] => {
            let doubt = "holds four numbers, which could be a pinhole's or a fisheye's";
            return Err(field.fault(doubt).advise_all(ask_model()));
        }
        _ => return Ok(LensModel::Pinhole),
    };
    Warning::new(WarningKind::Lens, format!("the four coefficients are taken as {reason}"))
        .in_file(field.path)
        .advise(phrase![Setting::LensModel, " overrides this"])
        .log();
    Ok(model)
}

fn read_named_coefficients(
    camera: &Description,
    stated: Option<LensModel>,
) -> Result<(LensModel, Vec<f64>)> {
    use Role::{Radial, Tangential};
    let order = [
        Radial(0),
        Radial(1),
        Tangential(0),
        Tangential(1),
        Radial(2),
        Radial(3),
        Radial(4),
        Radial(5),
    ];
    let fields = order.iter().map(|&role| camera.get(role)).collect::<Result<Vec<_>>>()?;
    let values = fields.iter().map(|field| field.map_or(Ok(0.0), |field| field.number()));
    let values = values.collect::<Result<Vec<_>>>()?;
    let place = camera.path.display();
    if fields.iter().all(Option::is_none) {
        log::info!("{place}: camera {:?} has no distortion coefficients", camera.name);
    }
    match (stated, &values[..]) {
        (Some(LensModel::Fisheye), &[k1, k2, 0.0, 0.0, k3, k4, 0.0, 0.0]) => {
            Ok((LensModel::Fisheye, vec![k1, k2, k3, k4]))
        }
        (Some(LensModel::Fisheye), _) => {
            bail!("{place}: a fisheye has k1 to k4, and no other coefficients")
        }
        (None, _) if fields[5].is_some() && fields[2].is_none() => {
            Err(Error::invalid(format!("{place}: k1 to k4 could be a pinhole's or a fisheye's"))
                .advise_all(ask_model()))
        }
        _ => Ok((LensModel::Pinhole, values)),
    }
}

fn read_size(camera: &Description, center_px: [f64; 2]) -> Result<Option<Size>> {
    if let (Some(width), Some(height)) = (camera.get(Role::Side(0))?, camera.get(Role::Side(1))?) {
        return size_of(width, [width.number()?, height.number()?]).map(Some);
    }
    let (field, sides) = match (camera.get(Role::Size)?, camera.get(Role::Shape)?) {
        (Some(field), _) => {
            match field.node.as_text().and_then(|text| text.split_once(['x', 'X', '×'])) {
                Some((x, y)) => (field, [x, y].map(|side| side.trim().parse().unwrap_or(0.0))),
                None => (field, field.exactly()?),
            }
        }
        (None, Some(field)) => match field.numbers()?[..] {
            [height, width] | [height, width, _] => (field, [width, height]),
            _ => return Err(field.fault("must be a height and a width")),
        },
        (None, None) => return Ok(None),
    };
    // People save `image.shape` as the size, and `image.shape[::-1]` as the shape.
    let off_center = |[x, y]: [f64; 2]| (center_px[0] / x - 0.5).hypot(center_px[1] / y - 0.5);
    let swapped = [sides[1], sides[0]];
    if off_center(sides) > 0.1 && off_center(swapped) < off_center(sides) / 3.0 {
        log_warning!(
            Lens,
            "{}",
            field.fault(format_args!(
                "is taken as {}x{}, whose middle is the principal point",
                swapped[0], swapped[1]
            ))
        );
        return size_of(field, swapped).map(Some);
    }
    size_of(field, sides).map(Some)
}

pub(super) fn size_of(field: Field, sides: [f64; 2]) -> Result<Size> {
    if sides.iter().any(|side| side.fract() != 0.0 || *side < 1.0) {
        return Err(field.fault("must give a width and a height in whole pixels"));
    }
    let size = Size::new(sides[0] as usize, sides[1] as usize);
    size.checked().map_err(|error| field.fault(format_args!("is wrong: {error}")))
}

fn read_rotation(camera: &Description) -> Result<Option<Matrix3<f64>>> {
    let radians = |field: Field| {
        let unit = field.node.get("unit").and_then(|unit| unit.as_text()).unwrap_or(field.key);
        field.number().map(|angle| {
            if unit.to_lowercase().contains("rad") { angle } else { angle.to_radians() }
        })
    };
    let angle = |axis| camera.get(Role::Angle(axis))?.map(radians).transpose();
    let angles = [angle(0)?, angle(1)?, angle(2)?];
    Ok(angles.iter().any(Option::is_some).then(|| rotation(angles.map(Option::unwrap_or_default))))
}

/// Camera ray to rig ray: about z, then x, then y. So it is in nextcv and in Hugin.
pub(super) fn rotation([roll_rad, pitch_rad, yaw_rad]: [f64; 3]) -> Matrix3<f64> {
    let about = |axis, angle| Rotation3::from_axis_angle(&axis, angle);
    (about(Vector3::y_axis(), yaw_rad)
        * about(Vector3::x_axis(), pitch_rad)
        * about(Vector3::z_axis(), roll_rad))
    .into_inner()
}
