//! Points, segments and the exact questions asked of them.
//!
//! The paper leaves `Intersect` open. Here every answer follows from coordinate comparisons and
//! from the sign of `robust::orient2d`, so there is no epsilon. The answers are exact for
//! magnitudes from [`MIN_MAGNITUDE`](crate::MIN_MAGNITUDE) to [`MAX_MAGNITUDE`](crate::MAX_MAGNITUDE).

use crate::exact::ExactSum;
use std::cmp::Ordering;

/// A place in the plane. It orders by X, then Y, which is also the order along any one line.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    /// The total order of finite points, in which `-0` equals `0`.
    #[inline]
    pub fn order(self, other: Self) -> Ordering {
        self.partial_cmp(&other).unwrap_or(Ordering::Equal)
    }

    #[inline]
    pub fn squared_distance(self, other: Self) -> f64 {
        let (dx, dy) = (self.x - other.x, self.y - other.y);
        dx * dx + dy * dy
    }
}

impl From<Point> for geo_types::Coord {
    fn from(point: Point) -> Self {
        Self { x: point.x, y: point.y }
    }
}

/// Twice the signed area of the triangle, positive if it turns left. Its sign is exact.
#[inline(always)]
pub(crate) fn orient(a: Point, b: Point, c: Point) -> f64 {
    let (left, right) = ((a.x - c.x) * (b.y - c.y), (a.y - c.y) * (b.x - c.x));
    // The library's own first test, which it does not inline. Products of zero pass it too.
    if (left - right).abs() >= 2.0 * f64::EPSILON * (left.abs() + right.abs()) {
        return left - right;
    }
    orient_exactly(a, b, c)
}

#[inline(never)]
fn orient_exactly(a: Point, b: Point, c: Point) -> f64 {
    let coord = |p: Point| robust::Coord { x: p.x, y: p.y };
    robust::orient2d(coord(a), coord(b), coord(c))
}

#[inline]
pub(crate) fn triangle_area(a: Point, b: Point, c: Point) -> f64 {
    orient(a, b, c).abs() / 2.0
}

/// Whether the angle at `apex` is a right angle or wider.
pub(crate) fn is_wide_angle(a: Point, apex: Point, b: Point) -> bool {
    let mut dot = ExactSum::default();
    for (a, apex, b) in [(a.x, apex.x, b.x), (a.y, apex.y, b.y)] {
        for (left, right) in [(a, b), (-a, apex), (-apex, b), (apex, apex)] {
            dot.add_product(left, right);
        }
    }
    dot.estimate() <= 0.0
}

/// Whether a path through the three points turns straight back at `tip`.
#[inline]
pub(crate) fn is_spike(before: Point, tip: Point, after: Point) -> bool {
    (before < tip) == (after < tip) && orient(before, tip, after) == 0.0
}

/// Orders the directions from `origin` counter-clockwise, starting just after due south.
#[inline]
pub(crate) fn direction_order(origin: Point, a: Point, b: Point) -> Ordering {
    (a < origin)
        .cmp(&(b < origin))
        .then_with(|| 0.0.partial_cmp(&orient(origin, a, b)).unwrap_or(Ordering::Equal))
}

/// Whether two paths through `at`, each given by its two neighbours of `at`, change sides there.
/// Paths that share a direction do not.
pub(crate) fn paths_cross_at(at: Point, first: [Point; 2], second: [Point; 2]) -> bool {
    let mut crossed = false;
    for a in first {
        for b in second {
            match direction_order(at, a, b) {
                Ordering::Equal => return false,
                Ordering::Less => crossed = !crossed,
                Ordering::Greater => {}
            }
        }
    }
    crossed
}

#[inline]
fn opposite(a: f64, b: f64) -> bool {
    (a < 0.0) & (b > 0.0) | (a > 0.0) & (b < 0.0)
}

#[inline]
fn same_side(a: f64, b: f64) -> bool {
    (a < 0.0) & (b < 0.0) | (a > 0.0) & (b > 0.0)
}

