//! Views of a board, from photos and from films, gathered for one lens.

use std::fmt::Display;
use std::time::Duration;

use super::collector::{BoardSighting, Collector};
use super::coverage::Coverage;
use super::{BoardView, LensReport, MIN_VIEWS, estimate_lens};
use crate::calibrate::board::{Board, Detection, Miss, find_board};
use crate::calibrate::picture::Picture;
use crate::calibrate::progress::Progress;
use crate::error::{Error, Result, Setting, Warning, WarningKind, bail, log_warning, phrase};
use crate::frame::{FrameView, Timestamp};
use crate::geometry::LensModel;
use crate::size::Size;

/// A hand moves little in this time, so the frames between need not be looked at.
pub(crate) const LOOK_PERIOD: Duration = Duration::from_millis(200);
/// More views of one film make the fit slower, and hardly better.
const USUAL_FILM_VIEWS: usize = 30;

/// The search of one picture. It is the slow part, and may be done apart from its [`BoardViews`].
pub(crate) struct Look {
    pub size: Size,
    pub found: Result<Detection, Miss>,
}

impl Look {
    /// For this board, or else any standard one.
    pub fn at(frame: &FrameView, board: Option<Board>) -> Self {
        let boards = board.map_or_else(|| Board::standard().to_vec(), |board| vec![board]);
        let picture = Picture::from_frame(frame);
        Self { size: picture.size(), found: find_board(&boards, &picture) }
    }
}

/// Views of a printed board, from which one camera's lens is measured. Ten to thirty are good,
/// with the board tilted and in every part of the frame.
#[derive(Clone)]
pub struct BoardViews {
    pub(crate) board: Option<Board>,
    /// The size that all pictures must have, and what set it.
    pub(crate) size: Option<(Size, String)>,
    pub(crate) most_of_a_film: usize,
    views: Vec<BoardView>,
    /// The film in hand, and its name.
    film: Option<(Collector, String)>,
    misses: Vec<Miss>,
    blurred: usize,
    warnings: Vec<Warning>,
}

impl BoardViews {
    /// No views yet of this board, or with `None` of any that `rigstitch board` prints.
    pub fn new(board: Option<Board>) -> Self {
        let (size, views, film, misses, blurred, warnings) = Default::default();
        let most_of_a_film = USUAL_FILM_VIEWS;
        Self { board, size, most_of_a_film, views, film, misses, blurred, warnings }
    }

    /// Takes the board of a photo. `name` is for the report.
    ///
    /// # Errors
    /// If it has another size than the pictures before it.
    pub fn add_photo(&mut self, name: &str, photo: &FrameView) -> Result<BoardSighting> {
        self.add_look_at_photo(name, Look::at(photo, self.board))
    }

    /// Takes the board of a film's frame if it is sharp, still and in a new place. About five
    /// frames a second are enough.
    ///
    /// # Errors
    /// If it has another size than the pictures before it.
    pub fn add_film_frame(&mut self, frame: &FrameView, time: Timestamp) -> Result<BoardSighting> {
        let name = format!("the frame at {:.1} s", time.as_seconds());
        self.add_look_at_film("the film", name, Look::at(frame, self.board), time)
    }

    /// How many views have been taken.
    pub fn count(&self) -> usize {
        self.taken().count()
    }

    /// The parts of the frame that they have reached.
    pub fn coverage(&self) -> Coverage {
        let size = self.size.as_ref().map(|(size, _)| *size).unwrap_or_default();
        Coverage::of(size, self.taken().map(|view| &view.detection))
    }

