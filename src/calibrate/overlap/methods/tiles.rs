//! Tiles that are laid out as a whole: near a prior, or edge to edge.

use nalgebra::{Matrix2, Vector2};

use super::intensity::Start;
use super::{Finder, Method};
use crate::calibrate::adjust::clusters::Clusters;
use crate::calibrate::adjust::judge::checks::pair_name;
use crate::calibrate::adjust::{Group, Observation, Trust};
use crate::calibrate::overlap::edges;
use crate::calibrate::overlap::phase::{Grid, Prior, Stage, Survey, Tie, solve};
use crate::calibrate::overlap::upright::Upright;
use crate::calibrate::overlap::warp::Warp;
use crate::calibrate::statistics::median;
use crate::error::{Error, ErrorKind, Result, Setting, Warning, WarningKind, phrase};

/// A stage's error does not shrink with the tiles.
const LEAST_BOUND_PX: f64 = 12.0;
/// With a smaller share of its tiles confirmed, a prior may as well be wrong.
const MIN_CONFIRMED_SHARE: f64 = 0.25;
/// Against a measured shift, the prior only fills the gaps.
const MEASURED_WEIGHT: f64 = 1e4;
/// With a smaller share of sure tiles, the layout cannot vouch for the doubtful ones.
const MIN_SURE_SHARE: f64 = 0.75;
/// Loose beside a measured shift, so that it holds only what nothing else does.
const ASSUMED_SIGMA_PX: f64 = 0.5;

