//! Views of the board, from photos, videos and cameras.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::{Args, Filming};
use crate::calibrate::board::{Board, Detection, Miss, find_board};
use crate::calibrate::lens::{Collector, Coverage, MIN_VIEWS, Verdict, View};
use crate::calibrate::picture::Picture;
use crate::capture::{Payload, Reading, SourceAddress, SourceRequest, monotonic_now, open_source};
use crate::cli::signals::stop_on_signal;
use crate::error::{Error, Result, bail};
use crate::formats::jpeg::JpegDecoder;
use crate::formats::load_image;
use crate::frame::FramePool;
use crate::pipeline::Stop;
use crate::size::Size;

/// A hand moves little in this time, so the frames between are passed over.
const LOOK_PERIOD: Duration = Duration::from_millis(200);
/// Except in a file's first frames: a short clip may be made of photos, one to a frame.
const FRAMES_SEEN_WHOLE: u64 = 100;
const POLL: Duration = Duration::from_millis(200);

/// The pictures' size, and every view worth using.
pub(super) fn views(args: &Args) -> Result<(Size, Vec<View>)> {
    let boards = args.board.map_or_else(|| Board::standard().to_vec(), |board| vec![board]);
    let (mut photos, mut films) = (Vec::new(), Vec::new());
    for input in &args.inputs {
        match SourceAddress::from_path(input)? {
            SourceAddress::Images(set) => photos.extend(set.images().map_err(|e| e.at(&set))?),
            film => films.push(film),
        }
    }
    let has_camera = films.iter().any(SourceAddress::is_live);
    let stop = if has_camera { stop_on_signal()? } else { Stop::default() };
    let first = args.filming.size.map(|size| (size, "--size".to_owned()));
    let mut found = Found { boards, first, views: Vec::new(), misses: Vec::new(), blurred: 0 };
    found.add_photos(&photos)?;
    for film in &films {
        found.add_film(film, &args.filming, &stop)?;
    }
    match found.first {
        Some(_) if found.views.len() < MIN_VIEWS && found.misses.len() + found.blurred > 0 => {
            Err(found.shortage(args.board))
        }
        Some((size, _)) => Ok((size, found.views)),
        None => bail!("{}: no picture arrived", args.inputs[0].display()),
    }
}

struct Found {
    boards: Vec<Board>,
    /// The size that all pictures must have, and what set it.
    first: Option<(Size, String)>,
    views: Vec<View>,
    misses: Vec<Miss>,
    blurred: usize,
}

impl Found {
    fn check_size(&mut self, size: Size, name: impl Display) -> Result<()> {
        let (wanted, first) = self.first.get_or_insert_with(|| (size, name.to_string()));
        if size != *wanted {
            let is_turned = size == Size::new(wanted.height, wanted.width);
            let advice = if is_turned { ", all held the same way up" } else { "" };
            bail!(
                "{name} is {size}, but {first} is {wanted}; a lens holds for one resolution, so \
                 give pictures of one size{advice}"
            );
        }
        Ok(())
    }

    fn add_photos(&mut self, paths: &[PathBuf]) -> Result<()> {
        let search = |path: &PathBuf| -> Result<(Size, Result<Detection, Miss>)> {
            let picture = Picture::from_frame(&load_image(path)?.view());
            Ok((picture.size(), find_board(&self.boards, &picture)))
        };
        let progress = indicatif::ProgressBar::new(paths.len() as u64);
        if !log::log_enabled!(log::Level::Info) {
            progress.set_draw_target(indicatif::ProgressDrawTarget::hidden());
        }
        let searched: Vec<_> = paths.par_iter().map(search).inspect(|_| progress.inc(1)).collect();
        progress.finish_and_clear();
        for (path, outcome) in paths.iter().zip(searched) {
            let ((size, outcome), name) = (outcome?, path.display().to_string());
            self.check_size(size, &name)?;
            match outcome {
                Ok(detection) => self.views.push(View { name, detection }),
                Err(miss) => {
                    log::warn!("{name}: {miss}");
                    self.misses.push(miss);
                }
            }
        }
        Ok(())
    }

