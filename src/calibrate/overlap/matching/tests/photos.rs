//! Real photographs.

use std::path::PathBuf;

use super::*;
use crate::calibrate::overlap::features::Raster;
use crate::frame::{Frame, PixelFormat};

fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("RIGSTITCH_TEST_DATA").unwrap()).join(name)
}

pub(super) fn photo(name: &str) -> Picture {
    Picture::from_frame(&Frame::load(data(name)).unwrap().view())
}

pub(super) fn stills(names: impl Iterator<Item = String>) -> Vec<CameraPictures> {
    names.map(|name| still(photo(&name))).collect()
}

/// The mean distance from the published homography over the overlap, if the pair links.
fn oxford_error(set: &str, number: usize) -> Option<f64> {
    let cameras = stills([1, number].iter().map(|n| format!("oxford/{set}/img{n}.png")));
    let text = std::fs::read_to_string(data(&format!("oxford/{set}/H1to{number}p"))).unwrap();
    let truth =
        Matrix3::from_row_iterator(text.split_whitespace().map(|word| word.parse().unwrap()));
    let matcher = matcher(&cameras);
    let found = refined(&matcher, matcher.links(&|_| true).first()?);
    let size = cameras[0].size();
    let along = |index: usize, side: usize| (index * (side - 1)) as f64 / 29.0;
    let grid =
        (0..900).map(|at| RawPx::new(along(at % 30, size.width), along(at / 30, size.height)));
    let shared = grid.filter(|&at| cameras[1].sees(apply(&truth, at), 0.0));
    let misses: Vec<_> = shared.map(|at| apply(&found, at).distance(apply(&truth, at))).collect();
    Some(misses.iter().sum::<f64>() / misses.len() as f64)
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn oxford_homographies_are_nearer_than_opencvs() {
    // OpenCV 5.1's SIFT with MAGSAC++, from the second picture on, as far as it succeeds.
    let opencv: [(&str, &[f64]); 4] = [
        ("graf", &[0.56, 1.44, 0.67]),
        ("boat", &[0.14, 0.08, 0.43, 0.62, 5.84]),
        ("leuven", &[0.09, 0.14, 0.21, 0.37, 0.20]),
        ("bark", &[1.08, 1.69, 1.00, 0.71, 1.03]),
    ];
    let (mut ours, mut theirs) = (0.0, 0.0);
    for (set, errors) in opencv {
        for (number, their_error) in (2..).zip(errors) {
            let error = oxford_error(set, number).unwrap_or(f64::INFINITY);
            println!("{set} {number}: {error:.2} px, OpenCV {their_error}");
            (ours, theirs) = (ours + error, theirs + their_error);
        }
    }
    assert!(ours < theirs, "{ours} px in all, OpenCV {theirs}");
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn steep_views_are_right_or_unlinked() {
    let errors = [5, 6].map(|number| oxford_error("graf", number));
    assert!(errors.iter().flatten().all(|&error| error < 2.0), "{errors:?}");
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn neighbours_link_and_a_stranger_does_not() {
    let weir = ["1", "2", "3", "noise"].iter().map(|n| format!("photos/weir_{n}.jpg"));
    let cameras = stills(weir.chain((1..=4).map(|n| format!("photos/newspaper{n}.jpg"))));
    let matcher = matcher(&cameras);
    assert_eq!(linked(&matcher), [[0, 1], [0, 2], [1, 2], [4, 5], [5, 6], [5, 7], [6, 7]]);
    assert_eq!(
        matcher.best_attempt_among(|pair| pair.contains(&3)).unwrap().failure,
        Failure::TooFewPlaces
    );
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn unrelated_crops_never_link() {
    let names = [
        "photos/weir_2.jpg",
        "photos/newspaper1.jpg",
        "hive/comb.jpg",
        "oxford/bark/img1.png",
        "oxford/boat/img1.png",
    ];
    let photos = names.map(photo);
    (0..30).into_par_iter().for_each(|seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        // Often two parts of one photo, which share their lettering or their cells.
        let first = random.usize(..photos.len());
        let second = if random.bool() { first } else { random.usize(..photos.len()) };
        let cameras = [(first, 0), (second, 1)].map(|(photo, half)| {
            let (whole, crop) = (photos[photo].size(), Size::new(320, 240));
            let x = half * (whole.width / 2) + random.usize(..whole.width / 2 - crop.width);
            let y = random.usize(..whole.height - crop.height);
            let part = Raster::binned(&photos[photo], 1, x..x + crop.width, y..y + crop.height);
            still(Picture::drawn(PixelFormat::Gray8, crop, |x, y| {
                255.0 * f64::from(part.at(x as usize, y as usize))
            }))
        });
        assert!(linked(&matcher(&cameras)).is_empty(), "seed {seed}");
    });
}
