//! Keeps a neck small, with a new vertex on each of its two gap edges.
//!
//! A neck that is only a few rounding errors wide would not survive a reprojection or an export. So the necks
//! are as large as they can be while together they stay far under a millionth of the area. Where slivers are
//! being removed, a neck grows further until it is no sliver itself.

use crate::ops::build::Settings;
use crate::ops::build::region::Region;
use crate::ops::topology::linework::{EdgeId, End, Linework};
use crate::plane::{Contact, Grid, Point, Segment, orient, triangle_area};

/// The necks add at most half this fraction to the area, unless an obstacle makes them grow.
const FRACTION_OF_AREA: f64 = 1e-7;
/// The factor by which a neck grows when rounding has put its vertex in the way of another edge.
const GROWTH: f64 = 1.2;
/// Past this fraction of a gap edge, the neck takes that edge's end instead of a new vertex.
const MOST_OF_AN_EDGE: f64 = 0.7;

/// How far along its gap edges a neck reaches.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    length: f64,
    min_width: f64,
    grid: Grid,
}

/// An edge of the gap, from the apex.
#[derive(Clone, Copy)]
struct GapEdge {
    edge: EdgeId,
    segment: Segment,
}

impl GapEdge {
    fn length(self) -> f64 {
        self.segment.squared_length().sqrt()
    }

    /// The two edges that this one becomes with a vertex at `stop`. The second may have no length.
    fn through(self, stop: Point) -> [Segment; 2] {
        [Segment::new(self.segment.from, stop), Segment::new(stop, self.segment.to)]
    }
}

impl Reach {
    pub fn new(region: &Region, settings: Settings, grid: Grid) -> Self {
        let necks = region.areas().count().max(2) - 1;
        let area = (region.area() - settings.area_set_aside).max(0.0);
        let length = (FRACTION_OF_AREA * area / necks as f64).sqrt();
        Self {
            length: if grid.is_set() { grid.size } else { length },
            min_width: settings.min_neck_width,
            grid,
        }
    }

    /// Cuts the gap edges near the apex. Gives the smaller triangle, and the area that the edges sweep if a
    /// grid moves the cuts off them.
    pub fn shorten(
        self,
        lines: &mut Linework,
        [apex, right, left]: [End; 3],
        edges: [EdgeId; 2],
    ) -> ([End; 3], f64) {
        let ends = [right, left];
        let gap_edges = [0, 1]
            .map(|side| GapEdge { edge: edges[side], segment: Segment::new(apex.point, ends[side].point) });
        let stops = self.stops(lines, gap_edges);
        let mut slivers = 0.0;
        let [right, left] = [0, 1].map(|side| {
            let (stop, end) = (stops[side], ends[side]);
            let Some(id) = (stop != end.point).then(|| lines.edit(edges[side])).flatten() else {
                return end;
            };
            let vertex = lines.add_vertex(stop, lines.source(edges[side]), apex.vertex);
            lines.reroute(id, &[vertex], |_| {});
            slivers += if self.grid.is_set() { triangle_area(apex.point, stop, end.point) } else { 0.0 };
            vertex
        });
        ([apex, right, left], slivers)
    }

    /// Where the neck ends on each gap edge. The gap edges' own ends always fit, so the search ends.
    fn stops(self, lines: &Linework, gap_edges: [GapEdge; 2]) -> [Point; 2] {
        let is_bridge = gap_edges.map(|gap_edge| lines.deltas(gap_edge.edge).is_empty());
        let mut fractions = [0, 1].map(|side| {
            let length = match (is_bridge[side], is_bridge[1 - side]) {
                (true, _) => f64::INFINITY,
                (_, true) => self.length * (self.length / gap_edges[1 - side].length()).min(1.0),
                _ => self.length,
            };
            (length.max(self.min_width) / gap_edges[side].length()).max(f64::EPSILON)
        });
        loop {
            let stops = [0, 1].map(|side| self.clear_stop(lines, gap_edges[side], &mut fractions[side]));
            let can_grow = stops != gap_edges.map(|gap_edge| gap_edge.segment.to);
            if keep_apart(gap_edges, stops) && !(can_grow && self.is_too_thin(lines, gap_edges, stops)) {
                return stops;
            }
            fractions = fractions.map(|fraction| fraction * GROWTH);
        }
    }

    /// Whether a neck that ends at these stops would be a sliver. That is so if a new vertex lies too near to an
    /// edge, or the edge between the stops too near to a vertex.
    fn is_too_thin(self, lines: &Linework, gap_edges: [GapEdge; 2], stops: [Point; 2]) -> bool {
        if self.min_width == 0.0 {
            return false;
        }
        let is_near =
            |vertex, edge: Segment| !edge.has_end(vertex) && edge.distance_to(vertex) < self.min_width;
        let (across, mut is_thin) = (Segment::new(stops[0], stops[1]), false);
        lines.visit(across.envelope().grown(self.min_width), |id, edge| {
            is_thin |= is_near(edge.from, across) || is_near(edge.to, across);
            is_thin |= (0..2).any(|side| id != gap_edges[side].edge && is_near(stops[side], edge));
        });
        is_thin
    }

    /// The first point from `fraction` on that a gap edge can be bent through.
    fn clear_stop(self, lines: &Linework, gap_edge: GapEdge, fraction: &mut f64) -> Point {
        let Segment { from, to } = gap_edge.segment;
        while *fraction < MOST_OF_AN_EDGE {
            let stop = self.grid.snap(gap_edge.segment.point_at(*fraction));
            if !gap_edge.segment.has_end(stop)
                && lines.can_replace(&[gap_edge.edge], &gap_edge.through(stop), [from, stop, to])
            {
                return stop;
            }
            *fraction *= GROWTH;
        }
        to
    }
}

/// Whether the two gap edges, bent through their stops, still enclose a gap and meet only at its apex.
fn keep_apart([right, left]: [GapEdge; 2], stops: [Point; 2]) -> bool {
    let apex = right.segment.from;
    let meet_elsewhere =
        |a: Segment, b: Segment| a.contact(b).is_some_and(|contact| contact != Contact::Touch(apex));
    let meets_left =
        |piece: Segment| left.through(stops[1]).into_iter().any(|other| meet_elsewhere(piece, other));
    orient(apex, stops[0], stops[1]) > 0.0 && !right.through(stops[0]).into_iter().any(meets_left)
}
