//! The calibration file's `[camera.mask]` and `[camera.sensor]` tables.

use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
use crate::formats::syntax::toml_file::{Table, Value};
use crate::geometry::{Bayer, Camera, Circle, Mask, PixelMap, RawPx, SensorModel, Vignetting};
use crate::size::Size;

/// The camera with what its table says of its mask and its sensor. Paths start from `folder`.
pub(crate) fn read_camera_tables(table: Table, camera: Camera, folder: &Path) -> Result<Camera> {
    let pictures = Pictures { folder, frames: camera.size() };
    let sensor = table.optional("sensor", |value| read_sensor(value.table()?, &pictures))?;
    let camera = camera.with_sensor(sensor.unwrap_or_default());
    let Some(value) = table.get("mask") else { return Ok(camera) };
    camera.with_mask(read_mask(value.table()?, &pictures)?).map_err(|error| value.locate(error))
}

struct Pictures<'a> {
    folder: &'a Path,
    frames: Size,
}

impl Pictures<'_> {
    fn read(&self, table: Table, key: &str) -> Result<Option<Arc<PixelMap>>> {
        table.optional(key, |value| {
            let map = PixelMap::from_reference(value.filled()?.text()?, self.folder, self.frames);
            map.map(Arc::new).map_err(|error| value.locate(error.at(key)))
        })
    }
}

fn read_mask(table: Table, pictures: &Pictures) -> Result<Mask> {
    table.allow_only(&["keep", "exclude", "circle", "picture"])?;
    let circle = table.optional("circle", |value| {
        let [x, y, radius] = value.exactly("three numbers, [x, y, radius]")?.map(coordinate);
        match radius? {
            radius_px @ 1.0.. => Ok(Circle { center: RawPx::new(x?, y?), radius_px }),
            _ => Err(value.must_be("[x, y, radius] with a radius of at least 1")),
        }
    })?;
    Ok(Mask {
        keep: table.optional("keep", read_polygons)?.unwrap_or_default(),
        exclude: table.optional("exclude", read_polygons)?.unwrap_or_default(),
        circle,
        picture: pictures.read(table, "picture")?,
    })
}

fn coordinate(value: Value) -> Result<f64> {
    let number = value.number()?;
    (number.abs() <= Mask::MAX_COORDINATE_PX).then_some(number).ok_or_else(|| {
        value.must_be(format!("within {} pixels of the frame", Mask::MAX_COORDINATE_PX))
    })
}

fn read_polygons(value: Value) -> Result<Vec<Vec<RawPx>>> {
    const SHAPE: &str =
        "a list of polygons, each of three or more corners: [[[x, y], [x, y], [x, y]]]";
    let corner = |corner: Value| {
        let [x, y] = corner.exactly(SHAPE)?.map(coordinate);
        Ok(RawPx::new(x?, y?))
    };
    let polygon = |polygon: Value| match polygon.items() {
        Ok(corners) if corners.len() >= 3 => corners.into_iter().map(corner).collect(),
        _ => Err(polygon.must_be(SHAPE)),
    };
    value.items()?.into_iter().map(polygon).collect()
}

fn read_sensor(table: Table, pictures: &Pictures) -> Result<SensorModel> {
    table.allow_only(&["dark", "flat", "bad_pixels", "response", "vignetting", "bayer"])?;
    let response = table.optional("response", |value| {
        let lights = value.items()?.into_iter().map(Value::number).collect::<Result<Vec<_>>>()?;
        match lights[..] {
            [first, .., last]
                if 0.0 <= first && first < last && last <= 1.0 && lights.is_sorted() =>
            {
                Ok(lights)
            }
            _ => Err(value.must_be("two or more rising numbers from 0 to 1")),
        }
    })?;
    let vignetting = table.optional("vignetting", |value| {
        let [a, b, c] = value.exactly("three numbers, [a, b, c]")?.map(coordinate);
        Ok(Vignetting([a?, b?, c?]))
    })?;
    let sensor = SensorModel {
        dark: pictures.read(table, "dark")?,
        flat: pictures.read(table, "flat")?,
        bad_pixels: pictures.read(table, "bad_pixels")?,
        response: response.unwrap_or_default(),
        vignetting,
        bayer: table.optional("bayer", |value| value.one_of(&Bayer::NAMED))?,
    };
    sensor.check().map(|()| sensor).map_err(|error| table.locate(error))
}

/// The tables for a file in `folder`; with no folder, they hold the pictures themselves.
pub(crate) fn camera_tables_text(camera: &Camera, folder: Option<&Path>) -> String {
    let picture = |(key, map): (&str, Option<&Arc<PixelMap>>)| {
        map.map(|map| format!("{key} = {}\n", toml::Value::from(map.reference(folder))))
    };
    let polygons = |key: &str, polygons: &[Vec<RawPx>]| {
        let line = |polygon: &Vec<RawPx>| {
            format!("    {:?},\n", Vec::from_iter(polygon.iter().map(|it| [it.x, it.y])))
        };
        let lines: String = polygons.iter().map(line).collect();
        (!lines.is_empty()).then(|| format!("{key} = [\n{lines}]\n"))
    };
    let table = |name: &str, lines: &[Option<String>]| match String::from_iter(
        lines.iter().flatten().map(String::as_str),
    ) {
        lines if lines.is_empty() => lines,
        lines => format!("\n[camera.{name}]\n{lines}"),
    };
    let (mask, sensor) = (camera.mask(), camera.sensor());
    let mask_lines = [
        polygons("keep", &mask.keep),
        polygons("exclude", &mask.exclude),
        mask.circle.map(|it| format!("circle = {:?}\n", [it.center.x, it.center.y, it.radius_px])),
        picture(("picture", mask.picture.as_ref())),
    ];
    let mut sensor_lines = Vec::from(sensor.maps().map(picture));
    sensor_lines.extend([
        (!sensor.response.is_empty()).then(|| format!("response = {:?}\n", sensor.response)),
        sensor.vignetting.map(|Vignetting(terms)| format!("vignetting = {terms:?}\n")),
        sensor.bayer.map(|bayer| format!("bayer = \"{}\"\n", bayer.name())),
    ]);
    table("mask", &mask_lines) + &table("sensor", &sensor_lines)
}