/// How two segments meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Contact {
    /// Their interiors meet in one point.
    Cross,
    /// They meet in one point, an end of at least one of them.
    Touch(Point),
    /// They share this stretch, which runs from its lower end.
    Overlap(Segment),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    pub from: Point,
    pub to: Point,
}

impl Segment {
    #[inline]
    pub fn new(from: Point, to: Point) -> Self {
        Self { from, to }
    }

    #[inline]
    pub fn has_length(self) -> bool {
        self.from != self.to
    }

    #[inline]
    pub fn reversed(self) -> Self {
        Self::new(self.to, self.from)
    }

    /// The same segment, from its lower end.
    #[inline]
    pub fn ascending(self) -> Self {
        if self.to < self.from { self.reversed() } else { self }
    }

    #[inline]
    pub fn squared_length(self) -> f64 {
        self.from.squared_distance(self.to)
    }

    /// Positive if `point` lies to the left.
    #[inline]
    pub fn side(self, point: Point) -> f64 {
        orient(self.from, self.to, point)
    }

    #[inline]
    pub fn has_end(self, point: Point) -> bool {
        self.from == point || self.to == point
    }

    /// Whether `point` lies on the segment and is not one of its ends.
    #[inline]
    pub fn has_inside(self, point: Point) -> bool {
        let Self { from, to } = self.ascending();
        from < point && point < to && self.side(point) == 0.0
    }

    /// The diagonal of its bounding box, from the low corner.
    #[inline(always)]
    pub fn extent(self) -> Self {
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        let Self { from, to } = self;
        Self::new(
            Point { x: lesser(from.x, to.x), y: lesser(from.y, to.y) },
            Point { x: greater(from.x, to.x), y: greater(from.y, to.y) },
        )
    }

    /// An extent, grown to hold `point` unless that is NaN.
    #[inline(always)]
    pub fn extended(self, point: Point) -> Self {
        Self::new(Self::new(point, self.from).extent().from, Self::new(point, self.to).extent().to)
    }

    /// One bit for each side of an extent that `point` lies beyond. NaN lies beyond none.
    #[inline(always)]
    pub fn sides_passed_by(self, point: Point) -> u8 {
        u8::from(point.x < self.from.x)
            | u8::from(point.x > self.to.x) << 1
            | u8::from(point.y < self.from.y) << 2
            | u8::from(point.y > self.to.y) << 3
    }

    /// Whether `next` starts where this ends and surely does not turn straight back along it.
    #[inline(always)]
    pub fn is_continued_by(self, next: Self) -> bool {
        self.to == next.from
            && (self.from < self.to) != (next.to < next.from)
            && self.has_length()
            && next.has_length()
    }

    #[inline(always)]
    pub fn box_meets(self, other: Self) -> bool {
        let (a, b) = (self.extent(), other.extent());
        (a.from.x <= b.to.x) & (b.from.x <= a.to.x) & (a.from.y <= b.to.y) & (b.from.y <= a.to.y)
    }

    /// Whether the interiors meet in one point.
    #[inline(always)]
    pub fn crosses(self, other: Self) -> bool {
        opposite(self.side(other.from), self.side(other.to))
            && opposite(other.side(self.from), other.side(self.to))
    }

    /// How the two meet. A segment without length meets nothing.
    #[inline(always)]
    pub fn contact(self, other: Self) -> Option<Contact> {
        let (from_side, to_side) = (self.side(other.from), self.side(other.to));
        if same_side(from_side, to_side) || !self.has_length() || !other.has_length() {
            return None;
        }
        if from_side == 0.0 && to_side == 0.0 {
            return self.collinear_contact(other);
        }
        let (own_from_side, own_to_side) = (other.side(self.from), other.side(self.to));
        if same_side(own_from_side, own_to_side) {
            return None;
        }
        if (own_from_side != 0.0) & (own_to_side != 0.0) & (from_side != 0.0) & (to_side != 0.0) {
            return Some(Contact::Cross);
        }
        let ends = [
            (own_from_side, self.from),
            (own_to_side, self.to),
            (from_side, other.from),
            (to_side, other.to),
        ];
        ends.iter().find(|(side, _)| *side == 0.0).map(|end| Contact::Touch(end.1))
    }

