//! The flags for hard scenes: the method, and what is known beforehand.

use std::path::{Path, PathBuf};

use super::flags::is_calibration;
use super::positions;
use crate::calibrate::overlap::matching::Metric;
use crate::calibrate::overlap::stars::Star;
use crate::calibrate::{Grid, GridOrder, Hints, Method, Prior};
use crate::cli::values::{numbers, positive};
use crate::error::{Error, Result, bail};
use crate::formats::atomic::{check_writable, folder_of};
use crate::formats::load_catalogue;
use crate::formats::overwriting::refuse_to_overwrite;
use crate::formats::points::positions_file::load_positions;
use crate::formats::syntax::csv::DecimalMark;
use crate::geometry::{Calibration, MAX_CAMERAS};
use crate::pipeline::Inputs;

/// The error of a source whose catalogue states none.
const USUAL_ERROR_PX: f64 = 0.1;

#[derive(clap::Args)]
#[command(next_help_heading = "Hard scenes")]
pub struct MethodArgs {
    /// How to find overlaps: auto, features, sources, phase, intensity or edges
    #[arg(long, default_value = "auto", value_parser = method, conflicts_with = "no_features")]
    method: std::option::Option<Method>,
    /// The inputs are tiles of a grid
    #[arg(long, value_name = "COLUMNSxROWS", value_parser = grid, requires = "overlap")]
    #[arg(conflicts_with_all = ["positions", "no_features"])]
    grid: Option<[usize; 2]>,
    /// How much of a tile its neighbour shares, in percent: one number, or X,Y
    #[arg(long, value_name = "PERCENT", value_parser = overlap, requires = "grid")]
    overlap: Option<[f64; 2]>,
    /// rows or columns, then any of ,snake ,leftward ,upward [default: found out]
    #[arg(long, value_parser = order, requires = "grid")]
    order: Option<GridOrder>,
    /// Where the tiles lie: a TileConfiguration, a CSV file of camera,x,y, or a calibration
    #[arg(long, value_name = "FILE", conflicts_with = "no_features")]
    positions: Option<PathBuf>,
    /// The positions' units in a pixel: one number, or X,Y; negative for a reversed axis
    #[arg(long, value_name = "N", value_parser = units, allow_hyphen_values = true, conflicts_with = "grid")]
    units_per_px: Option<[f64; 2]>,
    /// How far a tile or a start may be off [default: 6% of the longest side]
    #[arg(long, value_name = "PX", value_parser = positive)]
    bound: Option<f64>,
    /// Search for shifts in pictures this many times smaller, which is faster
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64))]
    downscale: Option<u8>,
    /// What intensity compares by: correlation or mutual-information [default: the better]
    #[arg(long, value_name = "NAME", value_parser = metric)]
    metric: Option<Metric>,
    /// A CSV file of point sources, once for each camera
    #[arg(long, alias = "catalog", value_name = "FILE", conflicts_with_all = ["grid", "positions", "no_features"])]
    catalogue: Vec<PathBuf>,
    /// Also write the tiles' positions, as Fiji's TileConfiguration
    #[arg(long, value_name = "FILE")]
    save_positions: Option<PathBuf>,
}

/// A list of tiles and their positions that is given as the only input.
fn tile_list(inputs: &[PathBuf]) -> Option<&PathBuf> {
    let [file] = inputs else { return None };
    is_text(file).then_some(file)
}

fn is_text(file: &Path) -> bool {
    file.extension().is_some_and(|it| it.eq_ignore_ascii_case("txt"))
}

impl MethodArgs {
    /// The inputs as given, or the tiles that a TileConfiguration names.
    pub fn inputs(&self, given: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let Some(file) = tile_list(given) else { return Ok(given.to_vec()) };
        let tiles = load_positions(file, None)?;
        Ok(tiles.iter().map(|tile| folder_of(file).join(tile.name.replace('\\', "/"))).collect())
    }

    pub fn hints(
        &self,
        given: &[PathBuf],
        inputs: &Inputs,
        output: &Path,
        decimal: Option<DecimalMark>,
    ) -> Result<Hints> {
        let cameras: Vec<_> = inputs.names().collect();
        let listing = self.positions.as_ref().or(tile_list(given)).filter(|_| self.grid.is_none());
        let kept = listing.into_iter().filter(|file| !is_calibration(file)).chain(&self.catalogue);
        refuse_to_overwrite(output, kept.clone())?;
        if let Some(file) = &self.save_positions {
            if !is_text(file) || file == output {
                return Err(Error::usage("--save-positions needs a file of its own, named .txt"));
            }
            refuse_to_overwrite(file, kept)?;
            check_writable(file)?;
        }
        if self.units_per_px.is_some() && listing.is_none() {
            return Err(Error::usage("--units-per-px needs --positions"));
        }
        let prior = match (listing, self.grid.zip(self.overlap)) {
            (Some(file), _) => Some(Prior::Positions(self.positions_in(file, &cameras, decimal)?)),
            (None, Some(([columns, rows], overlap))) => {
                Some(Prior::Grid(Grid { columns, rows, overlap, order: self.order }))
            }
            (None, None) => None,
        };
        Ok(Hints {
            method: self.method,
            prior,
            bound_px: self.bound,
            downscale: self.downscale.map(usize::from),
            metric: self.metric,
            catalogues: self
                .catalogue
                .iter()
                .map(|it| sources(it, decimal))
                .collect::<Result<_>>()?,
        })
    }

