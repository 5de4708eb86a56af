//! The parameter files of BeesBook's bb_stitcher: two cameras on a plane, with one lens.

use std::io::{self, Write};
use std::path::Path;

use nalgebra::{Matrix3, Vector2, Vector3};
use serde_json::{Value, json};

use super::FoundLens;
use super::layout::{pixel_grid, plane_canvas};
use super::lens_reader::size_of;
use crate::error::{Error, Result, Setting, bail, log_warning, phrase};
use crate::formats::syntax::csv::CsvReader;
use crate::formats::syntax::document::{Field, Node};
use crate::formats::syntax::numpy::{NpzWriter, npy_header};
use crate::geometry::{
    Calibration, Camera, Canvas, CanvasPx, Intrinsics, LensModel, Pose, Projection, World,
};
use crate::size::Size;

const KEYS: [&str; 9] = [
    "homo_left",
    "homo_right",
    "size_left",
    "size_right",
    "cam_id_left",
    "cam_id_right",
    "origin",
    "ratio_px_mm",
    "pano_size",
];
/// The first line of an INI file that we wrote, and so may write over.
pub(crate) const INI_HEADING: &str = "# A lens for bb_stitcher, written by rigstitch.";

pub(super) fn is_table(text: &str) -> bool {
    let mut lines = text.lines().map(|line| line.to_lowercase().replace([' ', '-'], "_"));
    lines.any(|line| line.contains(KEYS[0]) && line.contains(KEYS[1]) && !line.contains('['))
}

/// The CSV's one row, under the header's keys.
pub(super) fn read_table(text: &str, path: &Path) -> Result<Node> {
    let mut table = CsvReader::open(text.as_bytes(), path.display().to_string(), &KEYS[..2])?;
    let mut entries = Vec::new();
    while table.advance()? {
        if !table.holds_data() {
            continue;
        } else if !entries.is_empty() {
            return Err(
                table.locate(Error::invalid("this is a second row of parameters; keep one"))
            );
        }
        for key in KEYS {
            let cell = table.column(key)?.map(|column| table.row().text(column));
            entries.extend(
                cell.map(|text| (key.to_owned(), Node::text(table.row().line as usize, text))),
            );
        }
    }
    if entries.is_empty() {
        bail!("{}: there are no parameters below the header", path.display());
    }
    Ok(Node::map(1, entries))
}

pub(super) fn is_parameters(file: &Node) -> bool {
    file.get(KEYS[0]).is_some()
}

pub(super) fn read(file: &Node, path: &Path, found: Option<&FoundLens>) -> Result<Calibration> {
    let (lens, skew) =
        (found.map(|found| found.lens), found.map_or(0.0, |found| found.unused_skew));
    let optional =
        |key| file.get(key).filter(|node| !node.is_null()).map(|node| Field { path, key, node });
    let field = |key| {
        optional(key).ok_or_else(|| Error::invalid(format!("{key} is missing")).in_file(path))
    };
    let size = |field: Field| size_of(field, field.exactly()?);
    if lens.is_some_and(|lens| lens.intrinsics().model != LensModel::Pinhole) {
        bail!(
            "{}: bb_stitcher's lens is a pinhole, and the one given is a fisheye",
            path.display()
        );
    }
    let mut cameras = Vec::new();
    for side in 0..2 {
        let (matrix, size, id) =
            (field(KEYS[side])?, size(field(KEYS[2 + side])?)?, field(KEYS[4 + side])?);
        let lens_size = found.map(|found| found.size_or(Some(size))).transpose()?;
        if let Some(other) = lens_size.filter(|&it| it != size) {
            bail!(
                "{}: the cameras are {size}, but the lens is for {other}; give the rig's own lens",
                path.display()
            );
        }
        let homography = Matrix3::from_row_slice(&matrix.exactly::<9>()?);
        let homography = homography
            * lens.map_or(Matrix3::identity(), |lens| {
                rectified_to_theirs(lens.intrinsics(), skew, size)
            });
        // OpenCV takes a homography of either sign.
        let middle = Vector3::new(size.width as f64 / 2.0, size.height as f64 / 2.0, 1.0);
        let pose = Pose::Homography(homography * (homography * middle).z.signum());
        let name = id.number().map(|id| id.to_string())?;
        cameras.push(
            Camera::new(name, size, lens, pose)
                .map_err(|error| matrix.fault(format_args!("is wrong: {error}")))?,
        );
    }
    let ([x, y], mm_per_px) = (field("origin")?.exactly()?, field("ratio_px_mm")?.number()?);
    let stated = optional("pano_size").map(size).transpose()?;
    let assemble = || {
        let canvas = stated
            .map_or_else(|| plane_canvas(&cameras), |size| Canvas::new(size, Projection::Plane))?;
        Calibration::new(canvas, Some(World::new(CanvasPx::new(x, y), mm_per_px)?), cameras)
    };
    assemble().map(|rig| rig.with_bb_stitcher_skew(skew)).map_err(|error| error.in_file(path))
}

