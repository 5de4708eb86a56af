//! The rig file, as plain data. Those who use a setting judge its text.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::DriftEntry;
use super::HttpEntry;
use super::RecordEntry;
use super::calibration_file::named_cameras;
use super::recording::rig_without_secrets;
use super::text::read_text;
use super::toml_file::{Located, Table, Value, read_toml};
use crate::error::{Error, Result};
use crate::geometry::Calibration;
use crate::size::Size;

const FORMAT: i64 = 1;
const DEFAULT_RING_SLOTS: usize = 4;
const MAX_THREADS: i64 = 1024;
/// From about a frame a day.
const FPS_RANGE: std::ops::RangeInclusive<f64> = 1e-5..=1e4;

#[derive(Clone, Debug)]
pub(crate) struct RigFile {
    pub path: PathBuf,
    /// What the file's paths are relative to; empty for the current folder.
    pub folder: PathBuf,
    pub calibration: PathBuf,
    pub cameras: Vec<CameraEntry>,
    pub stitch: StitchEntry,
    pub ring_slots: usize,
    pub shared_ring: Option<Located<String>>,
    pub http: Option<HttpEntry>,
    pub outputs: Vec<OutputEntry>,
    /// `tolerance_ms` under `[pairing]`.
    pub tolerance: Option<Duration>,
    pub record: Option<RecordEntry>,
    pub drift: DriftEntry,
}

/// A `[[camera]]` table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CameraEntry {
    pub name: Located<String>,
    pub source: Located<String>,
    pub fps: Option<f64>,
    pub format: Option<Located<String>>,
    /// Of the source's pictures.
    pub size: Option<Size>,
    pub crop: Option<[u32; 4]>,
    /// The key `loop`.
    pub looping: bool,
    /// In the file's order, since an automatic mode must be off before its manual value is set.
    pub controls: Vec<(String, i64)>,
}

/// The `[stitch]` table.
#[derive(Clone, Debug, Default)]
pub(crate) struct StitchEntry {
    pub exposure: Option<Located<String>>,
    pub blend: Option<Located<String>>,
    pub interpolation: Option<Located<String>>,
    pub feather_px: Option<u32>,
    pub reference: Option<Located<String>>,
    pub freeze_after: Option<u64>,
    pub threads: Option<usize>,
}

/// An `[[output]]` table.
#[derive(Clone, Debug)]
pub(crate) struct OutputEntry {
    pub to: Located<String>,
    pub size: Option<Size>,
    pub quality: Option<u8>,
    pub palette: Option<Located<String>>,
    pub ffmpeg_args: Vec<String>,
}

impl RigFile {
    pub fn load(path: &Path) -> Result<Self> {
        read_toml(path, |file| {
            file.check_format(FORMAT)?;
            if let Some(canvas) = file.get("canvas") {
                return Err(canvas.locate(Error::invalid(
                    "this is a calibration file; give a rig file, which names it and each \
                     camera's source",
                )));
            }
            file.allow_only(&[
                "calibration",
                "camera",
                "stitch",
                "ring",
                "http",
                "output",
                "pairing",
                "record",
                "drift",
                "format",
            ])?;
            let folder = path.parent().unwrap_or(Path::new("")).to_owned();
            let calibration = file.optional("calibration", |value| filled(value)?.text())?;
            let cameras = named_cameras(&file)?.into_iter().map(|(table, _)| read_camera(table));
            let (slots, shared_ring) = file.optional("ring", read_ring)?.unwrap_or_default();
            Ok(Self {
                path: path.to_owned(),
                calibration: folder.join(calibration.unwrap_or("calibration.toml")),
                record: file.optional("record", |value| RecordEntry::read(value, &folder))?,
                tolerance: file.optional("pairing", read_pairing)?.flatten(),
                drift: file.optional("drift", DriftEntry::read)?.unwrap_or_default(),
                folder,
                cameras: cameras.collect::<Result<_>>()?,
                stitch: file.optional("stitch", read_stitch)?.unwrap_or_default(),
                ring_slots: slots.unwrap_or(DEFAULT_RING_SLOTS),
                shared_ring,
                http: file.optional("http", HttpEntry::read)?,
                outputs: read_outputs(&file)?,
            })
        })
    }

