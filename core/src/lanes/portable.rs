//! Plain loops, which the compiler maps to the target's baseline vectors (SSE2, NEON).

use super::{Lanes, Window};
use crate::boxes::{Boxes, Frame, RUN, Rect, greater, lesser};
use crate::path::Layout;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Lanes for Portable {
    #[inline(always)]
    fn edge_boxes(self, frame: &Frame, window: &Window) -> Boxes {
        let mut images = [[0.0; RUN + 1]; 2];
        for index in 0..=RUN {
            [images[0][index], images[1][index]] = frame.image(Layout::XY.point(window, index));
        }
        Boxes {
            min: images.map(|axis| std::array::from_fn(|lane| lesser(axis[lane], axis[lane + 1]))),
            max: images.map(|axis| std::array::from_fn(|lane| greater(axis[lane], axis[lane + 1]))),
        }
    }

    #[inline(always)]
    fn bounds(self, boxes: &Boxes) -> Rect {
        (0..RUN).fold(Rect::EMPTY, |bounds, lane| bounds.union(boxes.get(lane)))
    }

    #[inline(always)]
    fn meeting(self, boxes: &Boxes, rect: Rect) -> u8 {
        (0..RUN).fold(0_u32, |mask, lane| mask | u32::from(boxes.get(lane).meets(rect)) << lane) as u8
    }

    #[inline(always)]
    fn nested(self, previous: &Boxes, boxes: &Boxes) -> u8 {
        (0..RUN).fold(0, |mask, lane| {
            let before = if lane == 0 { previous.get(RUN - 1) } else { boxes.get(lane - 1) };
            mask | u8::from(before.holds(boxes.get(lane)) | boxes.get(lane).holds(before)) << lane
        })
    }
}
