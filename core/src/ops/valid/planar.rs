//! Makes the drawing planar, so that edges meet only at their ends, without a new coordinate.
//!
//! First, edges are cut at the vertices that lie on them, and coincident ones are merged. That
//! changes no area, and cancels spikes before they can disturb anything. Then each crossing is
//! undone by *bending* one edge through an end of the other, which changes the area by at most
//! that triangle. Where a ring twists over itself, bending both gives the paper's reversal.
//!
//! **Why it ends.** Every step replaces an edge by strictly shorter ones between the finitely many
//! vertices. Such a bend always exists: the four ends of crossing edges form a convex
//! quadrilateral, which has an angle of at least 90°, and the diagonal across from that angle is
//! longer than both sides at it.

use super::linework::{EdgeId, End, Linework, Loose, Pass, Passes};
use super::report::{ChangeKind, Log};
use crate::base::{SmallList, reserved};
use crate::plane::{Point, Segment, Triangle, is_wide_angle, triangle_area};
use std::collections::BinaryHeap;

/// The rings cross one another so often that the moves would need memory out of all proportion.
pub(super) struct TooTangled;

pub(super) struct Planar<'l, 'p, 'a> {
    pub lines: &'l mut Linework<'p, 'a>,
    /// Loose edges that are yet to be cut and merged.
    pending: SmallList<u32, 32>,
    /// Loose edges that cross another, longest first, so that no edge is made and bent twice.
    crossed: BinaryHeap<Crossed>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossed {
    /// The bits of its squared length.
    length: u64,
    id: u32,
    /// The edge that crossed it, if there was just one.
    by: Option<EdgeId>,
}

/// Why edges come to lie on one another.
enum Cause<'c, 'r> {
    Input(&'c mut Log<'r>),
    /// `keep_bridges` keeps an edge whose passes cancel, since it may be all that joins two areas.
    Bend {
        keep_bridges: bool,
    },
    Fill,
}

impl<'l, 'p, 'a> Planar<'l, 'p, 'a> {
    pub fn new(lines: &'l mut Linework<'p, 'a>) -> Self {
        Self { lines, pending: SmallList::new(), crossed: BinaryHeap::new() }
    }

    /// Cuts and merges the loose edges, which must include one at each place where edges meet.
    pub fn node_input(&mut self, log: &mut Log) {
        self.pending.extend((0..self.lines.loose.len() as u32).rev());
        self.node(Cause::Input(log));
    }

    /// Adds a closed path of one ring that crosses nothing.
    pub fn add_loop(&mut self, corners: &[End], pass: Pass) {
        for (index, &from) in corners.iter().enumerate() {
            let to = corners[(index + 1) % corners.len()];
            self.pending.push(self.lines.add(from, to, SmallList::from_iter([pass]), false));
        }
        self.node(Cause::Fill);
    }

    /// Replaces a loose edge by the path through `stops`.
    fn reroute(&mut self, id: u32, stops: &[End]) {
        let edge = &self.lines.loose[id as usize];
        let ([mut from, last], is_squeezed) = (edge.ends(), edge.is_squeezed);
        let passes = self.lines.remove(id);
        for &to in stops.iter().chain([&last]) {
            self.lines.engine.poll();
            self.pending.push(self.lines.add(from, to, passes.clone(), is_squeezed));
            from = to;
        }
    }

    fn node(&mut self, mut cause: Cause) {
        let mut cuts = SmallList::<(End, EdgeId), 4>::new();
        let mut twins = SmallList::<EdgeId, 4>::new();
        while let Some(id) = self.pending.pop() {
            let edge = &self.lines.loose[id as usize];
            if !edge.is_live() {
                continue;
            }
            let (own, mut crossings, mut by) = (edge.segment, 0, None);
            self.lines.visit(own, |other, segment| {
                if segment.ascending() == own {
                    return twins.extend((other != EdgeId::Loose(id)).then_some(other));
                }
                let sides = [own.side(segment.from), own.side(segment.to)];
                for (side, point) in [segment.from, segment.to].into_iter().enumerate() {
                    if sides[side] == 0.0 && own.from < point && point < own.to {
                        cuts.push((self.lines.ends(other)[side], other));
                    }
                }
                if crossings < 2 && sides[0] != 0.0 && sides[1] != 0.0 && own.crosses(segment) {
                    (crossings, by) = (crossings + 1, (crossings == 0).then_some(other));
                }
            });
            if !twins.is_empty() {
                self.merge(id, twins.drain(), &mut cause);
            }
            if !self.lines.loose[id as usize].is_live() {
                cuts.clear();
            } else if !cuts.is_empty() {
                // A vertex that gains edges has to be an end of the stretches of its own ring too.
                cuts.iter().for_each(|&(_, other)| _ = self.lines.loosen(other));
                let mut stops: SmallList<End, 4> = cuts.drain().map(|(end, _)| end).collect();
                self.lines
                    .engine
                    .sort(&mut stops, |a, b| a.point.order(b.point).then(a.vertex.cmp(&b.vertex)));
                stops.dedup_by_key(|end| end.point);
                self.reroute(id, &stops);
            } else if crossings > 0 {
                self.note_crossed(Crossed { length: own.squared_length().to_bits(), id, by });
            }
        }
    }

