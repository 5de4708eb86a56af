//! Features that look like each other and like nothing else, pooled over moments.

use std::collections::HashMap;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::Match;
use crate::calibrate::overlap::features::{DESCRIPTOR_LEN, Feature};
use crate::geometry::RawPx;

/// The distance to the nearest descriptor over that to the next.
const MAX_RATIO: f32 = 0.85;
/// Unit descriptors this near show the same pattern.
const TWIN_DISTANCE: f32 = 0.2;
/// Columns compared at a time, so that their products stay in the cache.
const BLOCK: usize = 256;

/// A match by looks alone.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub matched: Match,
    /// How much larger, and how far turned, the feature is in `b`.
    pub zoom: f64,
    pub turn: f64,
    /// How often this place matched so.
    pub sightings: usize,
    ratio: f32,
}

pub(super) struct Pairing {
    /// Distinct, and the most trusted first.
    pub candidates: Vec<Candidate>,
    /// The features of `a`, at all moments, that have several twins in `b`.
    pub repeated: Vec<RawPx>,
}

/// Matches each moment of `a` with that of `b`. Positions within `place_px` are one place.
pub(super) fn pair(a: &[Vec<Feature>], b: &[Vec<Feature>], place_px: f64) -> Pairing {
    let tasks = (0..2 * a.len().min(b.len())).into_par_iter().map(|task| {
        let (moment, bright) = (task / 2, task % 2 == 0);
        let [a, b] = [&a[moment], &b[moment]]
            .map(|all| all.iter().filter(|feature| feature.bright == bright).collect::<Vec<_>>());
        mutual(&a, &b, moment)
    });
    let (candidates, repeated): (Vec<_>, Vec<_>) =
        tasks.map(|found| (found.candidates, found.repeated)).unzip();
    Pairing { candidates: merge_places(candidates.concat(), place_px), repeated: repeated.concat() }
}

/// The two highest dot products seen.
#[derive(Clone, Copy, Default)]
struct Nearest {
    index: usize,
    best: f32,
    next: f32,
}

impl Nearest {
    #[inline]
    fn offer(&mut self, index: usize, product: f32) {
        if product > self.next {
            self.next = product.min(self.best);
            if product > self.best {
                (self.index, self.best) = (index, product);
            }
        }
    }
}

fn distance(product: f32) -> f32 {
    /// Keeps the ratio of two equal descriptors finite, and at one.
    const MIN_SQUARED_DISTANCE: f32 = 1e-4;
    (2.0 - 2.0 * product).max(MIN_SQUARED_DISTANCE).sqrt()
}

fn unit_columns(features: &[&Feature]) -> DMatrix<f32> {
    let values = features.iter().flat_map(|feature| feature.descriptor.map(f32::from));
    let mut columns = DMatrix::from_iterator(DESCRIPTOR_LEN, features.len(), values);
    for mut column in columns.column_iter_mut() {
        column /= column.norm().max(1.0);
    }
    columns
}

fn mutual(a: &[&Feature], b: &[&Feature], moment: usize) -> Pairing {
    /// A match that is over twice as near as its rival stands out, even among twins.
    const MIN_TWIN_RATIO: f32 = 0.5;
    /// Even the smallest blob is placed no better.
    const BASE_SIGMA_PX: f64 = 0.2;
    /// A wider blob has a flatter peak.
    const SIGMA_PER_SCALE: f64 = 0.1;
    let mut pairing = Pairing { candidates: Vec::new(), repeated: Vec::new() };
    if a.len().min(b.len()) < 2 {
        return pairing;
    }
    let (rows, columns) = (unit_columns(a).transpose(), unit_columns(b));
    let (mut of_a, mut of_b) =
        (vec![Nearest::default(); a.len()], vec![Nearest::default(); b.len()]);
    for (start, block) in (0..).step_by(BLOCK).zip(of_b.chunks_mut(BLOCK)) {
        let products = &rows * columns.columns(start, block.len());
        for ((j, of_b), column) in (start..).zip(block).zip(products.as_slice().chunks(a.len())) {
            for (i, (of_a, &product)) in of_a.iter_mut().zip(column).enumerate() {
                of_a.offer(j, product);
                of_b.offer(i, product);
            }
        }
    }
    for (i, forth) in of_a.iter().enumerate() {
        let (back, from, to) = (of_b[forth.index], a[i], b[forth.index]);
        let ratio = distance(forth.best) / distance(forth.next.max(back.next));
        if distance(forth.next) < TWIN_DISTANCE && ratio > MIN_TWIN_RATIO {
            pairing.repeated.push(from.at);
        } else if back.index == i && ratio < MAX_RATIO {
            pairing.candidates.push(Candidate {
                matched: Match {
                    a: from.at,
                    b: to.at,
                    sigma_px: BASE_SIGMA_PX + SIGMA_PER_SCALE * to.scale_px,
                    moment,
                },
                zoom: to.scale_px / from.scale_px,
                turn: to.angle - from.angle,
                sightings: 1,
                ratio,
            });
        }
    }
    pairing
}

/// Indices of points, by the square that each lies in.
struct Squares {
    side_px: f64,
    members: HashMap<[i64; 2], Vec<usize>>,
}

impl Squares {
    fn new(side_px: f64) -> Self {
        Self { side_px, members: HashMap::new() }
    }

    fn square(&self, at: RawPx) -> [i64; 2] {
        [at.x, at.y].map(|at| (at / self.side_px) as i64)
    }

    fn insert(&mut self, at: RawPx, index: usize) {
        self.members.entry(self.square(at)).or_default().push(index);
    }

    /// At least all those within a square's side.
    fn near(&self, at: RawPx) -> impl Iterator<Item = usize> {
        let [x, y] = self.square(at);
        (0..9)
            .filter_map(move |n| self.members.get(&[x + n % 3 - 1, y + n / 3 - 1]))
            .flatten()
            .copied()
    }
}

/// Keeps one candidate for each place of either camera: the one seen most often.
fn merge_places(mut candidates: Vec<Candidate>, place_px: f64) -> Vec<Candidate> {
    /// Repeats count for little, since a false match in a still scene repeats too.
    const SIGHTINGS_POWER: f32 = 0.25;
    candidates.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));
    let near = |a: RawPx, b: RawPx| a.distance(b) < place_px;
    let (mut merged, mut squares) = (Vec::<Candidate>::new(), Squares::new(place_px));
    for candidate in candidates {
        let Match { a, b, .. } = candidate.matched;
        let same = squares
            .near(a)
            .find(|&at| near(merged[at].matched.a, a) && near(merged[at].matched.b, b));
        match same {
            Some(at) => merged[at].sightings += 1,
            None => {
                squares.insert(a, merged.len());
                merged.push(candidate);
            }
        }
    }
    let doubt = |candidate: &Candidate| {
        candidate.ratio / (candidate.sightings as f32).powf(SIGHTINGS_POWER)
    };
    merged.sort_by(|a, b| doubt(a).total_cmp(&doubt(b)));
    for end in [|matched: &Match| matched.a, |matched: &Match| matched.b] {
        let (mut kept, mut squares) = (Vec::new(), Squares::new(place_px));
        merged.retain(|candidate| {
            let at = end(&candidate.matched);
            let fresh = !squares.near(at).any(|other| near(kept[other], at));
            if fresh {
                squares.insert(at, kept.len());
                kept.push(at);
            }
            fresh
        });
    }
    merged
}
