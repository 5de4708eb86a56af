//! The thread that keeps a calibration in step with the draft.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};

use crossbeam_channel::Receiver;

use super::draft::Draft;
use super::recipe::{Recipe, label_of, marks, whole_pair};
use super::session::Session;
use super::solution::{Outcome, Solution};
use super::stills::Stills;
use crate::calibrate::picking::pair_errors_px;
use crate::calibrate::{BoardSearch, Placement, Progress, WorldRequest};
use crate::error::{Error, Place, Result, bail};
use crate::geometry::LensProfile;

/// Placing the cameras is the slow part, and marks do not change it. So the latest is kept: the
/// one with no board, and the one with a board.
#[derive(Default)]
pub(crate) struct Solver {
    placed: [Option<(Recipe, Result<Placement>)>; 2],
}

impl Solver {
    /// Works on the latest revision, and passes over those that came meanwhile.
    pub fn run(mut self, session: &Weak<Session>, woken: &Receiver<()>) {
        while let Some(session) = woken.recv().ok().and_then(|()| session.upgrade()) {
            let (revision, shown) = {
                let state = session.state.lock();
                (state.revision, state.progress.clone())
            };
            let progress =
                Progress::default().on_step(move |stage, done| *shown.lock() = Some((stage, done)));
            let outcome = catch_unwind(AssertUnwindSafe(|| self.solve(&session, &progress)));
            let outcome = outcome.unwrap_or_else(|_| Err(Error::io("the calibration crashed")));
            let outcome = outcome
                .unwrap_or_else(|error| Outcome { problem: Some(error), ..Outcome::default() });
            let mut state = session.state.lock();
            state.outcome = Outcome { revision, ..outcome };
            *state.progress.lock() = None;
        }
    }

    fn solve(&mut self, session: &Session, progress: &Progress) -> Result<Outcome> {
        let (draft, lenses, wants_stills) = {
            let mut state = session.state.lock();
            (state.draft.clone(), state.lenses(), std::mem::take(&mut state.wants_stills))
        };
        if wants_stills {
            session.state.lock().stills = None;
            let stills = Stills::take(&session.project, &session.cameras, &draft, progress)?;
            session.state.lock().stills = Some(Arc::new(stills));
        }
        let stills = session.state.lock().stills.clone().filter(|it| it.modes == draft.modes());
        let Some(stills) = stills else { return Ok(Outcome::default()) };
        let plain = Recipe::new(&draft, &lenses, stills.take)?;
        let mut outcome = Outcome::default();
        let mut solve = |marks| self.solution(session, &plain, marks, &stills, progress);
        let measured = marks(&draft).and_then(|marks| marks.map(&mut solve).transpose());
        let measured = measured.map_err(|error| outcome.measure_problem = Some(error));
        let unmarked = WorldRequest { board: BoardSearch::Off, ..WorldRequest::default() };
        match measured.ok().flatten().map_or_else(|| solve(unmarked), Ok) {
            Ok(solution) => {
                let error = |pair| solution.error_px(whole_pair(&draft, pair)?);
                let pairs = draft.picks.points.iter();
                outcome.errors_px =
                    pairs.filter_map(|pair| Some((pair.id, error(pair)?))).collect();
                let mut places = solution.report.warnings.iter().map(|warning| warning.place());
                outcome.slipped = places.find_map(|place| pair_at(&draft, place?));
                outcome.solution = Some(solution);
            }
            Err(error) => {
                outcome.slipped = error.place().and_then(|place| pair_at(&draft, place));
                outcome.errors_px = errors_pair_by_pair(&draft, &lenses, &stills, outcome.slipped);
                outcome.problem = Some(error);
            }
        }
        Ok(outcome)
    }

    fn solution(
        &mut self,
        session: &Session,
        plain: &Recipe,
        marks: WorldRequest,
        stills: &Stills,
        progress: &Progress,
    ) -> Result<Arc<Solution>> {
        let recipe = Recipe { board: marks.board.clone(), ..plain.clone() };
        let latest = session.state.lock().outcome.solution.clone();
        if let Some(same) = latest.filter(|it| it.recipe == recipe && it.marks == marks) {
            return Ok(same);
        }
        let has_board = recipe.board != BoardSearch::Off;
        let kept = &mut self.placed[usize::from(has_board)];
        kept.take_if(|(made_by, _)| *made_by != recipe);
        let (_, placement) = kept.get_or_insert_with(|| {
            let request = recipe.request(&session.project, &WorldRequest::default());
            let moments =
                stills.moments.clone().renamed(recipe.cameras.iter().map(|it| it.name.clone()));
            (recipe.clone(), request.place(moments, progress))
        });
        let result = placement.clone()?.finish(&recipe.request(&session.project, &marks))?;
        if has_board && result.0.world().is_none() {
            bail!("no board is in sight; lay one flat in the scene, and align again");
        }
        progress.report("stitching", 1.0);
        Solution::new(recipe, marks, result, stills, &session.project).map(Arc::new)
    }
}

fn pair_at(draft: &Draft, place: &Place) -> Option<u32> {
    let mut pairs = draft.picks.points.iter();
    pairs.find(|pair| *place == Place::Point(label_of(pair))).map(|pair| pair.id)
}

/// With no calibration, each two cameras are fitted to their own points.
fn errors_pair_by_pair(
    draft: &Draft,
    lenses: &[Option<LensProfile>],
    stills: &Stills,
    slipped: Option<u32>,
) -> BTreeMap<u32, f64> {
    let mut overlaps = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for pair in draft.picks.points.iter().filter(|pair| pair.on) {
        if let Some(ends) = whole_pair(draft, pair) {
            let overlap = overlaps.entry(ends.map(|end| end.camera)).or_default();
            overlap.extend([(pair.id, ends.map(|end| end.pixel()))]);
        }
    }
    let sensor = |camera: usize| {
        Some((stills.frames[stills.place(camera)?].spec().size(), lenses[camera].map(|it| it.lens)))
    };
    let errors = overlaps.into_iter().filter_map(|([a, b], (ids, pairs))| {
        let slipped = ids.iter().position(|&id| Some(id) == slipped);
        let errors =
            pair_errors_px([sensor(a)?, sensor(b)?], &pairs, slipped, draft.picks.model().ok()?)?;
        Some(ids.into_iter().zip(errors))
    });
    errors.flatten().collect()
}
