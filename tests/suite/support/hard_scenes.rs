//! Pictures that features cannot match, with known truth. Nothing here comes from the crate under test.

use std::process::Command;

use image::{GrayImage, Luma};
use nalgebra::{Matrix2, Rotation2};
use rigstitch::{Calibration, Space};
use serde_json::Value;
use tempfile::TempDir;

use super::calibrate_scene::Point;
use crate::support::{fails, rigstitch, succeeds, test_data};

pub fn photo(name: &str) -> GrayImage {
    image::open(test_data(name)).unwrap().into_luma8()
}

/// A sigma of one.
pub fn noise(random: &mut fastrand::Rng) -> f64 {
    2.0 * (random.f64() + random.f64() + random.f64() - 1.5)
}

/// Bicubic; the edges go on for ever.
pub fn level(scene: &GrayImage, at: Point) -> f64 {
    let taps = |at: f64, len: u32| {
        [-1.0, 0.0, 1.0, 2.0].map(|step| {
            let away = (at.floor() + step - at).abs();
            let weight = match away < 1.0 {
                true => (1.5 * away - 2.5) * away * away + 1.0,
                false => ((2.5 - 0.5 * away) * away - 4.0) * away + 2.0,
            };
            (((at.floor() + step) as u32).min(len - 1), weight)
        })
    };
    let columns = taps(at.x, scene.width());
    let row = |y| {
        columns.map(|(x, weight)| weight * f64::from(scene.get_pixel(x, y)[0])).iter().sum::<f64>()
    };
    taps(at.y, scene.height()).map(|(y, weight)| weight * row(y)).iter().sum()
}

/// A picture's place in a scene.
#[derive(Clone, Copy)]
pub struct Cut {
    pub size: [u32; 2],
    middle: Point,
    /// From a step in the picture to one in the scene.
    axes: Matrix2<f64>,
}

impl Cut {
    /// Upright, with its first pixel at `x`, `y`.
    pub fn new(size: [u32; 2], x: f64, y: f64) -> Self {
        let cut = Self { size, middle: Point::zeros(), axes: Matrix2::identity() };
        Self { middle: Point::new(x, y) + cut.half(), ..cut }
    }

    pub fn turned(self, degrees: f64) -> Self {
        Self { axes: self.axes * Rotation2::new(degrees.to_radians()), ..self }
    }

    pub fn mirrored(self) -> Self {
        Self { axes: self.axes * Matrix2::new(-1.0, 0.0, 0.0, 1.0), ..self }
    }

    fn half(&self) -> Point {
        Point::from(self.size.map(|side| f64::from(side - 1) / 2.0))
    }

    pub fn in_scene(&self, pixel: Point) -> Point {
        self.middle + self.axes * (pixel - self.half())
    }

    pub fn pixel(&self, in_scene: Point) -> Point {
        self.half() + self.axes.tr_mul(&(in_scene - self.middle))
    }

    pub fn draw(&self, sigma: f64, level: impl Fn(Point) -> f64) -> GrayImage {
        let mut random = fastrand::Rng::with_seed(
            self.middle.x.to_bits() ^ self.middle.y.to_bits().rotate_left(32),
        );
        GrayImage::from_fn(self.size[0], self.size[1], |x, y| {
            let seen = level(self.in_scene(Point::new(x.into(), y.into())));
            Luma([(seen + sigma * noise(&mut random)).round() as u8])
        })
    }

    /// Gaussian spots, each at a place in the scene with a height, on a gray ground.
    pub fn spots(&self, spots: &[(Point, f64)]) -> GrayImage {
        const SIGMA_PX: f64 = 1.6;
        let mut levels = vec![20.0; (self.size[0] * self.size[1]) as usize];
        for (at, height) in spots.iter().map(|it| (self.pixel(it.0), it.1)) {
            let near = |axis: usize| {
                (at[axis] - 8.0) as u32..((at[axis] + 9.0) as u32).min(self.size[axis])
            };
            for (x, y) in near(1).flat_map(|y| near(0).map(move |x| (x, y))) {
                let square = (Point::new(x.into(), y.into()) - at).norm_squared();
                levels[(y * self.size[0] + x) as usize] +=
                    height * (-0.5 * square / SIGMA_PX.powi(2)).exp();
            }
        }
        self.draw(2.0, |at| {
            let pixel = self.pixel(at).map(f64::round);
            levels[(pixel.y * f64::from(self.size[0]) + pixel.x) as usize]
        })
    }
}

