//! The thread that keeps a calibration in step with the draft.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};

use crossbeam_channel::Receiver;

use super::Session;
use super::draft::Draft;
use super::recipe::{Recipe, marks, whole_pair};
use super::solution::Solution;
use super::stills::Stills;
use crate::calibrate::aids::pair_errors_px;
use crate::calibrate::{BoardSearch, Placement, WorldRequest, place};
use crate::error::{Error, Result, bail};
use crate::geometry::Lens;
use crate::size::Size;

/// What came of one revision of the draft.
#[derive(Default)]
pub(super) struct Outcome {
    pub revision: u64,
    pub solution: Option<Arc<Solution>>,
    /// Why there is no solution.
    pub problem: Option<Error>,
    /// Why the solution has no millimetres, though all that they need was given.
    pub measure_problem: Option<Error>,
    /// By the pairs' numbers.
    pub errors_px: BTreeMap<u32, f64>,
}

/// Placing the cameras is the slow part, and marks do not change it. So the latest is kept: the
/// one with no board, and the one with a board.
#[derive(Default)]
pub(super) struct Solver {
    placed: [Option<(Recipe, Result<Placement>)>; 2],
}

impl Solver {
    /// Works on the latest revision, and passes over those that came meanwhile.
    pub fn run(mut self, session: &Weak<Session>, woken: &Receiver<()>) {
        while let Some(session) = woken.recv().ok().and_then(|()| session.upgrade()) {
            let revision = session.state.lock().revision;
            let outcome = catch_unwind(AssertUnwindSafe(|| self.solve(&session)));
            let outcome = outcome.unwrap_or_else(|_| Err(Error::io("the calibration crashed")));
            let outcome = outcome
                .unwrap_or_else(|error| Outcome { problem: Some(error), ..Outcome::default() });
            let mut state = session.state.lock();
            (state.outcome, state.progress) = (Outcome { revision, ..outcome }, None);
        }
    }

    fn solve(&mut self, session: &Session) -> Result<Outcome> {
        let (draft, lenses, wants_stills) = {
            let mut state = session.state.lock();
            (state.draft.clone(), state.lenses(), std::mem::take(&mut state.wants_stills))
        };
        if wants_stills {
            session.state.lock().stills = None;
            let progress = |done| session.show_progress("taking pictures", done);
            let stills = Stills::take(session, &draft, &progress)?;
            session.state.lock().stills = Some(Arc::new(stills));
        }
        let stills = session.state.lock().stills.clone().filter(|it| it.modes == draft.modes());
        let Some(stills) = stills else { return Ok(Outcome::default()) };
        let plain = Recipe::new(&session.project, &draft, &lenses, &stills)?;
        let mut outcome = Outcome::default();
        let mut solve = |marks| self.solution(session, &plain, marks, &stills);
        let measured = marks(&draft).and_then(|marks| marks.map(&mut solve).transpose());
        let measured = measured.map_err(|error| outcome.measure_problem = Some(error));
        let unmarked = WorldRequest { board: BoardSearch::Off, ..WorldRequest::default() };
        match measured.ok().flatten().map_or_else(|| solve(unmarked), Ok) {
            Ok(solution) => {
                let error = |pair| solution.error_px(whole_pair(&draft, pair)?);
                let pairs = draft.picks.points.iter();
                outcome.errors_px =
                    pairs.filter_map(|pair| Some((pair.id, error(pair)?))).collect();
                outcome.solution = Some(solution);
            }
            Err(error) => {
                outcome.errors_px = errors_pair_by_pair(&draft, &lenses, &stills);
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
            let mut request = recipe.request(&WorldRequest::default());
            request.cameras = recipe.inputs(stills);
            (recipe.clone(), place(&mut request, &|stage, done| session.show_progress(stage, done)))
        });
        let result = placement.clone()?.finish(&recipe.request(&marks))?;
        if has_board && result.0.world().is_none() {
            bail!("no board is in sight; lay one flat in the scene, and align again");
        }
        session.show_progress("stitching", 1.0);
        Solution::new(recipe, marks, result, stills, &session.project).map(Arc::new)
    }
}

/// With no calibration, each two cameras are fitted to their own points.
fn errors_pair_by_pair(
    draft: &Draft,
    lenses: &[Option<(Size, Lens)>],
    stills: &Stills,
) -> BTreeMap<u32, f64> {
    let mut overlaps = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for pair in draft.picks.points.iter().filter(|pair| pair.on) {
        if let Some(ends) = whole_pair(draft, pair) {
            let overlap = overlaps.entry(ends.map(|end| end.camera)).or_default();
            overlap.extend([(pair.id, ends.map(|end| end.pixel()))]);
        }
    }
    let sensor = |camera: usize| {
        Some((stills.frames[stills.place(camera)?].spec().size(), lenses[camera].map(|it| it.1)))
    };
    let errors = overlaps.into_iter().filter_map(|([a, b], (ids, pairs))| {
        let errors = pair_errors_px([sensor(a)?, sensor(b)?], &pairs, draft.picks.model().ok()?)?;
        Some(ids.into_iter().zip(errors))
    });
    errors.flatten().collect()
}
