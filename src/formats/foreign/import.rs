//! Recognises files by their content, and merges those that are given together.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use nalgebra::Matrix3;

use super::hugin::{self, Project};
use super::layout::sphere_canvas;
use super::lens_reader::read_lens;
use super::{bb_stitcher, search};
use crate::error::{Error, Result, bail};
use crate::formats::document::Node;
use crate::formats::lens_file::parse_lens;
use crate::formats::numpy::{Array, is_npy, is_npz, read_npz};
use crate::formats::text::{decode_file, read_text_or_binary};
use crate::geometry::{Calibration, Camera, Lens, LensModel, Pose};
use crate::size::Size;

/// What the user says of files that do not say it themselves.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hints {
    pub size: Option<Size>,
    pub model: Option<LensModel>,
}

#[derive(Clone, Debug)]
pub(crate) struct FoundLens {
    pub name: String,
    pub size: Option<Size>,
    pub lens: Lens,
    /// The file's, which OpenCV's pinhole leaves out.
    pub unused_skew: f64,
    /// Camera ray to rig ray.
    pub rotation: Option<Matrix3<f64>>,
}

impl FoundLens {
    pub fn of_camera(camera: &Camera) -> Option<Self> {
        let (name, size) = (camera.name().to_owned(), Some(camera.size()));
        Some(Self { name, size, lens: *camera.stated_lens()?, unused_skew: 0.0, rotation: None })
    }

    /// Its own size, or else `given`, if the lens can be for that.
    pub fn size_or(&self, given: Option<Size>) -> Result<Size> {
        let [x, y] = self.lens.intrinsics().center_px;
        let is_near_middle = |at: f64, side: usize| (0.25..0.75).contains(&(at / side as f64));
        match (self.size, given) {
            (Some(own), _) => Ok(own),
            (None, Some(size)) => {
                if !(is_near_middle(x, size.width) && is_near_middle(y, size.height)) {
                    log::warn!(
                        "lens {:?} has its principal point at {x:.0}, {y:.0}, far from the middle of {size}; was it calibrated at another size?",
                        self.name
                    );
                }
                Ok(size)
            }
            (None, None) => bail!(
                "the file does not say for which image size lens {:?} holds; give it with --size WxH \
                 (the principal point suggests about {:.0}x{:.0})",
                self.name,
                2.0 * x,
                2.0 * y
            ),
        }
    }
}

pub(crate) enum Imported {
    Lenses(Vec<FoundLens>),
    Rig(Calibration),
    Hugin(Project),
}

impl Imported {
    pub fn calibration(&self) -> Option<&Calibration> {
        match self {
            Self::Lenses(_) => None,
            Self::Rig(calibration) | Self::Hugin(Project { calibration, .. }) => Some(calibration),
        }
    }

    /// Of a rig, those of the cameras that have one.
    pub fn into_lenses(self) -> Vec<FoundLens> {
        match self {
            Self::Lenses(lenses) => lenses,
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
    Whole(Imported),
    Tree(Node),
}

/// Files to be read together.
pub(crate) struct Import<'a> {
    pub paths: &'a [PathBuf],
    pub hints: Hints,
    /// The cameras to keep; all if empty.
    pub cameras: &'a [String],
}

impl Import<'_> {
    pub fn read(&self) -> Result<Imported> {
        match self.read_lenses()? {
            Imported::Lenses(lenses) if lenses.iter().all(|lens| lens.rotation.is_some()) => {
                self.turned_rig(lenses)
            }
            other => Ok(other),
        }
    }

