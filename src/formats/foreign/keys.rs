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
}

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
    (Role::Angle(0), "roll rolldeg rollrad"),
    (Role::Angle(1), "pitch pitchdeg pitchrad"),
    (Role::Angle(2), "yaw yawdeg yawrad"),
];

/// Tables whose keys belong to the camera around them.
const SECTIONS: &str = "lens pose rotation orientation extrinsics image projectionparameters params \
         parameters";

/// The role of a key, and what in it tells one camera from another: `M2`, `left_dist`.
pub(super) fn role_of(key: &str, node: &Node) -> Option<(Role, String)> {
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

pub(super) fn is_section(key: &str, node: &Node) -> bool {
    let name = words(key).concat();
    let is_group = matches!(lookup(&name), Some(Role::Matrix | Role::Distortion | Role::Size));
    matches!(node.unwrapped().content, Content::Map(_))
        && (is_group || SECTIONS.split(' ').any(|it| it == name))
}

fn lookup(name: &str) -> Option<Role> {
    KEYS.iter().find(|(_, keys)| keys.split(' ').any(|key| key == name)).map(|(role, _)| *role)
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