    /// Fits a lens of this model, or with `None` of the one that suits.
    ///
    /// # Errors
    /// [`Unmatched`](crate::ErrorKind::Unmatched) if there are too few views,
    /// [`PoorFit`](crate::ErrorKind::PoorFit) if they do not pin a lens down, and
    /// [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn calibrate(&self, model: Option<LensModel>, progress: &Progress) -> Result<LensReport> {
        progress.step("fitting the lens", 0.0)?;
        let mut all = self.clone();
        all.end_film();
        let Some((size, _)) = all.size else { return Err(Error::unmatched("no picture arrived")) };
        let report = match all.views.len() < MIN_VIEWS && all.misses.len() + all.blurred > 0 {
            true => Err(all.shortage()),
            false => estimate_lens(size, &all.views, model),
        };
        // A board that moved may be why it fails.
        let mut report = report.inspect_err(|_| all.warnings.iter().for_each(Warning::log))?;
        report.warnings.splice(..0, all.warnings);
        progress.step("fitting the lens", 1.0).map(|()| report)
    }

    pub(crate) fn add_look_at_photo(&mut self, name: &str, look: Look) -> Result<BoardSighting> {
        self.check_size(look.size, name)?;
        Ok(match look.found {
            Ok(detection) => {
                self.views.push(BoardView { name: name.to_owned(), detection });
                BoardSighting::Taken
            }
            Err(miss) => {
                log_warning!(LeftOut, "{name}: {miss}");
                self.note_miss(miss)
            }
        })
    }

    /// `name` is the frame's own.
    pub(crate) fn add_look_at_film(
        &mut self,
        film: impl Display,
        name: String,
        Look { size, found }: Look,
        time: Timestamp,
    ) -> Result<BoardSighting> {
        self.check_size(size, &film)?;
        let detection = match found {
            Ok(detection) => detection,
            Err(miss) => return Ok(self.note_miss(miss)),
        };
        let (collector, _) =
            self.film.get_or_insert_with(|| (Collector::new(size), film.to_string()));
        let sighting =
            collector.offer(BoardView { name, detection }, time.since(Timestamp::default()));
        self.blurred += usize::from(sighting == BoardSighting::Blurred);
        Ok(sighting)
    }

    /// How many views the film in hand has given; `None` until it has shown the board.
    pub(crate) fn film_count(&self) -> Option<usize> {
        self.film.as_ref().map(|(collector, _)| collector.taken().len())
    }

    /// Keeps the best views of the film in hand.
    pub(crate) fn end_film(&mut self) {
        let Some((collector, name)) = self.film.take() else { return };
        let (views, moving) = collector.finish(self.most_of_a_film);
        if moving > 0 {
            let cause = format!("the board was moving in {moving} of the {} views", views.len());
            let warning = Warning::new(WarningKind::Lens, cause).at(name);
            self.warnings.push(warning.advise("for the best lens, pause in each place"));
        }
        self.views.extend(views);
    }

    fn taken(&self) -> impl Iterator<Item = &BoardView> {
        self.views.iter().chain(self.film.iter().flat_map(|(collector, _)| collector.taken()))
    }

    fn note_miss(&mut self, miss: Miss) -> BoardSighting {
        self.misses.push(miss);
        match miss {
            Miss::NoBoard => BoardSighting::NoBoard,
            Miss::OtherGrid(corners) => BoardSighting::OtherBoard(corners),
        }
    }

    fn check_size(&mut self, size: Size, name: impl Display) -> Result<()> {
        let (wanted, first) = self.size.get_or_insert_with(|| (size, name.to_string()));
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

    /// Why there are too few views.
    fn shortage(&self) -> Error {
        let grids = self.misses.iter().filter_map(|miss| match miss {
            Miss::OtherGrid(corners) => Some(*corners),
            Miss::NoBoard => None,
        });
        let mut grids: Vec<_> = grids.collect();
        grids.sort_unstable();
        let commonest = grids.chunk_by(|a, b| a == b).max_by_key(|run| run.len());
        let board = self.board.map_or_else(|| "a standard board".into(), |it| it.to_string());
        let found = ["none was", "one was", "two were"][self.views.len().min(2)];
        let error = Error::unmatched(format!(
            "a lens needs at least {MIN_VIEWS} views of {board}, and {found} found"
        ));
        let try_board = |name: String| phrase!["try ", Setting::Board.set_to(name)];
        match (commonest.map(|run| run[0]), self.board) {
            _ if self.blurred > self.misses.len() => error
                .followed_by("; the board is blurred")
                .advise("focus the camera, add light, and hold the board still"),
            (None, _) => {
                error.advise("show the board large and in focus, with a white margin round it")
            }
            (Some([x, y]), Some(board)) if board.has_markers() => error
                .followed_by(format!(
                    "; the pictures show {}x{} squares, but not these markers",
                    x + 1,
                    y + 1
                ))
                .advise("check which count runs across, the marker's size and the dictionary"),
            (Some([x, y]), board) => {
                let mm = board.map_or("MM".into(), |board| board.square_mm().to_string());
                let charuco = format!("charuco:{}x{}:MM:MARKER_MM:DICTIONARY", x + 1, y + 1);
                error
                    .followed_by(format!("; the pictures show {x}x{y} inner corners"))
                    .advise(try_board(format!("chessboard:{x}x{y}:{mm}")))
                    .advise_all(board.is_none().then(|| try_board(charuco)))
            }
        }
    }
}
