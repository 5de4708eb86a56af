//! Ordinary copies.

use std::ops::Range;

use crate::frame::{Plane, PlaneMut};

pub(super) fn copy(from: Plane, columns: Range<usize>, rows: usize, to: PlaneMut) {
    for row in 0..rows {
        to.data[row * to.stride..][columns.clone()]
            .copy_from_slice(&from.data[row * from.stride..][columns.clone()]);
    }
}
