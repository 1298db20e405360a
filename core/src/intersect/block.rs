//! One block of a path: 8 consecutive edges, taken together.

use crate::base::Engine;
use crate::format::{Layout, Path};
use crate::plane::{BLOCK, Envelope, Frame, Lanes, Point, Rect, Window, dispatch};

impl Path<'_> {
    /// The points of the block that starts at `edge`. Past the end they repeat the last point.
    #[inline(always)]
    pub fn window(&self, edge: usize) -> Window {
        let mut window = [Point { x: 0.0, y: 0.0 }; BLOCK + 1];
        // The same loop three times, so that the common layouts get plain vector loads.
        if self.layout == Layout::XY && edge + BLOCK < self.len {
            let bytes = &self.bytes[16 * edge..][..16 * (BLOCK + 1)];
            for (lane, point) in window.iter_mut().enumerate() {
                *point = Layout::XY.point(bytes, lane);
            }
        } else if !self.layout.swapped && self.edges < self.len {
            let layout = Layout { swapped: false, ..self.layout };
            for (lane, point) in window.iter_mut().enumerate() {
                *point = layout.point(self.bytes, (edge + lane).min(self.edges));
            }
        } else {
            for (lane, point) in window.iter_mut().enumerate() {
                *point = self.point((edge + lane).min(self.edges));
            }
        }
        window
    }

    /// The box around the edges of a block.
    #[inline]
    pub fn block_box(&self, frame: &Frame, block: usize) -> Rect {
        let [start, others @ ..] = self.window(block * BLOCK);
        frame.rect(others.into_iter().fold(Envelope::at(start), Envelope::extended))
    }

    /// One bit for each edge that a block has.
    #[inline]
    pub fn edges_in(&self, block: usize) -> u64 {
        (1 << BLOCK.min(self.edges - block * BLOCK)) - 1
    }

    /// Which edges of a block have boxes that meet `rect`, as one bit for each.
    #[inline]
    pub fn edges_meeting(&self, engine: Engine, frame: &Frame, block: usize, rect: Rect) -> u64 {
        u64::from(edges_meeting(engine.isa, self, frame, block, rect)) & self.edges_in(block)
    }
}

dispatch! {
    fn edges_meeting(path: &Path, frame: &Frame, block: usize, rect: Rect) -> u8 = edges_meeting_with;
}

#[inline(always)]
fn edges_meeting_with(lanes: impl Lanes, path: &Path, frame: &Frame, block: usize, rect: Rect) -> u8 {
    lanes.meeting(&lanes.edge_boxes(frame, &path.window(block * BLOCK)), rect)
}
