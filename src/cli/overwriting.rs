//! Keeps a slip of `-o` from destroying a file.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::common::{Failure, Outcome};
use crate::formats::csv::CsvReader;
use crate::formats::{RigFile, is_image_path, load_lens};
use crate::geometry::Calibration;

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
    /// A picture goes by its name alone, since in `-o *.jpg` the shell makes a photo the output.
    fn of(path: &Path) -> Option<(Self, &'static str)> {
        Some(match path {
            _ if is_image_path(path) => (Self::Picture, "a picture"),
            _ if !path.is_file() => return None,
            _ if RigFile::load(path).is_ok() => (Self::Rig, "a rig file"),
            _ if Calibration::load(path).is_ok() => (Self::Calibration, "a rig's calibration"),
            _ if load_lens(path).is_ok() => (Self::Lens, "a lens file"),
            _ if is_table_of_points(path) => (Self::Points, "a table of points"),
            _ => return None,
        })
    }
}

fn is_table_of_points(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| CsvReader::open(file, String::new(), &["x", "y"]).is_ok())
}

pub fn refuse_another_kind(output: &Path, written: FileKind) -> Outcome {
    match FileKind::of(output) {
        Some((kind, name)) if kind != written => Err(Failure::usage(format!(
            "-o {} names {name}, which this must not write over; name another file",
            output.display()
        ))),
        _ => Ok(()),
    }
}

pub fn refuse_to_overwrite<'a>(
    output: &Path,
    mut inputs: impl Iterator<Item = &'a PathBuf>,
) -> Outcome {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    match inputs.find(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        Some(input) => Err(Failure::usage(format!(
            "{} is an input, and would be overwritten; name another file",
            input.display()
        ))),
        None => Ok(()),
    }
}
