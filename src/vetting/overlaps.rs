//! The cells that two cameras share, and how well two pictures agree in them.

use super::thumbnail::{Thumbnail, cell_px};
use crate::geometry::{Calibration, Camera, CanvasPx, RawPx};
use crate::size::Size;

/// In fewer cells, unrelated pictures agree by chance. More add nothing.
const CELLS: [usize; 2] = [250, 1500];
/// Parallax and a camera that has moved a little shift the detail by up to so many cells.
const REACH: isize = 4;
/// The cells at a frame's edge have too few neighbours to show detail.
const MARGIN: usize = 2;
/// Detail has at least this root mean square in levels, and this share of the grain's. Noise has 0.3.
const LEAST_DETAIL: f32 = 2.5;
const LEAST_DETAIL_TO_GRAIN: f32 = 0.45;
/// Correlations of the detail: above the first it is the same scene, and below the second it is not.
const GOOD: f32 = 0.6;
const NONE: f32 = 0.3;
/// Whole frames that correlate more than this are one picture, such as a test pattern.
const SAME_PICTURE: f32 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fit {
    /// A side is absent, both are bare, or the two cannot be compared.
    Unknown,
    Good,
    /// It matches a little, or only one side has detail.
    Poor,
    None,
}

impl Fit {
    pub fn is_bad(self) -> bool {
        matches!(self, Self::Poor | Self::None)
    }
}

pub(super) struct Overlap {
    pub cameras: [usize; 2],
    frames: [Size; 2],
    /// The index of the same place in each camera's thumbnail.
    pub cells: Vec<[usize; 2]>,
}

pub(crate) struct Overlaps {
    pub(super) all: Vec<Overlap>,
}

/// Where a camera's cells lie on the canvas.
struct Footprint {
    side: usize,
    grid: Size,
    /// None for a cell that is masked, at the edge or off the canvas.
    places: Vec<Option<CanvasPx>>,
    /// The least and the greatest x and y among them.
    bounds: [[f64; 2]; 2],
}

impl Footprint {
    fn of(calibration: &Calibration, index: usize, camera: &Camera) -> Self {
        let (size, side, canvas) =
            (camera.size(), cell_px(camera.size()), calibration.canvas_size());
        let grid = Size::new(size.width / side, size.height / side);
        let usable = (!camera.mask().is_empty()).then(|| camera.mask().usable(size));
        let place = |cell: usize| {
            let (column, row) = (cell % grid.width, cell / grid.width);
            let is_inner = |at: usize, len: usize| at >= MARGIN && at + MARGIN < len;
            let [x, y] = [column, row].map(|at| at * side + side / 2);
            let is_usable = is_inner(column, grid.width)
                && is_inner(row, grid.height)
                && usable.as_ref().is_none_or(|usable| usable[y * size.width + x]);
            let pixel = is_usable.then(|| RawPx::new(x as f64 - 0.5, y as f64 - 0.5))?;
            let is_on = |at: f64, len: usize| (-1.0..len as f64).contains(&at);
            calibration
                .raw_to_canvas(index, pixel)
                .filter(|it| is_on(it.x, canvas.width) && is_on(it.y, canvas.height))
        };
        let places: Vec<_> = (0..grid.area()).map(place).collect();
        let widen = |[x, y]: [[f64; 2]; 2], it: &CanvasPx| {
            [[x[0].min(it.x), x[1].max(it.x)], [y[0].min(it.y), y[1].max(it.y)]]
        };
        let bounds = places.iter().flatten().fold([[f64::MAX, f64::MIN]; 2], widen);
        Self { side, grid, places, bounds }
    }

    fn cell_at(&self, pixel: RawPx) -> Option<usize> {
        let within = |at: f64, len: usize| {
            Some((at + 0.5) / self.side as f64).filter(|it| (0.0..len as f64).contains(it))
        };
        let (column, row) = (within(pixel.x, self.grid.width)?, within(pixel.y, self.grid.height)?);
        Some(row as usize * self.grid.width + column as usize)
            .filter(|&cell| self.places[cell].is_some())
    }

    fn may_hold(&self, place: &CanvasPx) -> bool {
        self.bounds
            .iter()
            .zip([place.x, place.y])
            .all(|([least, most], at)| (*least..=*most).contains(&at))
    }

    fn may_meet(&self, other: &Self) -> bool {
        self.bounds
            .iter()
            .zip(other.bounds)
            .all(|(own, other)| own[0] <= other[1] && other[0] <= own[1])
    }
}

