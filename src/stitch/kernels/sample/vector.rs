//! The vector kernels, written once over the few operations that each instruction set supplies.

use super::block::{MAX_ROWS, NARROW_LANES, Window};
use super::{Block, BlockPosition, FRACTION_BITS, LANES, Line, Patch, Samples, WindowBlock};
use crate::stitch::kernels::lanes::Lanes;
use crate::stitch::kernels::prefetch::Trail;

const FRACTION: u16 = (1 << FRACTION_BITS) - 1;

/// What sampling needs beyond arithmetic.
///
/// # Safety
/// Every method needs the implementor's instruction set. Those that take pointers say what more.
pub(super) trait Vector: Lanes {
    /// How many windows feed one register.
    const WINDOWS: usize;
    type LaneMask: Copy;
    /// The shares of a left and a right pixel.
    type Shares: Copy;

    /// Each window's value in its own lanes.
    unsafe fn per_window(values: [u16; 2]) -> Self;
    /// Moves a fraction down from the top bits of its lane, keeping the sign.
    unsafe fn fraction_from_top(self) -> Self;
    /// Signed.
    unsafe fn greater(self, other: Self) -> Self::LaneMask;
    unsafe fn select(mask: Self::LaneMask, set: Self, clear: Self) -> Self;
    /// For a position x: the bytes `floor(x)` and `floor(x) + 1`.
    unsafe fn pair_indices(self) -> Self;
    /// For a position x: from the top seven bits of its fraction.
    unsafe fn shares(self) -> Self::Shares;
    /// The pairs at `indices` in one row of each window. `rows` hold a window's width.
    unsafe fn shuffle_pairs(rows: [*const u8; 2], indices: Self) -> Self;
    /// Interpolates along both rows, then between them by `y`: a fraction less a half, signed,
    /// in the top bits.
    unsafe fn interpolate(upper: Self, lower: Self, x: Self::Shares, y: Self) -> Self;
}

/// A [`Vector`] that can also fetch pairs from anywhere.
///
/// # Safety
/// As for [`Vector`].
pub(super) trait Gather: Vector {
    /// The low halves of `LANES` values.
    unsafe fn low_halves(values: *const i32) -> Self;
    /// The pairs at `LANES` offsets. `plane` holds four bytes at each.
    unsafe fn gather_pairs(plane: *const u8, offsets: *const i32) -> Self;
}

/// # Safety
/// The processor has `V`'s instruction set, the block's windows are of `V`'s width, `patch`
/// holds the block's reach and `out` its place.
#[inline(always)]
pub(super) unsafe fn windowed<V: Vector, const N: usize>(
    block: &WindowBlock,
    patch: &Patch<N>,
    out: &mut Samples<N>,
    ahead: [Trail; 2],
) {
    let mut corners = [[0; MAX_ROWS]; 2];
    for lane in (0..LANES).step_by(V::LANES) {
        for (&window, offsets) in
            block.windows[lane / NARROW_LANES..].iter().zip(&mut corners[..V::WINDOWS])
        {
            corner_offsets(window, block.place.height.into(), patch.stride as u32, offsets);
        }
        let corners = &corners;
        // SAFETY: the caller's promises are `strip`'s, and the row counts match.
        unsafe {
            match (block.window_rows, block.drifts) {
                (3, false) => strip::<V, N, false>(block, lane, 3, corners, patch, out, ahead),
                (4, false) => strip::<V, N, false>(block, lane, 4, corners, patch, out, ahead),
                (5, false) => strip::<V, N, false>(block, lane, 5, corners, patch, out, ahead),
                (3, true) => strip::<V, N, true>(block, lane, 3, corners, patch, out, ahead),
                (4, true) => strip::<V, N, true>(block, lane, 4, corners, patch, out, ahead),
                (rows, _) => {
                    strip::<V, N, true>(block, lane, rows.into(), corners, patch, out, ahead)
                }
            }
        }
    }
}

/// Where each plane's first sample of `lane` goes.
#[inline(always)]
fn first_samples<const N: usize>(
    out: &mut Samples<N>,
    place: BlockPosition,
    lane: usize,
) -> [*mut u16; N] {
    let first = usize::from(place.row) * out.stride + usize::from(place.column) + lane;
    out.planes.each_mut().map(|plane| plane.as_mut_ptr().wrapping_add(first))
}

/// The offset in the patch of a window's corner, for each of a block's `rows`. Computed ahead, eight
/// at a time, it leaves each row one load in place of a multiplication and its trimmings.
#[inline(always)]
fn corner_offsets(
    Window { x, y }: Window,
    rows: usize,
    stride: u32,
    offsets: &mut [u32; MAX_ROWS],
) {
    for (run, offsets) in
        offsets.as_chunks_mut::<8>().0.iter_mut().enumerate().take(rows.div_ceil(8))
    {
        for (index, offset) in offsets.iter_mut().enumerate() {
            let row = (8 * run + index) as i32;
            let pixel = |line: Line| {
                line.start.wrapping_add(line.step.wrapping_mul(row)) as u32 >> FRACTION_BITS
            };
            *offset = pixel(y).wrapping_mul(stride).wrapping_add(pixel(x));
        }
    }
}

