//! Sums of products without rounding, for the few signs that `robust` does not offer.

use super::Point;
use crate::base::SmallList;

/// The rounded sum, and the rest that the rounding has left out.
#[inline(always)]
pub(super) fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let share_of_b = sum - a;
    (sum, (a - (sum - share_of_b)) + (b - share_of_b))
}

/// A floating-point expansion (Shewchuk 1997): terms that do not overlap, the smallest first.
#[derive(Clone, Default)]
pub(crate) struct ExactSum(SmallList<f64, 16>);

impl ExactSum {
    /// Twice the signed area of a triangle.
    pub fn twice_area(corners: [Point; 3]) -> Self {
        let mut area = Self::default();
        (0..3).for_each(|corner| area.add_cross_product(corners[corner], corners[(corner + 1) % 3]));
        area
    }

    fn add(&mut self, mut carry: f64) {
        if carry == 0.0 {
            return;
        }
        self.0.retain(|term| {
            (carry, *term) = two_sum(carry, *term);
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

    pub fn add_multiple(&mut self, other: &Self, factor: f64) {
        other.0.iter().for_each(|&term| self.add_product(term, factor));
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