    fn note_crossed(&mut self, crossed: Crossed) {
        reserved(self.crossed.try_reserve(1));
        self.crossed.push(crossed);
    }

    fn merge(&mut self, id: u32, twins: impl Iterator<Item = EdgeId>, cause: &mut Cause) {
        let mut passes = std::mem::take(&mut self.lines.loose[id as usize].passes);
        let mut is_squeezed = matches!(cause, Cause::Bend { .. });
        for twin in twins {
            if let Some(twin) = self.lines.loosen(twin) {
                is_squeezed |= self.lines.loose[twin as usize].is_squeezed;
                passes.extend(self.lines.remove(twin));
            }
        }
        let first_ring = passes.first().map(|pass| pass.ring);
        let passes = summed(passes);
        let edge = &mut self.lines.loose[id as usize];
        if let (Cause::Input(log), Some(ring)) = (&mut *cause, first_ring) {
            let kind = if passes.is_empty() { ChangeKind::Spike } else { ChangeKind::Overlap };
            let Segment { from, to } = edge.segment;
            log.note(kind, ring, Point { x: from.x.midpoint(to.x), y: from.y.midpoint(to.y) }, 0.0);
        }
        let is_needed = !passes.is_empty() || matches!(cause, Cause::Bend { keep_bridges: true });
        (edge.passes, edge.is_squeezed) = (passes, edge.is_squeezed || is_squeezed);
        if !is_needed {
            self.lines.remove(id);
        }
    }

    /// Undoes every crossing. `has_area_right` says, for each ring as given, on which side its part is.
    pub fn uncross(
        &mut self,
        keep_bridges: bool,
        has_area_right: &[bool],
        log: &mut Log,
    ) -> Result<(), TooTangled> {
        let limit = 100_000 + 32 * self.lines.rings.iter().map(|ring| ring.edges).sum::<usize>();
        while let Some(crossed) = self.crossed.pop() {
            self.lines.engine.poll();
            let Some(other) = self.find_crossing(crossed) else { continue };
            let id = crossed.id;
            if log.changes.len() > limit {
                return Err(TooTangled);
            }
            let [first, second] = [id, other].map(|id| &self.lines.loose[id as usize]);
            let at = first.segment.crossing_point(second.segment);
            let ring = first.passes.iter().chain(&second.passes).next().map(|pass| pass.ring);
            let part = |edge: &Loose| edge.passes.first().map(|pass| log.ids[pass.ring as usize].part);
            let sides = (part(first) != part(second)).then_some(has_area_right);
            let (area, bent, stop) = self.cheapest_bend(id, other, sides).ok_or(TooTangled)?;
            let area = match self.twist(id, other, at, TWIST_PREFERENCE * area) {
                Some(twist) => {
                    self.reroute(id, &[twist.stops[0]]);
                    self.reroute(other, &[twist.stops[1]]);
                    twist.area
                }
                None => {
                    self.reroute(bent, &[stop]);
                    if bent != id {
                        self.note_crossed(Crossed { by: None, ..crossed });
                    }
                    area
                }
            };
            log.note(ChangeKind::Crossing, ring.unwrap_or(stop.vertex.ring), at, area);
            self.node(Cause::Bend { keep_bridges });
        }
        Ok(())
    }

    /// A loose edge that crosses this one, unless that has been replaced since it was noted.
    fn find_crossing(&mut self, Crossed { length, id, by }: Crossed) -> Option<u32> {
        let edge = &self.lines.loose[id as usize];
        let own =
            Some(edge.segment).filter(|own| edge.is_live() && own.squared_length().to_bits() == length)?;
        let known = by.and_then(|other| self.lines.loosen(other));
        known
            .filter(|&other| own.crosses(self.lines.loose[other as usize].segment))
            .or_else(|| self.lines.loosen(self.crossing_near_middle(own)?))
    }

