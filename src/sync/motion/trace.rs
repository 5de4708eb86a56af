//! What one camera saw over time, small enough to keep minutes of it.

use crate::frame::{FrameView, shrink};
use crate::geometry::RawPx;
use crate::size::Size;
use crate::sync::correlation::quantile;

/// A frame is kept as about so many cells.
const CELLS: f64 = 6000.0;
const MAX_FRAMES: usize = 7200;
/// Frames that follow sooner than this are left out.
const LEAST_PERIOD_S: f64 = 1.0 / 65.0;
const STILL_SIDE: usize = 960;
const MAX_STILLS: usize = 16;
/// Changes are smoothed over time by these weights, so that cameras whose frames interleave agree.
const SMOOTHING: [f32; 5] = [0.08, 0.25, 0.34, 0.25, 0.08];

pub(crate) struct Trace {
    size: Size,
    /// The side of a cell, in pixels.
    cell_px: usize,
    /// How many samples across a cell are averaged.
    taps: usize,
    times_s: Vec<f64>,
    /// Frame after frame.
    cells: Vec<u16>,
    /// Larger pictures, of every so many frames. None if they are not wanted.
    stills: Option<(Vec<Vec<u16>>, usize)>,
}

impl Trace {
    /// For when the cameras' overlaps are not known, and time is no object.
    pub fn with_stills() -> Self {
        Self { taps: 8, stills: Some((Vec::new(), 1)), ..Self::sparse() }
    }

    /// Costs little beside a stitch.
    pub fn sparse() -> Self {
        let (size, times_s, cells) = Default::default();
        Self { size, cell_px: 1, taps: 3, times_s, cells, stills: None }
    }

    pub fn add(&mut self, time_s: f64, frame: &FrameView) {
        let (size, count) = (frame.spec().size(), self.times_s.len());
        if count == 0 {
            let cell_px = (size.area() as f64 / CELLS).sqrt().ceil() as usize;
            (self.size, self.cell_px) = (size, cell_px.min(size.width).min(size.height));
        }
        let is_soon = self.times_s.last().is_some_and(|latest| time_s < latest + LEAST_PERIOD_S);
        if is_soon || self.is_full() || size != self.size {
            return;
        }
        self.times_s.push(time_s);
        shrink(frame, self.cell_px, self.taps, &mut self.cells);
        let still_px = self.still_px();
        if let Some((stills, every)) = self.stills.as_mut().filter(|it| count % it.1 == 0) {
            stills.push(Vec::new());
            stills.last_mut().into_iter().for_each(|still| shrink(frame, still_px, 4, still));
            if stills.len() > MAX_STILLS {
                (*stills, *every) =
                    (std::mem::take(stills).into_iter().step_by(2).collect(), 2 * *every);
            }
        }
    }

    pub fn is_full(&self) -> bool {
        self.times_s.len() == MAX_FRAMES
    }

    /// Adds to all its times.
    pub fn shift(&mut self, seconds: f64) {
        self.times_s.iter_mut().for_each(|time| *time += seconds);
    }

    pub fn seconds(&self) -> f64 {
        self.times_s.last().map_or(0.0, |latest| latest - self.start_s())
    }

    pub fn start_s(&self) -> f64 {
        self.times_s.first().copied().unwrap_or(0.0)
    }

    /// The usual time between its frames, if it has two.
    pub fn period_s(&self) -> Option<f64> {
        let intervals: Vec<_> = self.times_s.windows(2).map(|two| two[1] - two[0]).collect();
        (!intervals.is_empty()).then(|| quantile(intervals, 0.5))
    }

    pub(super) fn steps(&self, step_s: f64) -> usize {
        ((self.seconds() / step_s + 0.01) as usize).min(2 * MAX_FRAMES)
    }

    pub(super) fn grid(&self) -> Size {
        Size::new(self.size.width / self.cell_px, self.size.height / self.cell_px)
    }

    /// The side of a still's pixel, in the camera's.
    pub(super) fn still_px(&self) -> usize {
        let Size { width, height } = self.size;
        width.max(height).div_ceil(STILL_SIDE).min(width).min(height).max(1)
    }

