//! Recognises files by their content, and merges those that are given together.

use std::path::{Path, PathBuf};

use super::found_lens::{FoundLens, LensHints, make_unique};
use super::hugin::{self, Project};
use super::layout::sphere_canvas;
use super::lens_reader::read_lens;
use super::pose_reader::read_poses;
use super::poses::{PoseHints, posed_rig};
use super::{bb_stitcher, search};
use crate::error::{Error, Result, Setting, bail, log_warning, phrase};
use crate::formats::calibration::lens_file::parse_lens;
use crate::formats::syntax::document::Node;
use crate::formats::syntax::numpy::{Array, is_npy, is_npz, read_npz};
use crate::formats::syntax::text::{decode_file, read_text_or_binary};
use crate::geometry::{Calibration, Camera, LensModel, LensProfile, Pose, ProjectionKind};

pub(crate) enum Contents {
    Lenses(Vec<FoundLens>),
    Rig(Calibration),
    Hugin(Project),
}

impl Contents {
    pub fn calibration(&self) -> Option<&Calibration> {
        match self {
            Self::Lenses(_) => None,
            Self::Rig(calibration) | Self::Hugin(Project { calibration, .. }) => Some(calibration),
        }
    }

    /// Of a rig, those of the cameras that have one.
    pub fn lenses(&self) -> Vec<FoundLens> {
        match self {
            Self::Lenses(lenses) => lenses.clone(),
            rig => rig
                .calibration()
                .iter()
                .flat_map(|rig| rig.cameras())
                .filter_map(FoundLens::of_camera)
                .collect(),
        }
    }
}

enum File {
    /// Needs nothing from another.
    Whole(Contents),
    Tree(Node),
}

/// Files to be read together.
pub(crate) struct ImportFiles<'a> {
    pub paths: &'a [PathBuf],
    pub hints: LensHints,
    /// The cameras to keep; all if empty.
    pub cameras: &'a [String],
}

impl ImportFiles<'_> {
    /// Poses beside a lens count only if they are asked for, by `poses`. Those in files of their
    /// own always do, and so do roll, pitch and yaw.
    pub fn read(&self, poses: Option<PoseHints>) -> Result<Contents> {
        match self.read_lenses()? {
            Contents::Lenses(lenses) if lenses.iter().all(|lens| lens.rotation.is_some()) => {
                self.turned_rig(lenses, poses.and_then(|hints| hints.projection))
            }
            Contents::Lenses(lenses)
                if poses.is_some() || lenses.iter().any(FoundLens::has_pose_apart) =>
            {
                posed_rig(&lenses, self.hints.size, poses.unwrap_or_default()).map(Contents::Rig)
            }
            Contents::Rig(_) | Contents::Hugin(_) if poses.is_some() => {
                Err(Error::usage("these files are a whole rig, with a canvas of its own")
                    .advise(phrase!["leave out ", Setting::Poses, " and all that goes with it"]))
            }
            other => Ok(other),
        }
    }

    /// The same, but lenses with angles are not made a rig, and so need no size.
    pub fn read_lenses(&self) -> Result<Contents> {
        let (mut lenses, mut trees) = (Vec::new(), Vec::new());
        for (index, path) in self.paths.iter().enumerate() {
            match read_file(path)? {
                File::Tree(tree) => trees.push((path.as_path(), tree)),
                File::Whole(Contents::Lenses(own)) => {
                    lenses.extend(own.into_iter().map(|lens| (index, lens)))
                }
                File::Whole(rig) if self.paths.len() == 1 && self.cameras.is_empty() => {
                    return Ok(rig);
                }
                File::Whole(_) => {
                    return Err(Error::invalid(format!("{} is a whole rig", path.display()))
                        .naming_file(path)
                        .advise(phrase!["give it alone, with no ", Setting::ChosenCameras]));
                }
            }
        }
        let trees = trees.iter().map(|(path, tree)| (*path, tree));
        let (rigs, trees): (Vec<_>, Vec<_>) =
            trees.partition(|(_, tree)| bb_stitcher::is_parameters(tree));
        let hints = LensHints {
            model: self.hints.model.or(rigs.first().map(|_| LensModel::Pinhole)),
            ..self.hints
        };
        let cameras = search::find_cameras(&trees)?;
        for (camera, pose) in cameras.iter().zip(read_poses(&cameras)) {
            // By address, since one file may be given for several cameras.
            let index =
                self.paths.iter().position(|path| std::ptr::eq(path.as_path(), camera.path));
            lenses
                .push((index.unwrap_or_default(), FoundLens { pose, ..read_lens(camera, hints)? }));
        }
        lenses.sort_by_key(|(index, _)| *index);
        let mut lenses: Vec<_> = lenses.into_iter().map(|(_, lens)| lens).collect();
        make_unique(lenses.iter_mut().map(|lens| &mut lens.name));
        let lenses = self.chosen(lenses)?;
        match (&rigs[..], &lenses[..]) {
            ([], _) => Ok(Contents::Lenses(lenses)),
            ([(path, tree)], []) => {
                log_warning!(
                    Lens,
                    "{}: no lens is given, so this holds for rectified pictures only; for the \
                     cameras' own, add bb_stitcher's INI file",
                    path.display()
                );
                bb_stitcher::read(tree, path, None).map(Contents::Rig)
            }
            ([(path, tree)], [lens]) => {
                bb_stitcher::read(tree, path, Some(lens)).map(Contents::Rig)
            }
            _ => bail!("bb_stitcher's rig is one parameter file and one lens; give no more"),
        }
    }

    fn chosen(&self, lenses: Vec<FoundLens>) -> Result<Vec<FoundLens>> {
        let named = |name: &String| {
            lenses.iter().find(|lens| lens.name == *name).cloned().ok_or_else(|| {
                let names: Vec<_> = lenses.iter().map(|lens| &lens.name).collect();
                Error::invalid(format!("there is no camera {name:?}; the files have {names:?}"))
            })
        };
        let chosen = match self.cameras {
            [] => lenses,
            names => names.iter().map(named).collect::<Result<_>>()?,
        };
        for lens in &chosen {
            if let Some((own, given)) =
                lens.size.zip(self.hints.size).filter(|(own, given)| own != given)
            {
                return Err(Error::invalid(format!(
                    "lens {:?} is for {own}, not {given}",
                    lens.name
                ))
                .advise(phrase!["leave out ", Setting::Size]));
            }
        }
        Ok(chosen)
    }

    fn turned_rig(&self, lenses: Vec<FoundLens>, kind: Option<ProjectionKind>) -> Result<Contents> {
        let cameras = lenses.iter().map(|found| {
            let pose = Pose::Rotation(found.rotation.unwrap_or_default());
            Camera::new(found.name.clone(), found.size_or(self.hints.size)?, Some(found.lens), pose)
        });
        let cameras = cameras.collect::<Result<Vec<_>>>()?;
        Calibration::new(sphere_canvas(&cameras, kind)?, None, cameras).map(Contents::Rig)
    }
}

