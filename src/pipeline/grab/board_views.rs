//! Views of a board, from photos, videos and cameras.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::calibrate::lens::{LOOK_PERIOD, Look};
use crate::calibrate::{BoardSighting, BoardViews, Progress};
use crate::capture::{OpenCamera, Reading, SourceAddress, SourceRequest, WireFormat};
use crate::error::{Result, log_warning};
use crate::formats::load_image;
use crate::frame::Timestamp;
use crate::pipeline::stop::Stop;

/// All of a file's first frames are looked at: a short clip may be made of photos, one to a frame.
const FRAMES_SEEN_WHOLE: u64 = 100;
const POLL: Duration = Duration::from_millis(200);

/// How live cameras are filmed.
pub(crate) struct FilmingLimits {
    pub format: Option<WireFormat>,
    /// A camera is left once it has given no new view for this long.
    pub patience: Duration,
    /// Ends the filming, and keeps its views.
    pub stop: Stop,
}

impl FilmingLimits {
    pub const USUAL_PATIENCE_S: u32 = 60;
}

impl BoardViews {
    /// Adds the views in photos, folders of photos, videos and live cameras. A live camera is read
    /// until it has given thirty views, or no new one for a minute.
    ///
    /// # Errors
    /// If an input cannot be read, or has another size than the pictures before it; and
    /// [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn read(
        &mut self,
        inputs: impl IntoIterator<Item = impl AsRef<Path>>,
        progress: &Progress,
    ) -> Result<()> {
        let addresses = inputs.into_iter().map(|path| SourceAddress::from_path(path.as_ref()));
        let patience = Duration::from_secs(FilmingLimits::USUAL_PATIENCE_S.into());
        let filming = FilmingLimits { format: None, patience, stop: Stop::default() };
        self.read_as(addresses.collect::<Result<_>>()?, &filming, progress)
    }

    pub(crate) fn read_as(
        &mut self,
        inputs: Vec<SourceAddress>,
        filming: &FilmingLimits,
        progress: &Progress,
    ) -> Result<()> {
        let (mut photos, mut films) = (Vec::new(), Vec::new());
        for input in inputs {
            match input {
                SourceAddress::Images(set) => photos.extend(set.images().map_err(|e| e.at(&set))?),
                film => films.push(film),
            }
        }
        let size = self.size.as_ref().map(|(size, _)| *size);
        self.read_photos(&photos, progress)?;
        for film in films {
            let request =
                SourceRequest { size, format: filming.format, ..SourceRequest::new(film) };
            self.read_film(&request, filming, progress)?;
            self.end_film();
        }
        Ok(())
    }

    fn read_photos(&mut self, paths: &[PathBuf], progress: &Progress) -> Result<()> {
        let begun = AtomicUsize::new(0);
        let look = |path: &PathBuf| {
            let done = begun.fetch_add(1, Ordering::Relaxed) as f64 / paths.len() as f64;
            progress.step("finding the board", done)?;
            Ok(Look::at(&load_image(path)?.view(), self.board))
        };
        let looks: Vec<Result<Look>> = paths.par_iter().map(look).collect();
        for (path, look) in paths.iter().zip(looks) {
            self.add_look_at_photo(&path.display().to_string(), look?)?;
        }
        Ok(())
    }

    fn read_film(
        &mut self,
        request: &SourceRequest,
        filming: &FilmingLimits,
        progress: &Progress,
    ) -> Result<()> {
        let (mut camera, address) = (OpenCamera::of_request(request)?, &request.address);
        let is_live = address.is_live();
        let (mut number, mut next_look, mut last_news) = (0, None, Instant::now());
        let is_full = |views: &Self| views.film_count() >= Some(views.most_of_a_film);
        while !(filming.stop.is_requested()
            || is_live && (is_full(self) || last_news.elapsed() >= filming.patience))
        {
            progress.check()?;
            let is_due = |time| {
                number += 1;
                next_look <= Some(time) || !is_live && number <= FRAMES_SEEN_WHOLE
            };
            let (look, time) = match camera.read_if(POLL, is_due) {
                Ok(Reading::Frame(frame, time)) => (Look::at(&frame, self.board), time),
                Ok(Reading::End) => break,
                Ok(Reading::TimedOut) => continue,
                // Minutes of holding a board are not thrown away with the camera.
                Err(error) if self.film_count().is_some() => {
                    log_warning!(Camera, "{address}: {error}; going on with the views so far");
                    break;
                }
                Err(error) => return Err(error.at_address(address)),
            };
            // A camera's frames queue up during the search, and are stale after it.
            next_look = Some(time + LOOK_PERIOD).max(is_live.then(Timestamp::now));
            let name = format!("{address}, frame {number}");
            if self.add_look_at_film(address, name, look, time)? == BoardSighting::Taken {
                last_news = Instant::now();
                let count = self.count();
                match self.coverage().missed_parts()[..] {
                    [] => log::info!("view {count}"),
                    ref missed => log::info!("view {count}; still to reach: {}", missed.join(", ")),
                }
            }
        }
        Ok(())
    }
}