/// Row by row, each off its place by up to `jitter` pixels.
pub fn grid(counts: [u32; 2], size: [u32; 2], overlap: f64, jitter: f64) -> Vec<Cut> {
    let mut random = fastrand::Rng::with_seed(5);
    let cut = |index: u32| {
        let [x, y] =
            [(index % counts[0], size[0]), (index / counts[0], size[1])].map(|(cell, side)| {
                f64::from(cell * side) * (1.0 - overlap) + 2.0 * jitter * random.f64()
            });
        Cut::new(size, x, y)
    };
    (0..counts[0] * counts[1]).map(cut).collect()
}

/// In any order, and each lying in one of the eight ways.
pub fn jumbled(cuts: Vec<Cut>, seed: u64) -> Vec<Cut> {
    let mut random = fastrand::Rng::with_seed(seed);
    let lie = |cut: Cut| {
        if random.bool() { cut.mirrored() } else { cut }.turned(90.0 * f64::from(random.u8(..4)))
    };
    let mut cuts: Vec<_> = cuts.into_iter().map(lie).collect();
    random.shuffle(&mut cuts);
    cuts
}

/// Pictures saved as `t0.png`, `t1.png` and so on.
pub struct Tiles {
    pub folder: TempDir,
    pub cuts: Vec<Cut>,
}

impl Tiles {
    pub fn new(cuts: Vec<Cut>, mut draw: impl FnMut(usize, &Cut) -> GrayImage) -> Self {
        let tiles = Self { folder: tempfile::tempdir().unwrap(), cuts };
        tiles
            .cuts
            .iter()
            .enumerate()
            .for_each(|(index, cut)| tiles.replace(index, &draw(index, cut)));
        tiles
    }

    pub fn of(scene: &GrayImage, cuts: Vec<Cut>) -> Self {
        Self::new(cuts, |_, cut| cut.draw(1.0, |at| level(scene, at)))
    }

    pub fn replace(&self, index: usize, picture: &GrayImage) {
        picture.save(self.folder.path().join(format!("t{index}.png"))).unwrap();
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    pub fn command(&self, options: &str) -> Command {
        let mut command = rigstitch(self.folder.path());
        command.arg("calibrate").args((0..self.cuts.len()).map(|index| format!("t{index}.png")));
        command.args(options.split_whitespace());
        command
    }

    pub fn calibration(&self) -> Calibration {
        Calibration::load(self.folder.path().join("calibration.toml")).unwrap()
    }

    #[track_caller]
    pub fn calibrate(&self, options: &str) -> Value {
        serde_json::from_str(&succeeds(self.command(options).arg("--json"))).unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, options: &str, words: &[&str]) {
        fails(&mut self.command(options), 1, words);
    }

    /// The largest error in taking a pixel to another picture that has it within `reach_px`.
    pub fn worst_px(&self, reach_px: f64) -> f64 {
        let (calibration, mut misses) = (self.calibration(), Vec::new());
        for (a, from) in self.cuts.iter().enumerate() {
            for (b, to) in self.cuts.iter().enumerate().filter(|other| other.0 != a) {
                let transfer = calibration.transfer(Space::Camera(a), Space::Camera(b)).unwrap();
                for step in 0..121 {
                    let at = from
                        .half()
                        .component_mul(&Point::new((step % 11).into(), (step / 11).into()))
                        / 5.0;
                    let truth = to.pixel(from.in_scene(at));
                    if ((truth - to.half()).abs() - to.half()).max() <= reach_px {
                        misses
                            .push((Point::from(transfer.point(at.into()).unwrap()) - truth).norm());
                    }
                }
            }
        }
        let worst = misses.into_iter().reduce(f64::max).expect("some pictures overlap");
        println!("the worst miss is {worst:.3} px");
        worst
    }
}
