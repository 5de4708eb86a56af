//! `rigstitch sample`: the photos or clips of a made-up rig, so that a guide can be followed without one.

mod flat;
mod photo;
mod pitch;
mod ring;
mod vehicle;

use std::path::PathBuf;

use super::common::Outcome;
use super::written::print_written;
use crate::error::Error;
use crate::formats::atomic::{write_atomically, write_error};
use crate::formats::{DEFAULT_JPEG_QUALITY, encode_jpeg};
use crate::frame::Frame;
use crate::geometry::{RawPx, WorldMm};

#[derive(clap::Args)]
pub struct Args {
    rig: Rig,
    /// A new or empty folder
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Rig {
    /// Three cameras over a conveyor belt, and marks of known place
    Flat,
    /// Six cameras in a full circle
    Ring,
    /// Four fisheyes on a car, sheets and marks on the ground, and views of a chessboard
    Vehicle,
    /// The cards of two action cameras beside a pitch; needs ffmpeg
    Pitch,
}

#[derive(Default)]
struct Sample {
    /// Each with the stem of its file.
    photos: Vec<(String, Frame)>,
    /// Each with the camera that sees it.
    marks: Vec<(String, RawPx, WorldMm)>,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let folder = &args.output;
    if folder.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(Error::usage(format!("{} is not empty; name a new folder", folder.display())));
    }
    std::fs::create_dir_all(folder).map_err(|cause| write_error(folder, &cause))?;
    let Sample { photos, marks } = match args.rig {
        Rig::Flat => flat::sample()?,
        Rig::Ring => ring::sample()?,
        Rig::Vehicle => vehicle::sample()?,
        Rig::Pitch => return print_written(&pitch::write(folder)?, serde_json::json!({}), json),
    };
    let mut paths = Vec::new();
    let mut write = |name: &str, bytes: &[u8]| {
        write_atomically(&folder.join(name), bytes).map(|()| paths.push(folder.join(name)))
    };
    for (name, frame) in &photos {
        write(&format!("{name}.jpg"), &encode_jpeg(&frame.view(), DEFAULT_JPEG_QUALITY)?)?;
    }
    if !marks.is_empty() {
        let rows = marks.iter().map(|(camera, pixel, world)| {
            format!("{camera},{:.1},{:.1},{},{}\n", pixel.x, pixel.y, world.x, world.y)
        });
        let table = format!("camera,x,y,world_x,world_y\n{}", rows.collect::<String>());
        write("marks.csv", table.as_bytes())?;
    }
    print_written(&paths, serde_json::json!({}), json)
}
