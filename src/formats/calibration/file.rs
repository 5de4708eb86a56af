//! The calibration file.

use std::path::Path;

use nalgebra::Matrix3;

use super::camera_tables::{camera_tables_text, read_camera_tables};
use super::lens_entry::{LENS_KEYS, lens_lines, matrix_lines, read_lens, size_line};
use super::spline_entry::{SPLINE_FORMAT, read_spline, spline_lines};
use crate::error::{Error, Result, Setting, phrase};
use crate::formats::atomic::{folder_of, write_atomically};
use crate::formats::syntax::toml_cameras::named_cameras;
use crate::formats::syntax::toml_file::{Table, Value, parse_toml, read_toml};
use crate::geometry::{
    AngularScale, Calibration, Camera, Canvas, CanvasPx, Pose, Projection, ProjectionKind, World,
};

const FORMAT: i64 = 1;

impl Calibration {
    /// Reads a calibration file.
    ///
    /// # Errors
    /// If it cannot be read or is not valid. The error names the file, the line and the camera.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        read_toml(path.as_ref(), |file| read_calibration(file, folder_of(path.as_ref())))
    }

    /// Writes a calibration file that loads as exactly this.
    ///
    /// # Errors
    /// If it cannot be written. An old file then stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), self.text_for(path.as_ref()).as_bytes())
    }

    /// Reads what [`Self::to_text`] gives. Errors name `place` as the file.
    pub(crate) fn from_text(text: &str, place: &Path) -> Result<Self> {
        parse_toml(place, text, |file| read_calibration(file, folder_of(place)))
    }

    /// The text of a calibration file that stands alone: it holds its masks' and sensors' pictures.
    /// [`str::parse`] reads it again.
    pub fn to_text(&self) -> String {
        calibration_text(self, None)
    }

    /// The text of a file at `path`, which names those pictures.
    pub(crate) fn text_for(&self, path: &Path) -> String {
        calibration_text(self, std::path::absolute(folder_of(path)).ok().as_deref())
    }
}

/// Reads the text of a calibration file. Any pictures that it names are looked for in the current
/// folder.
impl std::str::FromStr for Calibration {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_text(text.trim_start_matches('\u{feff}'), Path::new("calibration"))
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
        return Err(file.locate(
            Error::invalid("this is a lens file, not a calibration")
                .advise(phrase!["calibrate a rig with it, as ", Setting::Lens]),
        ));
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

fn read_canvas(table: Table) -> Result<Canvas> {
    table.allow_only(&["size", "projection", "focal", "center"])?;
    let size = table.require("size")?.size()?;
    let kinds = ProjectionKind::ALL.map(|kind| (kind.name(), kind));
    let with_scale = table.require("projection")?.one_of(&kinds)?.of_directions();
    let Some(with_scale) = with_scale else {
        return match table.get("focal").or(table.get("center")) {
            Some(value) => Err(value.must_be("left out on a plane canvas")),
            None => Canvas::new(size, Projection::Plane),
        };
    };
    let focal = table.require("focal")?;
    let [x, y] = table.require("center")?.point()?;
    let view = AngularScale { focal_px_per_rad: focal.number()?, center: CanvasPx::new(x, y) };
    Canvas::new(size, with_scale(view)).map_err(|error| focal.locate(error))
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
    if let Some(AngularScale { focal_px_per_rad, center }) = projection.angular_scale() {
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
