//! Parts of pictures, reduced to what a screen can show. However large a picture is, the page
//! holds no more than about a screenful of it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::StatusCode;
use tokio::sync::{Semaphore, oneshot};

use super::http::query::Query;
use super::http::reply::{Response, nothing, text, whole};
use crate::capture::Crop;
use crate::error::{Result, bail};
use crate::formats::encode_jpeg;
use crate::frame::{FrameView, Palette, Viewer};
use crate::output::Resizer;
use crate::pipeline::HeldFrame;

/// A region is reduced further if it would have more pixels than this along a side.
const MAX_SIDE: usize = 6000;

#[derive(Clone, Copy)]
pub(super) struct Region {
    crop: Crop,
    /// The picture's pixels to one of the JPEG's, along each side.
    step: usize,
    palette: Palette,
}

impl Region {
    fn of(query: &Query, palette: Palette) -> Result<Self> {
        let [x, y, width, height] = ["x", "y", "width", "height"].map(|key| query.get::<u32>(key));
        let crop = Crop([x?, y?, width?, height?]);
        let size = crop.size().checked()?;
        if crop.0[0] % 2 + crop.0[1] % 2 != 0 {
            bail!("`x` and `y` must be even, as colour samples are shared");
        }
        let least_step = size.width.max(size.height).div_ceil(MAX_SIDE);
        Ok(Self { crop, step: usize::from(query.get::<u16>("step")?).max(least_step), palette })
    }

    /// `None` if the region lies outside the frame, whose size may just have changed.
    pub fn encode(self, frame: &FrameView, quality: u8) -> Result<Option<Vec<u8>>> {
        let Ok(part) = self.crop.of(*frame) else { return Ok(None) };
        let mut resizer = Resizer::new(self.crop.size().reduced(self.step))?;
        let part = resizer.resize(&part)?;
        encode_jpeg(&Viewer::new(self.palette).show_part(&part, frame, Duration::ZERO)?, quality)
            .map(Some)
    }

    pub fn encode_held(self, frame: Option<HeldFrame>, quality: u8) -> Result<Option<Vec<u8>>> {
        let view = frame.as_ref().and_then(HeldFrame::view);
        view.map_or(Ok(None), |view| self.encode(&view, quality))
    }
}

/// Makes one region at a time, off the server's thread.
pub(super) struct Regions {
    turn: Arc<Semaphore>,
    /// Whether to rest as long as it has worked, so as to leave a stitcher its cores.
    rests: bool,
    palette: Palette,
}

impl Regions {
    pub fn new(rests: bool, palette: Palette) -> Self {
        Self { turn: Arc::new(Semaphore::new(1)), rests, palette }
    }

    /// Answers with what `encode` makes of the region that the query names.
    pub async fn respond(
        &self,
        query: &Query,
        encode: impl FnOnce(Region) -> Result<Option<Vec<u8>>> + Send + 'static,
    ) -> Result<Response> {
        let (region, rests) = (Region::of(query, self.palette)?, self.rests);
        let turn = self.turn.clone().acquire_owned().await;
        let (done, outcome) = oneshot::channel();
        tokio::task::spawn_blocking(move || {
            let started = Instant::now();
            let _ = done.send(encode(region));
            if rests {
                std::thread::sleep(started.elapsed());
            }
            drop(turn);
        });
        Ok(match outcome.await {
            Ok(Ok(Some(jpeg))) => whole("image/jpeg", jpeg),
            Ok(Ok(None)) => nothing(),
            Ok(Err(error)) => text(StatusCode::INTERNAL_SERVER_ERROR, &error.to_string()),
            Err(_) => text(StatusCode::INTERNAL_SERVER_ERROR, "the encoder crashed"),
        })
    }
}