    fn positions_in(
        &self,
        file: &Path,
        cameras: &[&str],
        decimal: Option<DecimalMark>,
    ) -> Result<Vec<[f64; 2]>> {
        let locate = |error: Error| error.in_file(file);
        let tiles = match is_calibration(file) {
            true => positions::of_calibration(&Calibration::load(file)?).map_err(locate)?,
            false => load_positions(file, decimal)?,
        };
        let [unit_x, unit_y] = self.units_per_px.unwrap_or([1.0; 2]);
        let found = positions::of_cameras(&tiles, cameras).map_err(locate)?;
        Ok(found.into_iter().map(|[x, y]| [x / unit_x, y / unit_y]).collect())
    }

    pub fn save_positions(&self, calibration: &Calibration, inputs: &[PathBuf]) -> Result<()> {
        if let Some(file) = &self.save_positions {
            positions::save(file, calibration, inputs)?;
            log::info!("wrote {}", file.display());
        }
        Ok(())
    }
}

fn sources(file: &Path, decimal: Option<DecimalMark>) -> Result<Vec<Star>> {
    let rows = load_catalogue(file, decimal)?.into_iter().map(|row| {
        let [blended, saturated, cut_off] = row.flags;
        let (flux, error_px) = (row.flux.unwrap_or(0.0), row.error_px.unwrap_or(USUAL_ERROR_PX));
        Star { at: row.at, flux, error_px, blended, saturated, cut_off, ..Star::default() }
    });
    Ok(rows.filter(|source| !source.cut_off).collect())
}

fn method(text: &str) -> Result<Option<Method>> {
    match Method::ALL.into_iter().find(|method| method.name() == text) {
        None if text != "auto" => bail!("use auto, {}", Method::ALL.map(Method::name).join(", ")),
        method => Ok(method),
    }
}

fn metric(text: &str) -> Result<Metric> {
    let metric = Metric::ALL.into_iter().find(|metric| metric.name() == text);
    metric.ok_or_else(|| {
        Error::invalid(format!("use {}", Metric::ALL.map(Metric::name).join(" or ")))
    })
}

fn grid(text: &str) -> Result<[usize; 2]> {
    let is_count = |it: &f64| it.fract() == 0.0 && (1.0..=MAX_CAMERAS as f64).contains(it);
    match numbers(text, &['x', 'X']) {
        Some(counts) if counts.iter().all(is_count) => Ok(counts.map(|count| count as usize)),
        _ => bail!("give the columns and the rows, such as 5x4"),
    }
}

/// One number for both axes, or one for each.
fn per_axis(text: &str) -> Option<[f64; 2]> {
    numbers(text, &[]).map(|[both]| [both; 2]).or(numbers(text, &[',']))
}

fn overlap(text: &str) -> Result<[f64; 2]> {
    // Less than one is more likely a fraction, unless it says otherwise.
    let least = if text.contains('%') { 0.1 } else { 1.0 };
    match per_axis(&text.replace('%', "")) {
        Some(both) if both.iter().all(|it| (least..100.0).contains(it)) => {
            Ok(both.map(|it| it / 100.0))
        }
        _ => bail!(
            "give a percentage from 1 to 99, such as 10; tiles that only touch need --method edges"
        ),
    }
}

fn units(text: &str) -> Result<[f64; 2]> {
    let units = per_axis(text).filter(|both| both.iter().all(|it| it.abs() > 1e-12));
    units.ok_or_else(|| Error::invalid("give the size of a pixel, such as 0.65 or 0.65,-0.65"))
}

fn order(text: &str) -> Result<GridOrder> {
    let words = |text: &str| {
        let mut words: Vec<_> = text.split(',').map(|word| word.trim().to_owned()).collect();
        words.sort();
        words
    };
    let order = GridOrder::all().find(|order| words(&order.to_string()) == words(text));
    order.ok_or_else(|| Error::invalid("use rows or columns, then any of ,snake ,leftward ,upward"))
}