    fn collinear_contact(self, other: Self) -> Option<Contact> {
        let (a, b) = (self.ascending(), other.ascending());
        let from = if a.from < b.from { b.from } else { a.from };
        let to = if b.to < a.to { b.to } else { a.to };
        match from.order(to) {
            Ordering::Less => Some(Contact::Overlap(Self::new(from, to))),
            Ordering::Equal => Some(Contact::Touch(from)),
            Ordering::Greater => None,
        }
    }

    /// The size of [`Self::side`] to 12 digits. Rounded, it can lose them all near the line.
    #[inline(always)]
    fn offset(self, point: Point) -> f64 {
        #[cold]
        fn exactly(corners: [Point; 3]) -> f64 {
            let mut area = ExactSum::default();
            (0..3).for_each(|corner| area.add_cross_product(corners[corner], corners[(corner + 1) % 3]));
            area.estimate().abs()
        }
        let Self { from, to } = self;
        let (left, right) = ((from.x - point.x) * (to.y - point.y), (from.y - point.y) * (to.x - point.x));
        let offset = (left - right).abs();
        if 1024.0 * offset > left.abs() + right.abs() { offset } else { exactly([from, to, point]) }
    }

    /// Where two crossing segments meet, rounded, and within the bounding box of `other`.
    #[inline]
    pub fn crossing_point(self, other: Self) -> Point {
        let (near, far) = (other.offset(self.from), other.offset(self.to));
        // From the nearer end, chosen by index since a branch here cannot be predicted.
        let nearer = usize::from(far < near);
        let (start, end) = ([self.from, self.to][nearer], [self.to, self.from][nearer]);
        let share = [near, far][nearer] / (near + far);
        let point = Point { x: start.x + share * (end.x - start.x), y: start.y + share * (end.y - start.y) };
        let Self { from: low, to: high } = other.extent();
        Self::new(Self::new(point, low).extent().to, high).extent().from
    }

    /// A point at which the two meet.
    #[inline]
    pub fn meeting_point(self, other: Self, contact: Contact) -> Point {
        match contact {
            Contact::Cross => self.crossing_point(other),
            Contact::Touch(point) => point,
            Contact::Overlap(stretch) => stretch.from,
        }
    }
}

/// A triangle with an area, its corners counter-clockwise.
#[derive(Clone, Copy)]
pub(crate) struct Triangle(pub [Point; 3]);

impl Triangle {
    pub fn new(a: Point, b: Point, c: Point) -> Self {
        if orient(a, b, c) > 0.0 { Self([a, b, c]) } else { Self([a, c, b]) }
    }

    /// The diagonal of its bounding box.
    pub fn extent(self) -> Segment {
        let [a, b, c] = self.0;
        Segment::new(a, b).extent().extended(c)
    }

    fn sides(self) -> [Segment; 3] {
        let [a, b, c] = self.0;
        [Segment::new(a, b), Segment::new(b, c), Segment::new(c, a)]
    }

    pub fn has_inside(self, point: Point) -> bool {
        self.sides().iter().all(|side| side.side(point) > 0.0)
    }

    /// Whether some point of the segment lies strictly inside.
    pub fn is_entered_by(self, segment: Segment) -> bool {
        let beyond = |side: &Segment| side.side(segment.from) <= 0.0 && side.side(segment.to) <= 0.0;
        if self.sides().iter().any(beyond) {
            return false;
        }
        let corners = self.0.map(|corner| segment.side(corner));
        corners.iter().any(|&side| side < 0.0) && corners.iter().any(|&side| side > 0.0)
    }
}
