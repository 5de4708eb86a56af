//! `rigstitch detect`: a catalogue of the point sources in a picture.

use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use serde_json::Value;

use super::calibrate::masks::within;
use super::common::{Outcome, print_result};
use super::values::positive;
use crate::calibrate::overlap::matching::Matchable;
use crate::calibrate::overlap::stars::{Detector, Field, Star};
use crate::calibrate::picture::Picture;
use crate::error::{Error, Result, bail};
use crate::formats::atomic::{check_writable, write_atomically};
use crate::formats::image::fits;
use crate::formats::overwriting::refuse_to_overwrite;
use crate::formats::{check_image_target, is_image_path, load_image};
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::size::Size;

/// A column's name, and its value for a source and its number.
type Column = (&'static str, fn(&Star, usize) -> Value);

const COLUMNS: [Column; 15] = [
    ("id", |_, id| id.into()),
    ("x", |it, _| decimals(it.at.x)),
    ("y", |it, _| decimals(it.at.y)),
    ("error", |it, _| digits(it.error_px)),
    ("flux", |it, _| digits(it.flux)),
    ("flux_error", |it, _| digits(it.flux_error)),
    ("peak", |it, _| digits(it.peak)),
    ("background", |it, _| digits(it.background)),
    ("fwhm", |it, _| decimals(it.fwhm_px)),
    ("elongation", |it, _| decimals(it.elongation)),
    ("angle", |it, _| decimals(it.angle)),
    ("area", |it, _| it.pixels.len().into()),
    ("blended", |it, _| u8::from(it.blended).into()),
    ("saturated", |it, _| u8::from(it.saturated).into()),
    ("cut_off", |it, _| u8::from(it.cut_off).into()),
];

fn decimals(value: f64) -> Value {
    ((value * 1e4).round() / 1e4).into()
}

/// For counts, whose unit may be of any size.
fn digits(value: f64) -> Value {
    format!("{value:.5e}").parse().unwrap_or(value).into()
}

#[derive(clap::Args)]
pub struct Args {
    /// The picture; for an extension of a FITS file, write 'sky.fits[2]' or 'sky.fits[SCI]'
    image: PathBuf,
    /// The catalogue [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The columns to write, in this order [default: all]
    #[arg(long, value_name = "NAME,..", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(COLUMNS.map(|column| column.0)))]
    columns: Vec<String>,
    /// Measure the light in this picture, which has the same size
    #[arg(long, value_name = "IMAGE")]
    measure: Option<PathBuf>,
    /// Look only within X,Y,WxH, or where an image is not black
    #[arg(long, value_name = "AREA")]
    mask: Option<String>,
    /// Also write a 16-bit picture in which each source's pixels hold its id
    #[arg(long, value_name = "IMAGE")]
    segmentation: Option<PathBuf>,
    /// The sources are darker than their background
    #[arg(long)]
    dark: bool,
    /// How far a source rises above the background, in sigmas of the noise
    #[arg(long, value_name = "SIGMAS", default_value_t = Detector::default().threshold.into(), value_parser = positive)]
    threshold: f64,
    /// The side of the squares in which the background is judged; several times a source's
    #[arg(long, value_name = "PX", default_value_t = Detector::default().mesh_px as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(8..))]
    mesh: u32,
    /// The count at which the sensor clips [default: the file's limit]
    #[arg(long, value_name = "COUNT", allow_negative_numbers = true)]
    saturation: Option<f32>,
    #[command(flatten)]
    filters: Filters,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
struct Filters {
    /// The fewest pixels above the threshold
    #[arg(long, value_name = "N", default_value_t = Detector::default().min_area)]
    min_area: usize,
    /// The least flux
    #[arg(long, value_name = "COUNTS", value_parser = positive)]
    min_flux: Option<f64>,
    /// The least ratio of the flux to its error
    #[arg(long, value_name = "RATIO", value_parser = positive)]
    min_snr: Option<f64>,
    /// The least width at half height
    #[arg(long, value_name = "PX", value_parser = positive)]
    min_fwhm: Option<f64>,
    /// The greatest width at half height
    #[arg(long, value_name = "PX", value_parser = positive)]
    max_fwhm: Option<f64>,
    /// The greatest ratio of the long axis to the short
    #[arg(long, value_name = "RATIO", value_parser = positive)]
    max_elongation: Option<f64>,
    /// Leave out the blended, the saturated and the cut off
    #[arg(long)]
    clean: bool,
    /// Keep only the brightest so many
    #[arg(long, value_name = "N")]
    brightest: Option<usize>,
}

impl Filters {
    fn pass(&self, it: &Star) -> bool {
        let floors = [
            (self.min_flux, it.flux),
            (self.min_snr, it.flux / it.flux_error),
            (self.min_fwhm, it.fwhm_px),
        ];
        let ceilings = [(self.max_fwhm, it.fwhm_px), (self.max_elongation, it.elongation)];
        floors.iter().all(|(least, value)| least.is_none_or(|least| *value >= least))
            && ceilings.iter().all(|(most, value)| most.is_none_or(|most| *value <= most))
            && !(self.clean && (it.blended || it.saturated || it.cut_off))
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    check_targets(args)?;
    let field = load(&args.image, args)?;
    let other = args.measure.as_ref().map(|path| load(path, args)).transpose()?;
    if let Some(other) = other.as_ref().filter(|other| other.size() != field.size()) {
        let (size, wanted) = (other.size(), field.size());
        return Err(crate::Error::invalid(format!(
            "--measure: that picture is {size}, but the first is {wanted}"
        )));
    }
    let detector = Detector {
        threshold: args.threshold as f32,
        min_area: args.filters.min_area,
        mesh_px: args.mesh as usize,
        dark: Some(args.dark),
    };
    let mut sources = detector.detect(&field, other.as_ref());
    sources.retain(|source| args.filters.pass(source));
    sources.truncate(args.filters.brightest.unwrap_or(usize::MAX));

    if let Some(path) = &args.segmentation {
        segmentation(&sources, field.size())?.save(path)?;
    }
    let named = args.columns.iter().filter_map(|name| COLUMNS.iter().find(|it| it.0 == name));
    let columns: Vec<_> =
        if args.columns.is_empty() { COLUMNS.iter().collect() } else { named.collect() };
    let rows = (1..)
        .zip(&sources)
        .map(|(id, it)| columns.iter().map(move |column| (column.0, column.1(it, id))));
    let text = if json {
        let rows: Vec<Value> = rows.map(Value::from_iter).collect();
        serde_json::json!({ "sources": rows }).to_string()
    } else {
        let header = columns.iter().map(|column| column.0.to_owned()).collect::<Vec<_>>();
        let rows = rows.map(|row| row.map(|cell| cell.1.to_string()).collect());
        [header].into_iter().chain(rows).map(|row| row.join(",")).collect::<Vec<_>>().join("\n")
    };
    log::info!("found {} sources", sources.len());
    match &args.output {
        Some(path) => Ok(write_atomically(path, (text + "\n").as_bytes())?),
        None => print_result(text),
    }
}

fn check_targets(args: &Args) -> Outcome {
    let inputs =
        [Some(args.image.clone()), args.measure.clone(), args.mask.clone().map(PathBuf::from)];
    let inputs: Vec<_> = inputs.iter().flatten().map(|path| fits::file_of(path)).collect();
    if let Some(path) = &args.output {
        if is_image_path(path) {
            return Err(Error::usage(format!(
                "-o {}: the catalogue is a table; name it .csv",
                path.display()
            )));
        }
        refuse_to_overwrite(path, inputs.iter())?;
        check_writable(path)?;
    }
    if let Some(path) = &args.segmentation {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ["jpg", "jpeg", "bmp", "ppm"].iter().any(|it| extension == *it) {
            return Err(Error::usage(
                "--segmentation needs 16 bits; name it .png, .tif, .pgm or .fits",
            ));
        }
        refuse_to_overwrite(path, inputs.iter())?;
        check_image_target(path)?;
    }
    Ok(())
}

/// A FITS file keeps its own counts, which may be floats.
fn load(path: &Path, args: &Args) -> Result<Field> {
    let mut field = match fits::is_fits(path) {
        true => {
            let image = fits::load(path)?;
            Field::new(image.brightness(), image.size.width, image.limits)
        }
        false => Field::of_picture(&Picture::from_frame(&load_image(path)?.view())),
    };
    if let Some(area) = &args.mask {
        let area = within(area, field.size()).map_err(|error| error.at("--mask"))?;
        field.hide(&Matchable::narrowed(None, &area, field.size()));
    }
    args.saturation.into_iter().for_each(|count| field.saturate_at(count));
    Ok(field)
}

fn segmentation(sources: &[Star], size: Size) -> Result<Frame> {
    if sources.len() > u16::MAX.into() {
        bail!("--segmentation holds 65535 sources, not {}; add --brightest 65535", sources.len());
    }
    let mut frame = Frame::zeroed(FrameSpec::new(PixelFormat::Gray16, size))?;
    let mut view = frame.view_mut();
    let mut rows: Vec<_> = view.rows_mut(0).collect();
    for (id, source) in (1..=u16::MAX).zip(sources) {
        for at in source.pixels.iter().map(|&at| at as usize) {
            rows[at / size.width][2 * (at % size.width)..][..2].copy_from_slice(&id.to_le_bytes());
        }
    }
    Ok(frame)
}