/// From our rectified pixels to those of OpenCV's `getOptimalNewCameraMatrix` at alpha = 1, which
/// stretches the undistorted frame to fit the frame, and keeps the `skew` that undistorting ignored.
fn rectified_to_theirs(lens: &Intrinsics, skew: f64, size: Size) -> Matrix3<f64> {
    let [k1, k2, p1, p2, k3, k4, k5, k6] = lens.distortion;
    let (focal, center) = (Vector2::from(lens.focal_px), Vector2::from(lens.center_px));
    let last = Vector2::new(size.width as f64 - 1.0, size.height as f64 - 1.0);
    // OpenCV stops after five rounds, and their matrix holds what error is left.
    let undistort = |pixel: Vector2<f64>| {
        let bent = (pixel - center).component_div(&focal);
        let flat = (0..5).try_fold(bent, |at, _| {
            let (x, y, r2) = (at.x, at.y, at.norm_squared());
            let scale =
                (1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1.0 + r2 * (k4 + r2 * (k5 + r2 * k6)));
            let shift = Vector2::new(
                2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x),
                p1 * (r2 + 2.0 * y * y) + 2.0 * p2 * x * y,
            );
            (scale >= 0.0).then(|| (bent - shift) / scale)
        });
        flat.unwrap_or(bent).component_mul(&focal) + center
    };
    let points = pixel_grid(size, 8).map(|pixel| undistort(Vector2::new(pixel.x, pixel.y)));
    let unbounded = Vector2::repeat(f64::INFINITY);
    let (low, high) =
        points.fold((unbounded, -unbounded), |(low, high), at| (low.inf(&at), high.sup(&at)));
    let mut to_theirs = Matrix3::new_nonuniform_scaling(&last.component_div(&(high - low)))
        * Matrix3::new_translation(&-low);
    to_theirs.m12 += skew / focal.y;
    to_theirs.m13 -= skew / focal.y * center.y;
    to_theirs
}

/// A calibration in bb_stitcher's terms.
pub(crate) struct Parameters {
    /// In the order of [`KEYS`].
    values: [Value; 9],
    lens: Intrinsics,
}

impl Parameters {
    pub fn of(calibration: &Calibration) -> Result<Self> {
        let (cameras @ [left, right], Some(world)) = (calibration.cameras(), calibration.world())
        else {
            bail!(
                "bb_stitcher's files hold two cameras on a plane with millimetres; for another rig, export .pto or maps"
            );
        };
        let bent = |camera: &Camera| {
            let lens = *camera.lens().intrinsics();
            (lens.model != LensModel::Pinhole || lens.distortion != [0.0; 8]).then_some(lens)
        };
        let skew = calibration.bb_stitcher_skew();
        let lens = if skew == 0.0 { bent(left) } else { Some(*left.lens().intrinsics()) };
        if bent(left) != bent(right)
            || lens.is_some_and(|lens| lens.model != LensModel::Pinhole || lens.skew != 0.0)
        {
            return Err(Error::invalid(
                "bb_stitcher has one pinhole lens without skew for both cameras",
            )
            .advise(phrase!["calibrate with ", Setting::Lens, " that is the same for both"])
            .advise("export maps"));
        }
        let homography = |camera: &Camera| {
            let (Pose::Homography(ours) | Pose::Rotation(ours)) = camera.pose();
            let to_theirs = lens.map_or(Matrix3::identity(), |lens| {
                rectified_to_theirs(&lens, skew, camera.size())
            });
            let rows = (ours * to_theirs.try_inverse().unwrap_or_default()).transpose();
            json!(rows.data.0)
        };
        let id = |camera: &Camera| {
            camera.name().parse::<u32>().ok().filter(|id| id.to_string() == camera.name())
        };
        let ids = id(left).zip(id(right)).unwrap_or_else(|| {
            log_warning!(
                LeftOut,
                "bb_stitcher numbers its cameras: {:?} becomes 0 and {:?} 1",
                cameras[0].name(),
                cameras[1].name()
            );
            (0, 1)
        });
        let size = |size: Size| json!([size.width, size.height]);
        let values = [
            homography(left),
            homography(right),
            size(left.size()),
            size(right.size()),
            json!(ids.0),
            json!(ids.1),
            json!([world.origin.x, world.origin.y]),
            json!(world.mm_per_px),
            size(calibration.canvas_size()),
        ];
        let Size { width, height } = left.size();
        let unbent = Intrinsics::ideal(
            LensModel::Pinhole,
            width as f64,
            [width as f64 / 2.0, height as f64 / 2.0],
        );
        Ok(Self { values, lens: Intrinsics { skew, ..lens.unwrap_or(unbent) } })
    }

    pub fn csv(&self) -> String {
        let cells = KEYS.iter().zip(&self.values).map(|(key, value)| {
            match value.to_string().replace(',', ", ") {
                tuple if key.contains("size") => tuple.replace('[', "(").replace(']', ")"),
                other => other,
            }
        });
        format!("{}\r\n{}\r\n", KEYS.join(";"), cells.collect::<Vec<_>>().join(";"))
    }

    pub fn json(&self) -> String {
        let entries = KEYS.map(str::to_owned).into_iter().zip(self.values.clone());
        format!("{:#}\n", Value::Object(entries.collect()))
    }

    pub fn write_npz(&self, output: impl Write) -> io::Result<()> {
        let mut archive = NpzWriter::new(output);
        for (key, value) in KEYS.iter().zip(&self.values) {
            let (mut shape, mut numbers) = (Vec::new(), vec![value]);
            while let Some(first) = numbers[0].as_array() {
                shape.push(first.len());
                numbers = numbers.iter().filter_map(|list| list.as_array()).flatten().collect();
            }
            let bytes = |number: &&Value| {
                number
                    .as_i64()
                    .map_or(number.as_f64().unwrap_or(f64::NAN).to_le_bytes(), i64::to_le_bytes)
            };
            let mut array = npy_header(if numbers[0].is_i64() { "<i8" } else { "<f8" }, &shape);
            array.extend(numbers.iter().flat_map(bytes));
            archive.add(key, |output| output.write_all(&array))?;
        }
        archive.finish()
    }

    pub fn ini(&self) -> String {
        let (matrix, distortion) =
            (self.lens.matrix().transpose().data.0, self.lens.coefficients());
        format!("{INI_HEADING}\n[Rectificator]\nINTR_M = {matrix:?}\nDIST_C = {distortion:?}\n")
    }
}
