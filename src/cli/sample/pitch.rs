//! Two action cameras beside a pitch, started apart: their cards, with chapters and sound.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::{Path, PathBuf};

use nalgebra::{Rotation3, Vector3};

use super::photo::Optics;
use crate::cli::demo::scene::{Color, terrazzo};
use crate::error::Result;
use crate::formats::atomic::write_error;
use crate::frame::{Frame, SAMPLE_RATE, Sample};
use crate::geometry::{LensModel, RawPx, WorldMm};
use crate::output::{
    Audio, FrameRate, FrameTime, Job, Names, OutputRequest, OutputTarget, RunKind, open_sink,
};
use crate::size::Size;

const RATE: FrameRate = FrameRate { frames: 25, seconds: 1 };
const SIZE: Size = Size::new(640, 360);
const FOCAL_PX: f64 = 430.0;
/// The ground lies this far below the cameras, and the stands this far away; in metres.
const HEIGHT: f64 = 6.0;
const STANDS: f64 = 44.0;
/// Each camera's name, heading in radians and gain, and its chapters in frames of the match.
const CAMERAS: [(&str, f64, f32, [Range<u32>; 2]); 2] =
    [("left", -0.42, 0.95, [0..120, 120..250]), ("right", 0.42, 1.05, [45..150, 150..260])];
const PLAYERS: u64 = 14;

/// Gives the files' paths.
pub fn write(folder: &Path) -> Result<Vec<PathBuf>> {
    let optics = Optics::new(SIZE, LensModel::Pinhole, FOCAL_PX, -0.06)?;
    let mut paths = Vec::new();
    for (name, heading, gain, chapters) in CAMERAS {
        let card = folder.join(name);
        std::fs::create_dir(&card).map_err(|cause| write_error(&card, &cause))?;
        let to_world = Rotation3::new(Vector3::y() * heading) * Rotation3::new(Vector3::x() * -0.2);
        let empty = optics.photograph(gain, |_, ray| ground_or_stands(to_world * ray))?;
        let mut wind = fastrand::Rng::with_seed(heading.to_bits());
        for (number, frames) in (1..).zip(chapters) {
            let path = card.join(format!("GX{number:02}0001.MP4"));
            let target = OutputTarget::Video(Names::single(path.clone()));
            let request =
                OutputRequest { audio: Some(Audio::Silence), ..OutputRequest::new(target) };
            let mut video = open_sink(&Job::new(request, RunKind::default()), RATE)?;
            for (index, frame) in (0..).zip(frames) {
                let mut picture = Frame::copy_of(&empty.view())?;
                for (place, radius, color) in play(f64::from(frame) / RATE.fps()) {
                    let Some(at) = optics.lens.project(&(to_world.inverse() * place)) else {
                        continue;
                    };
                    paint_disc(
                        &mut picture,
                        at,
                        radius * FOCAL_PX / place.norm(),
                        color.map(|it| it * gain),
                    );
                }
                let time = FrameTime { at: RATE.period() * index, ..FrameTime::default() };
                video.write(&picture.view(), time)?;
                video.write_sound(&sound(frame, &mut wind))?;
            }
            video.finish()?;
            paths.push(path);
        }
    }
    Ok(paths)
}

/// Along a ray whose x is to the right, y down and z across the pitch.
fn ground_or_stands(ray: Vector3<f64>) -> Color {
    let (along, down) = (ray.x.atan2(ray.z), ray.y / ray.x.hypot(ray.z));
    if down * STANDS < HEIGHT {
        let crowd = terrazzo(WorldMm::new(300.0 * along, 300.0 * down));
        return if down < -0.12 { [150.0, 190.0, 235.0] } else { crowd };
    }
    let (x, z) = (ray.x / ray.y * HEIGHT, ray.z / ray.y * HEIGHT - 20.0);
    let to_lines = [x, x.hypot(z) - 5.0, z.abs() - 13.0, x.abs() - 24.0].map(f64::abs);
    if x.abs() < 24.1 && z.abs() < 13.1 && to_lines.iter().any(|&distance| distance < 0.1) {
        return [235.0; 3];
    }
    let stripe = if (x / 3.0).rem_euclid(2.0) < 1.0 { 1.0 } else { 0.9 };
    let wear = 0.6 + terrazzo(WorldMm::new(25.0 * x, 25.0 * z))[1] / 450.0;
    [70.0, 150.0, 60.0].map(|level| level * stripe * wear)
}

/// Discs that make up the players and the ball: their places, radii and colours.
fn play(seconds: f64) -> impl Iterator<Item = (Vector3<f64>, f64, Color)> {
    (0..=PLAYERS).flat_map(move |index| {
        let mut random = fastrand::Rng::with_seed(index);
        let haste = if index == PLAYERS { 2.5 } else { 1.0 };
        let mut wander = |reach: f64| {
            let swing = |_| (haste * (0.2 + random.f64()) * seconds + TAU * random.f64()).sin();
            reach * (0..3).map(swing).sum::<f64>() / 3.0
        };
        let (x, z) = (wander(14.0), 20.0 + wander(9.0));
        let shirt = if index % 2 == 0 { [215.0, 40.0, 35.0] } else { [30.0, 60.0, 200.0] };
        let discs = match index {
            PLAYERS => vec![(0.2, 0.2, [240.0; 3])],
            _ => vec![
                (0.45, 0.3, [25.0; 3]),
                (1.05, 0.38, shirt),
                (1.6, 0.18, [220.0, 170.0, 140.0]),
            ],
        };
        discs
            .into_iter()
            .map(move |(up, radius, color)| (Vector3::new(x, HEIGHT - up, z), radius, color))
    })
}

fn paint_disc(picture: &mut Frame, middle: RawPx, radius_px: f64, color: Color) {
    let span = |at: f64| (at - radius_px - 1.0) as usize..(at + radius_px + 2.0) as usize;
    let mut view = picture.view_mut();
    for (y, row) in view.rows_mut(0).enumerate().filter(|(y, _)| span(middle.y).contains(y)) {
        let pixels = row.as_chunks_mut::<3>().0.iter_mut().enumerate();
        for (x, pixel) in pixels.filter(|(x, _)| span(middle.x).contains(x)) {
            let inside = radius_px + 0.5 - (x as f64 - middle.x).hypot(y as f64 - middle.y);
            let share = inside.clamp(0.0, 1.0) as f32;
            *pixel = [0, 1, 2]
                .map(|at| (f32::from(pixel[at]) * (1.0 - share) + color[at] * share) as u8);
        }
    }
}

/// One frame's worth of the crowd and the referee's whistle, with a camera's own wind.
fn sound(frame: u32, wind: &mut fastrand::Rng) -> Vec<Sample> {
    let (count, mut crowd) =
        (SAMPLE_RATE as u32 / RATE.frames, fastrand::Rng::with_seed(frame.into()));
    let (cheer, whistle) = (1.2 + (f64::from(frame) / 20.0).sin(), f64::from(frame % 100 > 88));
    let sample = |index: u32| {
        let tone = (TAU * 2600.0 * f64::from(index) / SAMPLE_RATE as f64).sin();
        [(1500.0 * (cheer * (crowd.f64() - 0.5) + wind.f64() - 0.5) + 3000.0 * whistle * tone)
            as i16; 2]
    };
    (0..count).map(sample).collect()
}
