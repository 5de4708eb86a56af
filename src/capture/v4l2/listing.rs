//! Finding the machine's cameras and what they offer.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::controls::list_controls;
use crate::capture::driver::device::{Device, explain};
use crate::capture::driver::layout::{fourcc_name, wire_format};
use crate::capture::listing::CameraListing;
use crate::capture::modes::{Mode, Rates, Sizes};
use crate::error::{ErrorKind, Result};

/// The modes that we can read, and the codes of the formats that we cannot.
pub(super) fn modes(device: &Device) -> io::Result<(Vec<Mode>, Vec<u32>)> {
    let (mut modes, mut unusable) = (Vec::new(), Vec::new());
    for code in device.fourccs()? {
        let Some(format) = wire_format(code) else {
            unusable.push(code);
            continue;
        };
        let all_sizes = device.sizes(code)?;
        if all_sizes.is_empty() {
            modes.push(Mode { format, code, sizes: Sizes::Unlisted, rates: Rates::Listed(vec![]) });
        }
        for sizes in all_sizes {
            let rates = sizes.largest().map(|size| device.rates(code, size)).transpose()?;
            modes.push(Mode { format, code, sizes, rates: rates.unwrap_or(Rates::Listed(vec![])) });
        }
    }
    Ok((modes, unusable))
}

pub(crate) fn list_cameras() -> Vec<CameraListing> {
    let is_video =
        |path: &PathBuf| path.to_str().is_some_and(|path| path.starts_with("/dev/video"));
    let nodes = entries("/dev").into_iter().filter(|path| is_video(path) && !path.is_symlink());
    let cameras = nodes.filter_map(|node| {
        let mut camera = CameraListing {
            device: node.display().to_string(),
            by_path: links_to(&node, "/dev/v4l/by-path"),
            by_id: links_to(&node, "/dev/v4l/by-id"),
            ..CameraListing::default()
        };
        match describe(&node, &mut camera) {
            Err(error) if error.kind() == ErrorKind::Invalid => return None,
            Err(error) => camera.problem = Some(error.to_string()),
            Ok(()) => {}
        }
        Some(camera)
    });
    cameras.collect()
}

fn describe(node: &Path, camera: &mut CameraListing) -> Result<()> {
    let device = Device::open(node)?;
    let (modes, unusable) = modes(&device).map_err(|cause| explain("list its modes", &cause))?;
    camera.modes = modes;
    // A format can come twice, with its planes together and apart.
    camera.remove_repeated_modes();
    camera.other_formats = unusable.into_iter().map(fourcc_name).collect();
    camera.controls =
        list_controls(&device).map_err(|cause| explain("list its controls", &cause))?;
    (camera.name, camera.driver, camera.bus) = (device.card, device.driver, device.bus);
    Ok(())
}

fn links_to(node: &Path, folder: &str) -> Vec<String> {
    let leads_there = |link: &PathBuf| link.canonicalize().is_ok_and(|target| target == node);
    entries(folder).into_iter().filter(leads_there).map(|link| link.display().to_string()).collect()
}

/// In natural order; none if the folder is absent.
fn entries(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    crate::capture::address::file_set::sort_naturally(&mut paths);
    paths
}
