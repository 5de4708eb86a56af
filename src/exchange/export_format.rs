//! The formats that can be exported, and what each has no room for.

use std::path::Path;

use crate::error::{Error, Result, Setting, phrase};
use crate::geometry::{Calibration, Camera, SensorModel};

/// The tool that an export is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// bb_stitcher's parameters as .csv, .json or .npz, and its lens as .ini
    BbStitcher,
    /// A lens for OpenCV's FileStorage, as .yml or .xml
    Opencv,
    /// A lens as ROS camera_info, .yaml
    Ros,
    /// A project, .pto
    Hugin,
    /// Maps and weights for `cv2.remap`, .npz
    Remap,
    /// Maps for ffmpeg's remap filter, .pgm
    Ffmpeg,
}

/// The first format of an extension is its default.
const EXTENSIONS: [(&str, &[ExportFormat]); 9] = [
    ("csv", &[ExportFormat::BbStitcher]),
    ("json", &[ExportFormat::BbStitcher]),
    ("npz", &[ExportFormat::BbStitcher, ExportFormat::Remap]),
    ("ini", &[ExportFormat::BbStitcher]),
    ("yml", &[ExportFormat::Opencv, ExportFormat::Ros]),
    ("xml", &[ExportFormat::Opencv]),
    ("yaml", &[ExportFormat::Ros, ExportFormat::Opencv]),
    ("pto", &[ExportFormat::Hugin]),
    ("pgm", &[ExportFormat::Ffmpeg]),
];

impl ExportFormat {
    /// The format that was `asked` for, or else the one of the file's extension; and that extension.
    pub(super) fn of_file(path: &Path, asked: Option<Self>) -> Result<(Self, &'static str)> {
        let suited = || {
            EXTENSIONS.iter().filter(|(_, formats)| asked.is_none_or(|it| formats.contains(&it)))
        };
        let extension = path.extension().unwrap_or_default();
        match suited().find(|(name, _)| extension.eq_ignore_ascii_case(name)) {
            Some((extension, formats)) => Ok((asked.unwrap_or(formats[0]), extension)),
            None => {
                let names = Vec::from_iter(suited().map(|(name, _)| *name)).join(", .");
                let file = Setting::OutputFile.set_to(path.display());
                Err(Error::usage(phrase![file, format!(": end the name in .{names}")]))
            }
        }
    }

    pub(super) fn is_for_lenses(self) -> bool {
        matches!(self, Self::Opencv | Self::Ros)
    }
}

/// What a calibration holds and a format does not.
pub(super) fn left_out(calibration: &Calibration, format: ExportFormat) -> Vec<String> {
    let of_cameras = |what: &str, is_lost: &dyn Fn(&Camera) -> bool| {
        let names: Vec<_> =
            calibration.cameras().iter().filter(|it| is_lost(it)).map(Camera::name).collect();
        (!names.is_empty()).then(|| format!("the {what} of {names:?}"))
    };
    let lost = [
        of_cameras("mask", &|camera| format != ExportFormat::Remap && !camera.mask().is_empty()),
        of_cameras("sensor corrections", &|camera| *camera.sensor() != SensorModel::default()),
        of_cameras("spline", &|camera| format.is_for_lenses() && camera.spline().is_some()),
        (format == ExportFormat::Hugin && calibration.world().is_some())
            .then(|| "the millimetres".into()),
    ];
    lost.into_iter().flatten().collect()
}
