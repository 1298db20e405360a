//! One run of a path: 8 consecutive edges, taken together.

use crate::base::Engine;
use crate::format::{Layout, Path};
use crate::plane::{Frame, Lanes, Point, RUN, Rect, Segment, Window, dispatch};

impl Path<'_> {
    /// The points of the run that starts at `edge`. Past the end they repeat the last point.
    #[inline(always)]
    pub fn window(&self, edge: usize) -> Window {
        let mut window = [Point { x: 0.0, y: 0.0 }; RUN + 1];
        // The same loop three times, so that the common layouts get plain vector loads.
        if self.layout == Layout::XY && edge + RUN < self.len {
            let bytes = &self.bytes[16 * edge..][..16 * (RUN + 1)];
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

    /// The box around the edges of a run.
    #[inline]
    pub fn run_box(&self, frame: &Frame, run: usize) -> Rect {
        let [start, others @ ..] = self.window(run * RUN);
        frame.rect(others.into_iter().fold(Segment::new(start, start), Segment::extended))
    }

    /// Which edges of a run have boxes that meet `rect`, as one bit for each.
    #[inline]
    pub fn edges_meeting(&self, engine: Engine, frame: &Frame, run: usize, rect: Rect) -> u64 {
        let used = (1 << RUN.min(self.edges - run * RUN)) - 1;
        u64::from(edges_meeting(engine.isa, self, frame, run, rect)) & used
    }
}

dispatch! {
    fn edges_meeting(path: &Path, frame: &Frame, run: usize, rect: Rect) -> u8 = edges_meeting_with;
}

#[inline(always)]
fn edges_meeting_with(lanes: impl Lanes, path: &Path, frame: &Frame, run: usize, rect: Rect) -> u8 {
    lanes.meeting(&lanes.edge_boxes(frame, &path.window(run * RUN)), rect)
}