    fn add_film(&mut self, address: &SourceAddress, filming: &Filming, stop: &Stop) -> Result<()> {
        let request = SourceRequest {
            size: filming.size,
            format: filming.format,
            ..SourceRequest::new(address.clone())
        };
        let mut source = open_source(&request)?;
        let (is_live, most) = (address.is_live(), usize::from(filming.views));
        if is_live {
            log::info!("hold the board still in one place after another; Ctrl-C finishes early");
        }
        let (mut decoder, pool) = (JpegDecoder::default(), FramePool::default());
        let (mut collector, mut start, mut next_look) = (None, None, None);
        let (mut number, mut last_news) = (0, Instant::now());
        while !stop.is_requested() && (!is_live || last_news.elapsed() < filming.patience()) {
            let frame = match source.read(POLL) {
                Ok(Reading::Frame(frame)) => frame,
                Ok(Reading::End | Reading::Gone) => break,
                Ok(_) => continue,
                // Minutes of holding a board are not thrown away with the camera.
                Err(error) if collector.is_some() => {
                    log::warn!("{address}: {error}; going on with the views so far");
                    break;
                }
                Err(error) => return Err(error.at(address)),
            };
            number += 1;
            if next_look > Some(frame.time) && (is_live || number > FRAMES_SEEN_WHOLE) {
                continue;
            }
            let picture = match frame.payload {
                Payload::Pixels(pixels) => Picture::from_frame(&pixels.view()),
                Payload::Jpeg(bytes) => match decoder.decode(&bytes, &pool) {
                    Ok(decoded) => Picture::from_frame(&decoded.view()),
                    Err(_) => continue,
                },
            };
            self.check_size(picture.size(), address)?;
            let outcome = find_board(&self.boards, &picture);
            // A camera's frames queue up during the search, and are stale after it.
            next_look = Some(frame.time + LOOK_PERIOD).max(is_live.then(monotonic_now));
            let Ok(detection) = outcome.map_err(|miss| self.misses.push(miss)) else { continue };
            let collector = collector.get_or_insert_with(|| Collector::new(picture.size()));
            let view = View { name: format!("{address}, frame {number}"), detection };
            match collector.offer(view, frame.time.since(*start.get_or_insert(frame.time))) {
                Verdict::Taken => {
                    last_news = Instant::now();
                    log_progress(picture.size(), collector.taken());
                }
                Verdict::Blurred => self.blurred += 1,
                Verdict::Moving | Verdict::NotNew => {}
            }
            if is_live && collector.taken().len() >= most {
                break;
            }
        }
        let (views, moving) = collector.map(|views| views.finish(most)).unwrap_or_default();
        if moving > 0 {
            log::warn!(
                "{address}: the board was moving in {moving} of the {} views; for the best lens, \
                 pause in each place",
                views.len()
            );
        }
        self.views.extend(views);
        Ok(())
    }

    /// Why there are too few views.
    fn shortage(&self, asked: Option<Board>) -> Error {
        let grids = self.misses.iter().filter_map(|miss| match miss {
            Miss::OtherGrid(corners) => Some(*corners),
            Miss::NoBoard => None,
        });
        let mut grids: Vec<_> = grids.collect();
        grids.sort_unstable();
        let commonest = grids.chunk_by(|a, b| a == b).max_by_key(|run| run.len());
        let advice = match (commonest.map(|run| run[0]), asked) {
            _ if self.blurred > self.misses.len() => {
                "the board is blurred: focus the camera, add light, and hold the board still".into()
            }
            (None, _) => "show the board large and in focus, with a white margin round it".into(),
            (Some([x, y]), Some(board)) if !board.has_markers() => format!(
                "the pictures show {x}x{y} inner corners: try --board chessboard:{x}x{y}:{}",
                board.square_mm()
            ),
            (Some([x, y]), Some(_)) => format!(
                "the pictures show {}x{} squares, but not these markers: check which count runs \
                 across, the marker's size and the dictionary",
                x + 1,
                y + 1
            ),
            (Some([x, y]), None) => format!(
                "the pictures show {x}x{y} inner corners: name that board, as --board \
                 chessboard:{x}x{y}:MM or --board charuco:{}x{}:MM:MARKER_MM:DICTIONARY",
                x + 1,
                y + 1
            ),
        };
        let board = asked.map_or_else(|| "a standard board".into(), |board| board.to_string());
        Error::invalid(format!(
            "a lens needs at least {MIN_VIEWS} views of {board}, and {} found; {advice}",
            match self.views.len() {
                0 => "none was",
                1 => "one was",
                _ => "two were",
            }
        ))
    }
}

fn log_progress(size: Size, views: &[View]) {
    let missed = Coverage::of(size, views.iter().map(|view| &view.detection)).missed_parts();
    match missed.is_empty() {
        true => log::info!("view {}", views.len()),
        false => log::info!("view {}; still to reach: {}", views.len(), missed.join(", ")),
    }
}
