//! Asking a drawing which edges lie somewhere.

use super::{EdgeId, Linework, Vertex};
use crate::base::{List, SmallList};
use crate::meet::{Ladder, is_east_of};
use crate::plane::{Contact, Point, RUN, Rect, Segment, SetBits, Triangle};
use std::ops::ControlFlow::{self, Continue};

impl Linework<'_, '_> {
    /// Visits the edges with a length that a leaf lists and that may meet a box, given in both precisions.
    #[inline(always)]
    fn edges_in(
        &self,
        leaf: usize,
        (rect, diagonal): (Rect, Segment),
        visit: &mut impl FnMut(EdgeId, Segment),
    ) {
        if let Some((ring, run)) = self.run_of(leaf) {
            let path = &self.rings[ring as usize];
            let near = path.edges_meeting(self.engine, &self.frame, run, rect) & !self.gone.byte(leaf);
            for index in SetBits(near).map(|lane| run * RUN + lane) {
                let segment = path.edge(index);
                if segment.has_length() {
                    visit(EdgeId::Stored(Vertex { ring, index: index as u32 }), segment);
                }
            }
        }
        for id in self.loose_in(leaf) {
            let segment = self.loose[id as usize].segment;
            if diagonal.box_meets(segment) {
                visit(EdgeId::Loose(id), segment);
            }
        }
    }

    #[inline]
    fn visit_within(&self, rect: Rect, diagonal: Segment, mut visit: impl FnMut(EdgeId, Segment)) {
        let _: ControlFlow<()> = self.tree.visit(rect, &mut |leaf| {
            self.edges_in(leaf, (rect, diagonal), &mut visit);
            Continue(())
        });
    }

    /// Visits the edges with a length whose boxes meet that of `diagonal`, and perhaps some that nearly do.
    #[inline]
    pub fn visit(&self, diagonal: Segment, visit: impl FnMut(EdgeId, Segment)) {
        self.visit_within(self.frame.rect(diagonal), diagonal, visit);
    }

    /// Visits the edges that end at `point`, each with its other end.
    pub fn visit_spokes(&self, point: Point, mut visit: impl FnMut(EdgeId, Point)) {
        self.visit(Segment::new(point, point), |edge, segment| {
            if segment.has_end(point) {
                visit(edge, if segment.from == point { segment.to } else { segment.from });
            }
        });
    }

    /// Whether the `old` edges can give way to the `new` ones, with nothing met or passed over. One
    /// set is the base of a triangle with these corners, and the other is its two sides.
    pub fn can_replace(&self, old: &[EdgeId], new: &[Segment], [from, tip, to]: [Point; 3]) -> bool {
        let (between, mut is_clear) = (Triangle::new(from, tip, to), true);
        self.visit(between.extent(), |edge, other| {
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
    pub fn winding(&self, ring: u32, point: Point) -> i32 {
        let (mut rect, mut winding) = (Rect::point(self.frame.image(point)), 0);
        rect.min[0] = rect.min[0].min(self.bounds[ring as usize].min[0]);
        self.visit_within(rect, ray_west(point), |edge, segment| {
            if upwards_west_of(segment, point).is_some() {
                winding += self.count(edge, ring) * if segment.from.y < segment.to.y { -1 } else { 1 };
            }
        });
        winding
    }

    /// For each point, the first edge due west of a place just north of it, when no edges cross.
    pub fn walls_to_the_west(&self, mut points: impl Iterator<Item = Point>) -> SmallList<Option<EdgeId>, 4> {
        // A query reads a leaf for each ring round its point.
        let budget = 4096 + 16 * self.leaves.len();
        let (mut walls, mut leaves_read) = (SmallList::new(), 0);
        while let Some(point) = (leaves_read < budget).then(|| points.next()).flatten() {
            walls.push(self.nearest_to_the_west(point, &mut leaves_read));
        }
        let rest: List<Point> = points.collect();
        if !rest.is_empty() {
            let mut edges = List::new();
            let everywhere =
                Segment::new(Point { x: f64::MIN, y: f64::MIN }, Point { x: f64::MAX, y: f64::MAX });
            self.visit(everywhere, |edge, segment| edges.push((edge, segment)));
            let found = Ladder::new(self.engine, edges.iter().map(|edge| edge.1)).walls_to_the_west(&rest);
            walls.extend(found.into_iter().map(|wall| wall.map(|number| edges[number as usize].0)));
        }
        walls
    }

    fn nearest_to_the_west(&self, point: Point, leaves_read: &mut usize) -> Option<EdgeId> {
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
            nearest.map_or(f32::NEG_INFINITY, |(_, best)| self.frame.rect(best).min[0])
        });
        nearest.map(|(edge, _)| edge)
    }
}

fn ray_west(from: Point) -> Segment {
    Segment::new(from, Point { x: f64::MIN, ..from })
}

/// The segment turned to run north, if a ray due west from just north of `point` hits it.
#[inline]
fn upwards_west_of(segment: Segment, point: Point) -> Option<Segment> {
    if (segment.from.y <= point.y) == (segment.to.y <= point.y) {
        return None;
    }
    let upwards = if segment.from.y < segment.to.y { segment } else { segment.reversed() };
    (upwards.side(point) < 0.0).then_some(upwards)
}