fn read_file(path: &Path) -> Result<File> {
    let in_file = |error: Error| error.in_file(path);
    let bytes = read_text_or_binary(path, |start| is_npz(start) || is_npy(start))?;
    if is_npy(&bytes) {
        return Ok(File::Tree(array_node(&Array::parse(&bytes).map_err(in_file)?)));
    } else if is_npz(&bytes) {
        let entry = |(name, bytes): (String, Vec<u8>)| match Array::parse(&bytes) {
            Ok(array) => (name, array_node(&array)),
            Err(error) => {
                log_warning!(LeftOut, "{}: {name:?} is left out: {error}", path.display());
                (name, Node::text(0, ""))
            }
        };
        return Ok(File::Tree(Node::map(
            0,
            read_npz(&bytes).map_err(in_file)?.into_iter().map(entry).collect(),
        )));
    }
    let text = decode_file(&bytes, path).map_err(in_file)?;
    let has_line = |wanted: fn(&str) -> bool| text.lines().any(|line| wanted(line.trim()));
    let states_format = |line: &str| {
        line.split_once('=').is_some_and(|(key, value)| {
            key.trim() == "format" && value.trim().starts_with(|c: char| c.is_ascii_digit())
        })
    };
    Ok(if has_line(|line| line.starts_with("[canvas]") || line.starts_with("canvas =")) {
        File::Whole(Contents::Rig(Calibration::from_text(&text, path)?))
    } else if has_line(states_format) {
        let LensProfile { size, lens } = parse_lens(&text, path)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        File::Whole(Contents::Lenses(vec![FoundLens::plain(name, size, lens)]))
    } else if hugin::is_project(&text) {
        File::Whole(Contents::Hugin(hugin::read(&text, path)?))
    } else if bb_stitcher::is_table(&text) {
        File::Tree(bb_stitcher::read_table(&text, path)?)
    } else {
        File::Tree(Node::parse(&text, path)?)
    })
}

fn array_node(array: &Array) -> Node {
    /// More than any key that we read holds, so that a longer array is still seen to be wrong.
    const MAX_ELEMENTS: usize = 64;
    let elements = (0..array.len().min(MAX_ELEMENTS)).map(|index| array.get(index).to_string());
    Node::text(0, elements.collect::<Vec<_>>().join(" "))
}
