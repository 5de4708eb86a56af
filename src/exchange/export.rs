//! Writing a calibration or a lens for other tools.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::export_format::{ExportFormat, left_out};
use super::import::Imported;
use super::names::{safe_names, sibling, siblings};
use crate::error::{Error, Result, Setting, bail, log_warning, phrase};
use crate::formats::PointRow;
use crate::formats::atomic::{
    AtomicFile, check_writable, folder_of, write_atomically, write_error,
};
use crate::formats::foreign::bb_stitcher::{INI_HEADING, Parameters};
use crate::formats::foreign::{Contents, hugin, lens_writer, maps};
use crate::formats::overwriting::{FileKind, refuse_another_kind, refuse_to_overwrite};
use crate::formats::syntax::numpy::NpzWriter;
use crate::formats::syntax::text::read_text;
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::geometry::{Calibration, LensProfile, SensorModel};
use crate::stitch::{Exposure, StitchOptions, Stitcher};

/// Where to export to, and for which tool. Each file is written whole or not at all, and none
/// replaces a picture or one of rigstitch's own files.
#[derive(Clone, Default)]
#[must_use]
pub struct Export {
    path: PathBuf,
    pub(crate) format: Option<ExportFormat>,
    pub(crate) images: Vec<String>,
    /// Those that share an id become Hugin's control points.
    pub(crate) points: Option<Vec<PointRow>>,
    /// Files that were read, and must not be replaced.
    pub(crate) inputs: Vec<PathBuf>,
}

/// What an export has written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Exported {
    /// All the files.
    pub files: Vec<PathBuf>,
    /// What the format has no room for, in words.
    pub left_out: Vec<String>,
    /// For Hugin: for each camera, how far Hugin's model is from it at most.
    pub fit_error_px: Vec<f64>,
    /// For Hugin: where the canvas starts in Hugin's panorama.
    pub canvas_offset_px: Option<[f64; 2]>,
}