    pub fn text_without_secrets(&self) -> Result<String> {
        Ok(rig_without_secrets(&read_text(&self.path)?))
    }

    /// The entry of each of the calibration's cameras, in its order.
    pub fn cameras_in_order(&self, calibration: &Calibration) -> Result<Vec<&CameraEntry>> {
        for CameraEntry { name, .. } in &self.cameras {
            calibration.camera_index(&name.value).map_err(|error| name.locate(error))?;
        }
        let entries = calibration.cameras().iter().map(|camera| {
            let name = camera.name();
            self.cameras.iter().find(|entry| entry.name.value == name).ok_or_else(|| {
                Error::invalid(format!(
                    "{}: camera {name:?} of {} is missing; add a [[camera]] with its name and source",
                    self.path.display(),
                    self.calibration.display()
                ))
            })
        });
        entries.collect()
    }
}

/// Refuses empty text, which as a path would mean the folder.
pub(super) fn filled(value: Value) -> Result<Value> {
    if value.text()?.trim().is_empty() { Err(value.must_be("filled in")) } else { Ok(value) }
}

fn read_camera(table: Table) -> Result<CameraEntry> {
    table.allow_only(&["name", "source", "fps", "format", "size", "crop", "loop", "controls"])?;
    let fps = table.optional("fps", |value| match value.number()? {
        fps if FPS_RANGE.contains(&fps) => Ok(fps),
        _ => Err(value.must_be(format!("from {} to {}", FPS_RANGE.start(), FPS_RANGE.end()))),
    })?;
    let controls = table.optional("controls", |value| {
        value.table()?.values().into_iter().map(read_control).collect()
    })?;
    Ok(CameraEntry {
        name: table.require("name")?.located_text()?,
        source: filled(table.require("source")?)?.located_text()?,
        fps,
        format: table.optional("format", Value::located_text)?,
        size: table.optional("size", Value::size)?,
        crop: table.optional("crop", read_crop)?,
        looping: table.optional("loop", Value::boolean)?.unwrap_or(false),
        controls: controls.unwrap_or_default(),
    })
}

fn read_crop(value: Value) -> Result<[u32; 4]> {
    let sides = value.exactly::<4>("four whole numbers, [x, y, width, height]")?;
    let [x, y, width, height] = [0, 1, 2, 3].map(|at| {
        sides[at].integer(i64::from(at >= 2)..=Size::MAX_SIDE as i64).map(|side| side as u32)
    });
    Ok([x?, y?, width?, height?])
}

fn read_pairing(value: Value) -> Result<Option<Duration>> {
    let table = value.table()?;
    table.allow_only(&["tolerance_ms"])?;
    table.optional("tolerance_ms", |value| match value.number()? {
        milliseconds @ 0.0..=1e8 => Ok(Duration::from_secs_f64(milliseconds / 1e3)),
        _ => Err(value.must_be("from 0 to 100000000")),
    })
}

fn read_control(value: Value) -> Result<(String, i64)> {
    let number = value.boolean().map(i64::from).or_else(|_| value.integer(i64::MIN..=i64::MAX));
    let number = number.map_err(|_| value.must_be("a whole number, true or false"))?;
    Ok((value.key.to_owned(), number))
}

fn read_stitch(value: Value) -> Result<StitchEntry> {
    let table = value.table()?;
    let keys = [
        "exposure",
        "reference",
        "freeze_after",
        "blend",
        "feather_px",
        "interpolation",
        "threads",
    ];
    table.allow_only(&keys)?;
    Ok(StitchEntry {
        exposure: table.optional("exposure", Value::located_text)?,
        blend: table.optional("blend", Value::located_text)?,
        interpolation: table.optional("interpolation", Value::located_text)?,
        feather_px: table
            .optional("feather_px", |it| Ok(it.integer(1..=Size::MAX_SIDE as i64)? as u32))?,
        reference: table.optional("reference", Value::located_text)?,
        freeze_after: table.optional("freeze_after", |it| Ok(it.integer(1..=i64::MAX)? as u64))?,
        threads: table.optional("threads", |value| Ok(value.integer(1..=MAX_THREADS)? as usize))?,
    })
}

