//! Noticing a picture that repeats to the byte while a neighbour sees their overlap change.

use super::{Overlaps, Thumbnail};

/// A cell has changed when it differs by so many levels. Noise, once blurred, never does.
const CHANGE_LEVELS: f32 = 16.0;
/// The share of an overlap's cells that must have changed: if the still picture has detail there,
/// and if it has none, as in a night in which the neighbour still sees a little.
const CHANGED_SHARE: [f32; 2] = [0.02, 0.25];
/// A camera's own exposure explains a change in brightness of up to this factor.
const MAX_GAIN: f32 = 2.0;
const CLIPPED_LEVEL: f32 = 230.0;
/// In so many looks.
const CHANGES: u32 = 3;

/// One camera's picture, for as long as it repeats.
struct Repeat {
    checksum: u32,
    /// For each of its overlaps, by index, the neighbour's picture against which changes are seen.
    seen: Vec<(usize, Vec<f32>)>,
    changes: u32,
    witness: usize,
}

pub(crate) struct Freezes {
    repeats: Vec<Option<Repeat>>,
}

impl Freezes {
    pub fn new(cameras: usize) -> Self {
        Self { repeats: (0..cameras).map(|_| None).collect() }
    }

    /// Takes a new frame of a camera, among `pictures`. The checksum is of all its bytes; a frame
    /// that plainly differs from the one before needs none.
    pub fn follow(
        &mut self,
        camera: usize,
        checksum: Option<u32>,
        overlaps: &Overlaps,
        pictures: &[Option<&Thumbnail>],
    ) {
        let slot = &mut self.repeats[camera];
        slot.take_if(|repeat| Some(repeat.checksum) != checksum);
        let (Some(checksum), Some(own)) = (checksum, pictures[camera]) else { return };
        let repeat =
            slot.get_or_insert(Repeat { checksum, seen: Vec::new(), changes: 0, witness: camera });
        let mut has_changed = false;
        for (index, overlap) in overlaps.all.iter().enumerate() {
            let Some(side) = overlap.cameras.iter().position(|&it| it == camera) else { continue };
            let neighbour = overlap.cameras[1 - side];
            let Some(now) = pictures[neighbour].filter(|it| overlap.suits(1 - side, it)) else {
                continue;
            };
            let Some((_, before)) = repeat.seen.iter_mut().find(|(known, _)| *known == index)
            else {
                repeat.seen.push((index, now.smooth.clone()));
                continue;
            };
            let shared = |levels: &[f32]| {
                Vec::from_iter(overlap.cells.iter().map(|it| levels[it[1 - side]]))
            };
            let share = changed_share(&shared(before), &shared(&now.smooth));
            let is_bare = !overlap.suits(side, own) || !overlap.has_detail(side, own);
            if share >= CHANGED_SHARE[usize::from(is_bare)] {
                (has_changed, repeat.witness) = (true, neighbour);
                // If all of the neighbour's picture has changed, it may itself have been bumped.
                // That counts once, where a thing that stays in the overlap counts at each look.
                if changed_share(before, &now.smooth) > share / 2.0 {
                    before.clone_from(&now.smooth);
                }
            }
        }
        repeat.changes = repeat.changes.saturating_add(u32::from(has_changed));
    }

    /// The neighbour that has seen a change, if the camera is frozen.
    pub fn witness(&self, camera: usize) -> Option<usize> {
        self.repeats[camera].as_ref().filter(|it| it.changes >= CHANGES).map(|it| it.witness)
    }
}

fn changed_share(before: &[f32], now: &[f32]) -> f32 {
    let pairs = || before.iter().zip(now);
    let mut gains: Vec<_> = pairs().map(|(before, now)| (now + 1.0) / (before + 1.0)).collect();
    let middle = gains.len() / 2;
    let gain =
        gains.select_nth_unstable_by(middle, f32::total_cmp).1.clamp(1.0 / MAX_GAIN, MAX_GAIN);
    // Where either is near white, the gain says nothing of the other.
    let is_clipped = |expected: f32, found: f32, before: f32| {
        expected.min(found) > CLIPPED_LEVEL || before > CLIPPED_LEVEL && found > expected
    };
    let is_deep = before.iter().any(|&level| level > 256.0);
    let has_changed = |(&before, &now): (&f32, &f32)| {
        (now - before * gain).abs() > CHANGE_LEVELS
            && (is_deep || !is_clipped(before * gain, now, before))
    };
    pairs().filter(|&pair| has_changed(pair)).count() as f32 / before.len() as f32
}
