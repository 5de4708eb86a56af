//! Four fisheyes on a car in a parking bay. From the ground under its middle, x runs to its right,
//! y to its rear and z down.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Rotation2, Rotation3, Vector2, Vector3};

use super::Sample;
use super::photo::Optics;
use crate::calibrate::board::{OfficePaper, Page, SheetKind};
use crate::cli::demo::scene::{CEMENT, Color, terrazzo};
use crate::error::Result;
use crate::frame::Frame;
use crate::geometry::{LensModel, RawPx, WorldMm};
use crate::size::Size;

const FRAME: Size = Size::new(1440, 1080);
const BOARD_VIEWS: usize = 12;
/// Each is painted in all four quadrants.
const MARKS_MM: [[f64; 2]; 6] = [
    [2000.0, 3200.0],
    [3000.0, 4200.0],
    [0.0, 3200.0],
    [0.0, 4200.0],
    [2000.0, 0.0],
    [3000.0, 0.0],
];

/// The middle of each sheet, and its turn in radians. Each is mirrored to the car's other side.
const SHEETS: [([f64; 2], f64); 8] = [
    ([450.0, -2800.0], 0.2),
    ([1130.0, -2250.0], 1.4),
    ([1750.0, -1950.0], 2.1),
    ([1700.0, -800.0], -0.3),
    ([1750.0, 500.0], 0.9),
    ([1720.0, 1750.0], 1.7),
    ([1130.0, 1950.0], 1.5),
    ([500.0, 2750.0], -0.4),
];

/// A sheet on the ground.
struct Laid {
    page: Page,
    middle_mm: Vector2<f64>,
    to_page: Rotation2<f64>,
}

impl Laid {
    fn color(&self, at_mm: Vector2<f64>) -> Option<Color> {
        let half = Vector2::from(self.page.page_mm) / 2.0;
        let on_page = self.to_page * (at_mm - self.middle_mm);
        (on_page.x.abs() < half.x && on_page.y.abs() < half.y)
            .then(|| [if self.page.is_black((on_page + half).into()) { 25.0 } else { 225.0 }; 3])
    }
}

fn sheets() -> Vec<Laid> {
    let pages = Page::sheets(SheetKind::Coarse, 2 * SHEETS.len(), OfficePaper::A4, "");
    let places = [1.0, -1.0].into_iter().flat_map(|side| SHEETS.map(|it| (side, it)));
    let laid = pages.into_iter().zip(places).map(|(page, (side, ([x, y], turn_rad)))| Laid {
        page,
        middle_mm: Vector2::new(side * x, y),
        to_page: Rotation2::new(-side * turn_rad),
    });
    laid.collect()
}

struct Mount {
    name: &'static str,
    place_mm: [f64; 3],
    heading: [f64; 2],
    dip_rad: f64,
    gain: f32,
}

const MOUNTS: [Mount; 4] = [
    Mount {
        name: "front",
        place_mm: [0.0, -2100.0, -800.0],
        heading: [0.0, -1.0],
        dip_rad: 0.6,
        gain: 1.05,
    },
    Mount {
        name: "back",
        place_mm: [0.0, 2100.0, -900.0],
        heading: [0.0, 1.0],
        dip_rad: 0.7,
        gain: 0.85,
    },
    Mount {
        name: "left",
        place_mm: [-950.0, -400.0, -1100.0],
        heading: [-1.0, 0.0],
        dip_rad: 0.9,
        gain: 0.95,
    },
    Mount {
        name: "right",
        place_mm: [950.0, -400.0, -1100.0],
        heading: [1.0, 0.0],
        dip_rad: 0.9,
        gain: 1.1,
    },
];

