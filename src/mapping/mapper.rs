//! Maps one point of a table, whatever kind of file that is.

use std::borrow::Cow;
use std::f64::consts::PI;

use crate::error::{Error, Result, Setting, Warning, WarningKind, bail, phrase};
use crate::formats::syntax::csv::without_formula_guard;
use crate::geometry::{Calibration, Space};

/// A point's x, y and angle.
pub type Numbers = [Option<f64>; 3];

/// The points that have no place in the target.
#[derive(Clone, Copy)]
pub struct Lost {
    pub count: u64,
    /// Its line, or its number.
    pub first: u64,
}

pub struct Mapper<'a> {
    calibration: &'a Calibration,
    from: Option<Space>,
    to: Space,
    pub lost: Option<Lost>,
}

impl<'a> Mapper<'a> {
    pub fn new(calibration: &'a Calibration, from: Option<Space>, to: Space) -> Result<Self> {
        calibration.transfer(from.unwrap_or(Space::Canvas), to)?;
        Ok(Self { calibration, from, to, lost: None })
    }

    pub fn check_source(&self, has_camera_column: bool) -> Result<()> {
        if self.from.is_none() && !has_camera_column {
            return Err(Error::usage(phrase![
                "say where the points are, with ",
                Setting::SourceSpace,
                " or a camera column"
            ]));
        }
        if matches!(self.from, Some(Space::Camera(_))) && has_camera_column {
            Warning::new(
                WarningKind::NoEffect,
                phrase!["with ", Setting::SourceSpace, ", every row is taken to be in that camera"],
            )
            .advise("leave it out to go by the camera column")
            .log();
        }
        Ok(())
    }

    /// `camera` gives the camera's cell, and `place` is the point's line or number.
    pub fn map<'c>(
        &mut self,
        given: Numbers,
        camera: impl FnOnce() -> Cow<'c, str>,
        place: u64,
    ) -> Result<Numbers> {
        let point = match given {
            [Some(x), Some(y), _] => [x, y],
            [None, None, _] => return Ok([None; 3]),
            _ => bail!("give both x and y, or neither"),
        };
        let from = self.from.map_or_else(|| self.space_of(without_formula_guard(&camera())), Ok)?;
        let transfer = self.calibration.transfer(from, self.to)?;
        let Some([x, y]) = transfer.point(point) else {
            self.lost.get_or_insert(Lost { count: 0, first: place }).count += 1;
            return Ok([None; 3]);
        };
        // A millionth of a pixel, even in millimetres under a microscope.
        let is_fine = self.to == Space::World && self.calibration.mm_per_px() < Some(0.01);
        let steps = if is_fine { 1e9 } else { 1e6 };
        let angle = given[2]
            .and_then(|angle| transfer.angle(point, angle))
            .map(|angle| rounded(angle, 1e6));
        let angle = angle.map(|angle| if angle.abs() > PI { PI } else { angle });
        Ok([Some(rounded(x, steps)), Some(rounded(y, steps)), angle])
    }

    fn space_of(&self, name: &str) -> Result<Space> {
        if name.is_empty() {
            return Err(Error::invalid("the camera cell is empty")
                .advise("fill it in")
                .advise(phrase!["use ", Setting::SourceSpace]));
        }
        // Spreadsheets capitalise what is typed into them.
        let cameras = self.calibration.cameras();
        let mut alike =
            (0..cameras.len()).filter(|&at| cameras[at].name().eq_ignore_ascii_case(name));
        match (alike.next(), alike.next()) {
            (Some(only), None) => Ok(Space::Camera(only)),
            _ => named_space(self.calibration, name),
        }
    }
}

/// `camera:NAME` reaches a camera that is itself named canvas or world.
pub fn named_space(calibration: &Calibration, name: &str) -> Result<Space> {
    match name {
        "canvas" => Ok(Space::Canvas),
        "world" => Ok(Space::World),
        _ => {
            let index = calibration.camera_index(name).or_else(|error| {
                name.strip_prefix("camera:")
                    .map_or(Err(error), |name| calibration.camera_index(name))
            });
            index.map(Space::Camera)
        }
    }
}

fn rounded(value: f64, steps_per_unit: f64) -> f64 {
    // Adding zero turns -0 into 0. Large values have no such decimals, and could overflow.
    if value.abs() < 1e6 { (value * steps_per_unit).round() / steps_per_unit + 0.0 } else { value }
}
