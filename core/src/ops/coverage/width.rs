//! The *width* of an area: the diameter of the largest circle that fits into it.

use crate::base::{Engine, List};
use crate::intersect::SegmentTree;
use crate::plane::{Envelope, Point, Segment};
use std::cell::OnceCell;
use std::f64::consts::PI;

/// A circle counts as fitting if it juts out by no more than this share of its radius.
const SLACK: f64 = 1e-3;
/// The diameter of [`Rim::largest_circle`] is right to this share.
const ACCURACY: f64 = 0.01;
/// The arc round a corner is followed in steps of this angle, just outside it.
const ARC_STEP: f64 = PI / 16.0;

/// The edges round an area, each with the area on its left.
pub(super) struct Rim {
    engine: Engine,
    origin: Point,
    /// Measured from the origin, which lies near them, so that rounding is least.
    edges: List<Segment>,
    area: f64,
    perimeter: f64,
    size: f64,
    tree: OnceCell<SegmentTree>,
}

pub(super) struct Circle {
    pub centre: Point,
    pub diameter: f64,
}

/// What a circle rests against. If a circle fits anywhere, it can be pushed against the rim.
#[derive(Clone, Copy)]
enum Prop {
    Edge(Segment),
    /// Two edges, between which the rim points inwards.
    Corner([Segment; 2]),
}

/// Whether an area is thinner than the tolerance. Its rim is only read if its size leaves that open.
pub(super) fn is_thin<E: Iterator<Item = Segment>>(
    engine: Engine,
    area: f64,
    rim: impl Fn() -> E,
    tolerance: f64,
) -> bool {
    if area < PI * tolerance * tolerance / 4.0 {
        return true;
    }
    // Every point of a thin area is within half the tolerance of an edge, or of a corner between two edges.
    let radius = tolerance / 2.0;
    let thin_area_at_most: f64 =
        rim().map(|edge| radius * (edge.squared_length().sqrt() + PI * radius / 2.0)).sum();
    area < thin_area_at_most && !Rim::new(engine, area, rim()).holds_circle(tolerance)
}

impl Rim {
    pub fn new(engine: Engine, area: f64, edges: impl Iterator<Item = Segment>) -> Self {
        let mut edges: List<Segment> = edges.collect();
        let envelope = edges.iter().fold(Envelope::NOWHERE, |envelope, edge| envelope.extended(edge.from));
        let moved = |point: Point| Point { x: point.x - envelope.min.x, y: point.y - envelope.min.y };
        edges.iter_mut().for_each(|edge| *edge = Segment::new(moved(edge.from), moved(edge.to)));
        edges.retain(|edge| edge.has_length());
        let perimeter = edges.iter().map(|edge| edge.squared_length().sqrt()).sum();
        let size = envelope.width().max(envelope.height());
        Self { engine, origin: envelope.min, edges, area, perimeter, size, tree: OnceCell::new() }
    }

    pub fn largest_circle(&self) -> Circle {
        let Circle { centre, diameter } = match self.edges[..] {
            [] => Circle { centre: Point { x: 0.0, y: 0.0 }, diameter: 0.0 },
            [_, _, _] => self.circle_in_triangle(),
            _ => self.circle_by_search(),
        };
        Circle { centre: Point { x: self.origin.x + centre.x, y: self.origin.y + centre.y }, diameter }
    }

    /// Its centre is the mean of the corners, each weighted by the side that faces it.
    fn circle_in_triangle(&self) -> Circle {
        let weighted = |sum: Point, corner: usize| {
            let facing_side = self.edges[(corner + 1) % 3].squared_length().sqrt();
            step(sum, self.edges[corner].from, facing_side / self.perimeter)
        };
        Circle {
            centre: (0..3).fold(Point { x: 0.0, y: 0.0 }, weighted),
            diameter: 4.0 * self.area / self.perimeter,
        }
    }

