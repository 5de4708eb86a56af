//! `rigstitch detect`, and FITS files.

use std::process::Command;

use serde_json::Value;

use super::rendered::assert_below;
use crate::support::calibrate_scene::Point;
use crate::support::hard_scenes::{Cut, Tiles};
use crate::support::{BINARY, fails, project_file, rigstitch, succeeds};

const PLAIN: [f64; 2] = [40.3, 50.6];
/// A plain spot, a saturated one, two that blend, and one at the edge.
const SPOTS: [([f64; 2], f64); 5] = [
    (PLAIN, 200.0),
    ([150.0, 30.0], 900.0),
    ([100.0, 90.0], 120.0),
    ([106.5, 90.0], 100.0),
    ([0.5, 20.0], 150.0),
];

/// The second picture has half the light.
fn field() -> Tiles {
    Tiles::new(vec![Cut::new([200, 130], 0.0, 0.0); 2], |index, cut| {
        cut.spots(&SPOTS.map(|(at, height)| (Point::from(at), height / (1 + index) as f64)))
    })
}

fn detect(tiles: &Tiles, options: &str) -> Command {
    let mut command = rigstitch(tiles.folder.path());
    command.arg("detect").args(options.split_whitespace());
    command
}

fn sources(tiles: &Tiles, options: &str) -> Vec<Value> {
    let found: Value =
        serde_json::from_str(&succeeds(detect(tiles, options).arg("--json"))).unwrap();
    found["sources"].as_array().unwrap().clone()
}

fn number(source: &Value, column: &str) -> f64 {
    source[column].as_f64().unwrap()
}

#[test]
fn sources_are_measured_and_flagged() {
    let tiles = field();
    let found = sources(&tiles, "t0.png");
    let flags = SPOTS.map(|([x, y], _)| {
        let source = found.iter().find(|it| (number(it, "x") - x).hypot(number(it, "y") - y) < 1.5);
        ["blended", "saturated", "cut_off"].map(|flag| source.unwrap()[flag] == 1).map(u8::from)
    });
    assert_eq!((found.len(), flags), (5, [[0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 0, 0], [0, 0, 1]]));

    let flux = 200.0 * std::f64::consts::TAU * 1.6 * 1.6;
    let mut negative = image::open(tiles.folder.path().join("t0.png")).unwrap();
    negative.invert();
    negative.save(tiles.folder.path().join("dark.png")).unwrap();
    for (options, flux) in
        [("t0.png", flux), ("dark.png --dark", flux), ("t0.png --measure t1.png", flux / 2.0)]
    {
        let [plain] = &sources(&tiles, &format!("{options} --clean"))[..] else {
            panic!("one is clean")
        };
        let miss = (number(plain, "x") - PLAIN[0]).hypot(number(plain, "y") - PLAIN[1]);
        assert_below(miss, 4.0 * number(plain, "error"));
        assert_below(number(plain, "error"), 0.015);
        assert_below((number(plain, "flux") - flux).abs(), 3.0 * number(plain, "flux_error"));
        assert_below((number(plain, "fwhm") - 2.355 * 1.6).abs(), 0.1);
        assert_below(number(plain, "elongation"), 1.05);
    }
}

#[test]
fn columns_filters_masks_and_the_segmentation_agree() {
    let tiles = field();
    let options =
        "t0.png --columns area,id --mask 20,0,180x70 --brightest 4 --segmentation ids.png";
    let table = succeeds(&mut detect(&tiles, options));
    let ids = image::open(tiles.folder.path().join("ids.png")).unwrap().into_luma16();
    let area = |id| ids.pixels().filter(|pixel| pixel[0] == id).count();
    assert_eq!(table, format!("area,id\n{},1\n{},2\n", area(1), area(2)));
    assert_eq!((ids.get_pixel(150, 30)[0], ids.get_pixel(40, 50)[0]), (1, 2));
    assert_eq!(sources(&tiles, "t0.png --min-flux 2500 --max-fwhm 4.2").len(), 1);
    for (options, code, words) in [
        ("t0.png --columns x,size", 2, &["elongation"][..]),
        ("t0.png --segmentation t0.png", 2, &["overwritten"]),
        ("t0.png --segmentation ids.jpg", 2, &["16 bits"]),
        ("t0.png --mask 0,0,300x10", 1, &["--mask", "200x130"]),
    ] {
        fails(&mut detect(&tiles, options), code, words);
    }
}

#[test]
fn a_damaged_fits_file_is_refused() {
    let tiles = field();
    succeeds(&mut detect(&tiles, "t0.png --segmentation good.fits"));
    fails(&mut detect(&tiles, "good.fits[3]"), 1, &["good.fits[3]", "images are [0]"]);
    let good = std::fs::read(tiles.folder.path().join("good.fits")).unwrap();
    let mut many_axes = good.clone();
    many_axes[170..190].copy_from_slice(b"     999999999999999");
    for bytes in [&good[..4000], &good[..100], &many_axes] {
        std::fs::write(tiles.folder.path().join("bad.fits"), bytes).unwrap();
        fails(&mut detect(&tiles, "bad.fits"), 1, &["bad.fits", "damaged"]);
    }
}

#[test]
fn sep_finds_the_same_centroids_and_astropy_the_same_fits() {
    print!(
        "{}",
        succeeds(Command::new("python3").arg(project_file("tests/astronomy.py")).arg(BINARY))
    );
}
