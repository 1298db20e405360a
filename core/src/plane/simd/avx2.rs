//! The same operations in AVX2.

use super::{Lanes, SIDE_ERROR, Window, not_on_one_side, side_at};
use crate::base::Avx2;
use crate::plane::{Boxes, Frame, MAX_MAGNITUDE, MIN_MAGNITUDE, Rect, Segment};
use std::arch::x86_64::*;
use std::mem::transmute;

impl Avx2 {
    /// Minimum X and Y, then maximum X and Y.
    #[inline(always)]
    fn load(self, boxes: &Boxes) -> [__m256; 4] {
        // SAFETY: both types are 32 `f32`, for which every bit pattern is valid.
        unsafe { transmute([boxes.min, boxes.max]) }
    }

    /// The images of points `first` to `first + 7`: their X, then their Y.
    #[inline(always)]
    fn images(self, frame: &Frame, window: &Window, first: usize) -> [__m256; 2] {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let origin = _mm256_setr_pd(frame.origin.x, frame.origin.y, frame.origin.x, frame.origin.y);
            let scale = _mm256_set1_pd(frame.scale);
            let mut pairs = [_mm_setzero_ps(); 4];
            for (index, pair) in pairs.iter_mut().enumerate() {
                let (a, b) = (window[first + 2 * index], window[first + 2 * index + 1]);
                let two_points = _mm256_setr_pd(a.x, a.y, b.x, b.y);
                *pair = _mm256_cvtpd_ps(_mm256_mul_pd(_mm256_sub_pd(two_points, origin), scale));
            }
            let (even, odd) = (_mm256_set_m128(pairs[2], pairs[0]), _mm256_set_m128(pairs[3], pairs[1]));
            [_mm256_shuffle_ps::<0b10_00_10_00>(even, odd), _mm256_shuffle_ps::<0b11_01_11_01>(even, odd)]
        }
    }

    /// The lanes in which each of `low` is at most its partner in `high`.
    #[inline(always)]
    fn all_at_most(self, low: [__m256; 4], high: [__m256; 4]) -> u8 {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let mut all = _mm256_cmp_ps::<_CMP_LE_OQ>(low[0], high[0]);
            for index in 1..4 {
                all = _mm256_and_ps(all, _mm256_cmp_ps::<_CMP_LE_OQ>(low[index], high[index]));
            }
            _mm256_movemask_ps(all) as u8
        }
    }
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn are_in_range(self, ordinates: &[u8; 32]) -> bool {
        // SAFETY: `self` proves AVX2, and any 32 bytes are a valid `__m256d`.
        unsafe {
            let size = _mm256_andnot_pd(_mm256_set1_pd(-0.0), transmute::<[u8; 32], __m256d>(*ordinates));
            let is_zero = _mm256_cmp_pd::<_CMP_EQ_OQ>(size, _mm256_setzero_pd());
            let is_not_tiny = _mm256_cmp_pd::<_CMP_GE_OQ>(size, _mm256_set1_pd(MIN_MAGNITUDE));
            let is_not_huge = _mm256_cmp_pd::<_CMP_LE_OQ>(size, _mm256_set1_pd(MAX_MAGNITUDE));
            _mm256_movemask_pd(_mm256_and_pd(_mm256_or_pd(is_zero, is_not_tiny), is_not_huge)) == 0b1111
        }
    }

    #[inline(always)]
    fn edge_boxes(self, frame: &Frame, window: &Window) -> Boxes {
        let (from, to) = (self.images(frame, window, 0), self.images(frame, window, 1));
        // SAFETY: `self` proves AVX2, and a `__m256` is 8 `f32`.
        unsafe {
            let min = [_mm256_min_ps(from[0], to[0]), _mm256_min_ps(from[1], to[1])];
            let max = [_mm256_max_ps(from[0], to[0]), _mm256_max_ps(from[1], to[1])];
            let [min, max] = transmute::<[[__m256; 2]; 2], [[[f32; 8]; 2]; 2]>([min, max]);
            Boxes { min, max }
        }
    }

    #[inline(always)]
    fn bounds(self, boxes: &Boxes) -> Rect {
        let [min_x, min_y, max_x, max_y] = self.load(boxes);
        // SAFETY: `self` proves AVX2, and a `__m128` is 4 `f32`.
        unsafe {
            let min = _mm256_min_ps(_mm256_unpacklo_ps(min_x, min_y), _mm256_unpackhi_ps(min_x, min_y));
            let max = _mm256_max_ps(_mm256_unpacklo_ps(max_x, max_y), _mm256_unpackhi_ps(max_x, max_y));
            let min = _mm_min_ps(_mm256_castps256_ps128(min), _mm256_extractf128_ps::<1>(min));
            let max = _mm_max_ps(_mm256_castps256_ps128(max), _mm256_extractf128_ps::<1>(max));
            let (min, max) =
                (_mm_min_ps(min, _mm_movehl_ps(min, min)), _mm_max_ps(max, _mm_movehl_ps(max, max)));
            let [min, max] = transmute::<__m128, [[f32; 2]; 2]>(_mm_movelh_ps(min, max));
            Rect { min, max }
        }
    }

    #[inline(always)]
    fn meeting(self, boxes: &Boxes, rect: Rect) -> u8 {
        let [min_x, min_y, max_x, max_y] = self.load(boxes);
        // SAFETY: `self` proves AVX2.
        unsafe {
            self.all_at_most(
                [min_x, min_y, _mm256_set1_ps(rect.min[0]), _mm256_set1_ps(rect.min[1])],
                [_mm256_set1_ps(rect.max[0]), _mm256_set1_ps(rect.max[1]), max_x, max_y],
            )
        }
    }

    #[inline(always)]
    fn near_line(self, edge @ Segment { from, to }: Segment, distance: f64, window: &Window) -> u8 {
        let (mut left, mut right) = (0, 0);
        for first in [0, 4, 5] {
            let points = &window[first..first + 4];
            // SAFETY: `self` proves AVX2.
            unsafe {
                let x = _mm256_setr_pd(points[0].x, points[1].x, points[2].x, points[3].x);
                let y = _mm256_setr_pd(points[0].y, points[1].y, points[2].y, points[3].y);
                let a =
                    _mm256_mul_pd(_mm256_set1_pd(to.x - from.x), _mm256_sub_pd(y, _mm256_set1_pd(from.y)));
                let b =
                    _mm256_mul_pd(_mm256_set1_pd(to.y - from.y), _mm256_sub_pd(x, _mm256_set1_pd(from.x)));
                let sign = _mm256_set1_pd(-0.0);
                let size = _mm256_add_pd(_mm256_andnot_pd(sign, a), _mm256_andnot_pd(sign, b));
                let rounding = _mm256_mul_pd(_mm256_set1_pd(SIDE_ERROR), size);
                let error = _mm256_add_pd(rounding, _mm256_set1_pd(side_at(distance, edge)));
                left |= _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_GT_OQ>(_mm256_sub_pd(a, b), error)) << first;
                right |= _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_GT_OQ>(_mm256_sub_pd(b, a), error)) << first;
            }
        }
        not_on_one_side(left as u32, right as u32)
    }

    #[inline(always)]
    fn nested(self, previous: &Boxes, boxes: &Boxes) -> u8 {
        let (mut before, own) = (self.load(previous), self.load(boxes));
        for (before, own) in before.iter_mut().zip(own) {
            // SAFETY: `self` proves AVX2.
            *before = unsafe {
                let rotate = _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6);
                _mm256_permutevar8x32_ps(_mm256_blend_ps::<0b1000_0000>(own, *before), rotate)
            };
        }
        let (outer, inner) = ([before[0], before[1], own[2], own[3]], [own[0], own[1], before[2], before[3]]);
        self.all_at_most(outer, inner) | self.all_at_most(inner, outer)
    }
}
