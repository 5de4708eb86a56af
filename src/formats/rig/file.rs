//! The whole file, and its small tables.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::secrets::rig_without_secrets;
use super::{CameraEntry, DriftEntry, HttpEntry, OutputEntry, RecordEntry};
use crate::error::{Error, Result};
use crate::formats::syntax::text::read_text;
use crate::formats::syntax::toml_cameras::named_cameras;
use crate::formats::syntax::toml_file::{Located, Value, parse_toml};
use crate::geometry::Calibration;
use crate::size::Size;

const FORMAT: i64 = 1;
const DEFAULT_RING_SLOTS: usize = 4;
const MAX_THREADS: i64 = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct RigFile {
    pub path: PathBuf,
    text: String,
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
    /// `longest` there.
    pub longest: bool,
    pub record: Option<RecordEntry>,
    pub drift: DriftEntry,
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

impl RigFile {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&read_text(path)?, path)
    }

    /// A rig with no cameras yet, and the usual settings.
    pub fn empty() -> Self {
        Self { path: "the rig".into(), ring_slots: DEFAULT_RING_SLOTS, ..Self::default() }
    }

    /// The text of a file at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        Self::parse_beside(text, path, &[])
    }

    /// The same for a program that supplies some cameras. Those need no source, and no table.
    pub fn parse_beside(text: &str, path: &Path, supplied: &[&str]) -> Result<Self> {
        parse_toml(path, text, |file| {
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
            let calibration = file.optional("calibration", |value| value.filled()?.text())?;
            let has_tables = supplied.is_empty() || file.get("camera").is_some();
            let tables = if has_tables { named_cameras(&file)? } else { Vec::new() };
            let cameras = tables
                .into_iter()
                .map(|(table, name)| CameraEntry::read(table, supplied.contains(&name)));
            let (slots, shared_ring) = file.optional("ring", read_ring)?.unwrap_or_default();
            let (tolerance, longest) = file.optional("pairing", read_pairing)?.unwrap_or_default();
            Ok(Self {
                path: path.to_owned(),
                text: text.to_owned(),
                calibration: folder.join(calibration.unwrap_or("calibration.toml")),
                record: file.optional("record", |value| RecordEntry::read(value, &folder))?,
                tolerance,
                longest: longest.unwrap_or(false),
                drift: file.optional("drift", DriftEntry::read)?.unwrap_or_default(),
                folder,
                cameras: cameras.collect::<Result<_>>()?,
                stitch: file.optional("stitch", read_stitch)?.unwrap_or_default(),
                ring_slots: slots.unwrap_or(DEFAULT_RING_SLOTS),
                shared_ring,
                http: file.optional("http", HttpEntry::read)?,
                outputs: OutputEntry::read_all(&file)?,
            })
        })
    }

    pub fn text_without_secrets(&self) -> String {
        rig_without_secrets(&self.text)
    }

    pub fn camera(&self, name: &str) -> Option<&CameraEntry> {
        self.cameras.iter().find(|entry| entry.name.value == name)
    }

    /// Fails unless it has just the calibration's cameras, but for those that a program supplies.
    pub fn check_cameras(
        &self,
        calibration: &Calibration,
        is_supplied: impl Fn(&str) -> bool,
    ) -> Result<()> {
        for CameraEntry { name, .. } in &self.cameras {
            calibration.camera_index(&name.value).map_err(|error| name.locate(error))?;
        }
        let mut names = calibration.cameras().iter().map(|camera| camera.name());
        let Some(name) = names.find(|name| self.camera(name).is_none() && !is_supplied(name))
        else {
            return Ok(());
        };
        let error = match self.cameras.is_empty() {
            true => Error::usage(format!("camera {name:?} of the calibration has no source")),
            false => Error::invalid(format!(
                "camera {name:?} of {} is missing",
                self.calibration.display()
            ))
            .in_file(&self.path)
            .advise("add a [[camera]] with its name and source"),
        };
        Err(error.naming([name]))
    }
}

/// The tolerance, and whether to go on to the end of the longest file.
fn read_pairing(value: Value) -> Result<(Option<Duration>, Option<bool>)> {
    let table = value.table()?;
    table.allow_only(&["tolerance_ms", "longest"])?;
    let tolerance_ms = table.optional("tolerance_ms", |value| value.number_in(0.0..=1e8))?;
    let tolerance = tolerance_ms.map(|milliseconds| Duration::from_secs_f64(milliseconds / 1e3));
    Ok((tolerance, table.optional("longest", Value::boolean)?))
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

#[cfg(test)]
mod tests {
    use super::*;

    const RIG: &str = include_str!("../../../tests/formats/rig-1.toml");

    fn load(text: &str) -> Result<RigFile> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("rig.toml"), text).unwrap();
        RigFile::load(&folder.path().join("rig.toml"))
    }

    #[test]
    fn format_1_opens() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
        let rig = RigFile::load(&folder.join("rig-1.toml")).unwrap();
        let calibration = Calibration::load(&rig.calibration).unwrap();
        let cameras =
            Vec::from_iter(calibration.cameras().iter().flat_map(|it| rig.camera(it.name())));
        assert_eq!(
            [0, 1].map(|at| cameras[at].source.value.clone()),
            ["/dev/video0", "b.y4m"].map(|text| super::super::SourceEntry::One(text.into()))
        );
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
            ("fps = 30", "offset_ms = '400'", "offset_ms must be a number, without quotes"),
            ("fps = 30", "command = ['cat']", "a source or a command, not both"),
            ("source = \"b.y4m\"", "command = 'cat b.y4m'", "must be a list of a program"),
            ("source = \"b.y4m\"", "source = []", "source must be filled in"),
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
        let complaint = |text| {
            load(text).unwrap().check_cameras(&calibration, |_| false).unwrap_err().to_string()
        };
        let extra = complaint("[[camera]]\nname = 'top'\nsource = 'a'");
        assert!(extra.contains("rig.toml:2: the calibration has no camera \"top\""), "{extra}");
        let missing = complaint("[[camera]]\nname = 'left'\nsource = 'a'");
        assert!(missing.contains("camera \"right\" of"), "{missing}");
    }
}
