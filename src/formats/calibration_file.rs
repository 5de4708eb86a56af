//! The calibration file.

use std::path::Path;

use nalgebra::Matrix3;

use super::atomic::{folder_of, write_atomically};
use super::camera_tables::{camera_tables_text, read_camera_tables};
use super::spline_entry::{SPLINE_FORMAT, read_spline, spline_lines};
use super::toml_file::{Table, Value, parse_toml, read_toml};
use crate::error::{Error, Result};
use crate::geometry::{
    Calibration, Camera, Canvas, CanvasPx, Intrinsics, Lens, LensModel, MAX_CAMERAS, Pose,
    Projection, View, World,
};
use crate::size::Size;

const FORMAT: i64 = 1;

impl Calibration {
    /// Reads a calibration file. An error names the file, the line and the camera.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        read_toml(path.as_ref(), |file| read_calibration(file, folder_of(path.as_ref())))
    }

    /// Writes a calibration file that loads as exactly this. A failure leaves the old file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), self.text_for(path.as_ref()).as_bytes())
    }

    /// Reads what [`Self::to_text`] gives. Errors name `place` as the file.
    pub(crate) fn from_text(text: &str, place: &Path) -> Result<Self> {
        parse_toml(place, text, |file| read_calibration(file, folder_of(place)))
    }

    /// A text that stands alone: it holds its masks' and sensors' pictures.
    pub(crate) fn to_text(&self) -> String {
        calibration_text(self, None)
    }

    /// The text of a file at `path`, which names those pictures.
    pub(crate) fn text_for(&self, path: &Path) -> String {
        calibration_text(self, std::path::absolute(folder_of(path)).ok().as_deref())
    }
}

fn read_calibration(file: Table, folder: &Path) -> Result<Calibration> {
    file.check_format(SPLINE_FORMAT)?;
    if file.get("canvas").is_none() && file.get("format").is_none() {
        return Err(file.locate(Error::invalid(
            "this is not a calibration file: it has no \"format\" and no [canvas]",
        )));
    }
    if file.get("canvas").is_none() && file.get("matrix").is_some() {
        return Err(file.locate(Error::invalid(
            "this is a lens file, not a calibration; give it to `calibrate --lens`",
        )));
    }
    file.allow_only(&["format", "canvas", "world", "camera", "bb_stitcher_skew"])?;
    let format = file.require("format")?.integer(FORMAT..=SPLINE_FORMAT)?;
    let canvas = read_canvas(file.require("canvas")?.table()?)?;
    let world = file.optional("world", |value| read_world(value.table()?, &canvas))?;
    let mut cameras = Vec::new();
    for (table, name) in named_cameras(&file)? {
        let camera = read_camera_tables(table, read_camera(table, name, &canvas)?, folder)?;
        cameras.push(camera.with_spline(table.optional("spline", |it| read_spline(it, format))?));
    }
    let skew = file.optional("bb_stitcher_skew", Value::number)?.unwrap_or(0.0);
    let calibration = Calibration::new(canvas, world, cameras).map_err(|error| file.locate(error));
    Ok(calibration?.with_bb_stitcher_skew(skew))
}

/// Each `[[camera]]` table with its name, once their count and names are known to be sound.
pub(super) fn named_cameras<'a>(file: &Table<'a>) -> Result<Vec<(Table<'a>, &'a str)>> {
    let tables = file.tables("camera")?;
    if !(1..=MAX_CAMERAS).contains(&tables.len()) {
        return Err(file.locate(Error::invalid(format!(
            "a rig has from 1 to {MAX_CAMERAS} [[camera]] tables, not {}",
            tables.len()
        ))));
    }
    let mut seen = std::collections::HashSet::new();
    let named = tables.into_iter().map(|table| {
        let value = table.require("name")?;
        let name = value.text()?;
        if name.trim().is_empty() {
            return Err(value.must_be("more than spaces"));
        }
        if !seen.insert(name) {
            let message = format!("two cameras are named {name:?}; give each its own name");
            return Err(value.locate(Error::invalid(message)));
        }
        Ok((table.of_camera(name), name))
    });
    named.collect()
}

fn read_canvas(table: Table) -> Result<Canvas> {
    table.allow_only(&["size", "projection", "focal", "center"])?;
    let size = table.require("size")?.size()?;
    let with_view = table.require("projection")?.one_of::<Option<fn(View) -> Projection>>(&[
        ("plane", None),
        ("rectilinear", Some(Projection::Rectilinear)),
        ("cylindrical", Some(Projection::Cylindrical)),
        ("equirectangular", Some(Projection::Equirectangular)),
    ])?;
    let Some(with_view) = with_view else {
        return match table.get("focal").or(table.get("center")) {
            Some(value) => Err(value.must_be("left out on a plane canvas")),
            None => Canvas::new(size, Projection::Plane),
        };
    };
    let focal = table.require("focal")?;
    let [x, y] = table.require("center")?.point()?;
    let view = View { focal_px_per_rad: focal.number()?, center: CanvasPx::new(x, y) };
    Canvas::new(size, with_view(view)).map_err(|error| focal.locate(error))
}

