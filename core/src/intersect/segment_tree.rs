//! An index of segments that follow one another, for questions of distance.

use crate::base::{Engine, List};
use crate::plane::{Envelope, Point, Segment, ray_west, upwards_west_of};

/// So many segments share a box.
const LEAF: usize = 4;

/// A binary tree over the segments in their given order, which is good if neighbours in that order lie close.
pub(crate) struct SegmentTree {
    engine: Engine,
    pub segments: List<Segment>,
    /// Node 1 is the root, and the children of node `n` are `2n` and `2n + 1`. The second half holds the leaves.
    boxes: List<Envelope>,
}

/// A node of a tree, with all that lies below it.
#[derive(Clone, Copy)]
pub(crate) struct Branch<'t> {
    tree: &'t SegmentTree,
    node: usize,
}

impl Branch<'_> {
    /// The least branch of this one that holds all its boxes that meet `envelope`. `None` if it finds that none does.
    #[inline]
    fn narrowed_to(mut self, envelope: Envelope) -> Option<Self> {
        let meets = |node: usize| self.tree.boxes[node].intersects(envelope);
        meets(self.node).then_some(())?;
        while self.tree.in_leaf(self.node).is_none() {
            self.node = match (meets(2 * self.node), meets(2 * self.node + 1)) {
                (true, true) => break,
                (true, false) => 2 * self.node,
                (false, true) => 2 * self.node + 1,
                (false, false) => return None,
            };
        }
        Some(self)
    }

    /// As [`SegmentTree::nearest`], among the segments of this branch.
    #[inline]
    pub fn nearest(self, point: Point, limit: f64) -> Option<Nearest> {
        self.nearest_by(point, limit, |segment| segment.squared_distance_to(point))
    }

    #[inline]
    fn nearest_by(self, point: Point, limit: f64, measure: impl Fn(Segment) -> f64) -> Option<Nearest> {
        let mut best = Nearest { number: usize::MAX, squared_distance: limit * limit };
        if self.tree.boxes[self.node].squared_distance_to(point) <= best.squared_distance {
            self.tree.search_below(self.node, point, &measure, &mut best);
        }
        (best.number != usize::MAX).then_some(best)
    }
}

/// A segment by its number, and its squared distance from some point.
#[derive(Clone, Copy)]
pub(crate) struct Nearest {
    pub number: usize,
    pub squared_distance: f64,
}

impl SegmentTree {
    pub fn new(engine: Engine, segments: List<Segment>) -> Self {
        let leaves = segments.len().div_ceil(LEAF).next_power_of_two();
        let mut boxes = List::filled(Envelope::NOWHERE, 2 * leaves);
        for (number, segment) in engine.cancellable(&segments).enumerate() {
            let leaf = &mut boxes[leaves + number / LEAF];
            *leaf = leaf.union(segment.envelope());
        }
        for node in engine.cancellable((1..leaves).rev()) {
            boxes[node] = boxes[2 * node].union(boxes[2 * node + 1]);
        }
        Self { engine, segments, boxes }
    }

    pub fn envelope(&self) -> Envelope {
        self.boxes[1]
    }

    /// The numbers of the segments in a node, if it is a leaf.
    #[inline]
    fn in_leaf(&self, node: usize) -> Option<std::ops::Range<usize>> {
        let first = node.checked_sub(self.boxes.len() / 2)? * LEAF;
        Some(first..self.segments.len().min(first + LEAF))
    }

    /// Whether `is_wanted` holds for the number of any segment whose box passes a test. It is asked in ascending order.
    /// The test must pass every box that holds such a box.
    #[inline]
    fn any(&self, passes: impl Fn(Envelope) -> bool, mut is_wanted: impl FnMut(usize) -> bool) -> bool {
        self.engine.poll();
        self.any_below(1, &passes, &mut is_wanted)
    }

    fn any_below(
        &self,
        node: usize,
        passes: &impl Fn(Envelope) -> bool,
        is_wanted: &mut impl FnMut(usize) -> bool,
    ) -> bool {
        passes(self.boxes[node])
            && match self.in_leaf(node) {
                Some(numbers) => {
                    numbers.filter(|&number| passes(self.segments[number].envelope())).any(is_wanted)
                }
                None => {
                    self.any_below(2 * node, passes, is_wanted)
                        || self.any_below(2 * node + 1, passes, is_wanted)
                }
            }
    }

