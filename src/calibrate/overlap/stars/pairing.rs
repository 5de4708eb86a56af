//! Which sources of two catalogues are the same. Like quads propose; the other sources decide.

use nalgebra::Matrix3;
use rayon::prelude::*;

use super::Star;
use super::quads::{Point, Quad, Quads, nearest};
use crate::calibrate::adjust::{Observation, Sensor};
use crate::calibrate::overlap::warp::Warp;
use crate::calibrate::statistics::median;
use crate::geometry::RawPx;

/// The brightest so many are matched.
const MAX_SOURCES: usize = 1500;
/// Twice the four that make a fit.
const MIN_MATCHES: usize = 8;
/// How far a source may lie from its partner: a share of the diagonal, and the least.
const TOLERANCE: f64 = 0.001;
const MIN_TOLERANCE_PX: f64 = 1.5;
/// Cameras that differ more in scale share few sources.
const MAX_ZOOM: f64 = 6.0;
/// A shape with more look-alikes than this proposes nothing.
const MAX_ALIKE: usize = 12;
/// A proposal is first tried on so many sources near it, and the best so many are followed up.
const WITNESSES: usize = 12;
const PROPOSALS: usize = 60;
/// The share of the sources in the overlap, in the poorer catalogue, that must have a partner.
const MIN_SHARE: f64 = 0.4;
/// The logarithm of the odds against chance.
const MIN_LOG_ODDS: f64 = 22.0;
/// No centroid is trusted beyond this.
const MIN_SIGMA_PX: f64 = 0.01;

pub(crate) struct Catalogue<'a> {
    sensor: &'a Sensor,
    sources: Vec<Star>,
    points: Vec<Point>,
    /// The x of each source and its index, in order.
    by_x: Vec<(f64, usize)>,
    witnesses: Vec<Vec<usize>>,
    quads: Quads,
}

pub(crate) struct Pairing {
    pub observations: Vec<Observation>,
    pub mirrored: bool,
    /// How many times brighter the second camera shows the scene, if the fluxes tell.
    pub gain: Option<f64>,
}

/// One way in which two catalogues fit.
struct Fit {
    warp: Warp,
    matches: Vec<[usize; 2]>,
    share: f64,
}

fn point(at: RawPx) -> Point {
    Point::new(at.x, at.y)
}

impl<'a> Catalogue<'a> {
    pub fn new(sensor: &'a Sensor, mut sources: Vec<Star>) -> Self {
        sources.sort_by(|a, b| b.flux.total_cmp(&a.flux));
        sources.truncate(MAX_SOURCES);
        let points: Vec<_> = sources.iter().map(|source| point(source.at)).collect();
        let mut by_x: Vec<_> = points.iter().map(|at| at.re).zip(0..).collect();
        by_x.sort_by(|a, b| a.0.total_cmp(&b.0));
        let witnesses = (0..points.len()).map(|at| nearest(&points, at, WITNESSES)).collect();
        Self { sensor, quads: Quads::new(&points), sources, points, by_x, witnesses }
    }

    pub fn count(&self) -> usize {
        self.sources.len()
    }

    fn tolerance_px(&self) -> f64 {
        (TOLERANCE * self.sensor.diagonal_px()).max(MIN_TOLERANCE_PX)
    }

    /// The nearest source within the tolerance.
    fn source_at(&self, at: Point) -> Option<usize> {
        let reach = self.tolerance_px();
        let first = self.by_x.partition_point(|it| it.0 < at.re - reach);
        let column = self.by_x[first..].iter().take_while(|it| it.0 <= at.re + reach);
        let near = column.map(|it| ((self.points[it.1] - at).norm_sqr(), it.1));
        near.filter(|it| it.0 < reach * reach).min_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
    }

    /// Whether the step from a source's nearest neighbour commonly leads on to another source.
    /// Such a pattern fits one step further as well, whatever is missing from it.
    pub fn is_lattice(&self) -> bool {
        /// About 37°, along which neither a square lattice nor a honeycomb goes on.
        const OFF_LATTICE_TURN: Point = Point::new(0.8, 0.6);
        /// A crowded field has many chance hits, and their count is noisy.
        const CHANCE_FACTOR: usize = 2;
        /// One source in so many is enough, as a lattice has rims and gaps.
        const SOURCES_PER_HIT: usize = 3;
        let goes_on = |turn: Point| {
            let onward = self.points.iter().zip(&self.witnesses).filter_map(|(&at, near)| {
                self.source_at(at + turn * (at - self.points[*near.first()?]))
            });
            onward.count()
        };
        let by_chance = goes_on(OFF_LATTICE_TURN);
        goes_on(Point::new(1.0, 0.0)) > CHANCE_FACTOR * by_chance + self.count() / SOURCES_PER_HIT
    }