fn read_world(table: Table, canvas: &Canvas) -> Result<World> {
    if canvas.projection != Projection::Plane {
        let name = canvas.projection.name();
        let message = format!("[world] needs a plane canvas, not a {name} one; remove it");
        return Err(table.locate(Error::invalid(message)));
    }
    table.allow_only(&["origin_px", "mm_per_px"])?;
    let [x, y] = table.require("origin_px")?.point()?;
    let scale = table.require("mm_per_px")?;
    World::new(CanvasPx::new(x, y), scale.number()?).map_err(|error| scale.locate(error))
}

fn read_camera(table: Table, name: &str, canvas: &Canvas) -> Result<Camera> {
    table.allow_only(&[
        "name",
        "size",
        "homography",
        "rotation",
        "lens",
        "mask",
        "sensor",
        "spline",
    ])?;
    let (key, other_key, pose): (_, _, fn(Matrix3<f64>) -> Pose) = match canvas.projection {
        Projection::Plane => ("homography", "rotation", Pose::Homography),
        _ => ("rotation", "homography", Pose::Rotation),
    };
    if let Some(value) = table.get(other_key) {
        let projection = canvas.projection.name();
        return Err(value.must_be(format!("replaced by a {key} on a {projection} canvas")));
    }
    let size = table.require("size")?.size()?;
    let lens = table.optional("lens", |value| {
        let table = value.table()?;
        table.allow_only(&LENS_KEYS)?;
        read_lens(table)
    })?;
    let matrix = table.require(key)?;
    Camera::new(name.to_owned(), size, lens, pose(matrix.matrix()?))
        .map_err(|error| matrix.locate(error))
}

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
    let wanted = match (model, items.len()) {
        (_, 0 | 4) | (LensModel::Pinhole, 5 | 8) => None,
        (LensModel::Pinhole, _) => Some("4, 5 or 8 numbers (k1 k2 p1 p2 [k3 [k4 k5 k6]])"),
        (LensModel::Fisheye, _) => Some("4 numbers (k1 k2 k3 k4) for a fisheye"),
    };
    if let Some(wanted) = wanted {
        return Err(value.must_be(format!("{wanted}, not {}", items.len())));
    }
    let mut distortion = [0.0; 8];
    for (coefficient, item) in distortion.iter_mut().zip(items) {
        *coefficient = item.number()?;
    }
    Ok(distortion)
}

// Numbers are written with `{:?}`: the shortest text that reads back exactly, and valid TOML.
fn calibration_text(calibration: &Calibration, folder: Option<&Path>) -> String {
    let Canvas { size, projection } = calibration.canvas();
    let format = if calibration.has_spline() { SPLINE_FORMAT } else { FORMAT };
    let mut text = format!("format = {format}\n");
    if calibration.bb_stitcher_skew() != 0.0 {
        text += &format!("bb_stitcher_skew = {:?}\n", calibration.bb_stitcher_skew());
    }
    text += &format!("\n[canvas]\n{}", size_line(*size));
    text += &format!("projection = \"{}\"\n", projection.name());
    if let Some(View { focal_px_per_rad, center }) = projection.view() {
        text += &format!("focal = {focal_px_per_rad:?}\ncenter = {:?}\n", [center.x, center.y]);
    }
    if let Some(World { origin, mm_per_px }) = calibration.world() {
        let origin = [origin.x, origin.y];
        text += &format!("\n[world]\norigin_px = {origin:?}\nmm_per_px = {mm_per_px:?}\n");
    }
    for camera in calibration.cameras() {
        text += &format!("\n[[camera]]\nname = {}\n", toml::Value::from(camera.name()));
        text += &size_line(camera.size());
        text += &match camera.pose() {
            Pose::Homography(matrix) => matrix_lines("homography", matrix),
            Pose::Rotation(matrix) => matrix_lines("rotation", matrix),
        };
        if let Some(lens) = camera.stated_lens() {
            text += "\n[camera.lens]\n";
            text += &lens_lines(lens.intrinsics());
        }
        text += &camera_tables_text(camera, folder);
        text.extend(camera.spline().map(spline_lines));
    }
    text
}

pub(super) fn size_line(size: Size) -> String {
    format!("size = [{}, {}]\n", size.width, size.height)
}

fn matrix_lines(key: &str, matrix: &Matrix3<f64>) -> String {
    let rows = matrix.row_iter().map(|row| format!("    {:?},\n", [row[0], row[1], row[2]]));
    format!("{key} = [\n{}]\n", rows.collect::<String>())
}

pub(super) fn lens_lines(lens: &Intrinsics) -> String {
    let model = lens.model.name();
    let matrix = matrix_lines("matrix", &lens.matrix());
    format!("model = \"{model}\"\n{matrix}distortion = {:?}\n", lens.coefficients())
}
