//! Sliding one series along another, by Fourier transforms.

use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

pub(super) type Spectrum = Vec<Complex32>;

pub(super) struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    pub len: usize,
}

impl Transform {
    pub fn new(least_len: usize) -> Self {
        let (mut planner, len) = (FftPlanner::new(), least_len.next_power_of_two());
        Self { forward: planner.plan_fft_forward(len), inverse: planner.plan_fft_inverse(len), len }
    }

    /// Of the values, with zeros after them.
    pub fn spectrum(&self, values: impl IntoIterator<Item = f32>) -> Spectrum {
        let mut spectrum: Spectrum = values.into_iter().map(Complex32::from).collect();
        spectrum.resize(self.len, Complex32::ZERO);
        self.forward.process(&mut spectrum);
        spectrum
    }

    pub fn values(&self, mut spectrum: Spectrum) -> Spectrum {
        self.inverse.process(&mut spectrum);
        spectrum.iter_mut().for_each(|value| *value /= self.len as f32);
        spectrum
    }

    /// Two correlations for the price of one, as real and imaginary parts. For a pair `[a, b]`,
    /// place `lag` holds the sum of `a[i + lag] * b[i]`, and negative lags count from the end.
    pub fn correlate_two(&self, [a, b]: [&Spectrum; 2], [c, d]: [&Spectrum; 2]) -> Spectrum {
        let product = |at: usize| a[at] * b[at].conj() + Complex32::I * c[at] * d[at].conj();
        self.values((0..self.len).map(product).collect())
    }

    pub fn place_of(&self, lag: isize) -> usize {
        lag.cast_unsigned() & (self.len - 1)
    }
}

pub(super) fn highest(values: &[f32]) -> Option<usize> {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b]))
}

/// Where the parabola through a peak and its neighbours has its top.
pub(super) fn summit(values: &[f32], peak: usize) -> f64 {
    let Some(&[before, top, after]) = values.get(peak.wrapping_sub(1)..peak + 2) else {
        return peak as f64;
    };
    let bend = 2.0 * top - before - after;
    peak as f64 + if bend > 0.0 { f64::from((after - before) / (2.0 * bend)) } else { 0.0 }
}

pub(super) fn quantile<T: Copy + Default + PartialOrd>(mut values: Vec<T>, share: f64) -> T {
    if values.is_empty() {
        return T::default();
    }
    let at = ((values.len() - 1) as f64 * share).round() as usize;
    *values
        .select_nth_unstable_by(at, |a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal))
        .1
}
