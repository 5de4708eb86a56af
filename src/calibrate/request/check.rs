//! Requests that contradict themselves, or hold numbers that mean nothing.

use super::{BoardSearch, Request, Resolution};
use crate::calibrate::adjust::Model;
use crate::calibrate::board::SheetKind;
use crate::calibrate::overlap::hints::Method;
use crate::calibrate::overlap::phase::{Grid, Prior};
use crate::edit::Turn;
use crate::error::{Error, Phrase, Result, Setting, phrase};
use crate::geometry::{Mask, POSITIVE, RawPx};

impl Request {
    /// This needs no cameras.
    pub(crate) fn check_options(&self) -> Result<()> {
        self.check_numbers()?;
        self.canvas.turn.map(Turn::matrix).transpose()?;
        self.check_sheets()?;
        let world = &self.world;
        let board = matches!(world.board, BoardSearch::This(_));
        let frames = [world.has_world_points(), world.rectangle.is_some(), board];
        if frames.iter().filter(|&&given| given).count() > 1 {
            let cause = phrase![
                "points with world coordinates, ",
                Setting::Rectangle,
                " and ",
                Setting::Board,
                " each set the world's axes"
            ];
            return Err(Error::usage(cause).advise("give only one of them"));
        }
        if !self.wants_directions() {
            return Ok(());
        }
        let remedy = phrase!["leave out ", Setting::Projection];
        match self.model.filter(|&model| model != Model::Rotation) {
            _ if world.needs_a_plane() => {
                Err(Error::usage("an origin and millimetres need a plane").advise(remedy))
            }
            Some(model) => Err(Error::usage(format!("the {} model lies on a plane", model.name()))
                .advise(phrase!["use ", Setting::Model.set_to(Model::Rotation.name())])
                .advise(remedy)),
            None => Ok(()),
        }
    }

    /// This needs only the cameras' names.
    pub(crate) fn check_for(&self, cameras: &[String]) -> Result<()> {
        self.check_options()?;
        self.check_method()?;
        if let Some(name) = self.cameras.keys().find(|name| !cameras.contains(name)) {
            let cause = format!("there is no camera {name:?}; the cameras are {cameras:?}");
            return Err(Error::usage(cause).naming([name.as_str()]));
        }
        let (count, catalogues) = (cameras.len(), self.hints.catalogues.len());
        let misfit = |given: Phrase| {
            let error = Error::usage(phrase![given, format!(", but there are {count} inputs")]);
            Err(error.advise("give one for each"))
        };
        match &self.hints.prior {
            Some(Prior::Grid(Grid { columns, rows, .. }))
                if columns.saturating_mul(*rows) != count =>
            {
                let grid = Setting::Grid.set_to(format_args!("{columns}x{rows}"));
                misfit(phrase![grid, format!(" has {} tiles", columns.saturating_mul(*rows))])
            }
            Some(Prior::Positions(positions)) if positions.len() != count => {
                misfit(format!("{} positions are given", positions.len()).into())
            }
            _ if ![0, count].contains(&catalogues) => {
                Err(Error::usage(format!("there are {count} cameras, but {catalogues} catalogues"))
                    .advise(phrase!["give ", Setting::Catalogue, " once for each"]))
            }
            _ => Ok(()),
        }
    }

    fn check_sheets(&self) -> Result<()> {
        /// No printer stretches one way by this factor more than the other.
        const MAX_UNEVENNESS: f64 = 1.05;
        let (world, sheets) = (&self.world, &self.world.sheets);
        let refuse = |setting, cause: Phrase| Err(Error::usage(cause).in_setting(setting));
        for (at, (number, place)) in sheets.places.iter().enumerate() {
            let numbers = [place.corner.x, place.corner.y, place.turn_rad.unwrap_or(0.0)];
            if !numbers.iter().all(|it| it.abs() < POSITIVE.end) {
                return refuse(Setting::SheetPlace, "give finite numbers".into());
            }
            if sheets.places[..at].iter().any(|other| other.0 == *number || other.1 == *place) {
                let cause =
                    format!("number {number}, or its place, is given twice; give each once");
                return refuse(Setting::SheetPlace, cause.into());
            }
        }
        let is_printable = |size: [f64; 2]| {
            let [across, down] = SheetKind::stretch(size);
            size.iter().all(|it| POSITIVE.contains(it))
                && across.max(down) < MAX_UNEVENNESS * across.min(down)
        };
        if !sheets.size_mm.is_none_or(is_printable) {
            let [[width, height], [side, _]] = SheetKind::ALL.map(SheetKind::size_mm);
            let cause = format!(
                "give the pattern's width and height, which at true size are {width}x{height}, or \
                 {side}x{side} on a coarse sheet"
            );
            return refuse(Setting::SheetSize, cause.into());
        }
        let own = match sheets {
            _ if sheets.markers.is_some() => Setting::Markers,
            _ if sheets.size_mm.is_some() => Setting::SheetSize,
            _ if sheets.is_given() => Setting::SheetPlace,
            _ => return Ok(()),
        };
        let rivals = [
            (Setting::WorldPoints, world.has_world_points()),
            (Setting::Rectangle, world.rectangle.is_some()),
            (Setting::Board, world.board != BoardSearch::Standard),
            (Setting::SheetSize, own == Setting::Markers && sheets.size_mm.is_some()),
        ];
        match rivals.into_iter().find(|rival| rival.1) {
            Some((rival, _)) => {
                Err(Error::usage(phrase![own, " has no use with ", rival]).advise("leave one out"))
            }
            None => Ok(()),
        }
    }