    /// `None` unless the catalogues fit in exactly one way.
    pub fn pair_with(&self, other: &Self) -> Option<Pairing> {
        /// Two fits of the same answer may part by a few tolerances.
        const ELSEWHERE_TOLERANCES: f64 = 5.0;
        /// A fit that pairs this much of what the best does could be the true one.
        const RIVAL_SHARE: f64 = 0.6;
        let propose = |quad: &Quad| {
            let of_kind = |mirrored| {
                let alike: Vec<_> = other.quads.like(quad, mirrored).take(MAX_ALIKE + 1).collect();
                let usable = alike.len() <= MAX_ALIKE;
                let alike = alike.into_iter().filter(move |_| usable);
                alike.filter_map(move |like| self.proposal(other, [quad, like], mirrored))
            };
            of_kind(false).chain(of_kind(true)).collect::<Vec<_>>()
        };
        let mut proposals: Vec<_> = self.quads.all.par_iter().flat_map_iter(propose).collect();
        proposals.sort_by_key(|proposal| std::cmp::Reverse(proposal.0));
        let (mut fits, mut tried) = (Vec::<Fit>::new(), 0);
        for (_, seed, warp) in proposals {
            let is_known = fits.iter().any(|fit| fit.matches.binary_search(&seed).is_ok());
            if !is_known && tried < PROPOSALS {
                fits.extend(self.grow(other, seed[0], warp));
                tried += 1;
            }
        }
        fits.sort_by_key(|fit| std::cmp::Reverse(fit.matches.len()));
        let (best, others) = fits.split_first()?;
        let is_elsewhere = |&[a, b]: &[usize; 2]| {
            let there = best.warp.apply(self.sources[a].at);
            there.is_none_or(|at| {
                at.distance(other.sources[b].at) > ELSEWHERE_TOLERANCES * other.tolerance_px()
            })
        };
        let is_rival = |fit: &Fit| {
            fit.share > RIVAL_SHARE * best.share
                && 2 * fit.matches.iter().filter(|it| is_elsewhere(it)).count() > fit.matches.len()
        };
        (!others.iter().any(is_rival)).then(|| self.pairing(other, best))
    }

    /// How many sources nearby bear out that two quads are the same, one match, and the warp.
    fn proposal(
        &self,
        other: &Self,
        [own, like]: [&Quad; 2],
        mirrored: bool,
    ) -> Option<(usize, [usize; 2], Warp)> {
        let from = |at: usize| if mirrored { self.points[at].conj() } else { self.points[at] };
        let ([a, b, inner, _], [to_a, to_b, to_inner, _]) = (own.points, like.points);
        let turn = (other.points[to_b] - other.points[to_a]) / (from(b) - from(a));
        if !(MAX_ZOOM.powi(-2)..MAX_ZOOM.powi(2)).contains(&turn.norm_sqr()) {
            return None;
        }
        let shift = other.points[to_a] - turn * from(a);
        let witnesses = self.witnesses[inner].iter().filter(|it| !own.points.contains(it));
        let support = witnesses.filter_map(|&at| other.source_at(turn * from(at) + shift)).count();
        let y = if mirrored { -1.0 } else { 1.0 };
        let matrix = Matrix3::new(
            turn.re,
            -y * turn.im,
            shift.re,
            turn.im,
            y * turn.re,
            shift.im,
            0.0,
            0.0,
            1.0,
        );
        (support > 0).then_some((support, [inner, to_inner], Warp(matrix)))
    }

    /// In order, and with no source twice. `nudge` moves every source off its partner.
    fn matches(&self, other: &Self, warp: &Warp, nudge: Point) -> Vec<[usize; 2]> {
        let mut taken = vec![false; other.count()];
        let partner = |(index, source): (usize, &Star)| {
            let found = other.source_at(point(warp.apply(source.at)?) + nudge)?;
            (!std::mem::replace(&mut taken[found], true)).then_some([index, found])
        };
        self.sources.iter().enumerate().filter_map(partner).collect()
    }

