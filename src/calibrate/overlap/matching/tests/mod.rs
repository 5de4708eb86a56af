mod drawn;
mod photos;

use nalgebra::Vector3;

use super::model::{Optics, plain_homography};
use super::*;

fn still(picture: Picture) -> CameraPictures {
    CameraPictures { moments: vec![picture], mask: None }
}

fn matcher(cameras: &[CameraPictures]) -> Matcher<'_> {
    Matcher::new(cameras, &[], &|_| true)
}

fn linked(matcher: &Matcher) -> Vec<[usize; 2]> {
    matcher.links(&|_| true).iter().map(|link| link.cameras).collect()
}

fn apply(homography: &Matrix3<f64>, at: RawPx) -> RawPx {
    let to = homography * Vector3::new(at.x, at.y, 1.0);
    RawPx::new(to.x / to.z, to.y / to.z)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The link's homography after two guided searches, each fitted with Cauchy's loss.
fn refined(matcher: &Matcher, link: &Link) -> Matrix3<f64> {
    let optics = link.cameras.map(|camera| Optics::new(matcher.cameras[camera].size(), None));
    let mut homography = link.homography;
    for radius_px in [6.0, 3.0] {
        let matches = matcher.densify(link.cameras, &|at| Some(apply(&homography, at)), radius_px);
        for _ in 0..10 {
            let miss = |found: &Match| apply(&homography, found.a).distance(found.b);
            let scale = median(matches.iter().map(miss));
            let soften = |found: &Match| Match {
                sigma_px: found.sigma_px.hypot(scale).hypot(0.5 * miss(found)),
                ..*found
            };
            homography =
                plain_homography(&optics, &matches.iter().map(soften).collect::<Vec<_>>()).unwrap();
        }
    }
    homography
}
