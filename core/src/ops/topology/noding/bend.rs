//! Undoes crossings without a new coordinate.
//!
//! One edge is *bent* through an end of the other, which changes the area by at most that triangle.
//! Where a ring twists over itself, bending both gives the paper's reversal.
//!
//! **Why it ends.** Every step replaces an edge by strictly shorter ones between the finitely many
//! vertices. Such a bend always exists: the four ends of crossing edges form a convex
//! quadrilateral, which has an angle of at least 90°, and the diagonal across from that angle is
//! longer than both sides at it.

use super::{Cause, Crossed, Event, EventKind, Mode, Noder, Observer, Sides, TooTangled};
use crate::base::Budget;
use crate::format::{RingId, edge_count};
use crate::ops::topology::linework::{EdgeId, Edited, End, WindingDelta};
use crate::plane::{Point, Segment, Triangle, is_wide_angle, triangle_area};

impl Noder<'_, '_, '_> {
    /// Undoes every crossing.
    pub(super) fn bend_crossings(
        &mut self,
        Mode { keep_bridges, grows_parts, measure, .. }: Mode,
        ids: &[RingId],
        has_area_right: Sides,
        observer: Observer,
    ) -> Result<(), TooTangled> {
        let mut bends_left = 1 + self.lines.engine.budget(Budget::Bends, edge_count(self.lines.rings));
        while let Some(crossed) = self.crossed.pop() {
            self.lines.engine.poll();
            let Some(other) = self.find_crossing(crossed) else { continue };
            let id = crossed.id;
            bends_left = bends_left.checked_sub(1).ok_or(TooTangled)?;
            let [first, second] = [id, other].map(|id| &self.lines.edited[id as usize]);
            let at = first.segment.crossing_point(second.segment);
            let ring = first.deltas.iter().chain(&second.deltas).next().map(|delta| delta.ring);
            let part = |edge: &Edited| edge.deltas.first().map(|delta| ids[delta.ring as usize].part);
            let sides = (grows_parts && part(first) != part(second)).then_some(has_area_right);
            let (area, bent, stop) = self.cheapest_bend(id, other, sides).ok_or(TooTangled)?;
            let area = match self.twist(id, other, at, TWIST_PREFERENCE * area) {
                Some(twist) => {
                    self.reroute(id, &[twist.stops[0]]);
                    self.reroute(other, &[twist.stops[1]]);
                    twist.area * measure.scale(twist.swept)
                }
                None => {
                    let Segment { from, to } = self.lines.edited[bent as usize].segment;
                    self.reroute(bent, &[stop]);
                    if bent != id {
                        self.note_crossed(Crossed { by: None, ..crossed });
                    }
                    area * measure.scale([[from, stop.point, to]])
                }
            };
            observer(Event { kind: EventKind::Uncrossed, ring: ring.unwrap_or(stop.vertex.ring), at, area });
            self.node(Cause::Bend { keep_bridges });
        }
        Ok(())
    }

    /// An edge that crosses the noted edge. `None` if there is none now, or the noted edge has been replaced.
    fn find_crossing(&mut self, Crossed { length, id, by }: Crossed) -> Option<u32> {
        let edge = &self.lines.edited[id as usize];
        let own =
            Some(edge.segment).filter(|own| edge.is_live() && own.squared_length().to_bits() == length)?;
        let known = by.and_then(|other| self.lines.edit(other));
        known
            .filter(|&other| own.crosses(self.lines.edited[other as usize].segment))
            .or_else(|| self.lines.edit(self.crossing_near_middle(own)?))
    }

    /// Where many edges cross one, starting at its middle keeps the triangles and the work small.
    fn crossing_near_middle(&self, own: Segment) -> Option<EdgeId> {
        let mut best: Option<(f64, EdgeId)> = None;
        self.lines.visit(own.envelope(), |other, segment| {
            if own.crosses(segment) {
                let (near, far) = (segment.side(own.from).abs(), segment.side(own.to).abs());
                let offset = (near - far).abs() / (near + far);
                if best.is_none_or(|(best, _)| offset < best) {
                    best = Some((offset, other));
                }
            }
        });
        best.map(|(_, other)| other)
    }

    /// The bend that changes least: its area, the edge to bend, and the vertex to bend that edge through.
    /// `has_area_right` is given only for edges of different parts.
    fn cheapest_bend(&self, a: u32, b: u32, has_area_right: Option<Sides>) -> Option<(f64, u32, End)> {
        let bends = [(a, b), (b, a)].into_iter().flat_map(|(bent, other)| {
            let edge = &self.lines.edited[bent as usize];
            let Segment { from, to } = edge.segment;
            let shortens = move |stop: &End| {
                are_shorter([(from, stop.point), (stop.point, to)], edge.segment.squared_length())
                    || is_wide_angle(from, stop.point, to)
            };
            self.lines.edited[other as usize].ends().into_iter().filter(shortens).map(move |stop| {
                (if edge.deltas.is_empty() { 0.0 } else { triangle_area(from, stop.point, to) }, bent, stop)
            })
        });
        let cost = |&(area, bent, stop): &(f64, u32, End)| {
            let edge = &self.lines.edited[bent as usize];
            let shrinks_part =
                has_area_right.zip(edge.deltas.first()).is_some_and(|(has_area_right, delta)| {
                    (edge.segment.side(stop.point) < 0.0) == (has_area_right(delta.ring) == (delta.count > 0))
                });
            if shrinks_part { GROWTH_PREFERENCE * area } else { area }
        };
        bends.map(|bend| (cost(&bend), bend)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, bend)| bend)
    }

    /// The reversal at a crossing where one ring twists over itself with nothing else in the way.
    fn twist(&self, first: u32, second: u32, at: Point, max_area: f64) -> Option<Twist> {
        let directed = |id: u32| {
            let edge = &self.lines.edited[id as usize];
            let [low, high] = edge.ends();
            match edge.deltas[..] {
                [WindingDelta { ring, count: 1 }] => Some((ring, [low, high])),
                [WindingDelta { ring, count: -1 }] => Some((ring, [high, low])),
                _ => None,
            }
        };
        let ((ring, ends), (other_ring, other_ends)) = (directed(first)?, directed(second)?);
        let ([a, b], [c, d]) = (ends.map(|end| end.point), other_ends.map(|end| end.point));
        let (diagonal, stops) = match c.squared_distance(b) <= a.squared_distance(d) {
            true => ((c, b), [other_ends[0], ends[1]]),
            false => ((a, d), [other_ends[1], ends[0]]),
        };
        let longest = a.squared_distance(b).max(c.squared_distance(d));
        // The area comes from the fractions at which the edge is crossed, since `at` is rounded.
        let (near, far) = (triangle_area(c, d, a), triangle_area(c, d, b));
        let area = near / (near + far) * triangle_area(a, c, b) + far / (near + far) * triangle_area(a, b, d);
        if ring != other_ring || area > max_area || !are_shorter([(a, c), (b, d), diagonal], longest) {
            return None;
        }
        let halves = [Triangle::new(a, c, b), Triangle::new(a, b, d)];
        let mut is_clear = true;
        self.lines.visit(halves[0].envelope().extended(d), |edge, segment| {
            is_clear = is_clear
                && (edge == EdgeId::Edited(second) || !halves.iter().any(|half| half.is_entered_by(segment)));
        });
        // A twist has lobes on two sides and nothing on the other two. A loop inside the ring fails this
        // test.
        let probe = Point { x: (a.x + c.x + at.x) / 3.0, y: (a.y + c.y + at.y) / 3.0 };
        let is_twist = is_clear
            && halves[0].has_inside(probe)
            && Triangle::new(a, c, d).has_inside(probe)
            && self.lines.winding(ring, probe) == 0;
        is_twist.then_some(Twist { area, swept: [[a, at, c], [b, at, d]], stops })
    }
}

/// A reversal keeps every vertex and leaves the lobes joined, where a single bend may drop a lobe or need a
/// neck afterwards. So a reversal is preferred until it changes this many times the bend's area.
const TWIST_PREFERENCE: f64 = 1.5;

/// Parts that overlap are to be united. So growing a part is preferred to shrinking one until it changes this
/// many times the area.
const GROWTH_PREFERENCE: f64 = 2.0;

struct Twist {
    area: f64,
    /// The triangles that make up that area.
    swept: [[Point; 3]; 2],
    /// The vertex that each of the two edges is bent through.
    stops: [End; 2],
}

/// Whether the edges are shorter than `squared_length` by more than any rounding.
fn are_shorter<const N: usize>(edges: [(Point, Point); N], squared_length: f64) -> bool {
    let limit = squared_length * (1.0 - 1e-12) - f64::MIN_POSITIVE;
    edges.iter().all(|(from, to)| from.squared_distance(*to) < limit)
}
