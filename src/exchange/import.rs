//! Reading other tools' files.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::formats::foreign::{Contents, FoundLens, ImportFiles, LensHints, PoseHints};
use crate::geometry::{Calibration, LensModel, LensProfile, ProjectionKind};
use crate::size::Size;

/// Files to be read together, such as bb_stitcher's parameters and its lens. Each is recognised by
/// its content, and rigstitch's own are read too.
#[derive(Clone)]
#[must_use]
pub struct Import {
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) hints: LensHints,
    pub(crate) cameras: Vec<String>,
    /// If poses are asked for.
    pub(crate) poses: Option<PoseHints>,
}

/// What the files held: a whole rig, or lenses.
pub struct Imported {
    pub(crate) contents: Contents,
    /// For lenses that state none.
    pub(super) size: Option<Size>,
}

impl Import {
    /// These files, with all their cameras.
    pub fn new(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let paths = files.into_iter().map(|path| path.as_ref().to_owned()).collect();
        Self { paths, hints: LensHints::default(), cameras: Vec::new(), poses: None }
    }

    /// The size of the pictures, where the files do not say it.
    pub fn size(mut self, size: Size) -> Self {
        self.hints.size = Some(size);
        self
    }

    /// The model of a lens whose file does not say it.
    pub fn lens_model(mut self, model: LensModel) -> Self {
        self.hints.model = Some(model);
        self
    }

    /// Takes only this camera of the files, and any others that are named in this way.
    pub fn camera(mut self, name: impl Into<String>) -> Self {
        self.cameras.push(name.into());
        self
    }

    /// Makes a rig of the poses that stand beside the lenses: homographies to a top view, Kalibr's
    /// chain, or a rotation and translation for each camera. Poses in files of their own need no
    /// asking. Each of the methods that describe poses asks for them too.
    pub fn poses(self) -> Self {
        self.with_poses(|_| {})
    }

    /// Takes each rotation and translation to go the other way than its key suggests.
    pub fn inverted_poses(self) -> Self {
        self.with_poses(|hints| hints.inverted = true)
    }

    /// The millimetres in a unit of the translations, or in a pixel of the top view.
    pub fn mm_per_unit(self, mm: f64) -> Self {
        self.with_poses(|hints| hints.mm_per_unit = Some(mm))
    }

    /// The canvas for rotations. A plane is the one at z = 0, which is chosen by itself if all
    /// cameras look down at it.
    pub fn projection(self, projection: ProjectionKind) -> Self {
        self.with_poses(|hints| hints.projection = Some(projection))
    }

    /// The size of the undistorted picture that homographies start from, in whose middle the
    /// optical axis lies.
    pub fn undistorted_size(self, size: Size) -> Self {
        self.with_poses(|hints| hints.undistorted_size = Some(size))
    }

    /// The focal length of that picture, as a multiple of the lens's.
    pub fn undistorted_zoom(self, zoom: f64) -> Self {
        self.with_poses(|hints| hints.undistorted_zoom = Some(zoom))
    }

    /// The size of the top view that homographies lead to.
    pub fn top_view_size(self, size: Size) -> Self {
        self.with_poses(|hints| hints.top_view_size = Some(size))
    }

    fn with_poses(mut self, describe: impl FnOnce(&mut PoseHints)) -> Self {
        describe(self.poses.get_or_insert_default());
        self
    }

    /// Reads the files. What it has to guess or leave out goes to the log as a
    /// [`Warning`](crate::Warning).
    ///
    /// # Errors
    /// If a file cannot be read, is of no known kind, or leaves open what a remedy then asks for.
    pub fn read(&self) -> Result<Imported> {
        if self.paths.is_empty() {
            return Err(Error::usage("give at least one file to import"));
        }
        self.hints.size.map(Size::checked).transpose()?;
        let files = ImportFiles { paths: &self.paths, hints: self.hints, cameras: &self.cameras };
        Ok(Imported { contents: files.read(self.poses)?, size: self.hints.size })
    }
}

impl Imported {
    /// The rig, unless the files held only lenses.
    pub fn calibration(&self) -> Option<&Calibration> {
        self.contents.calibration()
    }

    /// Each lens with its camera's name. Of a rig, those of the cameras that have one.
    ///
    /// # Errors
    /// If neither its file nor [`Import::size`] has said for which size a lens holds.
    pub fn lenses(&self) -> Result<Vec<(String, LensProfile)>> {
        let sized = |found: FoundLens| Ok((found.name.clone(), found.profile(self.size)?));
        self.contents.lenses().into_iter().map(sized).collect()
    }
}
