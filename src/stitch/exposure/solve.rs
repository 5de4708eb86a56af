//! One value per camera from differences between pairs, by weighted least squares.

/// The first camera's value should exceed the second's by `difference`.
pub(super) struct Link {
    pub cameras: [usize; 2],
    pub difference: f64,
    pub weight: f64,
}

/// What is zero in each connected group of cameras, so that overall brightness cannot drift.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Center {
    Mean,
    /// For logarithms: a mean in which a camera far from the others hardly counts.
    Majority,
}

/// The distance from the majority at which a logarithm counts half.
const OUTLYING: f64 = 0.6;
const DOUBTING_ROUNDS: usize = 4;

/// Conjugate gradients on the links' graph. Unlike a factorisation it allocates nothing, and from
/// a start at zero it finds the answer whose mean is zero in each group.
pub(super) struct Solver {
    /// For each camera, the first of its group.
    groups: Vec<usize>,
    values: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    response: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Sums, for each camera, the weighted `flow` of its links.
fn net_flow(links: &[Link], net: &mut [f64], flow: impl Fn(&Link) -> f64) {
    net.fill(0.0);
    for link in links {
        let flow = link.weight * flow(link);
        net[link.cameras[0]] += flow;
        net[link.cameras[1]] -= flow;
    }
}

impl Solver {
    pub fn new(cameras: usize) -> Self {
        let zeros = || vec![0.0; cameras];
        Self {
            groups: vec![0; cameras],
            values: zeros(),
            residual: zeros(),
            direction: zeros(),
            response: zeros(),
        }
    }

    /// The `reference` camera's value is zero, whatever that makes of its group's centre. A link
    /// that its loops contradict by more than `tolerance` loses weight.
    pub fn solve(
        &mut self,
        links: &mut [Link],
        tolerance: f64,
        reference: Option<usize>,
        center: Center,
    ) -> &[f64] {
        self.fit(links);
        for _ in 0..DOUBTING_ROUNDS {
            if !self.doubt(links, tolerance) {
                break;
            }
            self.fit(links);
        }
        self.find_groups(links);
        let Self { groups, values, residual: sums, direction: weights, .. } = self;
        for _ in 0..if center == Center::Majority { 4 } else { 0 } {
            sums.fill(0.0);
            weights.fill(0.0);
            for (&group, value) in groups.iter().zip(&*values) {
                let weight = 1.0 / (1.0 + (value / OUTLYING).powi(4));
                sums[group] += weight * value;
                weights[group] += weight;
            }
            groups
                .iter()
                .zip(&mut *values)
                .for_each(|(&at, value)| *value -= sums[at] / weights[at]);
        }
        if let Some((group, shift)) = reference.map(|camera| (groups[camera], values[camera])) {
            groups
                .iter()
                .zip(&mut *values)
                .filter(|it| *it.0 == group)
                .for_each(|it| *it.1 -= shift);
        }
        values
    }

    /// Whether any link was missed by more than `tolerance`.
    fn doubt(&self, links: &mut [Link], tolerance: f64) -> bool {
        let miss = |Link { cameras: [a, b], difference, .. }: &Link| {
            (self.values[*a] - self.values[*b] - difference).abs()
        };
        let worst = links.iter().map(miss).fold(0.0, f64::max);
        links.iter_mut().for_each(|link| link.weight *= (tolerance / miss(link)).min(1.0));
        worst > tolerance
    }

    fn find_groups(&mut self, links: &[Link]) {
        let groups = &mut self.groups;
        groups.iter_mut().enumerate().for_each(|(camera, group)| *group = camera);
        for link in links {
            let [a, b] = link.cameras.map(|mut camera| {
                while groups[camera] != camera {
                    camera = groups[camera];
                }
                camera
            });
            groups[a.max(b)] = a.min(b);
        }
        (0..groups.len()).for_each(|camera| groups[camera] = groups[groups[camera]]);
    }

    fn fit(&mut self, links: &[Link]) {
        let Self { values, residual, direction, response, .. } = self;
        values.fill(0.0);
        net_flow(links, residual, |link| link.difference);
        direction.copy_from_slice(residual);
        let mut error = dot(residual, residual);
        let good_enough = (error * 1e-14).max(1e-14);
        for _ in 0..2 * values.len() {
            if error <= good_enough {
                break;
            }
            net_flow(links, response, |link| {
                direction[link.cameras[0]] - direction[link.cameras[1]]
            });
            let length = error / dot(direction, response);
            if !length.is_finite() {
                break;
            }
            for camera in 0..values.len() {
                values[camera] += length * direction[camera];
                residual[camera] -= length * response[camera];
            }
            let before = std::mem::replace(&mut error, dot(residual, residual));
            for (direction, residual) in direction.iter_mut().zip(&*residual) {
                *direction = residual + error / before * *direction;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_shares_its_disagreement_and_a_lone_camera_stays_neutral() {
        let link = |cameras, difference| Link { cameras, difference, weight: 1.0 };
        let mut links =
            [link([0, 1], 1.0), link([1, 2], 1.0), link([0, 2], 5.0), link([4, 5], 2.0)];
        let mut solver = Solver::new(6);
        for (got, want) in solver
            .solve(&mut links, 2.0, None, Center::Mean)
            .iter()
            .zip([2.0, 0.0, -2.0, 0.0, 1.0, -1.0])
        {
            assert!((got - want).abs() < 1e-6, "{got} is not {want}");
        }
    }

    #[test]
    fn a_link_that_two_loops_contradict_is_outvoted() {
        let link = |cameras, difference| Link { cameras, difference, weight: 1.0 };
        let ring = [[0, 1], [1, 2], [2, 3], [3, 0], [1, 3]].map(|cameras| link(cameras, 0.0));
        let mut links: Vec<_> =
            ring.into_iter().chain([Link { weight: 0.6, ..link([0, 2], 1.3) }]).collect();
        let mut solver = Solver::new(4);
        let values = solver.solve(&mut links, 0.1, None, Center::Mean);
        assert!(values.iter().all(|value| value.abs() < 0.01), "{values:?}");
    }
}
