//! The few operations on eight boxes at once, in portable code and in AVX2, chosen at run time.
//!
//! Both give the same bits, so no result depends on the CPU.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

pub(crate) use portable::Portable;

use super::{BLOCK, Boxes, Frame, Point, Rect, Segment};

/// The nine points of a block.
pub(crate) type Window = [Point; BLOCK + 1];

/// Three times the rounding error of a side test, relative to its two products (Shewchuk 1997).
const SIDE_ERROR: f64 = 1e-15;

/// Bit `i` of a returned mask speaks of lane `i`.
pub(crate) trait Lanes: Copy {
    /// Whether four ordinates in this CPU's byte order all have magnitudes that are accepted.
    fn are_in_range(self, ordinates: &[u8; 32]) -> bool;
    /// The boxes of the edges of a block.
    fn edge_boxes(self, frame: &Frame, window: &Window) -> Boxes;
    /// The box around all eight.
    fn bounds(self, boxes: &Boxes) -> Rect;
    /// Which of the boxes meet `rect`.
    fn meeting(self, boxes: &Boxes, rect: Rect) -> u8;
    /// Which boxes hold, or lie in, the box before them. Before the first comes the last of `previous`.
    fn nested(self, previous: &Boxes, boxes: &Boxes) -> u8;

    /// Which edges of a block are not, beyond all rounding, wholly on one side of the line of `edge` and farther from
    /// it than `distance`.
    fn near_line(self, edge: Segment, distance: f64, window: &Window) -> u8;

    /// Bit `8 * i + j` says whether `rows[i]` meets `columns[j]`.
    #[inline(always)]
    fn matrix(self, rows: &Boxes, columns: &Boxes) -> u64 {
        self.matrix_rows(rows, 0..BLOCK, columns)
    }

    /// The same, for some of the rows only.
    #[inline(always)]
    fn matrix_rows(self, rows: &Boxes, chosen: std::ops::Range<usize>, columns: &Boxes) -> u64 {
        let mut matrix = 0;
        for row in chosen {
            matrix |= u64::from(self.meeting(columns, rows.get(row))) << (BLOCK * row);
        }
        matrix
    }
}

/// No less than the value of a side test for a point that lies `distance` from the line of an edge.
#[inline(always)]
fn side_at(distance: f64, Segment { from, to }: Segment) -> f64 {
    1.001 * distance * ((to.x - from.x).abs() + (to.y - from.y).abs())
}

/// The edges of a block that do not join two points of `left`, or two of `right`.
#[inline(always)]
fn not_on_one_side(left: u32, right: u32) -> u8 {
    !(left & left >> 1 | right & right >> 1) as u8
}

/// Defines `name(isa, ...)`, which runs `generic(lanes, ...)` compiled for that instruction set.
/// All that `generic` calls with `lanes` must be `#[inline(always)]`.
macro_rules! dispatch {
    ($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty = $generic:path;) => {
        $(#[$doc])*
        #[inline]
        fn $name(isa: $crate::base::Isa, $($argument: $type),*) -> $result {
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2")]
            fn with_avx2(lanes: $crate::base::Avx2, $($argument: $type),*) -> $result {
                $generic(lanes, $($argument),*)
            }
            #[inline(never)]
            fn portably($($argument: $type),*) -> $result {
                $generic($crate::plane::Portable, $($argument),*)
            }
            match isa {
                $crate::base::Isa::Portable => portably($($argument),*),
                #[cfg(target_arch = "x86_64")]
                // SAFETY: a value of `Avx2` exists only on a CPU that has AVX2.
                $crate::base::Isa::Avx2(lanes) => unsafe { with_avx2(lanes, $($argument),*) },
            }
        }
    };
}
pub(crate) use dispatch;
