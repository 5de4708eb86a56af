//! A camera's mask as the plan uses it: what it shuts out, and a fade towards that.

use super::sight::Sight;
use crate::geometry::Camera;
use crate::size::Size;

/// A straight step and a slanted one, in the ratio that keeps distances within 6%.
const STEPS: [u16; 2] = [3, 4];
/// The fade's width, as a share of the frame's shorter side.
const FADE: f32 = 0.25;

pub(super) struct Stencil {
    size: Size,
    /// For each pixel, how far the nearest masked one is.
    clearances: Vec<u16>,
    /// The least clearance of a pixel whose value owes nothing to a masked one.
    clean: u16,
}

impl Stencil {
    /// For a camera whose frames are shrunk by `reduction`; `None` if it has no mask.
    pub fn new(camera: &Camera, reduction: usize) -> Option<Self> {
        let size = Some(camera.size()).filter(|_| !camera.mask().is_empty())?;
        let usable = camera.mask().usable(size).into_iter();
        let mut clearances: Vec<_> = usable.map(|is| if is { u16::MAX } else { 0 }).collect();
        // The second sweep is the first on the frame turned over.
        for _ in 0..2 {
            sweep(&mut clearances, size.width);
            clearances.reverse();
        }
        Some(Self { size, clearances, clean: 1 + 2 * STEPS[1] * (reduction as u16 - 1) })
    }

    /// `None` if it leaves nothing of the sight.
    pub fn apply(&self, mut sight: Sight) -> Option<Sight> {
        let Size { width, height } = self.size;
        let full = FADE * f32::from(STEPS[0]) * width.min(height) as f32;
        let [xs, ys] = &sight.positions;
        for ((claim, &x), &y) in sight.claims.iter_mut().zip(xs).zip(ys).filter(|it| *it.0.0 > 0.0)
        {
            let around = |at: f64, len: usize| [at as usize, ((at + 0.999) as usize).min(len - 1)];
            let ([left, right], [top, bottom]) = (around(x, width), around(y, height));
            let [a, b, c, d] = [(left, top), (right, top), (left, bottom), (right, bottom)]
                .map(|(x, y)| self.clearances[y * width + x]);
            let least = a.min(b).min(c).min(d);
            *claim *= if least < self.clean { 0.0 } else { (f32::from(least) / full).min(1.0) };
        }
        (sight.seen_count() > 0).then_some(sight)
    }
}

/// Carries distances rightwards and downwards.
fn sweep(distances: &mut [u16], width: usize) {
    let mut above: &[u16] = &[];
    for row in distances.chunks_mut(width) {
        for (step, to, from) in [(STEPS[0], 0, 0), (STEPS[1], 1, 0), (STEPS[1], 0, 1)] {
            for (own, other) in row.iter_mut().skip(to).zip(above.iter().skip(from)) {
                *own = (*own).min(other.saturating_add(step));
            }
        }
        for x in 1..width {
            row[x] = row[x].min(row[x - 1].saturating_add(STEPS[0]));
        }
        above = row;
    }
}
