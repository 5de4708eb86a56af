//! Ordinary copies.

use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

pub(super) fn copy(from: Plane, size: Size, to: PlaneMut) {
    for row in 0..size.height {
        to.data[row * to.stride..][..size.width]
            .copy_from_slice(&from.data[row * from.stride..][..size.width]);
    }
}