    pub(super) fn stills(&self) -> (Size, &[Vec<u16>]) {
        let size = Size::new(self.size.width / self.still_px(), self.size.height / self.still_px());
        (size, self.stills.as_ref().map_or(&[], |(stills, _)| stills))
    }

    /// The value of one step of brightness, of which its pictures span about two hundred.
    pub(super) fn level(&self) -> f32 {
        let every = (self.cells.len() / 50_000) | 1;
        let some = || self.cells.iter().step_by(every).copied().collect::<Vec<_>>();
        // A bare wall in eight bits must not pass its noise off as detail.
        let [dark, bright] = [0.01, 0.99].map(|share| f32::from(quantile(some(), share)));
        ((bright - dark) / 200.0).max(bright / 1000.0).max(0.5)
    }

    pub(super) fn middle_of(&self, cell: usize) -> RawPx {
        let middle = |index: usize| (index as f64 + 0.5) * self.cell_px as f64 - 0.5;
        RawPx::new(middle(cell % self.grid().width), middle(cell / self.grid().width))
    }

    /// The four cells around a place, with their shares in it; none at the picture's edge.
    pub(super) fn cells_at(&self, place: RawPx) -> Option<[(usize, f32); 4]> {
        let ([x, y], grid) =
            ([place.x, place.y].map(|it| (it + 0.5) / self.cell_px as f64 - 0.5), self.grid());
        let is_inside = |at: f64, side: usize| at >= 0.0 && at < (side - 1) as f64;
        let (first, right, down) = (y as usize * grid.width, x.fract() as f32, y.fract() as f32);
        (is_inside(x, grid.width) && is_inside(y, grid.height)).then(|| {
            let first = first + x as usize;
            [
                (first, (1.0 - right) * (1.0 - down)),
                (first + 1, right * (1.0 - down)),
                (first + grid.width, (1.0 - right) * down),
                (first + grid.width + 1, right * down),
            ]
        })
    }

    /// For each mix of cells, its mean value, and how it changes at each step.
    pub(super) fn changes<M: AsRef<[(usize, f32)]>>(
        &self,
        mixes: &[M],
        step_s: f64,
    ) -> Vec<(f32, Vec<f32>)> {
        let (steps, area) = (self.steps(step_s), self.grid().area());
        let mut values = vec![Vec::with_capacity(self.times_s.len()); mixes.len()];
        for frame in self.cells.chunks_exact(area) {
            let value = |mix: &M| {
                mix.as_ref()
                    .iter()
                    .map(|&(cell, share)| f32::from(frame[cell]) * share)
                    .sum::<f32>()
            };
            values.iter_mut().zip(mixes).for_each(|(values, mix)| values.push(value(mix)));
        }
        // For each step's start: the frame before it, and how far it is towards the next.
        let between = |step: usize| {
            let time_s = self.start_s() + step as f64 * step_s;
            let next = self.times_s.partition_point(|&it| it <= time_s).min(self.times_s.len() - 1);
            let (from, to) = (self.times_s[next - 1], self.times_s[next]);
            (next - 1, ((time_s - from) / (to - from)).min(1.0) as f32)
        };
        let places: Vec<_> = (0..=steps).map(between).collect();
        let changes = |values: Vec<f32>| {
            let at = |&(frame, share): &(usize, f32)| {
                values[frame] + share * (values[frame + 1] - values[frame])
            };
            let rough: Vec<_> = places.windows(2).map(|two| at(&two[1]) - at(&two[0])).collect();
            let smooth = |step: usize| {
                let near = (0..SMOOTHING.len()).filter_map(|tap| {
                    Some(SMOOTHING[tap] * rough.get((step + tap).checked_sub(2)?)?)
                });
                near.sum::<f32>()
            };
            (values.iter().sum::<f32>() / values.len() as f32, (0..steps).map(smooth).collect())
        };
        values.into_iter().map(changes).collect()
    }
}
