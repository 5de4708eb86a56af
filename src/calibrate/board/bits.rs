//! A marker's bits as a picture shows them. Correlation, unlike a threshold on each bit, still tells
//! markers apart when blur has run the bits together.

/// How dark each bit is, row by row, with zero mean and unit length.
#[derive(Clone)]
pub(super) struct Darkness(Vec<f64>);

impl Darkness {
    /// `None` if the levels' standard deviation is not above `min_spread`.
    pub fn of(levels: &[f64], min_spread: f64) -> Option<Self> {
        let count = levels.len() as f64;
        let mean = levels.iter().sum::<f64>() / count;
        let length = levels.iter().map(|level| (level - mean).powi(2)).sum::<f64>().sqrt();
        (length / count.sqrt() > min_spread)
            .then(|| Self(levels.iter().map(|level| (mean - level) / length).collect()))
    }

    /// With a code: row by row from the lowest bit, 1 for black.
    pub fn correlation(&self, code: u64) -> f64 {
        let black = f64::from(code.count_ones());
        let on_black = self.0.iter().enumerate().map(|(bit, it)| (code >> bit & 1) as f64 * it);
        on_black.sum::<f64>() / (black * (1.0 - black / self.0.len() as f64)).sqrt()
    }

    /// The code that it is most like.
    pub fn bits(&self) -> u64 {
        let ends = [f64::min, f64::max].map(|end| self.0.iter().copied().fold(0.0, end));
        let middle = 0.5 * (ends[0] + ends[1]);
        self.0.iter().enumerate().map(|(bit, &it)| u64::from(it > middle) << bit).sum()
    }

    /// After a quarter turn clockwise.
    pub fn turned(&self) -> Self {
        let side = self.0.len().isqrt();
        let from = |bit: usize| self.0[(side - 1 - bit % side) * side + bit / side];
        Self((0..self.0.len()).map(from).collect())
    }
}

/// Whether a cell of a marker is black. Cells count from the border, and `side` bits lie within it.
pub(super) fn is_black_cell(code: u64, side: usize, [column, row]: [usize; 2]) -> bool {
    let is_border = [column, row].iter().any(|at| !(1..=side).contains(at));
    is_border || code >> ((row - 1) * side + column - 1) & 1 == 1
}
