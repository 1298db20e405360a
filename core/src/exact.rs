//! Sums of products without rounding, for the few signs that `robust` does not offer.

use crate::Engine;
use crate::predicates::Point;
use smallvec::SmallVec;

/// A floating-point expansion (Shewchuk 1997): terms that do not overlap, the smallest first.
#[derive(Default)]
pub(crate) struct ExactSum(SmallVec<[f64; 16]>);

impl ExactSum {
    fn add(&mut self, mut carry: f64) {
        self.0.retain(|term| {
            let sum = carry + *term;
            let term_share = sum - carry;
            *term = (carry - (sum - term_share)) + (*term - term_share);
            carry = sum;
            *term != 0.0
        });
        if carry != 0.0 {
            self.0.push(carry);
        }
    }

    pub fn add_product(&mut self, a: f64, b: f64) {
        let rounded = a * b;
        self.add(a.mul_add(b, -rounded));
        self.add(rounded);
    }

    pub fn add_cross_product(&mut self, a: Point, b: Point) {
        self.add_product(a.x, b.y);
        self.add_product(-a.y, b.x);
    }

    /// The sum, rounded, with its exact sign.
    pub fn estimate(&self) -> f64 {
        self.0.iter().rev().sum()
    }
}

/// The area of the closed path through the points: rounded, with its exact sign.
pub(crate) fn signed_area(engine: Engine, points: impl Iterator<Item = Point> + Clone) -> f64 {
    let Some(origin) = points.clone().next() else { return 0.0 };
    let (mut count, mut sum, mut magnitude, mut x, mut y) = (0, 0.0, 0.0, 0.0, 0.0);
    points.clone().for_each(|next| {
        engine.poll_at(count);
        let (next_x, next_y) = (next.x - origin.x, next.y - origin.y);
        let (left, right): (f64, f64) = (x * next_y, y * next_x);
        sum += left - right;
        magnitude += left.abs() + right.abs();
        (x, y, count) = (next_x, next_y, count + 1);
    });
    if sum.abs() > magnitude * f64::EPSILON * (count + 4) as f64 {
        return sum / 2.0;
    }
    let (mut exact, mut previous) = (ExactSum::default(), origin);
    for (step, point) in points.chain([origin]).enumerate() {
        engine.poll_at(step);
        exact.add_cross_product(previous, point);
        previous = point;
    }
    exact.estimate() / 2.0
}