/// Walks one register's lanes down the block.
///
/// # Safety
/// As for [`windowed`], and `window_rows` is the block's.
#[inline(always)]
unsafe fn strip<V: Vector, const N: usize, const DRIFTS: bool>(
    block: &WindowBlock,
    lane: usize,
    window_rows: usize,
    corners: &[[u32; MAX_ROWS]; 2],
    patch: &Patch<N>,
    out: &mut Samples<N>,
    ahead: [Trail; 2],
) {
    const TO_TOP: u16 = 16 - FRACTION_BITS as u16;
    let windows = [0, V::WINDOWS - 1].map(|window| block.windows[lane / NARROW_LANES + window]);
    let (stride, out_stride) = (patch.stride, out.stride);
    let planes = patch.planes.map(<[u8]>::as_ptr);
    let targets = first_samples(out, block.place, lane);
    let mut trails = [ahead[lane / 16], ahead[1]];
    // SAFETY: the instruction set is the caller's promise. `lane` is a multiple of `V::LANES`, so
    // the loads stay in their arrays. Windows are read `window_rows` deep from origins that lie
    // between their first and last, which is what the block's reach was computed from.
    unsafe {
        let mut x = V::load(block.x.start.as_ptr().add(lane));
        let x_step = V::load(block.x.step.as_ptr().add(lane));
        let mut y = V::load(block.y.start.as_ptr().add(lane));
        let mut y_step = V::load(block.y.step.as_ptr().add(lane));
        let mut drift = V::per_window(windows.map(|window| window.x.start as u16));
        let drift_step = V::per_window(windows.map(|window| window.x.step as u16));
        let y_fraction = y.add(V::per_window(windows.map(|window| window.y.start as u16)));
        let mut y_fraction = y_fraction.shift_left(TO_TOP).add(V::splat(0x8000));
        let y_fraction_step = y_step.add(V::per_window(windows.map(|window| window.y.step as u16)));
        let y_fraction_step = y_fraction_step.shift_left(TO_TOP);
        // In three rows a lane is less than a pixel below its window, so its offset can take
        // the form of the fraction, and be compared with it as it is.
        let shallow = window_rows == 3;
        if shallow {
            (y, y_step) = (y.shift_left(TO_TOP).add(V::splat(0x8000)), y_step.shift_left(TO_TOP));
        }

        for row in 0..usize::from(block.place.height).min(MAX_ROWS) {
            // Each trail gets a step for each row of the block, whatever the width of a register.
            trails[0].step();
            if V::LANES == LANES {
                trails[1].step();
            }
            let in_window = if DRIFTS { x.add(drift.and(V::splat(FRACTION))) } else { x };
            let (indices, shares) = (in_window.pair_indices(), in_window.shares());
            // A lane's row in its window, less the fraction of the window's own position, plus a half.
            let depth = y.sub(y_fraction.fraction_from_top());
            let corners = [corners[0][row] as usize, corners[V::WINDOWS - 1][row] as usize];
            for plane in 0..N {
                let rows =
                    |row: usize| corners.map(|corner| planes[plane].add(row * stride).add(corner));
                let mut upper = V::shuffle_pairs(rows(0), indices);
                let mut lower = V::shuffle_pairs(rows(1), indices);
                let mut previous = lower;
                for passed in 0..window_rows as u16 - 2 {
                    let next = V::shuffle_pairs(rows(usize::from(passed) + 2), indices);
                    let deeper = if shallow {
                        y.greater(y_fraction)
                    } else {
                        depth.greater(V::splat((2 * passed + 1) << (FRACTION_BITS - 1)))
                    };
                    upper = V::select(deeper, previous, upper);
                    lower = V::select(deeper, next, lower);
                    previous = next;
                }
                V::interpolate(upper, lower, shares, y_fraction)
                    .store(targets[plane].add(row * out_stride));
            }
            (x, y) = (x.add(x_step), y.add(y_step));
            (drift, y_fraction) = (drift.add(drift_step), y_fraction.add(y_fraction_step));
        }
    }
}

/// # Safety
/// The processor has `V`'s instruction set, `patch` holds the block's reach and `out` its place.
#[inline(always)]
pub(super) unsafe fn scattered<V: Gather, const N: usize>(
    block: &Block,
    patch: &Patch<N>,
    out: &mut Samples<N>,
) {
    let (stride, out_stride) = (patch.stride, out.stride);
    let targets = first_samples(out, block.place(), 0);
    let (mut x, mut y) = (block.x.start, block.y.start);
    for row in 0..usize::from(block.place().height) {
        let mut offsets = [0; LANES];
        for lane in 0..LANES {
            let row_start = (y[lane] >> FRACTION_BITS).wrapping_mul(stride as i32);
            offsets[lane] = row_start.wrapping_add(x[lane] >> FRACTION_BITS);
        }
        for lane in (0..LANES).step_by(V::LANES) {
            // SAFETY: the instruction set is the caller's promise. The block's reach covers four
            // bytes in two rows at each position, and `out` covers its place.
            unsafe {
                let shares = V::low_halves(x.as_ptr().add(lane)).shares();
                let y_fraction =
                    V::low_halves(y.as_ptr().add(lane)).shift_left(16 - FRACTION_BITS as u16);
                let y_fraction = y_fraction.add(V::splat(0x8000));
                for (plane, target) in patch.planes.iter().zip(targets) {
                    let offsets = offsets.as_ptr().add(lane);
                    let upper = V::gather_pairs(plane.as_ptr(), offsets);
                    let lower = V::gather_pairs(plane.as_ptr().add(stride), offsets);
                    V::interpolate(upper, lower, shares, y_fraction)
                        .store(target.add(row * out_stride + lane));
                }
            }
        }
        for lane in 0..LANES {
            x[lane] = x[lane].wrapping_add(block.x.step[lane]);
            y[lane] = y[lane].wrapping_add(block.y.step[lane]);
        }
    }
}
