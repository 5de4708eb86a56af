//! The reference: one byte at a time.

use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

pub(super) fn transpose(from: Plane, size: Size, to: PlaneMut) {
    for y in 0..size.height {
        for (x, &byte) in from.data[y * from.stride..][..size.width].iter().enumerate() {
            to.data[x * to.stride + y] = byte;
        }
    }
}
