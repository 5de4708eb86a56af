//! The Levenberg-Marquardt loop. A caller brings its equations; here is how hard to damp them,
//! which steps to take, and when to stop.

/// A guess at the unknowns, and how well it fits.
pub(crate) struct Estimate<T> {
    pub value: T,
    pub cost: f64,
    /// A step that leads here is the last.
    pub is_exact: bool,
}

impl<T> Estimate<T> {
    pub fn new(value: T, cost: f64) -> Self {
        Self { value, cost, is_exact: false }
    }
}

/// The settings of one kind of fit.
#[derive(Clone, Copy)]
pub(crate) struct Descent {
    /// Steps that are refused do not count.
    pub max_steps: usize,
    pub first_damping: f64,
    /// The factor on the damping after a step is refused.
    pub stiffening: f64,
    /// The damping after a step is taken.
    pub eased: fn(f64) -> f64,
    pub give_up: GiveUp,
    pub tolerance: Tolerance,
    /// Only with less damping is a negligible step the last: with more, it was just held back.
    pub settling_damping: f64,
}

/// When to stop looking for a step that can be taken.
#[derive(Clone, Copy)]
pub(crate) enum GiveUp {
    PastDamping(f64),
    AfterRefusals(usize),
}

/// Which change of the cost is negligible.
#[derive(Clone, Copy)]
pub(crate) enum Tolerance {
    /// A fall by less than this share.
    FallBelow(f64),
    /// A fall that leaves more than this share.
    LeavesAbove(f64),
    /// A fall or a rise by less than a share and a margin. Such a rise is taken too.
    EitherWay { share: f64, margin: f64 },
}

impl Tolerance {
    /// Whether a step is taken, and whether it is negligible. None is taken to a cost of NaN.
    fn judge(self, before: f64, after: f64) -> (bool, bool) {
        match self {
            Self::FallBelow(share) => (after < before, before - after < share * before),
            Self::LeavesAbove(share) => (after < before, after > share * before),
            Self::EitherWay { share, margin } => {
                let slack = share * before + margin;
                (after < before + slack, before - after < slack)
            }
        }
    }
}

impl Descent {
    /// The nearest minimum downhill of `here`. `linearise` gives the equations at a value, and
    /// `step` solves them with some damping; it gives `None` if that leads to no valid value.
    pub fn minimise<T, Equations>(
        &self,
        mut here: Estimate<T>,
        linearise: impl Fn(&T) -> Equations,
        step: impl Fn(&T, &Equations, f64) -> Option<Estimate<T>>,
    ) -> Estimate<T> {
        let mut damping = self.first_damping;
        for _ in 0..self.max_steps {
            let (equations, mut refusals) = (linearise(&here.value), 0);
            let is_negligible = loop {
                if let Some(there) = step(&here.value, &equations, damping)
                    && let (true, is_negligible) = self.tolerance.judge(here.cost, there.cost)
                {
                    here = there;
                    break is_negligible;
                }
                (damping, refusals) = (damping * self.stiffening, refusals + 1);
                match self.give_up {
                    GiveUp::PastDamping(most) if damping > most => return here,
                    GiveUp::AfterRefusals(most) if refusals >= most => return here,
                    _ => {}
                }
            };
            if here.is_exact || (is_negligible && damping < self.settling_damping) {
                break;
            }
            damping = (self.eased)(damping);
        }
        here
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use nalgebra::{Matrix2, Vector2};

    use super::*;

    const DESCENT: Descent = Descent {
        max_steps: 100,
        first_damping: 1.0,
        stiffening: 4.0,
        eased: |damping| damping / 2.0,
        give_up: GiveUp::PastDamping(1e6),
        tolerance: Tolerance::FallBelow(1e-3),
        settling_damping: f64::INFINITY,
    };

    #[test]
    fn follows_rosenbrocks_valley_to_its_minimum() {
        let misses = |at: &Vector2<f64>| Vector2::new(10.0 * (at.y - at.x * at.x), 1.0 - at.x);
        let estimate = |at| Estimate::new(at, misses(&at).norm_squared());
        let linearise = |at: &Vector2<f64>| {
            let slopes = Matrix2::new(-20.0 * at.x, 10.0, -1.0, 0.0);
            (slopes.tr_mul(&slopes), slopes.tr_mul(&misses(at)))
        };
        let start = estimate(Vector2::new(-1.2, 1.0));
        let found = DESCENT.minimise(start, linearise, |at, (normal, gradient), damping| {
            let damped = normal + Matrix2::identity() * damping;
            Some(estimate(at - damped.cholesky()?.solve(gradient)))
        });
        assert!((found.value - Vector2::new(1.0, 1.0)).norm() < 1e-9, "{}", found.value);
    }

    /// The dampings tried and the last cost, if steps from a cost of 8 lead to `costs` in turn.
    fn scripted(descent: Descent, costs: &[f64]) -> (Vec<f64>, f64) {
        let tried = RefCell::new(Vec::new());
        let step = |_: &(), _: &(), damping| {
            tried.borrow_mut().push(damping);
            let cost = *costs.get(tried.borrow().len() - 1)?;
            Some(Estimate { value: (), cost, is_exact: cost == 0.0 })
        };
        let cost = descent.minimise(Estimate::new((), 8.0), |_| (), step).cost;
        (tried.into_inner(), cost)
    }

    #[test]
    fn gives_up_where_no_step_helps() {
        let costs = [9.0, 4.0, f64::NAN, 5.0];
        for give_up in [GiveUp::AfterRefusals(3), GiveUp::PastDamping(32.0)] {
            let outcome = scripted(Descent { give_up, ..DESCENT }, &costs);
            assert_eq!(outcome, (vec![1.0, 4.0, 2.0, 8.0, 32.0], 4.0));
        }
    }

    #[test]
    fn stops_by_each_rule() {
        let last_cost = |descent, costs: &[f64]| scripted(descent, costs).1;
        let slowing = [4.0, 3.999, 3.998, 1.0];
        assert_eq!(last_cost(DESCENT, &slowing), 3.999);
        assert_eq!(last_cost(Descent { max_steps: 1, ..DESCENT }, &slowing), 4.0);
        assert_eq!(last_cost(Descent { settling_damping: 0.5, ..DESCENT }, &slowing), 3.998);
        let tolerance = Tolerance::LeavesAbove(0.999);
        assert_eq!(last_cost(Descent { tolerance, ..DESCENT }, &slowing), 3.999);
        let tolerance = Tolerance::EitherWay { share: 1e-3, margin: 0.0 };
        assert_eq!(last_cost(Descent { tolerance, ..DESCENT }, &[4.0, 4.001, 1.0]), 4.001);
        assert_eq!(scripted(DESCENT, &[0.0]), (vec![1.0], 0.0));
    }
}
