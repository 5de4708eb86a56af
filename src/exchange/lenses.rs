//! Which camera gets which lens of some files.

use std::path::PathBuf;

use crate::error::{Error, Result, Setting, phrase};
use crate::formats::foreign::{FoundLens, ImportFiles, LensHints};
use crate::geometry::{Calibration, LensModel};

pub fn lenses_for(
    cameras: &[&str],
    files: &[PathBuf],
    model: Option<LensModel>,
) -> Result<Vec<Option<FoundLens>>> {
    let Some(first) = files.first() else { return Ok(vec![None; cameras.len()]) };
    if files.len() == cameras.len() && files.iter().any(|file| file == "none") {
        let own = |(camera, file): (&&str, &PathBuf)| match file == "none" {
            true => Ok(None),
            false => Ok(lenses_for(&[camera], std::slice::from_ref(file), model)?.remove(0)),
        };
        return cameras.iter().zip(files).map(own).collect();
    }
    let imported =
        ImportFiles { paths: files, hints: LensHints { size: None, model }, cameras: &[] }
            .read_lenses()?;
    if let Some(calibration) = imported.calibration() {
        return of_calibration(cameras, calibration).map_err(|error| error.in_file(first));
    }
    let lenses = imported.lenses();
    let named =
        |camera: &&str| lenses.iter().find(|lens| lens.name.eq_ignore_ascii_case(camera)).cloned();
    let named: Vec<_> = cameras.iter().map(named).collect();
    match &lenses[..] {
        [only] => Ok(vec![Some(only.clone()); cameras.len()]),
        _ if named.iter().all(Option::is_some) => Ok(named),
        _ if lenses.len() == cameras.len() => Ok(lenses.into_iter().map(Some).collect()),
        _ => Err(Error::usage(format!(
            "there are {} cameras, but {} lenses",
            cameras.len(),
            lenses.len()
        ))
        .advise(phrase!["give ", Setting::Lens, " once for all, or once for each"])),
    }
}

/// By name; or in order, if the calibration knows none of the names.
fn of_calibration(cameras: &[&str], calibration: &Calibration) -> Result<Vec<Option<FoundLens>>> {
    let known = calibration.cameras();
    let named: Vec<_> =
        cameras.iter().map(|name| calibration.camera_index(name).map(|at| &known[at])).collect();
    let cameras: Vec<_> = match named.len() == known.len() && named.iter().all(Result::is_err) {
        true => known.iter().collect(),
        false => named.into_iter().collect::<Result<_>>()?,
    };
    let lenses: Vec<_> = cameras.into_iter().map(FoundLens::of_camera).collect();
    if lenses.iter().all(Option::is_none) {
        return Err(Error::invalid("this calibration holds no lenses")
            .advise(phrase!["leave out ", Setting::Lens]));
    }
    Ok(lenses)
}
