//! Measuring a lens while a person holds a board before its camera.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::cameras::Cameras;
use crate::calibrate::lens::{LOOK_PERIOD, Look};
use crate::calibrate::{Board, BoardSighting, BoardViews, Progress};
use crate::error::{Result, Warning};
use crate::frame::Timestamp;
use crate::geometry::{LensProfile, RawPx};
use crate::thread::spawn;

/// A person can go on for as long as they like, so more are taken than of a film.
pub(crate) const MAX_VIEWS: usize = 60;

#[derive(Clone)]
pub(crate) struct KnownLens {
    pub profile: LensProfile,
    /// Only if it was measured in this session.
    pub rms_px: Option<f64>,
    pub warnings: Vec<Warning>,
}

/// Its thread ends when it is dropped.
pub(crate) struct Filming {
    pub camera: usize,
    pub seen: Mutex<Seen>,
}

pub(crate) struct Seen {
    pub views: BoardViews,
    /// What became of the latest frame, and the board's corners in it.
    pub latest: Option<BoardSighting>,
    pub corners: Vec<RawPx>,
}

impl Seen {
    fn nothing_of(board: Option<Board>) -> Self {
        let mut views = BoardViews::new(board);
        views.most_of_a_film = MAX_VIEWS;
        Self { views, latest: None, corners: Vec::new() }
    }
}

impl Filming {
    /// An empty `board` stands for any standard one.
    pub fn start(
        cameras: &Arc<Cameras>,
        camera: usize,
        is_live: bool,
        board: &str,
    ) -> Result<Arc<Self>> {
        let board = Some(board.trim()).filter(|it| !it.is_empty()).map(str::parse).transpose()?;
        let filming = Arc::new(Self { camera, seen: Mutex::new(Seen::nothing_of(board)) });
        let (own, cameras) = (Arc::downgrade(&filming), Arc::downgrade(cameras));
        spawn("lens", move || Self::run(&own, &cameras, is_live, board))?;
        Ok(filming)
    }

    fn run(filming: &Weak<Self>, cameras: &Weak<Cameras>, is_live: bool, board: Option<Board>) {
        let mut latest = None;
        while let Some((filming, cameras)) = filming.upgrade().zip(cameras.upgrade()) {
            // A stalled camera's one frame would pass for a board that is held still.
            let frame = cameras.frame(filming.camera).ok();
            let frame = frame.filter(|it| latest.replace(it.time()) != Some(it.time()) || !is_live);
            // A copy, since the search is slow and the frame may be the driver's own buffer.
            let frame = frame.and_then(|it| crate::Frame::copy_of(&it.view()?).ok());
            frame.iter().for_each(|frame| filming.add(Look::at(&frame.view(), board)));
            drop((filming, cameras));
            std::thread::sleep(LOOK_PERIOD);
        }
    }

    fn add(&self, look: Look) {
        let mut seen = self.seen.lock();
        if seen.views.size.as_ref().is_some_and(|(size, _)| *size != look.size) {
            *seen = Seen::nothing_of(seen.views.board);
        }
        seen.corners = look.found.iter().flat_map(|it| &it.corners).map(|it| it.0).collect();
        let number = seen.views.count() + 1;
        if number <= MAX_VIEWS {
            let name = format!("view {number}");
            seen.latest =
                seen.views.add_look_at_film("the camera", name, look, Timestamp::now()).ok();
        }
    }

    pub fn estimate(&self) -> Result<KnownLens> {
        let views = self.seen.lock().views.clone();
        let found = views.calibrate(None, &Progress::default())?;
        Ok(KnownLens { profile: found.lens, rms_px: Some(found.rms_px), warnings: found.warnings })
    }
}
