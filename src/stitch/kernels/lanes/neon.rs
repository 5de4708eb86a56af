//! Eight lanes.

use std::arch::aarch64::*;

use super::{Lanes, intrinsics};

impl Lanes for uint16x8_t {
    const LANES: usize = 8;

    intrinsics! {
        fn splat(value: u16) -> Self { vdupq_n_u16(value) }
        fn load(from: *const u16) -> Self { vld1q_u16(from) }
        fn load_bytes(from: *const u8) -> Self { vmovl_u8(vld1_u8(from)) }
        fn store(self, to: *mut u16) { vst1q_u16(to, self) }
        fn store_bytes(self, next: Self, to: *mut u8) {
            let first = vqmovun_s16(vreinterpretq_s16_u16(self));
            vst1q_u8(to, vqmovun_high_s16(first, vreinterpretq_s16_u16(next)))
        }
        fn add(self, other: Self) -> Self { vaddq_u16(self, other) }
        fn sub(self, other: Self) -> Self { vsubq_u16(self, other) }
        fn and(self, other: Self) -> Self { vandq_u16(self, other) }
        fn mul(self, other: Self) -> Self { vmulq_u16(self, other) }
        fn mul_high(self, other: Self) -> Self {
            let first = vreinterpretq_u16_u32(vmull_u16(vget_low_u16(self), vget_low_u16(other)));
            vuzp2q_u16(first, vreinterpretq_u16_u32(vmull_high_u16(self, other)))
        }
        fn saturating_add(self, other: Self) -> Self { vqaddq_u16(self, other) }
        fn saturating_sub(self, other: Self) -> Self { vqsubq_u16(self, other) }
        fn min(self, other: Self) -> Self { vminq_u16(self, other) }
        fn average(self, other: Self) -> Self { vrhaddq_u16(self, other) }
        fn signed_saturating_add(self, other: Self) -> Self {
            vreinterpretq_u16_s16(vqaddq_s16(vreinterpretq_s16_u16(self), vreinterpretq_s16_u16(other)))
        }
        fn mul_fraction(self, other: Self) -> Self {
            vreinterpretq_u16_s16(vqrdmulhq_s16(vreinterpretq_s16_u16(self), vreinterpretq_s16_u16(other)))
        }
        fn load_split(from: *const u16) -> [Self; 2] { [vld1q_u16(from), vld1q_u16(from.add(8))] }
        fn store_split(self, next: Self, to: *mut u8) { self.store_bytes(next, to) }
        fn pair_sums(self, next: Self) -> Self { vpaddq_u16(self, next) }
        fn doubled(self) -> [Self; 2] { [vzip1q_u16(self, self), vzip2q_u16(self, self)] }
        fn signed_shift_right(self, bits: u16) -> Self {
            vreinterpretq_u16_s16(vshlq_s16(vreinterpretq_s16_u16(self), vdupq_n_s16(-(bits as i16))))
        }
        fn shift_left(self, bits: u16) -> Self { vshlq_u16(self, vdupq_n_s16(bits as i16)) }
        fn shift_right(self, bits: u16) -> Self { vshlq_u16(self, vdupq_n_s16(-(bits as i16))) }
    }
}