    /// Whether the box of any segment meets `envelope`.
    pub fn has_any_in(&self, envelope: Envelope) -> bool {
        self.any(|own| own.intersects(envelope), |_| true)
    }

    /// Whether `other` crosses any segment.
    pub fn is_crossed_by(&self, other: Segment) -> bool {
        let envelope = other.envelope();
        self.any(|own| own.intersects(envelope), |number| self.segments[number].crosses(other))
    }

    /// Visits the numbers of the segments that may lie within `distance` of a segment of `other`, in ascending order.
    /// Each comes with the branch of `other` that holds all such segments.
    pub fn visit_near<'o>(&self, other: &'o Self, distance: f64, mut visit: impl FnMut(usize, Branch<'o>)) {
        self.visit_near_below(1, Branch { tree: other, node: 1 }, distance, &mut visit);
    }

    fn visit_near_below<'o>(
        &self,
        node: usize,
        other: Branch<'o>,
        distance: f64,
        visit: &mut impl FnMut(usize, Branch<'o>),
    ) {
        let Some(other) = other.narrowed_to(self.boxes[node].grown(distance)) else { return };
        match self.in_leaf(node) {
            Some(numbers) => {
                self.engine.poll();
                numbers.for_each(|number| visit(number, other));
            }
            None => [2 * node, 2 * node + 1]
                .into_iter()
                .for_each(|child| self.visit_near_below(child, other, distance, visit)),
        }
    }

    /// Whether a point lies inside the rings that the segments form, by the even-odd rule.
    pub fn encloses(&self, point: Point) -> bool {
        let (ray, mut is_inside) = (ray_west(point), false);
        let count_and_go_on = |number: usize| {
            is_inside ^= upwards_west_of(self.segments[number], point).is_some();
            false
        };
        self.any(|own| own.intersects(ray), count_and_go_on);
        is_inside
    }

    /// The segment that is nearest to a point, unless it is farther than `limit`. Of two as near, the earlier.
    #[inline]
    pub fn nearest(&self, point: Point, limit: f64) -> Option<Nearest> {
        self.nearest_by(point, limit, |segment| segment.squared_distance_to(point))
    }

    /// The same by another squared distance, which must be no less than that of the segment's box.
    #[inline]
    pub fn nearest_by(&self, point: Point, limit: f64, measure: impl Fn(Segment) -> f64) -> Option<Nearest> {
        self.engine.poll();
        Branch { tree: self, node: 1 }.nearest_by(point, limit, measure)
    }

    fn search_below(&self, node: usize, point: Point, measure: &impl Fn(Segment) -> f64, best: &mut Nearest) {
        if let Some(numbers) = self.in_leaf(node) {
            for number in numbers {
                let squared_distance = measure(self.segments[number]);
                if (squared_distance, number) < (best.squared_distance, best.number) {
                    *best = Nearest { number, squared_distance };
                }
            }
            return;
        }
        let [left, right] =
            [2 * node, 2 * node + 1].map(|child| (self.boxes[child].squared_distance_to(point), child));
        for (squared_distance, child) in if left.0 <= right.0 { [left, right] } else { [right, left] } {
            if squared_distance <= best.squared_distance {
                self.search_below(child, point, measure, best);
            }
        }
    }

    /// The first point of `course` that no segment is near, if there is one.
    ///
    /// `near` is given a point, and answers with a segment that is near it and with how far that segment counts as
    /// near. The walk then skips all of the course that is so near to that segment.
    #[inline]
    pub fn first_clear_point(
        &self,
        course: Segment,
        near: impl Fn(Point) -> Option<(usize, f64)>,
    ) -> Option<Point> {
        let mut fraction = 0.0;
        // The points near a segment form a convex shape, so the course leaves each just once, but for rounding.
        for _ in 0..2 * self.segments.len() + 8 {
            let point = course.point_at(fraction);
            let Some((number, distance)) = near(point) else { return Some(point) };
            fraction = course.last_fraction_near(self.segments[number], distance).max(fraction.next_up());
            if fraction > 1.0 {
                break;
            }
        }
        None
    }
}
