//! Keeps a neck small, with a new vertex on each of its two walls.
//!
//! A neck of a few roundings would not survive a reprojection or an export. So the necks are as
//! large as they can be while all together stay far under a millionth of the area.

use crate::ops::valid::linework::{EdgeId, End, Linework};
use crate::ops::valid::region::Region;
use crate::plane::{Contact, Grid, Point, Segment, orient, triangle_area};

/// Of all the area, the necks take half this share at most, unless they have to grow.
const SHARE_OF_AREA: f64 = 1e-7;
/// By how much a neck reaches farther when rounding has put its vertex in the way of something.
const GROWTH: f64 = 1.2;
/// Past this share of a wall, its own end serves.
const MOST_OF_A_WALL: f64 = 0.7;

/// How far along its walls a neck reaches.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    length: f64,
    grid: Grid,
}

/// An edge of the gap, from the apex.
#[derive(Clone, Copy)]
struct Wall {
    edge: EdgeId,
    segment: Segment,
}

impl Wall {
    fn length(self) -> f64 {
        self.segment.squared_length().sqrt()
    }

    /// The edges that it becomes with a vertex at `stop`. The second may have no length.
    fn through(self, stop: Point) -> [Segment; 2] {
        [Segment::new(self.segment.from, stop), Segment::new(stop, self.segment.to)]
    }
}

impl Reach {
    pub fn new(region: &Region, area_set_aside: f64, grid: Grid) -> Self {
        let necks = region.areas().count().max(2) - 1;
        let area = (region.area() - area_set_aside).max(0.0);
        let length = (SHARE_OF_AREA * area / necks as f64).sqrt();
        Self { length: if grid.is_set() { grid.size } else { length }, grid }
    }

    /// Cuts the walls near the apex. Gives the smaller triangle, and the area that a grid has
    /// moved them by.
    pub fn shorten(
        self,
        lines: &mut Linework,
        [apex, right, left]: [End; 3],
        edges: [EdgeId; 2],
    ) -> ([End; 3], f64) {
        let ends = [right, left];
        let walls = [0, 1]
            .map(|side| Wall { edge: edges[side], segment: Segment::new(apex.point, ends[side].point) });
        let stops = self.stops(lines, walls);
        let mut slivers = 0.0;
        let [right, left] = [0, 1].map(|side| {
            let (stop, end) = (stops[side], ends[side]);
            let Some(id) = (stop != end.point).then(|| lines.loosen(edges[side])).flatten() else {
                return end;
            };
            let vertex = lines.add_vertex(stop, lines.source(edges[side]));
            lines.reroute(id, &[vertex], |_| {});
            slivers += if self.grid.is_set() { triangle_area(apex.point, stop, end.point) } else { 0.0 };
            vertex
        });
        ([apex, right, left], slivers)
    }

    /// Where the neck ends on each wall. The walls' own ends always fit, so the search ends.
    fn stops(self, lines: &Linework, walls: [Wall; 2]) -> [Point; 2] {
        let is_bridge = walls.map(|wall| lines.passes(wall.edge).is_empty());
        let mut shares = [0, 1].map(|side| {
            let length = match (is_bridge[side], is_bridge[1 - side]) {
                (true, _) => f64::INFINITY,
                (_, true) => self.length * (self.length / walls[1 - side].length()).min(1.0),
                _ => self.length,
            };
            (length / walls[side].length()).max(f64::EPSILON)
        });
        loop {
            let stops = [0, 1].map(|side| self.clear_stop(lines, walls[side], &mut shares[side]));
            if keep_apart(walls, stops) {
                return stops;
            }
            shares = shares.map(|share| share * GROWTH);
        }
    }

    /// The first place on a wall, from `share` on, that it can be led through.
    fn clear_stop(self, lines: &Linework, wall: Wall, share: &mut f64) -> Point {
        let Segment { from, to } = wall.segment;
        while *share < MOST_OF_A_WALL {
            let stop = self.grid.snap(wall.segment.point_at(*share));
            if !wall.segment.has_end(stop)
                && lines.can_replace(&[wall.edge], &wall.through(stop), [from, stop, to])
            {
                return stop;
            }
            *share *= GROWTH;
        }
        to
    }
}

/// Whether the two walls, led through their stops, still enclose a gap and meet only at its apex.
fn keep_apart([right, left]: [Wall; 2], stops: [Point; 2]) -> bool {
    let apex = right.segment.from;
    let meet_elsewhere =
        |a: Segment, b: Segment| a.contact(b).is_some_and(|contact| contact != Contact::Touch(apex));
    let meets_left =
        |piece: Segment| left.through(stops[1]).into_iter().any(|other| meet_elsewhere(piece, other));
    orient(apex, stops[0], stops[1]) > 0.0 && !right.through(stops[0]).into_iter().any(meets_left)
}