impl Overlaps {
    pub fn of(calibration: &Calibration) -> Self {
        let cameras = calibration.cameras();
        let footprints: Vec<_> =
            cameras.iter().enumerate().map(|(at, it)| Footprint::of(calibration, at, it)).collect();
        let overlap = |[a, b]: [usize; 2]| {
            let shared = |(cell, place): (usize, &Option<CanvasPx>)| {
                let place = place.filter(|place| footprints[b].may_hold(place))?;
                Some([cell, footprints[b].cell_at(calibration.canvas_to_raw(b, place)?)?])
            };
            let mut cells: Vec<_> =
                footprints[a].places.iter().enumerate().filter_map(shared).collect();
            // A small part of a coarse camera's picture is few of its cells, however many of the other's.
            cells.sort_unstable_by_key(|cells| cells[1]);
            cells.dedup_by_key(|cells| cells[1]);
            let every = cells.len().div_ceil(CELLS[1]).max(1);
            (cells.len() >= CELLS[0]).then(|| Overlap {
                cameras: [a, b],
                frames: [a, b].map(|camera| cameras[camera].size()),
                cells: cells.into_iter().step_by(every).collect(),
            })
        };
        let pairs = (0..cameras.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        Self {
            all: pairs
                .filter(|&[a, b]| footprints[a].may_meet(&footprints[b]))
                .filter_map(overlap)
                .collect(),
        }
    }
}

impl Overlap {
    /// Whether the picture has detail where this side of the overlap lies.
    pub fn has_detail(&self, side: usize, picture: &Thumbnail) -> bool {
        let strength = |values: &[f32]| {
            let squares = self.cells.iter().map(|cells| values[cells[side]].powi(2));
            (squares.sum::<f32>() / self.cells.len() as f32).sqrt()
        };
        strength(&picture.detail)
            >= LEAST_DETAIL.max(LEAST_DETAIL_TO_GRAIN * strength(&picture.grain))
    }

    pub fn suits(&self, side: usize, picture: &Thumbnail) -> bool {
        picture.frame == self.frames[side]
    }

    pub fn fit(&self, pictures: [Option<&Thumbnail>; 2]) -> Fit {
        let [Some(a), Some(b)] = pictures else { return Fit::Unknown };
        // A gray camera beside a colour one is often thermal, and sees other things.
        if a.is_gray != b.is_gray || !self.suits(0, a) || !self.suits(1, b) {
            return Fit::Unknown;
        }
        let detailed = [self.has_detail(0, a), self.has_detail(1, b)];
        let shifted = |[right, down]: [isize; 2]| {
            let step = down * b.grid.width as isize + right;
            let pair = |&[own, other]: &[usize; 2]| {
                Some([a.detail[own], *b.detail.get(other.checked_add_signed(step)?)?])
            };
            correlation(self.cells.iter().filter_map(pair))
        };
        let shifts =
            (-REACH..=REACH).flat_map(|down| (-REACH..=REACH).map(move |right| [right, down]));
        let mut best = shifted([0, 0]);
        if best < GOOD && detailed.contains(&true) {
            best = shifts.map(shifted).fold(best, f32::max);
        }
        log::trace!(
            "cameras {:?} correlate by {best:.2} in {} cells",
            self.cameras,
            self.cells.len()
        );
        let whole = || correlation(a.detail.iter().zip(&b.detail).map(|(&a, &b)| [a, b]));
        match best {
            _ if a.grid == b.grid && whole() > SAME_PICTURE => Fit::Unknown,
            GOOD.. => Fit::Good,
            _ if detailed == [false; 2] => Fit::Unknown,
            ..NONE if detailed == [true; 2] => Fit::None,
            _ => Fit::Poor,
        }
    }
}

fn correlation(pairs: impl Iterator<Item = [f32; 2]>) -> f32 {
    let add = |sums: [f32; 6], [a, b]: [f32; 2]| {
        let terms = [1.0, a, b, a * a, b * b, a * b];
        std::array::from_fn(|at| sums[at] + terms[at])
    };
    let [count, a, b, aa, bb, ab] = pairs.fold([0.0; 6], add);
    let spread = ((aa - a * a / count) * (bb - b * b / count)).sqrt();
    if spread > 0.0 { (ab - a * b / count) / spread } else { 0.0 }
}