impl Export {
    /// To this file, whose extension gives the format. Where each camera needs a file of its own,
    /// the cameras' names are added to it.
    pub fn to(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().to_owned(), ..Self::default() }
    }

    /// Chooses among the formats that share an extension.
    pub fn format(self, format: ExportFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// For Hugin: each camera's image, in order. Otherwise it is named after its camera.
    pub fn images(self, files: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { images: files.into_iter().map(Into::into).collect(), ..self }
    }

    /// Writes a rig, or for OpenCV and ROS its cameras' lenses.
    ///
    /// # Errors
    /// If the format cannot hold it, or a file cannot or must not be written.
    pub fn calibration(&self, calibration: &Calibration) -> Result<Exported> {
        self.imported(&Imported { contents: Contents::Rig(calibration.clone()), size: None })
    }

    /// Writes one lens for OpenCV or ROS.
    ///
    /// # Errors
    /// For any other format, or if the file cannot or must not be written.
    pub fn lens(&self, camera: &str, lens: LensProfile) -> Result<Exported> {
        self.lenses(&[(camera.to_owned(), lens)])
    }

    /// Writes what was imported, which converts between two other tools.
    ///
    /// # Errors
    /// As [`Self::calibration`] and [`Self::lens`].
    pub fn imported(&self, source: &Imported) -> Result<Exported> {
        let (format, extension) = self.check()?;
        let Some(rig) = source.calibration() else { return self.lenses(&source.lenses()?) };
        let of_files = |files| Exported { files, ..Exported::default() };
        let exported = match format {
            ExportFormat::Opencv | ExportFormat::Ros => self.lenses(&source.lenses()?)?,
            ExportFormat::BbStitcher | ExportFormat::Hugin if rig.has_spline() => {
                return Err(Error::invalid("this format cannot hold the calibration's spline")
                    .advise(phrase!["export maps with ", Setting::Format.set_to("remap")])
                    .advise(phrase!["calibrate without ", Setting::Spline]));
            }
            ExportFormat::BbStitcher => of_files(parameters(&self.path, rig, extension)?),
            ExportFormat::Hugin => self.project(rig)?,
            ExportFormat::Remap => of_files(opencv_maps(&self.path, rig)?),
            ExportFormat::Ffmpeg => of_files(self.ffmpeg_maps(rig)?),
        };
        let left_out = left_out(rig, format);
        left_out.iter().for_each(|what| log_warning!(LeftOut, "this format cannot carry {what}"));
        Ok(Exported { left_out, ..exported })
    }

    /// The format and the extension. This needs nothing to export.
    pub(crate) fn check(&self) -> Result<(ExportFormat, &'static str)> {
        let (format, extension) = ExportFormat::of_file(&self.path, self.format)?;
        if format != ExportFormat::Hugin && !(self.images.is_empty() && self.points.is_none()) {
            let given = phrase![Setting::Images, " and ", Setting::Points];
            return Err(Error::usage(phrase![given, " are for Hugin's .pto"]));
        }
        self.check_targets(std::slice::from_ref(&self.path), format).map(|()| (format, extension))
    }

    /// Before the first is written.
    fn check_targets(&self, paths: &[PathBuf], format: ExportFormat) -> Result<()> {
        let kind =
            if format == ExportFormat::Ffmpeg { FileKind::Picture } else { FileKind::Foreign };
        paths.iter().try_for_each(|path| {
            refuse_to_overwrite(path, self.inputs.iter())?;
            refuse_another_kind(path, kind)?;
            check_writable(path)
        })
    }

    fn lenses(&self, lenses: &[(String, LensProfile)]) -> Result<Exported> {
        let (format, extension) = self.check()?;
        let source = self.inputs.first().map_or("this".into(), |path| path.display().to_string());
        if !format.is_for_lenses() {
            bail!("{source} is a lens, which can be exported for OpenCV or ROS only");
        } else if lenses.is_empty() {
            bail!("{source} holds no lenses");
        }
        let files = siblings(&self.path, &Vec::from_iter(lenses.iter().map(|it| it.0.as_str())));
        self.check_targets(&files, format)?;
        for ((name, LensProfile { size, lens }), path) in lenses.iter().zip(&files) {
            let (size, lens) = (*size, lens.intrinsics());
            if lens.skew != 0.0 {
                let skew = lens.skew;
                log_warning!(
                    Lens,
                    camera = name,
                    "lens {name:?} has a skew of {skew}, which most of OpenCV's functions ignore"
                );
            }
            let text = match (format, extension) {
                (ExportFormat::Ros, _) => lens_writer::ros_yaml(name, size, lens),
                (_, "xml") => lens_writer::opencv_xml(size, lens),
                _ => lens_writer::opencv_yaml(size, lens),
            };
            write_atomically(path, text.as_bytes())?;
        }
        Ok(Exported { files, ..Exported::default() })
    }

    fn project(&self, calibration: &Calibration) -> Result<Exported> {
        let (cameras, folder) = (calibration.cameras(), folder_of(&self.path));
        let beside = |name: &str| {
            let files = ["jpg", "JPG", "jpeg", "png", "tif", "tiff"]
                .map(|extension| format!("{name}.{extension}"));
            files.iter().find(|file| folder.join(file).is_file()).unwrap_or(&files[0]).clone()
        };
        // Hugin looks for a relative path beside the project.
        let reachable = |file: &String| match folder == Path::new(".") {
            true => file.clone(),
            false => std::path::absolute(file)
                .map_or_else(|_| file.clone(), |path| path.display().to_string()),
        };
        let images: Vec<_> = match self.images.len() {
            0 => cameras.iter().map(|camera| beside(camera.name())).collect(),
            count if count == cameras.len() => self.images.iter().map(reachable).collect(),
            count => {
                let cause = format!("there are {} cameras, but {count} were given", cameras.len());
                return Err(Error::usage(cause).in_setting(Setting::Images));
            }
        };
        let project =
            hugin::write(calibration, &images, self.points.as_deref().unwrap_or_default())?;
        write_atomically(&self.path, project.text.as_bytes())?;
        Ok(Exported {
            files: vec![self.path.clone()],
            left_out: Vec::new(),
            fit_error_px: project.errors_px,
            canvas_offset_px: Some(project.offset_px),
        })
    }

    fn ffmpeg_maps(&self, calibration: &Calibration) -> Result<Vec<PathBuf>> {
        calibration.cameras().iter().try_for_each(maps::check_fits_ffmpeg)?;
        let pair =
            |name: &String| ["x", "y"].map(|axis| sibling(&self.path, &format!("{name}-{axis}")));
        let paths: Vec<_> = file_names(calibration).iter().flat_map(pair).collect();
        self.check_targets(&paths, ExportFormat::Ffmpeg)?;
        for (index, path) in paths.iter().enumerate() {
            write_with(path, |file| {
                maps::write_ffmpeg_map(calibration, index / 2, index % 2, file)
            })?;
        }
        Ok(paths)
    }
}

