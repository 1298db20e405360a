//! Spatial queries on linework.

use super::{EdgeId, Linework, Vertex, WindingDelta, WindingDeltas, summed};
use crate::base::{Budget, List, SmallList};
use crate::intersect::{SweepLine, is_east_of};
use crate::plane::{
    BLOCK, Contact, Envelope, Point, Rect, Segment, SetBits, Triangle, ray_west, upwards_west_of,
};
use std::ops::ControlFlow::{self, Continue};

impl Linework<'_, '_> {
    /// Visits those edges of a leaf that have a length and may meet a box, which is given in both precisions.
    #[inline(always)]
    fn edges_in(
        &self,
        leaf: usize,
        (rect, envelope): (Rect, Envelope),
        visit: &mut impl FnMut(EdgeId, Segment),
    ) {
        if let Some((ring, block)) = self.block_of(leaf) {
            let path = &self.rings[ring as usize];
            let unedited = path.edges_in(block) & !self.gone.byte(leaf);
            let near = if unedited == 0 {
                0
            } else {
                path.edges_meeting(self.engine, &self.frame, block, rect) & unedited
            };
            for index in SetBits(near).map(|lane| block * BLOCK + lane) {
                let segment = path.edge(index);
                if segment.has_length() {
                    visit(EdgeId::Input(Vertex { ring, index: index as u32 }), segment);
                }
            }
        }
        for id in self.edited_in(leaf) {
            let segment = self.edited[id as usize].segment;
            if envelope.intersects(segment.envelope()) {
                visit(EdgeId::Edited(id), segment);
            }
        }
    }

    #[inline]
    fn visit_within(&self, rect: Rect, envelope: Envelope, mut visit: impl FnMut(EdgeId, Segment)) {
        let _: ControlFlow<()> = self.tree.visit(rect, &mut |leaf| {
            self.edges_in(leaf, (rect, envelope), &mut visit);
            Continue(())
        });
    }

    /// Visits the edges with a length whose boxes meet `envelope`, and perhaps some that nearly do.
    #[inline]
    pub fn visit(&self, envelope: Envelope, visit: impl FnMut(EdgeId, Segment)) {
        self.visit_within(self.frame.rect(envelope), envelope, visit);
    }

    /// Visits the edges that end at `point`, each with its other end.
    pub fn visit_edges_at(&self, point: Point, mut visit: impl FnMut(EdgeId, Point)) {
        self.visit(Envelope::at(point), |edge, segment| {
            if segment.has_end(point) {
                visit(edge, if segment.from == point { segment.to } else { segment.from });
            }
        });
    }

    /// Whether the `new` edges can replace the `old` ones without meeting or passing over any other edge. One
    /// of the two sets is the base of the triangle `from`, `tip`, `to`, and the other is its two sides.
    pub fn can_replace(&self, old: &[EdgeId], new: &[Segment], [from, tip, to]: [Point; 3]) -> bool {
        let (between, mut is_clear) = (Triangle::new(from, tip, to), true);
        self.visit(between.envelope(), |edge, other| {
            let is_met = |new: &Segment| match new.contact(other) {
                Some(Contact::Touch(at)) => at != from && at != to,
                contact => contact.is_some(),
            };
            let is_in_the_way =
                || new.iter().any(is_met) || between.has_inside(other.from) || between.has_inside(other.to);
            is_clear = is_clear && (old.contains(&edge) || !is_in_the_way());
        });
        is_clear
    }

    /// How often `ring` winds round a point that lies on no edge.
    ///
    /// The ray leaves the ring's box by the nearest side. In a long and thin ring, it thus passes few edges.
    pub fn winding(&self, ring: u32, point: Point) -> i32 {
        let (Rect { min, max }, [x, y]) = (self.bounds[ring as usize], self.frame.image(point));
        let distances = [x - min[0], max[1] - y, max[0] - x, y - min[1]];
        let turns = (0..4).min_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or(0);
        // The plane is turned, so that the ray runs west.
        let (turned_point, ray) = (point.turned_left(turns), ray_west(point.turned_left(turns)));
        let ray = Envelope::between(ray.min.turned_left(4 - turns), point);
        let rect = self.frame.rect(ray).within(self.bounds[ring as usize].union(Rect::point([x, y])));
        let mut winding = 0;
        self.visit_within(rect, ray, |edge, Segment { from, to }| {
            let turned = Segment::new(from.turned_left(turns), to.turned_left(turns));
            if upwards_west_of(turned, turned_point).is_some() {
                winding += self.count(edge, ring) * if turned.from.y < turned.to.y { -1 } else { 1 };
            }
        });
        winding
    }

    /// Whether any ring winds round a point that lies on no edge.
    pub fn is_covered(&self, point: Point) -> bool {
        self.count_rings_round(point) > 0
    }

    /// How many rings wind round a point that lies on no edge.
    pub fn count_rings_round(&self, point: Point) -> usize {
        let mut passed = WindingDeltas::new();
        self.visit(ray_west(point), |edge, segment| {
            if upwards_west_of(segment, point).is_some() {
                let sign = if segment.from.y < segment.to.y { -1 } else { 1 };
                passed.extend(
                    self.deltas(edge)
                        .iter()
                        .map(|delta| WindingDelta { count: sign * delta.count, ..*delta }),
                );
            }
        });
        summed(self.engine, passed).len()
    }

    /// For each point, the first edge that a ray due west from just north of the point hits. No edges may
    /// cross.
    pub fn nearest_edges_west(
        &self,
        mut points: impl Iterator<Item = Point>,
    ) -> SmallList<Option<EdgeId>, 4> {
        let budget = self.engine.budget(Budget::LeavesReadWestwards, self.leaves.len());
        let (mut nearest, mut leaves_read) = (SmallList::new(), 0);
        while let Some(point) = (leaves_read < budget).then(|| points.next()).flatten() {
            nearest.push(self.nearest_edge_west(point, &mut leaves_read));
        }
        let rest: List<Point> = points.collect();
        if !rest.is_empty() {
            let mut edges = List::new();
            self.visit(Envelope::EVERYWHERE, |edge, segment| edges.push((edge, segment)));
            let found =
                SweepLine::new(self.engine, edges.iter().map(|edge| edge.1)).nearest_edges_west(&rest);
            nearest.extend(found.into_iter().map(|found| found.map(|number| edges[number as usize].0)));
        }
        nearest
    }

    fn nearest_edge_west(&self, point: Point, leaves_read: &mut usize) -> Option<EdgeId> {
        let mut nearest: Option<(EdgeId, Segment)> = None;
        let ray = (self.frame.rect(ray_west(point)), ray_west(point));
        self.tree.visit_westwards(self.frame.image(point), &mut |leaf| {
            *leaves_read += 1;
            self.edges_in(leaf, ray, &mut |edge, segment| {
                if let Some(upwards) = upwards_west_of(segment, point)
                    && nearest.is_none_or(|(_, best)| is_east_of(upwards, best))
                {
                    nearest = Some((edge, upwards));
                }
            });
            nearest.map_or(f32::NEG_INFINITY, |(_, best)| self.frame.rect(best.envelope()).min[0])
        });
        nearest.map(|(edge, _)| edge)
    }
}
