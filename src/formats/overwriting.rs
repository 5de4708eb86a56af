//! Keeps a slip in an output's name from destroying a file.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::image::writer::is_image_path;
use super::rig::RigFile;
use super::syntax::csv::CsvReader;
use super::syntax::toml_file::is_toml_path;
use crate::error::{Error, Result, Setting, phrase};
use crate::geometry::{Calibration, LensProfile};

#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Picture,
    Rig,
    Calibration,
    Lens,
    Points,
    /// For another tool.
    Foreign,
}

impl FileKind {
    /// A picture goes by its name alone, since a shell's `*.jpg` can make a photo the output.
    fn of(path: &Path) -> Option<(Self, &'static str)> {
        Some(match path {
            _ if is_image_path(path) => (Self::Picture, "a picture"),
            _ if !path.is_file() => return None,
            _ if RigFile::load(path).is_ok() => (Self::Rig, "a rig file"),
            _ if Calibration::load(path).is_ok() => (Self::Calibration, "a rig's calibration"),
            _ if LensProfile::load(path).is_ok() => (Self::Lens, "a lens file"),
            _ if is_table_of_points(path) => (Self::Points, "a table of points"),
            _ => return None,
        })
    }
}

fn is_table_of_points(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| CsvReader::open(file, String::new(), &["x", "y"]).is_ok())
}

pub fn refuse_another_kind(output: &Path, written: FileKind) -> Result<()> {
    match FileKind::of(output) {
        Some((kind, name)) if kind != written => Err(Error::usage(phrase![
            Setting::OutputFile.set_to(output.display()),
            format!(" names {name}, which this must not write over")
        ])
        .naming_file(output)
        .advise("name another file")),
        _ => Ok(()),
    }
}

/// Whether a file that is to hold TOML is named so, or has no extension. Fails if it is not and is
/// there already, since a shell's `*.yml` can make an input the output.
pub fn check_toml_target(output: &Path) -> Result<bool> {
    let is_toml = output.extension().is_none() || is_toml_path(output);
    if output.is_file() && !is_toml {
        let file = Setting::OutputFile.set_to(output.display());
        let error = Error::usage(phrase![file, " would write over another kind of file"]);
        return Err(error.advise("name a .toml file of its own"));
    }
    Ok(is_toml)
}

pub fn refuse_to_overwrite<'a>(
    output: &Path,
    mut inputs: impl Iterator<Item = &'a PathBuf>,
) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    match inputs.find(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        Some(input) => Err(Error::usage(format!(
            "{} is an input, and would be overwritten; name another file",
            input.display()
        ))),
        None => Ok(()),
    }
}
