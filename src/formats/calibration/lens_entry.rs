//! A lens's keys, which the calibration file and the lens file share.

use nalgebra::Matrix3;

use crate::error::Result;
use crate::formats::syntax::toml_file::{Table, Value};
use crate::geometry::{Intrinsics, Lens, LensModel};
use crate::size::Size;

const LENS_MODELS: [(&str, LensModel); 2] =
    [("pinhole", LensModel::Pinhole), ("fisheye", LensModel::Fisheye)];

pub(super) const LENS_KEYS: [&str; 3] = ["model", "matrix", "distortion"];

/// Reads [`LENS_KEYS`], and leaves any others for the caller to judge.
pub(super) fn read_lens(table: Table) -> Result<Lens> {
    let model = table.require("model")?.one_of(&LENS_MODELS)?;
    let matrix = table.require("matrix")?;
    let m = matrix.matrix()?;
    let distortion = table.optional("distortion", |value| read_distortion(value, model))?;
    let intrinsics = Intrinsics {
        model,
        focal_px: [m.m11, m.m22],
        center_px: [m.m13, m.m23],
        skew: m.m12,
        distortion: distortion.unwrap_or_default(),
    };
    if intrinsics.matrix() != m {
        return Err(matrix.must_be("of the form [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]"));
    }
    Lens::new(intrinsics).map_err(|error| matrix.locate(error))
}

fn read_distortion(value: Value, model: LensModel) -> Result<[f64; 8]> {
    let items = value.items()?;
    if let Some(wanted) = model.lacking_count(items.len()) {
        return Err(value.must_be(format!("{wanted}, not {}", items.len())));
    }
    let mut distortion = [0.0; 8];
    for (coefficient, item) in distortion.iter_mut().zip(items) {
        *coefficient = item.number()?;
    }
    Ok(distortion)
}

pub(super) fn size_line(size: Size) -> String {
    format!("size = [{}, {}]\n", size.width, size.height)
}

pub(super) fn matrix_lines(key: &str, matrix: &Matrix3<f64>) -> String {
    let rows = matrix.row_iter().map(|row| format!("    {:?},\n", [row[0], row[1], row[2]]));
    format!("{key} = [\n{}]\n", rows.collect::<String>())
}

pub(super) fn lens_lines(lens: &Intrinsics) -> String {
    let model = lens.model.name();
    let matrix = matrix_lines("matrix", &lens.matrix());
    format!("model = \"{model}\"\n{matrix}distortion = {:?}\n", lens.coefficients())
}