    fn circle_by_search(&self) -> Circle {
        let by_length = |a: &Segment, b: &Segment| a.squared_length().total_cmp(&b.squared_length());
        let longest = self.edges.iter().copied().max_by(by_length).expect("there are edges");
        // Each hole lowers the least possible width a little, which the search then corrects.
        let (mut fits, mut centre, widest) =
            (self.area / self.perimeter, longest.point_at(0.5), self.widest_possible());
        if self.is_lost_in_rounding(fits) {
            return Circle { centre, diameter: (2.0 * fits).min(widest) };
        }
        // The longest edge is likely to touch the largest circle, and one try then rules out each other prop.
        for prop in [Prop::Edge(longest)].into_iter().chain(self.props()) {
            let (mut too_wide, mut diameter) = (widest, fits * (1.0 + 2.0 * ACCURACY));
            while too_wide > fits * (1.0 + 2.0 * ACCURACY) {
                match self.centre_against(prop, diameter) {
                    Some(found) => (fits, centre) = (diameter, found),
                    None => too_wide = diameter,
                }
                diameter = (fits * too_wide).sqrt();
            }
        }
        Circle { centre, diameter: (fits * (1.0 + ACCURACY)).min(widest) }
    }

    /// The lesser of the diameter of a circle with the same area, and the width of a strip that holds the area.
    fn widest_possible(&self) -> f64 {
        let farthest_from = |point: Point| {
            let starts = self.edges.iter().map(|edge| edge.from);
            let key = |other: &Point| (other.squared_distance(point), other.x, other.y);
            starts.reduce(|a, b| if key(&a) < key(&b) { b } else { a }).unwrap_or(point)
        };
        let end = farthest_from(Point { x: 0.0, y: 0.0 });
        let axis = Segment::new(end, farthest_from(end)).direction();
        let offsets = self.edges.iter().map(|edge| edge.from.y * axis.x - edge.from.x * axis.y);
        let (low, high) = offsets.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)));
        (2.0 * (self.area / PI).sqrt()).min((high - low).max(0.0))
    }

    fn holds_circle(&self, diameter: f64) -> bool {
        if diameter * (1.0 - SLACK) > self.widest_possible() {
            return false;
        }
        if self.is_lost_in_rounding(diameter) {
            return 2.0 * self.area >= diameter * self.perimeter;
        }
        self.props().any(|prop| self.centre_against(prop, diameter).is_some())
    }

    /// Whether rounding would decide the search for such a circle, so that the mean width has to do.
    fn is_lost_in_rounding(&self, diameter: f64) -> bool {
        diameter * SLACK <= 16.0 * f64::EPSILON * self.size
    }

    fn props(&self) -> impl Iterator<Item = Prop> {
        // The corners are only sought once the edges have been tried.
        let corners = std::iter::once(()).flat_map(|()| self.inward_corners());
        self.edges.iter().copied().map(Prop::Edge).chain(corners.map(Prop::Corner))
    }

    /// The centre is sought on the line that runs inside an edge at the distance of the radius, or on the arc round
    /// a corner.
    fn centre_against(&self, prop: Prop, diameter: f64) -> Option<Point> {
        let radius = diameter / 2.0;
        let tree = self.tree.get_or_init(|| SegmentTree::new(self.engine, self.edges.clone()));
        // A centre that has slipped out through a hairline is all but a radius away from the far side of that.
        let clearance = |edge: Segment, centre: Point| {
            let is_inside = (edge.to.x - edge.from.x) * (centre.y - edge.from.y)
                > (edge.to.y - edge.from.y) * (centre.x - edge.from.x);
            radius * if is_inside { 1.0 - SLACK } else { 1.0 + SLACK }
        };
        let obstacle = |centre: Point| {
            let measure = |edge: Segment| match edge.squared_distance_to(centre) {
                squared if squared < clearance(edge, centre).powi(2) => squared,
                _ => f64::INFINITY,
            };
            let number = tree.nearest_by(centre, radius * (1.0 + SLACK), measure)?.number;
            Some((number, clearance(tree.segments[number], centre) + radius * SLACK / 4.0))
        };
        let centre_on =
            |course: Segment| tree.first_clear_point(course, obstacle).filter(|&at| tree.encloses(at));
        match prop {
            Prop::Edge(edge) => centre_on(beside(edge, radius)),
            Prop::Corner([first, second]) => round_corner(first, second, radius).find_map(centre_on),
        }
    }

    /// The pairs of edges that follow one another with a turn to the right.
    fn inward_corners(&self) -> impl Iterator<Item = [Segment; 2]> {
        let mut by_start = self.edges.clone();
        self.engine.sort(&mut by_start, |a, b| a.order(*b));
        self.edges.iter().filter_map(move |&edge| {
            let onward = &by_start[by_start.partition_point(|next| next.from < edge.to)..];
            let mut onward = onward.iter().take_while(|next| next.from == edge.to);
            onward.find(|next| edge.side(next.to) < 0.0).map(|&next| [edge, next])
        })
    }
}

