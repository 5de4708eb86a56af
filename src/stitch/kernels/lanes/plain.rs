//! The reference: one lane.

use super::{Lanes, intrinsics};

impl Lanes for u16 {
    const LANES: usize = 1;

    intrinsics! {
        fn splat(value: u16) -> Self { value }
        fn load(from: *const u16) -> Self { *from }
        fn load_bytes(from: *const u8) -> Self { (*from).into() }
        fn store(self, to: *mut u16) { *to = self }
        fn store_bytes(self, next: Self, to: *mut u8) {
            *to.cast() = [self, next].map(|lane| (lane as i16).clamp(0, 255) as u8)
        }
        fn add(self, other: Self) -> Self { self.wrapping_add(other) }
        fn sub(self, other: Self) -> Self { self.wrapping_sub(other) }
        fn and(self, other: Self) -> Self { self & other }
        fn mul(self, other: Self) -> Self { self.wrapping_mul(other) }
        fn mul_high(self, other: Self) -> Self { ((u32::from(self) * u32::from(other)) >> 16) as u16 }
        fn saturating_add(self, other: Self) -> Self { u16::saturating_add(self, other) }
        fn saturating_sub(self, other: Self) -> Self { u16::saturating_sub(self, other) }
        fn min(self, other: Self) -> Self { Ord::min(self, other) }
        fn average(self, other: Self) -> Self { (u32::from(self) + u32::from(other)).div_ceil(2) as u16 }
        fn signed_saturating_add(self, other: Self) -> Self { (self as i16).saturating_add(other as i16) as u16 }
        fn mul_fraction(self, other: Self) -> Self {
            ((i32::from(self as i16) * i32::from(other as i16) + (1 << 14)) >> 15) as u16
        }
        fn load_split(from: *const u16) -> [Self; 2] { *from.cast() }
        fn store_split(self, next: Self, to: *mut u8) { self.store_bytes(next, to) }
        fn pair_sums(self, next: Self) -> Self { self.wrapping_add(next) }
        fn doubled(self) -> [Self; 2] { [self; 2] }
        fn signed_shift_right(self, bits: u16) -> Self { (self as i16 >> bits) as u16 }
        fn shift_left(self, bits: u16) -> Self { self << bits }
        fn shift_right(self, bits: u16) -> Self { self >> bits }
    }
}
