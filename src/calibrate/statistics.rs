//! Averages that outliers do not move.

/// Zero if there are no values.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The mean of the smaller four fifths: steadier than a median, and as deaf to false matches.
pub(super) fn trimmed_mean(mut values: Vec<f64>) -> f64 {
    /// Leaves room for one false match in five.
    const KEPT_FIFTHS: usize = 4;
    values.sort_by(f64::total_cmp);
    values.truncate((values.len() * KEPT_FIFTHS).div_ceil(5));
    values.iter().sum::<f64>() / values.len() as f64
}
