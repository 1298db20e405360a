//! The double nearest to where two segments cross.
//!
//! It depends on the two lines alone, not on the order, direction or length of the segments. So
//! neighbours that share two edges get the same vertex, and so do three edges through one point.

use super::exact::two_sum;
use super::{ExactSum, Point, Segment};
use std::cmp::Ordering;

/// The point must exist: the segments cross.
pub(crate) fn nearest_crossing(a: Segment, b: Segment) -> Point {
    // Where a product underflows, the order would still show.
    let [a, b] = [a.ascending(), b.ascending()];
    let [a, b] = if a.from.order(b.from).is_le() { [a, b] } else { [b, a] };
    by_correction(a, b).unwrap_or_else(|| by_exact_sums(a, b))
}

/// Corrects a rough crossing by how far it lies from each line. `None` if the bound on the error leaves a choice
/// between two doubles, which is rare unless an ordinate is 0.
#[inline]
fn by_correction(a: Segment, b: Segment) -> Option<Point> {
    /// Below this sine of the angle between the lines, the cross product loses too many digits.
    const MIN_SINE: f64 = 1e-5;
    let [along_a, along_b] = [a, b].map(|Segment { from, to }| Point { x: to.x - from.x, y: to.y - from.y });
    let (left, right) = (along_a.x * along_b.y, along_a.y * along_b.x);
    let cross = left - right;
    if cross.abs() <= MIN_SINE * (left.abs() + right.abs()) + f64::MIN_POSITIVE / f64::EPSILON {
        return None;
    }
    let rough = a.crossing_point(b);
    let [(off_a, error_a), (off_b, error_b)] = [a, b].map(|segment| precise_side(segment, rough));
    let corrected = |rough: f64, along_a: f64, along_b: f64| {
        let (share_a, share_b) = (along_a / cross, along_b / cross);
        let correction = off_b * share_a - off_a * share_b;
        let error = error_b * share_a.abs() + error_a * share_b.abs();
        let [low, high] = [correction - error, correction + error].map(|correction| rough + correction);
        (low == high && low != 0.0 && low.is_finite()).then_some(low)
    };
    Some(Point { x: corrected(rough.x, along_a.x, along_b.x)?, y: corrected(rough.y, along_a.y, along_b.y)? })
}

/// [`Segment::side`] in twice the precision of a double, and a bound on its error. The bound has room for the
/// rounding of all that [`by_correction`] does with the value.
#[inline]
fn precise_side(Segment { from, to }: Segment, point: Point) -> (f64, f64) {
    let product = |(first, first_rest): (f64, f64), (second, second_rest): (f64, f64)| {
        let rounded = first * second;
        (rounded, first.mul_add(second, -rounded) + (first * second_rest + first_rest * second))
    };
    let (left, left_rest) = product(two_sum(from.x, -point.x), two_sum(to.y, -point.y));
    let (right, right_rest) = product(two_sum(from.y, -point.y), two_sum(to.x, -point.x));
    let side = (left - right) + (left_rest - right_rest);
    (side, 1e-9 * side.abs() + 1e-29 * (left.abs() + right.abs()) + f64::MIN_POSITIVE)
}

#[cold]
fn by_exact_sums(a: Segment, b: Segment) -> Point {
    let scale = component_scale([a.from, a.to, b.from, b.to]);
    let [from, to, start, end] =
        [a.from, a.to, b.from, b.to].map(|point| Point { x: point.x * scale.x, y: point.y * scale.y });

    // The crossing is the mean of `from` and `to`, each weighted by how far the other is from `b`.
    let from_weight = ExactSum::twice_area([start, end, to]);
    let to_weight = ExactSum::twice_area([end, start, from]);
    let mut total = from_weight.clone();
    total.add_multiple(&to_weight, 1.0);
    let mean = |from: f64, to: f64| {
        let mut sum = ExactSum::default();
        sum.add_multiple(&from_weight, from);
        sum.add_multiple(&to_weight, to);
        quotient(sum, &total)
    };
    let point = Point { x: mean(from.x, to.x) / scale.x, y: mean(from.y, to.y) / scale.y };
    let has_underflowed = [a, b].iter().any(|segment| segment.envelope().sides_passed_by(point) != 0);
    if has_underflowed || point.x.is_nan() || point.y.is_nan() { a.crossing_point(b) } else { point }
}

/// Powers of two that bring each axis near 1, so that products of three ordinates cannot overflow.
fn component_scale(points: [Point; 4]) -> Point {
    const EXPONENT: u64 = 0x7ff << 52;
    let scale = |ordinates: [f64; 4]| {
        let largest = ordinates.into_iter().fold(f64::MIN_POSITIVE, |largest, each| largest.max(each.abs()));
        f64::from_bits(largest.to_bits() & EXPONENT).recip()
    };
    Point { x: scale(points.map(|point| point.x)), y: scale(points.map(|point| point.y)) }
}

/// A first quotient is within a few units of the last place, and its exact remainder settles that.
fn quotient(mut remainder: ExactSum, divisor: &ExactSum) -> f64 {
    let rough = remainder.estimate() / divisor.estimate();
    remainder.add_multiple(divisor, -rough);
    let correction = remainder.estimate() / divisor.estimate();
    let [low, high] = [-1e-9, 1e-9].map(|error| rough + (correction + error * correction.abs()));
    if low == high {
        return low;
    }
    // It lies about half way between two doubles.
    let to_half_way = (low - rough) + (high - low) / 2.0;
    remainder.add_multiple(divisor, -to_half_way);
    match (remainder.estimate() * divisor.estimate().signum()).partial_cmp(&0.0) {
        Some(Ordering::Less) => low,
        Some(Ordering::Greater) => high,
        _ => rough + to_half_way,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use souviron_testkit::shapes::Random;

    #[test]
    fn the_correction_gives_the_doubles_of_the_exact_sums() {
        let (mut random, mut corrected) = (Random(souviron_testkit::seed()), 0);
        for _ in 0..200_000 {
            let [offset, scale, flatness] =
                [[0.0, 0.5, 3.0, 1e6, 1e12], [1.0, 1.0, 1e-100, 1e100, 0.1], [1.0, 1.0, 1.0, 1e-4, 1e-9]]
                    .map(|choices| choices[random.below(5)]);
            let steps = [8.0, 1000.0, 2_f64.powi(53)][random.below(3)];
            let [a, b] = [(); 2].map(|()| {
                let [from, to] = [(); 2].map(|()| {
                    let [x, y] = [(); 2].map(|()| (random.unit() * steps).floor() / steps - 0.5);
                    Point { x: (offset + x) * scale, y: (offset + x + flatness * y) * scale }
                });
                Segment::new(from, to)
            });
            if let Some(point) = a.crosses(b).then(|| by_correction(a, b)).flatten() {
                assert_eq!(point, by_exact_sums(a, b), "{a:?} {b:?}");
                corrected += 1;
            }
        }
        assert!(corrected > 20_000, "{corrected}");
    }
}
