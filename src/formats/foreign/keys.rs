//! What the keys of people's lens files mean.

use crate::formats::syntax::document::{Content, Node};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Matrix,
    /// fx, fy, cx, cy or skew, in that order.
    MatrixTerm(usize),
    Distortion,
    /// k1 to k6, from 0.
    Radial(usize),
    /// p1 or p2.
    Tangential(usize),
    /// Says that the lens is bent in a way that we do not read.
    OtherDistortion,
    Size,
    /// NumPy's: the height comes first.
    Shape,
    /// Width or height.
    Side(usize),
    Model,
    /// May name a model, or anything else.
    Kind,
    IsFisheye,
    Name,
    /// Roll, pitch or yaw.
    Angle(usize),
    /// A matrix, a rotation vector or a quaternion.
    Rotation(Way),
    Translation,
    /// Both in one matrix.
    Transform(Way),
    /// Kalibr's transform from the camera before.
    Link,
    /// From an undistorted picture to a top view.
    Homography,
    /// The camera matrix of that picture.
    UndistortedMatrix,
    /// The focal length that OpenCV's stitcher fits with a rotation.
    FittedFocal,
}

/// Whether a pose takes the world's points to the camera's frame, or back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    ToCamera,
    FromCamera,
    Unstated,
}

impl Role {
    pub fn is_pose(self) -> bool {
        use Role::{Homography, Link, Rotation, Transform, Translation};
        matches!(self, Rotation(_) | Translation | Transform(_) | Link | Homography)
    }
}

/// The keys of poses, without case or punctuation, and with "cam" for "camera". Here that word
/// counts, since its place tells the way.
const POSE_KEYS: &[(Role, &str)] = &[
    (Role::Rotation(Way::Unstated), "r rmat rot rotation rotationmatrix camrotation"),
    (Role::Rotation(Way::ToCamera), "rvec rotationvector qvec rcw"),
    (Role::Rotation(Way::FromCamera), "sensor2egorotation cam2egorotation rwc"),
    (
        Role::Translation,
        "t tvec trans translation translationvector camtranslation sensor2egotranslation \
         cam2egotranslation",
    ),
    (
        Role::Transform(Way::ToCamera),
        "extrinsic extrinsics extrinsicmatrix rt w2c world2cam worldtocam ego2cam lidar2cam \
         tcamimu tcamworld",
    ),
    (
        Role::Transform(Way::FromCamera),
        "pose campose c2w cam2world camtoworld cam2ego sensor2ego timucam tworldcam tbs",
    ),
    (Role::Link, "tcncnm1"),
    (Role::Homography, "h homography homographymatrix groundhomography"),
    (Role::UndistortedMatrix, "newcammatrix newcammtx newk knew"),
];

/// Each role's keys, without case, punctuation or the word "camera".
const KEYS: &[(Role, &str)] = &[
    (
        Role::Matrix,
        "k m mtx mat matrix kmatrix intrm intrinsic intrinsics intrinsicmatrix \
         intrinsicsmatrix intrinsicmat intrinsicparameters calibrationmatrix",
    ),
    (Role::MatrixTerm(0), "fx fu flx focalx focallengthx"),
    (Role::MatrixTerm(1), "fy fv fly focaly focallengthy"),
    (Role::MatrixTerm(2), "cx cu ppx u0 centerx centrex principalpointx"),
    (Role::MatrixTerm(3), "cy cv ppy v0 centery centrey principalpointy"),
    (Role::MatrixTerm(4), "skew"),
    (
        Role::Distortion,
        "d kc dist distc distcoef distcoefs distcoeff distcoeffs distcoefficients \
         distortion distortions distortioncoef distortioncoefs distortioncoeff \
         distortioncoeffs distortioncoefficient distortioncoefficients \
         distortionparameters distortionparams distortionmatrix distortionvector \
         distmatrix coeffs coefficients fisheyedistortion",
    ),
    (Role::Radial(0), "k1"),
    (Role::Radial(1), "k2"),
    (Role::Radial(2), "k3"),
    (Role::Radial(3), "k4"),
    (Role::Radial(4), "k5"),
    (Role::Radial(5), "k6"),
    (Role::Tangential(0), "p1"),
    (Role::Tangential(1), "p2"),
    (
        Role::Size,
        "size imagesize imgsize framesize resolution imageresolution dim dims dimensions \
         imagedimensions calibdimension",
    ),
    (Role::Shape, "shape imageshape imgshape frameshape"),
    (Role::Side(0), "w width imagewidth imgwidth framewidth"),
    (Role::Side(1), "h height imageheight imgheight frameheight"),
    (
        Role::Model,
        "model modeltype distortionmodel distortiontype distmodel lensmodel projectionmodel",
    ),
    (Role::Kind, "type lenstype projection"),
    (Role::IsFisheye, "fisheye isfisheye fisheyemodel usefisheye"),
    (Role::Name, "name id"),
    (Role::OtherDistortion, "xi s1 s2 s3 s4 taux tauy"),
    (Role::FittedFocal, "focal"),
    (Role::Angle(0), "roll rolldeg rollrad"),
    (Role::Angle(1), "pitch pitchdeg pitchrad"),
    (Role::Angle(2), "yaw yawdeg yawrad"),
];

/// Tables whose keys belong to the camera around them.
const SECTIONS: &str = "lens pose rotation orientation extrinsics image projectionparameters params \
         parameters";