fn write_with(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    let mut buffered = BufWriter::new(&mut file);
    write(&mut buffered)
        .and_then(|()| buffered.flush())
        .map_err(|cause| write_error(path, &cause))?;
    drop(buffered);
    file.commit()
}

fn parameters(output: &Path, calibration: &Calibration, extension: &str) -> Result<Vec<PathBuf>> {
    let parameters = Parameters::of(calibration)?;
    write_with(output, |file| match extension {
        "npz" => parameters.write_npz(file),
        "json" => file.write_all(parameters.json().as_bytes()),
        "ini" => file.write_all(parameters.ini().as_bytes()),
        _ => file.write_all(parameters.csv().as_bytes()),
    })?;
    let (mut written, ini) = (vec![output.to_owned()], output.with_extension("ini"));
    if extension == "ini" {
        return Ok(written);
    }
    if ini.exists() && !read_text(&ini).is_ok_and(|text| text.starts_with(INI_HEADING)) {
        log_warning!(
            LeftOut,
            "{} is not ours, and is left as it is; export the lens with another .ini name",
            ini.display()
        );
    } else {
        write_atomically(&ini, parameters.ini().as_bytes())?;
        written.push(ini);
    }
    Ok(written)
}

fn file_names(calibration: &Calibration) -> Vec<String> {
    safe_names(&calibration.cameras().iter().map(|camera| camera.name()).collect::<Vec<_>>())
}

fn opencv_maps(output: &Path, calibration: &Calibration) -> Result<Vec<PathBuf>> {
    let uncorrected =
        calibration.cameras().iter().map(|it| it.clone().with_sensor(SensorModel::default()));
    let calibration = &calibration.with_cameras(uncorrected.collect())?;
    let specs = calibration
        .cameras()
        .iter()
        .map(|camera| FrameSpec::new(PixelFormat::Gray8, camera.size()));
    let specs: Vec<_> = specs.collect();
    let mut stitcher =
        Stitcher::new(calibration, &specs, &StitchOptions::default().exposure(Exposure::None))?;
    let mut frames = specs.iter().map(|&spec| Frame::new(spec)).collect::<Result<Vec<_>>>()?;
    write_with(output, |file| {
        let mut archive = NpzWriter::new(file);
        for (camera, name) in file_names(calibration).iter().enumerate() {
            // One white camera among black ones shows its share of the blend.
            frames[camera].view_mut().rows_mut(0).for_each(|row| row.fill(u8::MAX));
            let share = stitcher.stitch(&frames).map_err(io::Error::other)?;
            frames[camera].view_mut().fill_black();
            let view = share.view();
            let weights =
                view.rows(0).map(|row| row.iter().map(|&level| f32::from(level) / 255.0).collect());
            maps::add_opencv_maps(&mut archive, calibration, (camera, name), weights)?;
        }
        archive.finish()
    })?;
    Ok(vec![output.to_owned()])
}