pub fn sample() -> Result<Sample> {
    let optics = Optics::new(FRAME, LensModel::Fisheye, 490.0, -0.03)?;
    let mut sample = Sample::default();
    let (marks, sheets) = (marks(), sheets());
    for Mount { name, place_mm, heading: [x, y], dip_rad, gain } in MOUNTS {
        let (eye, (sin, cos)) = (Vector3::from(place_mm), dip_rad.sin_cos());
        let (right, forward) = (Vector3::new(-y, x, 0.0), Vector3::new(x * cos, y * cos, sin));
        let to_world = Matrix3::from_columns(&[right, forward.cross(&right), forward]);
        let look = |at, ray| match is_bodywork(at) {
            true => [150.0, 28.0, 34.0],
            false => outdoors(eye, to_world * ray, &marks, &sheets),
        };
        sample.photos.push((name.to_owned(), optics.photograph(gain, look)?));
        for &mark in &marks {
            let towards = Vector3::new(mark.x, mark.y, 0.0) - eye;
            let is_plain = towards.angle(&forward) < 1.3 && towards.x * x + towards.y * y > 500.0;
            let pixel = optics.lens.project(&(to_world.transpose() * towards)).filter(|_| is_plain);
            sample.marks.extend(pixel.map(|pixel| (name.to_owned(), pixel, mark)));
        }
    }
    for view in 0..BOARD_VIEWS {
        sample.photos.push((format!("board{:02}", view + 1), board_view(&optics, view)?));
    }
    Ok(sample)
}

fn marks() -> Vec<WorldMm> {
    let both_ways = |at: f64| [at, -at].into_iter().take(if at == 0.0 { 1 } else { 2 });
    let mirrored = |[x, y]: [f64; 2]| {
        both_ways(x).flat_map(move |x| both_ways(y).map(move |y| WorldMm::new(x, y)))
    };
    MARKS_MM.into_iter().flat_map(mirrored).collect()
}

/// The car's own side, which arches into the bottom of each frame.
fn is_bodywork(at: RawPx) -> bool {
    at.y > 900.0 + ((at.x - 720.0) / 64.0).powi(2)
}

fn outdoors(eye_mm: Vector3<f64>, ray: Vector3<f64>, marks: &[WorldMm], sheets: &[Laid]) -> Color {
    if ray.z <= 0.0 {
        return [150.0, 185.0, 220.0];
    }
    let at = eye_mm - ray * (eye_mm.z / ray.z);
    if let Some(color) = sheets.iter().find_map(|sheet| sheet.color(at.xy())) {
        return color;
    }
    let is_near = |mark: &&WorldMm| (at.x - mark.x).abs().max((at.y - mark.y).abs()) < 150.0;
    match marks.iter().find(is_near) {
        Some(mark) if (at.x < mark.x) == (at.y < mark.y) => [20.0; 3],
        Some(_) => [230.0; 3],
        None if (at.x.abs() - 1400.0).abs() < 60.0 => [225.0, 190.0, 50.0],
        // Farther stones would be smaller than a pixel.
        None if at.norm() > 12_000.0 => CEMENT.map(|level| 0.75 * level),
        None => terrazzo(WorldMm::new(at.x / 25.0, at.y / 25.0)).map(|level| 0.8 * level),
    }
}

/// A chessboard of 9x6 inner corners and squares of 40 mm, held at one of many places.
fn board_view(optics: &Optics, view: usize) -> Result<Frame> {
    let (sin, cos) = (TAU * view as f64 / BOARD_VIEWS as f64).sin_cos();
    let reach = if view.is_multiple_of(3) { 0.3 } else { 1.0 };
    let aim = Rotation3::from_euler_angles(0.55 * reach * sin, 0.95 * reach * cos, 0.0);
    let to_board = (aim * Rotation3::from_euler_angles(0.3 * cos, -0.3 * sin, 0.1 * sin)).inverse();
    let middle_mm = to_board * (aim * Vector3::z() * 300.0);
    optics.photograph(1.0, |_, ray| {
        let ray = to_board * ray;
        let squares = (ray * (middle_mm.z / ray.z) - middle_mm) / 40.0;
        let outside = (squares.x.abs() - 5.0).max(squares.y.abs() - 3.5);
        let is_dark = (squares.x.floor() + (squares.y + 0.5).floor()).rem_euclid(2.0) == 0.0;
        match (ray.z <= 0.0 || outside > 0.8, outside < 0.0 && is_dark) {
            (true, _) => [120.0; 3],
            (_, true) => [25.0; 3],
            _ => [230.0; 3],
        }
    })
}