/// The slots, and the name to share them under.
fn read_ring(value: Value) -> Result<(Option<usize>, Option<Located<String>>)> {
    let table = value.table()?;
    table.allow_only(&["slots", "shared"])?;
    let slots = table.optional("slots", |value| Ok(value.integer(2..=64)? as usize))?;
    Ok((slots, table.optional("shared", Value::located_text)?))
}

fn read_outputs(file: &Table) -> Result<Vec<OutputEntry>> {
    let mut outputs: Vec<OutputEntry> = Vec::new();
    for table in file.tables("output")? {
        table.allow_only(&["to", "size", "quality", "palette", "ffmpeg"])?;
        let to = filled(table.require("to")?)?.located_text()?;
        if to.value != "null" && outputs.iter().any(|other| other.to.value == to.value) {
            return Err(to.locate(Error::invalid("two outputs go to the same place; change one")));
        }
        let ffmpeg_args = table.optional("ffmpeg", |value| {
            value.items()?.into_iter().map(|item| item.text().map(str::to_owned)).collect()
        })?;
        outputs.push(OutputEntry {
            to,
            size: table.optional("size", Value::size)?,
            quality: table.optional("quality", |value| Ok(value.integer(1..=100)? as u8))?,
            palette: table.optional("palette", Value::located_text)?,
            ffmpeg_args: ffmpeg_args.unwrap_or_default(),
        });
    }
    Ok(outputs)
}

#[cfg(test)]
mod tests {
    use super::*;

    const RIG: &str = include_str!("../../tests/formats/rig-1.toml");

    fn load(text: &str) -> Result<RigFile> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("rig.toml"), text).unwrap();
        RigFile::load(&folder.path().join("rig.toml"))
    }

    #[test]
    fn format_1_opens() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
        let rig = RigFile::load(&folder.join("rig-1.toml")).unwrap();
        let cameras = rig.cameras_in_order(&Calibration::load(&rig.calibration).unwrap()).unwrap();
        assert_eq!([&cameras[0].source.value, &cameras[1].source.value], ["/dev/video0", "b.y4m"]);
        assert_eq!(
            (cameras[0].fps, cameras[0].looping, cameras[1].looping),
            (Some(30.0), false, true)
        );
        let controls = [("white_balance_automatic".to_owned(), 0), ("gain".to_owned(), 12)];
        assert_eq!(cameras[0].controls, controls);
        assert_eq!((rig.ring_slots, rig.stitch.threads, rig.folder), (6, Some(2), folder));
        let output = &rig.outputs[0];
        assert_eq!((output.size, output.quality), (Some(Size::new(640, 240)), Some(80)));
        assert_eq!(output.ffmpeg_args, ["-preset", "fast"]);
    }

    #[test]
    fn a_bad_value_is_named_with_its_line() {
        for (good, bad, words) in [
            ("fps = 30", "fps = 0", "camera \"left\": fps must be from"),
            ("fps = 30", "fps = nan", "fps must be finite"),
            ("fps = 30", "fsp = 30", "unknown key \"fsp\"; did you mean \"fps\"?"),
            ("name = \"left\"", "name = \"right\"", "two cameras are named"),
            ("gain = 12", "gain = 1.5", "gain must be a whole number"),
            ("slots = 6", "slots = 1", "from 2 to 64"),
            ("quality = 80", "quality = 0", "from 1 to 100"),
            ("[[output]]", "[output]", "written as [[output]]"),
            ("\"b.y4m\"", "\"C:\\Users\\b.y4m\"", "single quotes"),
        ] {
            let line = RIG.lines().position(|line| line.contains(good)).unwrap() + 1;
            let message = load(&RIG.replace(good, bad)).unwrap_err().to_string();
            assert!(message.contains(&format!("rig.toml:{line}: ")), "{message}");
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn a_camera_that_either_file_lacks_is_named() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/calibration-1.toml");
        let calibration = Calibration::load(path).unwrap();
        let complaint =
            |text| load(text).unwrap().cameras_in_order(&calibration).unwrap_err().to_string();
        let extra = complaint("[[camera]]\nname = 'top'\nsource = 'a'");
        assert!(extra.contains("rig.toml:2: the calibration has no camera \"top\""), "{extra}");
        let missing = complaint("[[camera]]\nname = 'left'\nsource = 'a'");
        assert!(missing.contains("camera \"right\" of"), "{missing}");
    }
}
