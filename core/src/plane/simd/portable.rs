//! Plain loops, which the compiler maps to the target's baseline vectors (SSE2, NEON).

use super::{Lanes, SIDE_ERROR, Window, not_on_one_side, side_at};
use crate::plane::{BLOCK, Boxes, Frame, Rect, Segment, greater, in_range, lesser};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Lanes for Portable {
    #[inline(always)]
    fn are_in_range(self, ordinates: &[u8; 32]) -> bool {
        ordinates.as_chunks().0.iter().fold(true, |all, bytes| all & in_range(f64::from_ne_bytes(*bytes)))
    }

    #[inline(always)]
    fn edge_boxes(self, frame: &Frame, window: &Window) -> Boxes {
        let mut images = [[0.0; BLOCK + 1]; 2];
        for (index, &point) in window.iter().enumerate() {
            [images[0][index], images[1][index]] = frame.image(point);
        }
        Boxes {
            min: images.map(|axis| std::array::from_fn(|lane| lesser(axis[lane], axis[lane + 1]))),
            max: images.map(|axis| std::array::from_fn(|lane| greater(axis[lane], axis[lane + 1]))),
        }
    }

    #[inline(always)]
    fn bounds(self, boxes: &Boxes) -> Rect {
        (0..BLOCK).fold(Rect::EMPTY, |bounds, lane| bounds.union(boxes.get(lane)))
    }

    #[inline(always)]
    fn meeting(self, boxes: &Boxes, rect: Rect) -> u8 {
        (0..BLOCK).fold(0_u32, |mask, lane| mask | u32::from(boxes.get(lane).meets(rect)) << lane) as u8
    }

    #[inline(always)]
    fn near_line(self, edge @ Segment { from, to }: Segment, distance: f64, window: &Window) -> u8 {
        let (mut left, mut right) = (0, 0);
        for (index, point) in window.iter().enumerate() {
            let (a, b) = ((to.x - from.x) * (point.y - from.y), (to.y - from.y) * (point.x - from.x));
            let error = SIDE_ERROR * (a.abs() + b.abs()) + side_at(distance, edge);
            left |= u32::from(a - b > error) << index;
            right |= u32::from(b - a > error) << index;
        }
        not_on_one_side(left, right)
    }

    #[inline(always)]
    fn nested(self, previous: &Boxes, boxes: &Boxes) -> u8 {
        (0..BLOCK).fold(0, |mask, lane| {
            let before = if lane == 0 { previous.get(BLOCK - 1) } else { boxes.get(lane - 1) };
            mask | u8::from(before.holds(boxes.get(lane)) | boxes.get(lane).holds(before)) << lane
        })
    }
}
