//! Measuring a lens while a person holds a board before its camera.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::Session;
use crate::calibrate::board::{Board, Miss, find_board};
use crate::calibrate::lens::{Collector, Coverage, MIN_VIEWS, Verdict, View, estimate_lens};
use crate::calibrate::picture::Picture;
use crate::error::{Result, bail};
use crate::geometry::Lens;
use crate::pipeline::spawn;
use crate::size::Size;

const LOOK_PERIOD: Duration = Duration::from_millis(200);
const MAX_VIEWS: usize = 60;

#[derive(Clone)]
pub(super) struct KnownLens {
    pub size: Size,
    pub lens: Lens,
    /// Only if it was measured in this session.
    pub rms_px: Option<f64>,
    pub warnings: Vec<String>,
}

/// Its thread ends when it is dropped.
pub(super) struct Filming {
    pub camera: usize,
    sight: Mutex<Sight>,
}

#[derive(Default)]
struct Sight {
    collector: Option<(Size, Collector)>,
    /// The board's corners in the latest frame.
    corners: Vec<[f64; 2]>,
    advice: String,
}

impl Filming {
    /// An empty `board` stands for any standard one.
    pub fn start(session: &Arc<Session>, camera: usize, board: &str) -> Result<Arc<Self>> {
        let boards = match board.trim() {
            "" => Board::standard().to_vec(),
            named => vec![named.parse()?],
        };
        let filming = Arc::new(Self { camera, sight: Mutex::default() });
        let (own, session) = (Arc::downgrade(&filming), Arc::downgrade(session));
        spawn("lens".into(), move || Self::run(&own, &session, &boards))?;
        Ok(filming)
    }

    fn run(filming: &Weak<Self>, session: &Weak<Session>, boards: &[Board]) {
        let (started, mut seen) = (Instant::now(), None);
        while let Some((filming, session)) = filming.upgrade().zip(session.upgrade()) {
            let is_live = session.project.cameras[filming.camera].request.address.is_live();
            // A stalled camera's one frame would pass for a board that is held still.
            let frame = session.cameras.frame(filming.camera).ok();
            let frame = frame.filter(|it| seen.replace(it.time()) != Some(it.time()) || !is_live);
            if let Some(picture) = frame.and_then(|it| Some(Picture::from_frame(&it.view()?))) {
                filming.look(&picture, boards, started.elapsed());
            }
            drop((filming, session));
            std::thread::sleep(LOOK_PERIOD);
        }
    }

    fn look(&self, picture: &Picture, boards: &[Board], time: Duration) {
        let (found, size) = (find_board(boards, picture), picture.size());
        let Sight { collector, corners, advice } = &mut *self.sight.lock();
        collector.take_if(|(known, _)| *known != size);
        let (_, collector) = collector.get_or_insert_with(|| (size, Collector::new(size)));
        let seen = found.iter().flat_map(|detection| &detection.corners);
        *corners = seen.map(|(pixel, _)| [pixel.x, pixel.y]).collect();
        let name = format!("view {}", collector.taken().len() + 1);
        *advice = match found {
            _ if collector.taken().len() >= MAX_VIEWS => "That is plenty".into(),
            Err(Miss::NoBoard) => "Show the board, large and in focus".into(),
            Err(Miss::OtherGrid([x, y])) => {
                format!("This is another board, of {x}x{y} inner corners")
            }
            Ok(detection) => match collector.offer(View { name, detection }, time) {
                Verdict::Taken => "Taken. Move the board on".into(),
                Verdict::NotNew => "Move or tilt the board".into(),
                Verdict::Moving => "Hold it still".into(),
                Verdict::Blurred => "It is blurred: focus, or add light".into(),
            },
        };
    }

    pub fn estimate(&self) -> Result<KnownLens> {
        let taken =
            self.sight.lock().collector.as_ref().map(|(size, it)| (*size, it.taken().to_vec()));
        let Some((size, views)) = taken else { bail!("the camera has sent no frame yet") };
        let found = estimate_lens(size, &views, None)?;
        Ok(KnownLens {
            size,
            lens: found.lens,
            rms_px: Some(found.rms_px),
            warnings: found.warnings,
        })
    }

    pub fn view(&self) -> Value {
        let Sight { collector, corners, advice } = &*self.sight.lock();
        let (size, views) =
            collector.as_ref().map_or((Size::default(), &[][..]), |(size, it)| (*size, it.taken()));
        let coverage = Coverage::of(size, views.iter().map(|view| &view.detection));
        json!({
            "camera": self.camera,
            "views": views.len(),
            "enough": views.len() >= MIN_VIEWS,
            "advice": advice,
            "corners": corners,
            "coverage": coverage.to_string().lines().collect::<Vec<_>>(),
            "share": coverage.share(),
            "missed": coverage.missed_parts(),
        })
    }
}