    /// Halving an edge that many others cross keeps the triangles, and the work, small.
    fn crossing_near_middle(&self, own: Segment) -> Option<EdgeId> {
        let mut best: Option<(f64, EdgeId)> = None;
        self.lines.visit(own, |other, segment| {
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

    /// The area, the edge to bend and the vertex to lead it through. Edges of different parts come
    /// with `has_area_right`.
    fn cheapest_bend(&self, a: u32, b: u32, has_area_right: Option<&[bool]>) -> Option<(f64, u32, End)> {
        let bends = [(a, b), (b, a)].into_iter().flat_map(|(bent, other)| {
            let edge = &self.lines.loose[bent as usize];
            let Segment { from, to } = edge.segment;
            let shortens = move |stop: &End| {
                are_shorter([(from, stop.point), (stop.point, to)], edge.segment.squared_length())
                    || is_wide_angle(from, stop.point, to)
            };
            self.lines.loose[other as usize].ends().into_iter().filter(shortens).map(move |stop| {
                (if edge.passes.is_empty() { 0.0 } else { triangle_area(from, stop.point, to) }, bent, stop)
            })
        });
        let cost = |&(area, bent, stop): &(f64, u32, End)| {
            let edge = &self.lines.loose[bent as usize];
            let shrinks_part =
                has_area_right.zip(edge.passes.first()).is_some_and(|(has_area_right, pass)| {
                    (edge.segment.side(stop.point) < 0.0)
                        == (has_area_right[pass.ring as usize] == (pass.count > 0))
                });
            if shrinks_part { GROWTH_PREFERENCE * area } else { area }
        };
        bends.map(|bend| (cost(&bend), bend)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, bend)| bend)
    }

    /// The reversal at a crossing where one ring twists over itself with nothing else in the way.
    fn twist(&self, first: u32, second: u32, at: Point, max_area: f64) -> Option<Twist> {
        let directed = |id: u32| {
            let edge = &self.lines.loose[id as usize];
            let [low, high] = edge.ends();
            match edge.passes[..] {
                [Pass { ring, count: 1 }] => Some((ring, [low, high])),
                [Pass { ring, count: -1 }] => Some((ring, [high, low])),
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
        // From the shares of the edge, since `at` is rounded.
        let (near, far) = (triangle_area(c, d, a), triangle_area(c, d, b));
        let area = near / (near + far) * triangle_area(a, c, b) + far / (near + far) * triangle_area(a, b, d);
        if ring != other_ring || area > max_area || !are_shorter([(a, c), (b, d), diagonal], longest) {
            return None;
        }
        let halves = [Triangle::new(a, c, b), Triangle::new(a, b, d)];
        let mut is_clear = true;
        self.lines.visit(halves[0].extent().extended(d), |edge, segment| {
            is_clear = is_clear
                && (edge == EdgeId::Loose(second) || !halves.iter().any(|half| half.is_entered_by(segment)));
        });
        // Lobes lie on two sides of a twist and nothing on the other two. A curl fails this.
        let probe = Point { x: (a.x + c.x + at.x) / 3.0, y: (a.y + c.y + at.y) / 3.0 };
        let is_twist = is_clear
            && halves[0].has_inside(probe)
            && Triangle::new(a, c, d).has_inside(probe)
            && self.lines.winding(ring, probe) == 0;
        is_twist.then_some(Twist { area, stops })
    }
}

/// A reversal keeps every vertex and leaves the lobes joined, where a single bend may drop a lobe
/// or need a neck afterwards. So it is taken at up to this multiple of the bend's area.
const TWIST_PREFERENCE: f64 = 1.5;

/// Parts that overlap are to be united, so one grows rather than shrinks at up to this multiple.
const GROWTH_PREFERENCE: f64 = 2.0;

struct Twist {
    area: f64,
    /// The vertex that each of the two edges is led through.
    stops: [End; 2],
}

/// Whether the edges are shorter than `squared_length` by more than any rounding.
fn are_shorter<const N: usize>(edges: [(Point, Point); N], squared_length: f64) -> bool {
    let limit = squared_length * (1.0 - 1e-12) - f64::MIN_POSITIVE;
    edges.iter().all(|(from, to)| from.squared_distance(*to) < limit)
}

/// One pass for each ring whose passes do not cancel.
fn summed(mut passes: Passes) -> Passes {
    passes.sort_unstable_by_key(|pass| pass.ring);
    let rings = passes.chunk_by(|a, b| a.ring == b.ring);
    rings
        .map(|same| Pass { ring: same[0].ring, count: same.iter().map(|pass| pass.count).sum() })
        .filter(|pass| pass.count != 0)
        .collect()
}
