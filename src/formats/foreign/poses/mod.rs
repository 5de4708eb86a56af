//! Cameras' poses as other tools publish them, made into a calibration.

mod directions;
mod ground;
mod top_view;

use nalgebra::Matrix3;

use super::FoundLens;
use super::pose_reader::{Placing, Stance};
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{Calibration, POSITIVE, ProjectionKind};
use crate::size::Size;

/// The sine of the flattest ray that counts as looking down: it meets the ground five heights away.
const MIN_DESCENT: f64 = 0.2;

/// What the user says of poses, where their files do not.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct PoseHints {
    /// Each rotation and translation goes the other way than its key suggests.
    pub inverted: bool,
    /// Of translations, or of a pixel of the homographies' top view.
    pub mm_per_unit: Option<f64>,
    pub projection: Option<ProjectionKind>,
    /// Of the undistorted picture that homographies start from.
    pub undistorted_size: Option<Size>,
    /// That picture's focal length, over the lens's.
    pub undistorted_zoom: Option<f64>,
    /// Of the homographies' top view.
    pub top_view_size: Option<Size>,
}

impl PoseHints {
    fn check(&self) -> Result<()> {
        for (setting, value) in [
            (Setting::PoseUnit, self.mm_per_unit),
            (Setting::UndistortedZoom, self.undistorted_zoom),
        ] {
            if value.is_some_and(|value| !POSITIVE.contains(&value)) {
                return Err(Error::usage("give a number above zero").in_setting(setting));
            }
        }
        [self.undistorted_size, self.top_view_size]
            .iter()
            .flatten()
            .try_for_each(|size| size.checked().map(drop))
    }
}

/// A camera with its pose.
struct Posed<'a, P> {
    found: &'a FoundLens,
    name: String,
    size: Size,
    pose: P,
}

/// Takes the undistorted pixels that our own homographies start from to rays.
fn to_rays(found: &FoundLens) -> Result<Matrix3<f64>> {
    let inverse = found.lens.intrinsics().matrix().try_inverse();
    inverse.ok_or_else(|| Error::invalid("its matrix has no inverse").for_camera(&found.name))
}

/// `size` is for the lenses that state none.
pub(super) fn posed_rig(
    lenses: &[FoundLens],
    size: Option<Size>,
    hints: PoseHints,
) -> Result<Calibration> {
    hints.check()?;
    let (mut rigid, mut flat) = (Vec::new(), Vec::new());
    for (found, name) in lenses.iter().zip(camera_names(lenses)) {
        let Some(stated) = &found.pose else {
            return Err(Error::invalid(
                "found no pose; give a homography under a key such as H, or a rotation under R, \
                 rvec or T_cn_cnm1",
            )
            .for_camera(&found.name));
        };
        let placing = stated.placing.clone().map_err(|error| error.for_camera(&found.name))?;
        let size = found.size_or(size)?;
        match placing {
            Placing::Rigid(pose) => {
                let pose = if hints.inverted { pose.inverse() } else { pose };
                rigid.push(Posed { found, name, size, pose });
            }
            Placing::Flat(pose) => flat.push(Posed { found, name, size, pose }),
        }
    }
    let unused = |settings: &[(Setting, bool)], poses: &str| match settings.iter().find(|it| it.1) {
        Some(&(setting, _)) => Err(Error::usage(phrase![setting, format!(" is not for {poses}")])),
        None => Ok(()),
    };
    match (&rigid[..], &flat[..]) {
        ([], _) => {
            let is_bent = hints.projection.is_some_and(|kind| kind != ProjectionKind::Plane);
            let given = [(Setting::InvertedPoses, hints.inverted), (Setting::Projection, is_bent)];
            unused(&given, "homographies, which give a plane")?;
            top_view::rig(&flat, hints)
        }
        (_, []) => {
            let given = [
                (Setting::UndistortedSize, hints.undistorted_size.is_some()),
                (Setting::UndistortedZoom, hints.undistorted_zoom.is_some()),
                (Setting::TopViewSize, hints.top_view_size.is_some()),
            ];
            unused(&given, "rotations, only for homographies")?;
            rigid_rig(&rigid, hints)
        }
        ([turned, ..], [mapped, ..]) => Err(Error::invalid(format!(
            "camera {:?} has a rotation, but {:?} a homography; give all cameras the same kind",
            turned.name, mapped.name
        ))
        .naming([&*turned.name, &*mapped.name])),
    }
}

fn rigid_rig(cameras: &[Posed<Stance>], hints: PoseHints) -> Result<Calibration> {
    if cameras.len() > 1 && cameras.iter().all(|camera| camera.pose == cameras[0].pose) {
        return Err(Error::invalid("all cameras have the same pose, so these are not a rig's")
            .advise(phrase!["leave out ", Setting::Poses, " to take the lenses alone"]));
    }
    let mut stated = cameras.iter().filter_map(|camera| camera.found.pose.as_ref());
    if !hints.inverted && stated.any(|pose| pose.is_lone_rotation) {
        let cause = "rotations with no translation are taken to lead from each camera to the rig";
        Warning::new(WarningKind::Input, cause)
            .advise(phrase![Setting::InvertedPoses, " overrides this"])
            .log();
    }
    for Posed { found, name, .. } in cameras {
        warn_of_another_focal(found, name);
    }
    match hints.projection {
        Some(ProjectionKind::Plane) => ground::rig(cameras, hints.mm_per_unit)
            .map_err(|error| error.advise(phrase!["leave out ", Setting::Projection])),
        None if ground::is_looked_at(cameras) => ground::rig(cameras, hints.mm_per_unit),
        projection => directions::rig(cameras, projection),
    }
}

/// OpenCV's stitcher fits a focal length of its own with its rotations, which hold only with that.
fn warn_of_another_focal(found: &FoundLens, name: &str) {
    /// Two measurements of one lens differ by less than this share.
    const SAME_FOCAL_SHARE: f64 = 0.1;
    let own_px = found.lens.intrinsics().focal_px[0];
    let beside_px = found.pose.as_ref().and_then(|pose| pose.focal_px);
    if let Some(beside_px) = beside_px.filter(|it| (it / own_px - 1.0).abs() > SAME_FOCAL_SHARE) {
        let cause = format!(
            "its file states a focal of {beside_px:.0} beside the lens's {own_px:.0}, and a \
             rotation that was fitted with that does not line up with the lens"
        );
        Warning::new(WarningKind::Seam, cause)
            .for_camera(name)
            .advise(phrase!["calibrate from pictures, with the files as ", Setting::Lens])
            .log();
    }
}

/// Files of bare numbers name their cameras by what differs: `front`, of `camera_front_K.npy`.
fn camera_names(lenses: &[FoundLens]) -> Vec<String> {
    let mut names: Vec<Vec<_>> = lenses.iter().map(|it| it.name.split('_').collect()).collect();
    if lenses.len() > 1 && lenses.iter().all(FoundLens::has_pose_apart) {
        let all_share = |names: &[Vec<&str>], word: fn(&[&str]) -> usize| {
            names.iter().all(|it| it.len() > 1 && it[word(it)] == names[0][word(&names[0])])
        };
        while all_share(&names, |words| words.len() - 1) {
            names.iter_mut().for_each(|words| words.truncate(words.len() - 1));
        }
        while all_share(&names, |_| 0) {
            names.iter_mut().for_each(|words| *words = words.split_off(1));
        }
    }
    names.iter().map(|words| words.join("_")).collect()
}
