//! Sines and cosines for every vertex of a shape, several times as fast as `libm`'s and within a few units of the
//! last place. They too are the same on every platform.

use std::sync::LazyLock;

const STEPS_IN_A_RADIAN: f64 = 16.0;
/// The table reaches a little past half a turn, on both sides.
const LAST_STEP: i32 = 51;

static TABLE: LazyLock<[(f64, f64); 2 * LAST_STEP as usize + 1]> = LazyLock::new(|| {
    std::array::from_fn(|place| libm::sincos((place as f64 - f64::from(LAST_STEP)) / STEPS_IN_A_RADIAN))
});

/// The sines and the cosines. Each angle is the nearest one of the table plus a small rest. Most shapes span so few
/// degrees that they need no table.
#[inline(always)]
pub(super) fn sines_of_degrees<const N: usize>(degrees: [f64; N]) -> ([f64; N], [f64; N]) {
    let (mut sines, mut cosines, mut are_small) = ([0.0; N], [0.0; N], true);
    for lane in 0..N {
        let angle = degrees[lane].to_radians();
        are_small &= angle.abs() < 0.49 / STEPS_IN_A_RADIAN;
        (sines[lane], cosines[lane]) = of_small_angle(angle);
    }
    if are_small {
        return (sines, cosines);
    }
    let mut rests = [0.0; N];
    for lane in 0..N {
        (rests[lane], (sines[lane], cosines[lane])) = nearest_step(degrees[lane].to_radians());
    }
    for lane in 0..N {
        let ((sin, cos), (sin_rest, cos_rest)) = ((sines[lane], cosines[lane]), of_small_angle(rests[lane]));
        (sines[lane], cosines[lane]) = (sin * cos_rest + cos * sin_rest, cos * cos_rest - sin * sin_rest);
    }
    (sines, cosines)
}

/// The rest of an angle, and the sine and cosine of the step that it is left from.
#[inline(always)]
fn nearest_step(angle: f64) -> (f64, (f64, f64)) {
    let step = (angle * STEPS_IN_A_RADIAN + 0.5_f64.copysign(angle)) as i32;
    match TABLE.get((step + LAST_STEP) as usize) {
        Some(&of_step) => (angle - f64::from(step) / STEPS_IN_A_RADIAN, of_step),
        None => (0.0, libm::sincos(angle)),
    }
}

/// Within half a step, four terms of each series are exact to the last place.
#[inline(always)]
fn of_small_angle(angle: f64) -> (f64, f64) {
    let square = angle * angle;
    let series = |[a, b, c]: [f64; 3]| 1.0 - square * (a - square * (b - square * c));
    (angle * series([1.0 / 6.0, 1.0 / 120.0, 1.0 / 5040.0]), series([1.0 / 2.0, 1.0 / 24.0, 1.0 / 720.0]))
}

#[cfg(test)]
mod tests {
    #[test]
    fn they_agree_with_libm_over_two_turns_each_way() {
        for angle in (-720_000..=720_000).map(|step| f64::from(step) / 1000.0) {
            let (([sin], [cos]), (true_sin, true_cos)) =
                (super::sines_of_degrees([angle]), libm::sincos(angle.to_radians()));
            // The lanes beside it have no say.
            assert_eq!(super::sines_of_degrees([angle, 77.0]).0[0], sin);
            assert!((sin - true_sin).abs().max((cos - true_cos).abs()) <= 2.0 * f64::EPSILON, "{angle}");
        }
    }
}
