//! Follows a circular arc in short edges.
//!
//! It halves the arc again and again, which needs only square roots. So the points are the same on
//! every CPU, and the same for neighbours that run along one arc in opposite directions.

use super::{Point, in_range, orient};

/// An edge spans at most 1/32 of a quarter circle, as in PostGIS. This is its length over the radius.
const LONGEST_EDGE: f64 = 0.0491;
/// Enough for a whole circle.
const MAX_HALVINGS: u32 = 8;

struct Circle {
    centre: Point,
    radius: f64,
    /// 1 if the arc runs counter-clockwise, else -1.
    turn: f64,
}

/// Visits the points strictly between `arc[half]` and the one after it, where `half` is 0 or 1.
pub(crate) fn visit_arc(arc: [Point; 3], half: usize, visit: &mut dyn FnMut(Point)) {
    if let Some(circle) = Circle::through(arc) {
        circle.visit_between(arc[half], arc[half + 1], MAX_HALVINGS, visit);
    }
}

impl Circle {
    /// `None` for points in line. An arc that ends where it starts is a whole circle.
    fn through([start, middle, end]: [Point; 3]) -> Option<Self> {
        let (centre, turn) = match start == end {
            true => (midpoint(start, middle), 1.0),
            false if end < start => (circumcentre(end, middle, start)?, orient(start, middle, end).signum()),
            false => (circumcentre(start, middle, end)?, orient(start, middle, end).signum()),
        };
        Some(Self { centre, radius: centre.squared_distance(middle).sqrt(), turn })
    }

    fn visit_between(&self, from: Point, to: Point, halvings: u32, visit: &mut dyn FnMut(Point)) {
        let chord = from.squared_distance(to).sqrt();
        let is_long_way_round = self.turn * orient(from, to, self.centre) < 0.0;
        if halvings == 0 || (chord <= LONGEST_EDGE * self.radius && !is_long_way_round) {
            return;
        }
        // The middle of the arc lies from the centre at a right angle to the chord.
        let reach = self.turn * self.radius / chord;
        let middle =
            Point { x: self.centre.x + reach * (to.y - from.y), y: self.centre.y - reach * (to.x - from.x) };
        if in_range(middle.x) && in_range(middle.y) {
            self.visit_between(from, middle, halvings - 1, visit);
            visit(middle);
            self.visit_between(middle, to, halvings - 1, visit);
        }
    }
}

fn midpoint(a: Point, b: Point) -> Point {
    Point { x: a.x.midpoint(b.x), y: a.y.midpoint(b.y) }
}

/// `None` also for points that only rounding has put out of line, whose circle means nothing.
fn circumcentre(a: Point, b: Point, c: Point) -> Option<Point> {
    let (to_a, to_c) = (b.squared_distance(a), b.squared_distance(c));
    let twice_area = orient(b, a, c);
    let (a_share, c_share) = (to_a / twice_area / 2.0, to_c / twice_area / 2.0);
    let centre = Point {
        x: b.x + (a_share * (c.y - b.y) - c_share * (a.y - b.y)),
        y: b.y + (c_share * (a.x - b.x) - a_share * (c.x - b.x)),
    };
    (twice_area.abs() > 1e-9 * to_a.sqrt() * to_c.sqrt()).then_some(centre)
}
