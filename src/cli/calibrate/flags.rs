//! The flags for the world and the canvas, and their values.

use std::path::{Path, PathBuf};

use crate::calibrate::{
    BoardSearch, CanvasRequest, ControlPoint, Distance, LooseMarkers, Model, Rectangle, Resolution,
    SheetRequest, Spot, WorldRequest,
};
use crate::cli::common::{DecimalArg, parse_size};
use crate::cli::values::{camera_pixel, numbers, positive, projection, region};
use crate::error::{Result, bail};
use crate::formats::load_points;
use crate::formats::syntax::text::read_text;
use crate::geometry::{ProjectionKind, WorldMm};
use crate::size::Size;

#[derive(clap::Args)]
#[command(next_help_heading = "Origin and millimetres")]
pub struct WorldArgs {
    /// The world's origin, as a raw pixel of a camera
    #[arg(long, value_name = "CAM:X,Y", value_parser = spot)]
    origin: Option<Spot>,
    /// Two raw pixels, and the millimetres between them; may be repeated
    #[arg(long, num_args = 3, value_names = ["CAM:X,Y", "CAM:X,Y", "MM"], allow_negative_numbers = true)]
    distance: Vec<String>,
    /// Control points: a CSV file of camera,x,y with world_x,world_y or a shared id
    #[arg(long, value_name = "FILE")]
    pub points: Option<PathBuf>,
    #[command(flatten)]
    pub decimal: DecimalArg,
    /// The corners of a rectangle on the plane, in any order
    #[arg(long, num_args = 4, value_name = "CAM:X,Y", value_parser = spot, action = clap::ArgAction::Set)]
    rectangle: Vec<Spot>,
    /// The rectangle's sides in millimetres, such as 297x210
    #[arg(long, value_name = "WxH", requires = "rectangle", value_parser = sides)]
    rectangle_size: Option<[f64; 2]>,
    /// A board on the plane, such as chessboard:9x6:25, or none [default: any that `board` prints]
    #[arg(long, value_parser = board)]
    board: Option<BoardSearch>,
    /// Where the top-left corner of a numbered sheet's pattern lies, and its turn; may be repeated
    #[arg(long, value_name = "N:X,Y[,DEGREES]", value_parser = sheet_place)]
    sheet_at: Vec<(usize, WorldMm, Option<f64>)>,
    /// What a sheet's pattern measures in millimetres, if the printer scaled it
    #[arg(long, value_name = "WxH", value_parser = sides)]
    sheet_size: Option<[f64; 2]>,
    /// Loose markers on the plane, such as 6x6_250:50 or apriltag_36h11:80 (dictionary, mm)
    #[arg(long, value_name = "DICT:MM")]
    markers: Option<LooseMarkers>,
}

impl WorldArgs {
    pub fn request(&self) -> Result<WorldRequest> {
        let distance = |words: &[String]| {
            Ok(Distance { ends: [spot(&words[0])?, spot(&words[1])?], mm: positive(&words[2])? })
        };
        let distances: Result<_> = self.distance.chunks_exact(3).map(distance).collect();
        let distances = distances.map_err(|error| error.at("--distance").into_usage())?;
        let mut points = Vec::new();
        if let Some(path) = &self.points {
            points.extend(load_points(path, self.decimal.mark)?.into_iter().map(|row| {
                ControlPoint {
                    spot: Spot { camera: row.camera, pixel: row.pixel },
                    id: row.id,
                    world: row.world,
                    label: format!("{}:{}", path.display(), row.line),
                }
            }));
        }
        let corners = self.rectangle.clone().try_into().ok();
        let (size_mm, markers) = (self.sheet_size, self.markers.clone());
        let mut sheets = SheetRequest { places: Vec::new(), size_mm, markers };
        self.sheet_at.iter().for_each(|&(number, at, turn)| sheets.place(number, at, turn));
        Ok(WorldRequest {
            sheets,
            origin: self.origin.clone(),
            distances,
            points,
            rectangle: corners.map(|corners| Rectangle { corners, size_mm: self.rectangle_size }),
            board: self.board.clone().unwrap_or_default(),
        })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Canvas")]
pub struct CanvasArgs {
    /// plane, rectilinear, cylindrical or equirectangular [default: by the rig]
    #[arg(long, value_name = "NAME", value_parser = projection)]
    projection: Option<ProjectionKind>,
    /// The resolution, as a multiple of the cameras' own
    #[arg(long, value_name = "FACTOR", group = "resolution", value_parser = positive)]
    scale: Option<f64>,
    /// The largest canvas that fits in this size
    #[arg(long, value_name = "WxH", group = "resolution", value_parser = parse_size)]
    size: Option<Size>,
    /// The width of a canvas pixel on the plane
    #[arg(long, value_name = "MM", group = "resolution", value_parser = positive)]
    mm_per_px: Option<f64>,
    /// The part of the world to show, in millimetres
    #[arg(long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = region)]
    region: Option<[WorldMm; 2]>,
    /// Keep only the largest rectangle that has no gap
    #[arg(long)]
    crop: bool,
    /// Do not level the horizon
    #[arg(long)]
    no_level: bool,
    /// Turn the view: degrees to the right, then up, then clockwise
    #[arg(long, value_name = "YAW,PITCH,ROLL", allow_hyphen_values = true, value_parser = crate::cli::values::turn)]
    turn: Option<crate::Turn>,
}

impl CanvasArgs {
    pub fn request(&self) -> CanvasRequest {
        let resolution = self.scale.map(Resolution::Scale).or(self.size.map(Resolution::Within));
        CanvasRequest {
            surface: self.projection,
            resolution: resolution.or(self.mm_per_px.map(Resolution::MmPerPx)),
            region: self.region,
            crop: self.crop,
            no_levelling: self.no_level,
            turn: self.turn,
        }
    }
}

pub fn model(text: &str) -> Result<Option<Model>> {
    match Model::ALL.into_iter().find(|model| model.name() == text) {
        None if text != "auto" => bail!("use auto, {}", Model::ALL.map(Model::name).join(", ")),
        model => Ok(model),
    }
}

fn board(text: &str) -> Result<BoardSearch> {
    Ok(if text == "none" { BoardSearch::Off } else { BoardSearch::This(Box::new(text.parse()?)) })
}

fn sheet_place(text: &str) -> Result<(usize, WorldMm, Option<f64>)> {
    let place = text.split_once(':').and_then(|(number, place)| {
        let turned = numbers(place, &[',']).map(|[x, y, turn]| ([x, y], Some(turn)));
        let ([x, y], turn) = turned.or_else(|| Some((numbers(place, &[','])?, None)))?;
        Some((number.trim().parse().ok()?, WorldMm::new(x, y), turn))
    });
    let Some(place) = place else { bail!("write it as 3:1200,50, or with a turn as 3:1200,50,90") };
    Ok(place)
}

fn spot(text: &str) -> Result<Spot> {
    camera_pixel(text).map(|(camera, pixel)| Spot { camera, pixel })
}

fn sides(text: &str) -> Result<[f64; 2]> {
    let Some((width, height)) = text.split_once(['x', 'X']) else { bail!("write it as 297x210") };
    Ok([positive(width)?, positive(height)?])
}

pub fn is_calibration(path: &Path) -> bool {
    read_text(path)
        .is_ok_and(|text| text.lines().any(|line| line.trim_start().starts_with("[[camera]]")))
}