fn step(from: Point, direction: Point, distance: f64) -> Point {
    Point { x: from.x + direction.x * distance, y: from.y + direction.y * distance }
}

fn left_of(edge: Segment) -> Point {
    let along = edge.direction();
    Point { x: -along.y, y: along.x }
}

/// The edge, moved to its left.
fn beside(edge: Segment, distance: f64) -> Segment {
    Segment::new(step(edge.from, left_of(edge), distance), step(edge.to, left_of(edge), distance))
}

/// Straight pieces that run just outside the arc from beside one edge to beside the next.
fn round_corner(first: Segment, second: Segment, radius: f64) -> impl Iterator<Item = Segment> {
    let (start, end) = (left_of(first), left_of(second));
    let turn = libm::atan2(start.y * end.x - start.x * end.y, start.x * end.x + start.y * end.y).abs();
    let steps = (turn / ARC_STEP).ceil().max(1.0);
    let distance = radius * (1.0 + 2.0 * SLACK) / libm::cos(turn / steps / 2.0);
    let point = move |steps_taken: u32| {
        let (sin, cos) = libm::sincos(turn * f64::from(steps_taken) / steps);
        step(first.to, Point { x: start.x * cos + start.y * sin, y: start.y * cos - start.x * sin }, distance)
    };
    (0..steps as u32).map(move |taken| Segment::new(point(taken), point(taken + 1)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plane::signed_area;

    fn width(ring: &[[f64; 2]]) -> f64 {
        let point = |index: usize| Point { x: ring[index % ring.len()][0], y: ring[index % ring.len()][1] };
        let edges = (0..ring.len()).map(|index| Segment::new(point(index), point(index + 1)));
        Rim::new(Engine::new(), signed_area(|| (0..ring.len()).map(point)), edges).largest_circle().diameter
    }

    #[test]
    fn the_width_is_that_of_the_largest_circle() {
        let strip = [[0., 0.], [90., 0.], [90., 2.], [0., 2.]];
        let triangle = [[0., 0.], [4., 0.], [0., 3.]];
        let hairline_with_a_bulb = [[0., 0.], [900., 0.], [900., 3.], [897., 3.], [897., 1e-7], [0., 1e-7]];
        // The circle at the middle touches four corners, and no edge.
        let star = [[1., 0.], [9., 9.], [0., 1.], [-9., 9.], [-1., 0.], [-9., -9.], [0., -1.], [9., -9.]];
        // A circle that swings round the corner of the bend lies outside, and clear of the far side.
        let bent_hairline =
            [[0., 0.], [900., 0.], [900., 900.], [899.999, 900.], [899.999, 0.001], [0., 0.001]];
        for (ring, expected) in [
            (&strip[..], 2.),
            (&triangle, 2.),
            (&hairline_with_a_bulb, 3.),
            (&star, 2.),
            (&bent_hairline, 0.00117),
        ] {
            assert!((width(ring) / expected - 1.0).abs() < 0.02, "{} for {ring:?}", width(ring));
        }
    }
}
