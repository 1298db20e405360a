//! Joins the pieces of a ring by *detours*, which run along the seam and across the map to its other side.
//!
//! Detours in opposite directions cancel in the planar repair. A ring has two sides on the globe, and the course of
//! its detours decides which of them it encloses.

use super::course::{Course, OVERSHOOT};
use super::lon_lat::{POLE, TURN};
use super::pieces::Pieces;
use crate::base::List;
use crate::format::{NewPath, Ordinates, RingId};
use crate::plane::{Point, Segment};

/// The side of a ring that is its area.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    /// The side that holds no pole.
    Drawn,
    /// The side that holds the pole at this latitude.
    Pole(f64),
    BothPoles,
}

impl Pieces {
    /// The ring with its detours, and the latitude at which they cross the map, if there are any.
    /// `hole` is a vertex of the first hole, if the ring is a shell that has one.
    pub fn with_detours(&self, id: RingId, course: &Course, hole: Option<Point>) -> (NewPath, Option<f64>) {
        let (mut ring, side) = (NewPath::like(&course.path, id, course.path.len), self.side(course, hole));
        let first_crossing = self.each().nth(1).map(|piece| piece[0]);
        // If the detours all cancel, they may cross the map at any latitude. At the ring's own latitude they are
        // short, and keep clear of the detours of other rings.
        let latitude = first_crossing.map(|crossing| match side {
            Side::Drawn => crossing.point().y,
            Side::Pole(pole) => pole,
            Side::BothPoles => POLE,
        });
        let (mut last_x, mut needs_loop_round_map) = (None, side == Side::BothPoles);
        for piece in self.side_by_side() {
            // The corner of a detour at the first crossing may stay in the result, so it needs the Z and M of that vertex.
            let model = first_crossing.filter(|_| side == Side::Drawn).unwrap_or(piece[0]);
            let (x, at) = (piece[0].point().x, |x: f64, y: f64| model.moved_to(Point { x, y }));
            if let Some(y) = latitude.filter(|_| last_x == Some(-x)) {
                ring.push_distinct(at(-x, y));
                if std::mem::take(&mut needs_loop_round_map) {
                    // One more loop round the whole map, against the ring, turns the area inside out.
                    let mut corners = [at(-x, -POLE), at(x, -POLE), at(x, POLE)];
                    if (x > 0.0) == (self.area_by_way_of(POLE) > 0.0) {
                        corners.reverse();
                    }
                    corners.into_iter().chain([at(-x, POLE)]).for_each(|corner| ring.push_distinct(corner));
                }
                ring.push_distinct(at(x, y));
            }
            self.engine.cancellable(piece).for_each(|&vertex| ring.push_distinct(vertex));
            last_x = piece.last().map(|vertex| vertex.point().x);
        }
        (ring, latitude)
    }

    /// A ring without a jump shows its side by how it is drawn. Any other encloses the smaller of its sides, unless
    /// it shows that the larger is meant.
    fn side(&self, course: &Course, hole: Option<Point>) -> Side {
        if !self.has_jump {
            return Side::Drawn;
        }
        let [reaches_north, reaches_south] = [course.envelope.max.y == POLE, course.envelope.min.y == -POLE];
        let [to_north, to_south] = [POLE, -POLE].map(|pole| self.area_by_way_of(pole).abs());
        if self.goes_round_a_pole() {
            let is_north = if reaches_north == reaches_south { to_north <= to_south } else { reaches_north };
            return Side::Pole(if is_north { POLE } else { -POLE });
        }
        let covers_most_of_map = to_north > TURN * POLE;
        let is_mask = || {
            let is_band = (self.unwrapped_width() - TURN).abs() <= OVERSHOOT;
            reaches_north || reaches_south || is_band || hole.is_some_and(|hole| self.is_drawn_round(hole))
        };
        if covers_most_of_map && !is_mask() { Side::BothPoles } else { Side::Drawn }
    }

    /// Whether the ring crosses the seam more often in one direction than in the other.
    pub fn goes_round_a_pole(&self) -> bool {
        self.each().skip(1).map(|piece| piece[0].point().x.signum()).sum::<f64>() != 0.0
    }

    /// The pieces in an order that needs few detours across the map: between the first and the last, those that
    /// start on one side of the seam, and then those on the other. Any order encloses the same area.
    fn side_by_side(&self) -> List<&[Ordinates]> {
        let pieces: List<&[Ordinates]> = self.each().collect();
        let [first, between @ .., last] = &pieces[..] else { return pieces };
        let starts_where_first_ends =
            |piece: &&&[Ordinates]| piece[0].point().x == first[first.len() - 1].point().x;
        let near_side = between.iter().filter(starts_where_first_ends);
        let far_side = between.iter().filter(|piece| !starts_where_first_ends(piece));
        [first].into_iter().chain(near_side).chain(far_side).chain([last]).copied().collect()
    }

    fn edges(&self) -> impl Iterator<Item = Segment> {
        let pairs = self.each().flat_map(|piece| self.engine.cancellable(piece.windows(2)));
        pairs.map(|pair| Segment::new(pair[0].point(), pair[1].point()))
    }

    /// The area on the map if the detours go to a pole. It is positive for a counter-clockwise ring.
    fn area_by_way_of(&self, pole: f64) -> f64 {
        self.edges().map(|Segment { from, to }| (to.x - from.x) * (pole - from.y.midpoint(to.y))).sum()
    }

    /// How many degrees of longitude lie between the ring's west and its east, along the ring.
    fn unwrapped_width(&self) -> f64 {
        let [mut x, mut west, mut east] = [0.0_f64; 3];
        for Segment { from, to } in self.edges() {
            x += to.x - from.x;
            (west, east) = (west.min(x), east.max(x));
        }
        east - west
    }

    /// Whether a point on the map lies on the side that holds no pole.
    fn is_drawn_round(&self, point: Point) -> bool {
        let passes_north = |edge: &Segment| {
            (edge.from.x <= point.x) != (edge.to.x <= point.x) && edge.ascending().side(point) < 0.0
        };
        self.edges().filter(passes_north).count() % 2 == 1
    }
}