impl Finder<'_> {
    pub(super) fn by_prior(&mut self, prior: &Prior) -> Result<()> {
        self.progress.report("correlating", 0.0);
        let views: Vec<_> = self.pictures.iter().map(Upright::new).collect();
        let (hints, bound_px) = (&self.request.hints, self.bound_px(LEAST_BOUND_PX));
        let stage = Stage { views: &views, bound_px, least_bin: hints.downscale.unwrap_or(1) };
        let correlates = hints.method != Some(Method::Intensity);
        let survey = match prior {
            Prior::Grid(grid) => self.survey_grid(&stage, *grid, correlates)?,
            Prior::Positions(positions) => {
                let expected = stage.expect(positions.iter().map(|&at| at.into()).collect());
                if correlates { stage.measure(expected) } else { expected }
            }
        };
        if survey.neighbours.is_empty() {
            return Err(Error::unmatched("at these positions no two tiles overlap")
                .advise(phrase!["if they are not in pixels, give ", Setting::UnitsPerPixel]));
        }
        for &pair in &survey.refuted {
            self.warn(
                &pair,
                Warning::new(
                    WarningKind::LeftOut,
                    format!(
                        "{} seem to match, but not where the other overlaps put them, so that \
                         match was left out",
                        pair_name(self.evidence, pair)
                    ),
                ),
            );
        }
        let tie = |nodes, offset| Tie { nodes, offset, weight: MEASURED_WEIGHT };
        let mut ties: Vec<_> = survey.shifts.iter().map(|it| tie(it.cameras, it.offset)).collect();
        for shift in &survey.shifts {
            self.add_precise(Method::Phase, shift.cameras, shift.observations.clone(), false);
        }
        if hints.method != Some(Method::Phase) {
            let joined = Clusters::new(views.len(), ties.iter().map(|tie| tie.nodes));
            let open = survey.neighbours.iter().filter(|&&pair| joined.are_apart(pair));
            let start = |&[a, b]: &[usize; 2]| {
                let warp = Warp::shift(survey.positions[a] - survey.positions[b]);
                Start { cameras: [a, b], warp, bound_px }
            };
            for group in self.align(&open.map(start).collect::<Vec<_>>()) {
                let along = |of: fn(&Observation) -> f64| median(group.observations.iter().map(of));
                let offset =
                    Vector2::new(along(|it| it.from.x - it.to.x), along(|it| it.from.y - it.to.y));
                ties.push(tie(group.nodes, offset));
            }
        }
        self.fill_from_prior(&views, &survey, ties, bound_px)
    }

    fn survey_grid(&mut self, stage: &Stage, grid: Grid, correlates: bool) -> Result<Survey> {
        let sensors = &self.evidence.sensors;
        if let Some(odd) = sensors.iter().position(|sensor| sensor.size != sensors[0].size) {
            return Err(Error::invalid(format!(
                "{} differ in size, so they form no grid",
                pair_name(self.evidence, [0, odd])
            ))
            .advise(phrase!["give ", Setting::Positions]));
        }
        // A shell puts 10 before 2.
        let mut order: Vec<_> = (0..sensors.len()).collect();
        if sensors
            .is_sorted_by_key(|sensor| sensor.name.replace(|it: char| !it.is_alphanumeric(), ""))
            || sensors.is_sorted_by_key(|sensor| &sensor.name)
        {
            order.sort_by(|&a, &b| natord::compare(&sensors[a].name, &sensors[b].name));
        }
        let mut turns = vec![0; order.len()];
        order.iter().enumerate().for_each(|(turn, &camera)| turns[camera] = turn);
        let expected = stage.expect_grid(&grid, &turns);
        if !correlates {
            return Ok(expected);
        }
        let survey = stage.measure(expected);
        let Some((better, its_survey)) = stage.better_grid(grid, &turns, &survey) else {
            return Ok(survey);
        };
        if grid.order.is_some() || better.rows != grid.rows {
            return Err(Error::unmatched(phrase![
                format!("{} overlaps match with ", survey.shifts.len()),
                grid.as_settings(),
                format!(", but {} do with another", its_survey.shifts.len())
            ])
            .advise(phrase!["give ", better.as_settings()]));
        }
        log::info!("the tiles fit in the order {}", better.order.unwrap_or_default());
        Ok(its_survey)
    }

    /// Places the tiles that nothing joins to the rest, unless their pictures speak against it.
    fn fill_from_prior(
        &mut self,
        views: &[Upright],
        survey: &Survey,
        ties: Vec<Tie>,
        bound_px: f64,
    ) -> Result<()> {
        /// One border in so many may differ by dirt or movement; more is the wrong place.
        const BORDERS_PER_DIFFERING: usize = 3;
        let count = views.len();
        let mut clusters = Clusters::new(count, ties.iter().map(|tie| tie.nodes));
        let main = clusters.largest();
        let loose: Vec<_> = (0..count).filter(|&tile| clusters.of(tile) != main).collect();
        let remedies = [
            "check the tiles' order, overlap or positions".into(),
            phrase![
                "raise ",
                Setting::Bound,
                format!(" if they may be more than {bound_px} px off")
            ],
        ];
        let confirmed = (0..count).filter(|&tile| clusters.size_of(tile) > 1).count();
        if (confirmed as f64) < MIN_CONFIRMED_SHARE * count as f64 {
            return Err(Error::unmatched(format!(
                "only {confirmed} of the {count} tiles match a neighbour where they should"
            ))
            .advise_all(remedies));
        }
        let borders = |pairs: &[[usize; 2]]| {
            let mut counts = vec![0; count];
            let crossing = pairs.iter().filter(|&&pair| clusters.are_apart(pair)).flatten();
            crossing.for_each(|&tile| counts[clusters.of(tile)] += 1);
            counts
        };
        let (all, differing) = (borders(&survey.neighbours), borders(&survey.differing));
        let is_foreign = |tile: &usize| {
            BORDERS_PER_DIFFERING * differing[clusters.of(*tile)] > all[clusters.of(*tile)]
        };
        let is_unchecked = self.request.hints.method == Some(Method::Intensity);
        let foreign: Vec<_> =
            loose.iter().copied().filter(|it| is_unchecked || is_foreign(it)).collect();
        if !foreign.is_empty() {
            return Err(Error::unmatched(format!(
                "the neighbours of {} show something else where they should overlap",
                self.named(&foreign)
            ))
            .naming(self.camera_names(&foreign))
            .advise_all(remedies));
        }
        if loose.is_empty() {
            return Ok(());
        }

        let expected = |[a, b]: [usize; 2]| survey.positions[b] - survey.positions[a];
        // The stage's steps are a little longer or shorter than stated, and the camera is turned.
        let steady = Matrix2::identity() * bound_px * bound_px;
        let products = |of: &dyn Fn(&Tie) -> Vector2<f64>| -> Matrix2<f64> {
            steady
                + ties
                    .iter()
                    .map(|tie| of(tie) * expected(tie.nodes).transpose())
                    .sum::<Matrix2<f64>>()
        };
        let own = products(&|tie| expected(tie.nodes)).try_inverse().unwrap_or_default();
        let stage = products(&|tie| tie.offset) * own;
        let mut gaps = survey.neighbours.clone();
        let mut reached = Clusters::new(count, gaps.iter().copied());
        gaps.extend(
            loose
                .iter()
                .map(|&tile| [main.min(tile), main.max(tile)])
                .filter(|&it| reached.join(it)),
        );
        gaps.retain(|&pair| clusters.are_apart(pair));
        let guesses =
            gaps.iter().map(|&nodes| Tie { nodes, offset: stage * expected(nodes), weight: 1.0 });
        let positions = solve(&survey.positions, guesses.chain(ties));
        for [a, b] in gaps.into_iter().filter(|&pair| clusters.join(pair)) {
            self.evidence.groups.push(assumed([a, b], views, positions[b] - positions[a]));
        }
        self.findings.unconfirmed = self.names(&loose);
        self.warn(
            &loose,
            Warning::new(
                WarningKind::Unconfirmed,
                format!(
                    "no overlap joins {} to the rest, so the prior and the neighbours give the \
                     place, which may be some pixels off, or far off if the prior is wrong",
                    self.named(&loose)
                ),
            ),
        );
        Ok(())
    }

    pub(super) fn by_edges(&mut self) -> Result<()> {
        let (count, method) = (self.pictures.len(), Setting::Method.set_to(Method::Edges.name()));
        let mut views: Vec<_> = self.pictures.iter().map(Upright::new).collect();
        let sides = |view: &Upright| (view.size().min(), view.size().max());
        if let Some(odd) = views.iter().position(|view| sides(view) != sides(&views[0])) {
            return Err(Error::saying(
                ErrorKind::Invalid,
                phrase![
                    method,
                    format!(
                        " needs tiles of one size, and {} differ",
                        pair_name(self.evidence, [0, odd])
                    )
                ],
            ));
        }
        if count > edges::MAX_TILES {
            return Err(Error::saying(
                ErrorKind::Invalid,
                phrase![method, format!(" places at most {} tiles, not {count}", edges::MAX_TILES)],
            ));
        }
        self.progress.report("comparing edges", 0.0);
        let placed = edges::place(&views);
        let doubtful: Vec<_> = (0..count).filter(|&tile| !placed[tile].is_sure).collect();
        let is_weak = ((count - doubtful.len()) as f64) < MIN_SURE_SHARE * count as f64;
        let strays: Vec<_> =
            doubtful.iter().copied().filter(|&it| is_weak || !placed[it].fits).collect();
        if !strays.is_empty() {
            return Err(Error::unmatched(format!(
                "the edges of {} do not clearly continue those of the others; the tiles must \
                 touch, with no gap and no overlap, and have detail at their edges",
                self.named(&strays)
            ))
            .naming(self.camera_names(&strays)));
        }
        views.iter_mut().zip(&placed).for_each(|(view, it)| *view = view.lying(it.orientation));
        let mut clusters = Clusters::new(count, []);
        for [a, b] in (0..count).flat_map(|b| (0..b).map(move |a| [a, b])) {
            let step = placed[b].cell - placed[a].cell;
            if step.abs().sum() == 1 && clusters.join([a, b]) {
                let offset = step.component_mul(&views[a].size()).cast();
                let mirrored =
                    placed[a].orientation.is_mirrored() != placed[b].orientation.is_mirrored();
                self.add(Method::Edges, assumed([a, b], &views, offset), mirrored);
            }
        }
        self.findings.unconfirmed = self.names(&(0..count).collect::<Vec<_>>());
        let doubt =
            (!doubtful.is_empty()).then(|| format!(", most of all at {}", self.named(&doubtful)));
        self.warn(
            &doubtful,
            Warning::new(
                WarningKind::Unconfirmed,
                format!(
                    "the tiles are placed by how their edges continue, and no overlap confirms \
                     that; look at the panorama{}",
                    doubt.unwrap_or_default()
                ),
            ),
        );
        Ok(())
    }
}

/// Holds the second of two upright views at an offset from the first.
fn assumed(nodes: [usize; 2], views: &[Upright], offset: Vector2<f64>) -> Group {
    let [a, b] = nodes.map(|camera| views[camera]);
    let corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|shares| {
        let at = b.size().add_scalar(-1).cast().component_mul(&Vector2::from(shares));
        Observation::new(a.to_raw(at + offset), b.to_raw(at), ASSUMED_SIGMA_PX)
    });
    Group { nodes, observations: corners.into(), trust: Trust::Assumed }
}