    /// Fits ever further from a source, and keeps the result if chance cannot explain it.
    fn grow(&self, other: &Self, seed: usize, mut warp: Warp) -> Option<Fit> {
        /// Leaves a few rounds in which the fit has the whole frame.
        const LAST_REACH_DIAGONALS: f64 = 6.0;
        /// About three times the sources each round: as far as the last fit still holds.
        const REACH_GROWTH: f64 = 1.7;
        /// Clear of a source's partner, and still in the same crowd.
        const NUDGE_TOLERANCES: [(f64, f64); 4] = [(3.0, 0.0), (2.0, 2.0), (0.0, 3.0), (-2.0, 2.0)];
        let distance = |at: usize| self.sources[at].at.distance(self.sources[seed].at);
        let mut reach_px = distance(*self.witnesses[seed].last()?).max(1.0);
        let mut matches = Vec::new();
        while reach_px < LAST_REACH_DIAGONALS * self.sensor.diagonal_px() {
            matches = self.matches(other, &warp, Point::default());
            matches.retain(|&[at, _]| distance(at) <= reach_px);
            let ends = matches.iter().map(|&[a, b]| [self.sources[a].at, other.sources[b].at]);
            warp = Warp::through(&ends.collect::<Vec<_>>(), warp.is_mirrored()).unwrap_or(warp);
            reach_px *= REACH_GROWTH;
        }
        let in_overlap = |from: &Self, warp: &Warp, to: &Self| {
            let there = from.sources.iter().filter_map(|source| warp.apply(source.at));
            there.filter(|&at| to.sensor.contains(at)).count().max(matches.len()) as f64
        };
        let (own, others) =
            (in_overlap(self, &warp, other), in_overlap(other, &warp.inverse()?, self));
        let share = matches.len() as f64 / own.min(others);
        if matches.len() < MIN_MATCHES || share < MIN_SHARE {
            return None;
        }
        // Sources crowd and line up, so chance is measured on the catalogues themselves.
        let nudges = NUDGE_TOLERANCES.map(|(x, y)| Point::new(x, y) * other.tolerance_px());
        let nudged =
            nudges.iter().flat_map(|&it| [it, -it]).map(|it| self.matches(other, &warp, it).len());
        let evenly = other.count() as f64 * std::f64::consts::PI * other.tolerance_px().powi(2)
            / other.sensor.size.area() as f64;
        let chance = (nudged.sum::<usize>() as f64 / 8.0 / own).max(evenly);
        // Four of the matches made the fit.
        let (hits, misses) = (matches.len() as f64 - 4.0, own - matches.len() as f64);
        let rate = hits / (hits + misses);
        let log_odds =
            hits * (rate / chance).ln() + misses * ((1.0 - rate + 1e-9) / (1.0 - chance)).ln();
        log::debug!(
            "{} sources match, a share of {share:.2}, at log odds {log_odds:.0}",
            matches.len()
        );
        (rate > chance && log_odds > MIN_LOG_ODDS).then_some(Fit { warp, matches, share })
    }

    fn pairing(&self, other: &Self, fit: &Fit) -> Pairing {
        /// Blended sources are left out only if plenty remain.
        const MIN_CLEAN_MATCHES: usize = 2 * MIN_MATCHES;
        /// The fewest whose median survives one that is wrong.
        const MIN_GAINS: usize = 3;
        let mut pairs: Vec<_> =
            fit.matches.iter().map(|&[a, b]| (&self.sources[a], &other.sources[b])).collect();
        let is_clean = |(a, b): &(&Star, &Star)| !a.blended && !b.blended;
        if pairs.iter().filter(|it| is_clean(it)).count() >= MIN_CLEAN_MATCHES {
            pairs.retain(is_clean);
        }
        let observation = |(a, b): &(&Star, &Star)| {
            let sigma_px = (a.error_px * fit.warp.zoom_at(a.at)).hypot(b.error_px);
            Observation::new(a.at, b.at, sigma_px.hypot(MIN_SIGMA_PX))
        };
        let lit =
            pairs.iter().filter(|(a, b)| a.flux.min(b.flux) > 0.0 && !a.saturated && !b.saturated);
        let gains: Vec<_> =
            lit.map(|(a, b)| b.flux / a.flux / fit.warp.zoom_at(a.at).powi(2)).collect();
        Pairing {
            observations: pairs.iter().map(observation).collect(),
            mirrored: fit.warp.is_mirrored(),
            gain: (gains.len() >= MIN_GAINS).then(|| median(gains)),
        }
    }
}
