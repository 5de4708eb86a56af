//! Blend weights that add up to exactly one wherever a camera sees.

use std::borrow::Cow;

use super::sight::Sight;
use crate::stitch::kernels::mix::FULL_WEIGHT;

/// Each camera's stored weights, in proportion to its claims.
pub(super) fn in_proportion(sights: &[Cow<Sight>]) -> Vec<Box<[u8]>> {
    let samples = sights.first().map_or(0, |sight| sight.claims.len());
    let mut sharing = Sharing::new(samples);
    sharing.start(sights.iter().map(|sight| &sight.claims[..]));
    let weights_of = |sight: &Cow<Sight>| {
        let mut weights = vec![0; samples].into_boxed_slice();
        sharing.next(&sight.claims, &mut weights);
        weights
    };
    sights.iter().map(weights_of).collect()
}

/// Shares the full weight of each sample among claims. It rounds their running total, not each
/// share, so nothing is lost.
pub(in crate::stitch) struct Sharing {
    totals: Vec<f32>,
    served: Vec<f32>,
}

impl Sharing {
    pub fn new(samples: usize) -> Self {
        Self { totals: vec![0.0; samples], served: vec![0.0; samples] }
    }

    /// Takes every claim; [`Self::next`] must then be given them in the same order.
    #[inline(always)]
    pub fn start<'a, T: Copy + Into<f32> + 'a>(&mut self, claims: impl Iterator<Item = &'a [T]>) {
        self.totals.fill(0.0);
        self.served.fill(0.0);
        for claims in claims {
            for (total, &claim) in self.totals.iter_mut().zip(claims) {
                *total += claim.into();
            }
        }
    }

    pub fn is_claimed(&self, sample: usize) -> bool {
        self.totals[sample] > 0.0
    }

    #[inline(always)]
    pub fn next<T: Copy + Into<f32>>(&mut self, claims: &[T], weights: &mut [u8]) {
        // Adding 2²³ leaves the rounded number in the low bits, and unlike a cast it vectorises.
        let rounded = |weight: f32| (weight + 8_388_608.0).to_bits() as u8;
        let samples = self.totals.iter().zip(&mut self.served).zip(claims).zip(weights);
        for (((total, served), &claim), weight) in samples {
            let (scale, before) = (f32::from(FULL_WEIGHT) / total, *served);
            *served += claim.into();
            let share = rounded(*served * scale).wrapping_sub(rounded(before * scale));
            *weight = if claim.into() > 0.0 { share.wrapping_add(1) } else { 0 };
        }
    }
}