/// The role of a key, and what in it tells one camera from another: `M2`, `left_dist`.
pub(super) fn role_of(key: &str, node: &Node) -> Option<(Role, String)> {
    if let Some(found) = pose_role_of(key, node) {
        return Some(found);
    }
    let mut words = words(key);
    let whole = lookup(&words.concat());
    // `K1` is a matrix and `k1` a coefficient; `P1` is a projection.
    let is_coefficient = matches!(whole, Some(Role::Radial(_) | Role::Tangential(_)));
    if let Some(role) = whole.filter(|_| !is_coefficient || is_single(node)) {
        return Some((role, String::new()));
    }
    let is_label = |word: &String| {
        ["left", "right", "l", "r"].contains(&word.as_str()) || word.parse::<u16>().is_ok()
    };
    let labelled = words.iter().position(is_label).and_then(|at| {
        let label = match words.remove(at) {
            side if side == "l" => "left".to_owned(),
            side if side == "r" => "right".to_owned(),
            label => label,
        };
        Some((lookup(&words.concat())?, label))
    });
    let is_bend =
        |word: &String| ["dist", "distortion", "radial", "tangential"].contains(&word.as_str());
    labelled.or_else(|| words.iter().any(is_bend).then(|| (Role::OtherDistortion, String::new())))
}

/// The same for the keys of poses. They hold several numbers, which tells `H` from a height.
pub(super) fn pose_role_of(key: &str, node: &Node) -> Option<(Role, String)> {
    let name: String = key.chars().take(64).filter(|c| c.is_alphanumeric()).collect();
    let name = name.to_lowercase().replace("camera", "cam");
    let labelled = || {
        let side = ["left", "right"]
            .into_iter()
            .find_map(|side| Some((name.strip_prefix(side).or(name.strip_suffix(side))?, side)));
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let (stem, label) = side.unwrap_or((stem, &name[stem.len()..]));
        Some((lookup_in(POSE_KEYS, stem)?, label.to_owned()))
    };
    let found = lookup_in(POSE_KEYS, &name).map(|role| (role, String::new())).or_else(labelled)?;
    let holds_several = match &node.unwrapped().content {
        Content::Map(_) => node.get("x").is_some() && !matches!(found.0, Role::Transform(_)),
        Content::List(items) => {
            items.first().is_some_and(|item| !matches!(item.content, Content::Map(_)))
        }
        Content::Text(_) => node.numbers().is_ok_and(|numbers| numbers.len() > 2),
    };
    // A table with angles is a section, whatever else it holds.
    let has_angles =
        node.entries().iter().any(|(key, _)| matches!(lookup(key), Some(Role::Angle(_))));
    (holds_several && !has_angles).then_some(found)
}

/// What a file of bare numbers holds by its name, if that is part of a pose: `front_H.npy`.
pub(super) fn pose_role_of_file(stem: &str, node: &Node) -> Option<Role> {
    let is_lens = |word: &String| matches!(lookup(word), Some(Role::Matrix | Role::Distortion));
    let parts = stem.split(|c: char| !c.is_alphanumeric());
    let role = [stem].into_iter().chain(parts.rev()).find_map(|part| pose_role_of(part, node))?.0;
    // In `cam_r.npy`, the r may be the right camera, and the numbers its lens.
    let numbers = node.numbers().ok()?;
    let suits = match (role, &numbers[..]) {
        (Role::Rotation(_), [_, _, _]) | (Role::Translation, [_, _, _]) => true,
        (Role::Rotation(_), all) => all.len() == 9 && all.iter().all(|it| it.abs() < 2.0),
        (Role::Homography, all) => all.len() == 9,
        (Role::Transform(_), all) => [12, 16].contains(&all.len()),
        _ => false,
    };
    (suits && !words(stem).iter().any(is_lens)).then_some(role)
}

/// What in a file's or a table's name tells its camera: `front`, of `camera_front_K`.
pub(super) fn camera_of(name: &str) -> Vec<String> {
    let is_role = |word: &str| lookup(word).or(lookup_in(POSE_KEYS, word)).is_some();
    words(name).into_iter().filter(|word| !is_role(word)).collect()
}

pub(super) fn is_section(key: &str, node: &Node) -> bool {
    let name = words(key).concat();
    let is_group = matches!(lookup(&name), Some(Role::Matrix | Role::Distortion | Role::Size));
    matches!(node.unwrapped().content, Content::Map(_))
        && (is_group || SECTIONS.split(' ').any(|it| it == name))
}

fn lookup(name: &str) -> Option<Role> {
    lookup_in(KEYS, name)
}

fn lookup_in(table: &[(Role, &str)], name: &str) -> Option<Role> {
    table.iter().find(|(_, keys)| keys.split(' ').any(|key| key == name)).map(|(role, _)| *role)
}

fn is_single(node: &Node) -> bool {
    node.as_text().is_some_and(|text| !text.contains(['[', ' ', '\n']))
}

/// `Camera1.distCoeffs` is 1, dist and coeffs.
fn words(key: &str) -> Vec<String> {
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    for c in key.chars().take(64) {
        let goes_on = last.is_alphanumeric()
            && last.is_numeric() == c.is_numeric()
            && !(last.is_lowercase() && c.is_uppercase());
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if goes_on => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        last = c;
    }
    for word in &mut words {
        *word = word.trim_start_matches("camera").trim_start_matches("cam").to_owned();
    }
    words.retain(|word| !word.is_empty());
    words
}