    /// Refuses hints that would have no effect.
    fn check_method(&self) -> Result<()> {
        use Method::{Intensity, Phase, Sources};
        let hints = &self.hints;
        let Some(method) = hints.method else { return Ok(()) };
        let uses: [(Setting, bool, &[Method]); 6] = [
            (Setting::Grid, matches!(hints.prior, Some(Prior::Grid(_))), &[Phase, Intensity]),
            (Setting::Positions, hints.prior.is_some(), &[Phase, Intensity]),
            (Setting::Bound, hints.bound_px.is_some(), &[Phase, Intensity]),
            (Setting::Downscale, hints.downscale.is_some(), &[Phase]),
            (Setting::Metric, hints.metric.is_some(), &[Intensity]),
            (Setting::Catalogue, !hints.catalogues.is_empty(), &[Sources]),
        ];
        match uses.into_iter().find(|(_, is_given, users)| *is_given && !users.contains(&method)) {
            Some((idle, ..)) => {
                let cause =
                    phrase![Setting::Method.set_to(method.name()), " has no use for ", idle];
                Err(Error::usage(cause).advise("leave one out"))
            }
            None => Ok(()),
        }
    }

    fn check_numbers(&self) -> Result<()> {
        let (world, canvas) = (&self.world, &self.canvas);
        let is_positive = |number: &f64| POSITIVE.contains(number);
        let is_place = |at: [f64; 2]| at.iter().all(|it| it.abs() < POSITIVE.end);
        let is_polygon = |corners: &Vec<RawPx>| {
            let is_near = |at: &RawPx| {
                at.x.abs() <= Mask::MAX_COORDINATE_PX && at.y.abs() <= Mask::MAX_COORDINATE_PX
            };
            corners.len() >= 3 && corners.iter().all(is_near)
        };
        let mut polygons = self.cameras.values().flat_map(|camera| {
            camera.area.iter().flat_map(|it| &it.keep).chain(camera.exclusions.iter().flatten())
        });
        let mut sides = world.rectangle.iter().flat_map(|it| it.size_mm.iter().flatten());
        let mut places = world.points.iter().filter_map(|point| point.world);
        let is_region = |[a, b]: [crate::WorldMm; 2]| {
            is_place([a.x, a.y]) && is_place([b.x, b.y]) && a.x != b.x && a.y != b.y
        };
        const ABOVE_ZERO: &str = "a number above zero";
        let resolution = match canvas.resolution {
            Some(Resolution::Scale(scale)) => (Setting::Scale, is_positive(&scale), ABOVE_ZERO),
            Some(Resolution::MmPerPx(mm)) => (Setting::MmPerPixel, is_positive(&mm), ABOVE_ZERO),
            Some(Resolution::Within(size)) => {
                (Setting::Size, size.checked().is_ok(), "a picture's size")
            }
            None => (Setting::Scale, true, ""),
        };
        let prior = match &self.hints.prior {
            Some(Prior::Grid(grid)) => {
                let is_share = grid.overlap.iter().all(|&it| it > 0.0 && it < 1.0);
                (Setting::Grid, is_share, "an overlap between 0 and 1")
            }
            Some(Prior::Positions(all)) => {
                (Setting::Positions, all.iter().all(|&it| is_place(it)), "finite numbers")
            }
            None => (Setting::Grid, true, ""),
        };
        let rules = [
            (Setting::Mask, polygons.all(is_polygon), "polygons of three or more finite corners"),
            (Setting::Distance, world.distances.iter().all(|it| is_positive(&it.mm)), ABOVE_ZERO),
            (Setting::RectangleSize, sides.all(is_positive), "sides above zero"),
            (
                Setting::WorldPoints,
                places.all(|at| is_place([at.x, at.y])),
                "finite world coordinates",
            ),
            (Setting::Region, canvas.region.is_none_or(is_region), "two opposite corners"),
            (
                Setting::FieldOfView,
                self.fov_deg.is_none_or(|it| (1.0..=280.0).contains(&it)),
                "from 1 to 280 degrees",
            ),
            resolution,
            prior,
        ];
        match rules.into_iter().find(|(_, holds, _)| !holds) {
            Some((setting, _, wanted)) => {
                Err(Error::usage(format!("give {wanted}")).in_setting(setting))
            }
            None => Ok(()),
        }
    }
}