    /// The same, but lenses with angles are not made a rig, and so need no size.
    pub fn read_lenses(&self) -> Result<Imported> {
        let (mut lenses, mut trees) = (Vec::new(), Vec::new());
        for (index, path) in self.paths.iter().enumerate() {
            match read_file(path)? {
                File::Tree(tree) => trees.push((path.as_path(), tree)),
                File::Whole(Imported::Lenses(own)) => {
                    lenses.extend(own.into_iter().map(|lens| (index, lens)))
                }
                File::Whole(rig) if self.paths.len() == 1 && self.cameras.is_empty() => {
                    return Ok(rig);
                }
                File::Whole(_) => {
                    bail!("{} is a whole rig; give it alone, with no --camera", path.display())
                }
            }
        }
        let trees = trees.iter().map(|(path, tree)| (*path, tree));
        let (rigs, trees): (Vec<_>, Vec<_>) =
            trees.partition(|(_, tree)| bb_stitcher::is_parameters(tree));
        let hints = Hints {
            model: self.hints.model.or(rigs.first().map(|_| LensModel::Pinhole)),
            ..self.hints
        };
        for camera in search::find_cameras(&trees)? {
            // By address, since one file may be given for several cameras.
            let index =
                self.paths.iter().position(|path| std::ptr::eq(path.as_path(), camera.path));
            lenses.push((index.unwrap_or_default(), read_lens(&camera, hints)?));
        }
        lenses.sort_by_key(|(index, _)| *index);
        let mut lenses: Vec<_> = lenses.into_iter().map(|(_, lens)| lens).collect();
        make_unique(lenses.iter_mut().map(|lens| &mut lens.name));
        let lenses = self.chosen(lenses)?;
        match (&rigs[..], &lenses[..]) {
            ([], _) => Ok(Imported::Lenses(lenses)),
            ([(path, tree)], []) => {
                log::warn!(
                    "{}: no lens is given, so this holds for rectified pictures only; for the cameras' own, add bb_stitcher's INI file",
                    path.display()
                );
                bb_stitcher::read(tree, path, None).map(Imported::Rig)
            }
            ([(path, tree)], [lens]) => {
                bb_stitcher::read(tree, path, Some(lens)).map(Imported::Rig)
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
                bail!("lens {:?} is for {own}, not {given}; leave out --size", lens.name);
            }
        }
        Ok(chosen)
    }

    fn turned_rig(&self, lenses: Vec<FoundLens>) -> Result<Imported> {
        let cameras = lenses.iter().map(|found| {
            let pose = Pose::Rotation(found.rotation.unwrap_or_default());
            Camera::new(found.name.clone(), found.size_or(self.hints.size)?, Some(found.lens), pose)
        });
        let cameras = cameras.collect::<Result<Vec<_>>>()?;
        Calibration::new(sphere_canvas(&cameras)?, None, cameras).map(Imported::Rig)
    }
}

/// Numbers the names that would be the same.
pub(crate) fn make_unique<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut taken = HashSet::new();
    for (index, name) in names.enumerate() {
        while name.trim().is_empty() || !taken.insert(name.to_lowercase()) {
            *name += &format!("_{index}");
        }
    }
}

fn read_file(path: &Path) -> Result<File> {
    let in_file = |error: Error| error.at(path.display());
    let bytes = read_text_or_binary(path, |start| is_npz(start) || is_npy(start))?;
    if is_npy(&bytes) {
        return Ok(File::Tree(array_node(&Array::parse(&bytes).map_err(in_file)?)));
    } else if is_npz(&bytes) {
        let entry = |(name, bytes): (String, Vec<u8>)| match Array::parse(&bytes) {
            Ok(array) => (name, array_node(&array)),
            Err(error) => {
                log::warn!("{}: {name:?} is left out: {error}", path.display());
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
        File::Whole(Imported::Rig(Calibration::from_text(&text, path)?))
    } else if has_line(states_format) {
        let (size, lens) = parse_lens(&text, path)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        File::Whole(Imported::Lenses(vec![FoundLens {
            name,
            size: Some(size),
            lens,
            unused_skew: 0.0,
            rotation: None,
        }]))
    } else if hugin::is_project(&text) {
        File::Whole(Imported::Hugin(hugin::read(&text, path)?))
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
