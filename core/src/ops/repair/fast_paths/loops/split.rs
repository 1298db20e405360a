//! Splits a ring into loops at its nodes, which are the places where it meets itself.

use crate::base::{List, SmallList};
use crate::format::{NewPath, Ordinates, Path, RingId};
use crate::ops::topology::intersections::RingIntersections;
use crate::plane::{Contact, Grid, Point, Segment, nearest_crossing, orient, signed_area};

/// Each loop is compared with all others, so there must be few.
const MAX_INTERSECTIONS: usize = 24;
/// The index of a vertex that the input does not have.
const NEW: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct SplitRing {
    pub loops: SmallList<Loop, 4>,
    pub crossings: SmallList<Point, 8>,
    pub touches: SmallList<Point, 4>,
    /// The edges that are traced out and back. They belong to no loop.
    pub spikes: SmallList<Segment, 2>,
}

/// One pass of the ring through a node.
#[derive(Clone, Copy)]
struct Pass {
    edge: u32,
    at: Point,
    /// The index of the vertex that is there, which at a crossing is `NEW`.
    vertex: u32,
}

/// A vertex of a loop. At a node, the loop may arrive at one vertex of the input and leave from another.
#[derive(Clone, Copy)]
struct Corner {
    at: Point,
    arrives_at: u32,
    leaves_from: u32,
}

impl SplitRing {
    /// `None` if the ring is too tangled.
    pub fn new(ring: &Path, found: &RingIntersections) -> Option<Self> {
        let mut split = Self::default();
        let passes = split.find_passes(ring, found)?;
        split.walk(ring, &passes)?;
        (!split.loops.is_empty()).then_some(split)
    }

    /// The passes in their order along the ring. `None` if edges overlap in part, or if rounding puts a
    /// crossing onto a vertex.
    fn find_passes(&mut self, ring: &Path, found: &RingIntersections) -> Option<SmallList<Pass, 16>> {
        let mut pairs: SmallList<[u32; 2], 16> = found.edge_pairs(MAX_INTERSECTIONS)?.collect();
        pairs.sort_unstable();
        let mut passes = SmallList::<Pass, 16>::new();
        for [a, b] in pairs {
            let (first, second) = (ring.edge(a as usize), ring.edge(b as usize));
            match first.contact(second)? {
                // The ends of a spike are listed as touches.
                Contact::Overlap(_) if first == second.reversed() => self.spikes.push(first),
                Contact::Overlap(_) => return None,
                Contact::Cross => {
                    // As in the builder, the unset grid turns -0 into 0.
                    let at = Grid::default().snap(nearest_crossing(first, second));
                    if first.has_end(at) || second.has_end(at) {
                        return None;
                    }
                    passes.extend([a, b].map(|edge| Pass { edge, at, vertex: NEW }));
                    self.crossings.push(at);
                }
                // The scan gives a touch to the edges that start there, so at least one of the two does.
                Contact::Touch(at) => {
                    passes.push(Pass { edge: a, at, vertex: if first.from == at { a } else { b } });
                    passes.push(Pass { edge: b, at, vertex: if second.from == at { b } else { a } });
                    self.touches.push(at);
                }
            }
        }
        let along = |pass: &Pass| ring.point(pass.edge as usize).squared_distance(pass.at);
        passes.sort_unstable_by(|a, b| a.edge.cmp(&b.edge).then_with(|| along(a).total_cmp(&along(b))));
        Some(passes)
    }

    /// Walks the ring, and splits off a loop each time that it comes back to a node. `None` if the loop holds a
    /// node that the ring has yet to come back to, for then two loops may cross.
    fn walk(&mut self, ring: &Path, passes: &[Pass]) -> Option<()> {
        let corner = |at: Point, vertex: u32| Corner { at, arrives_at: vertex, leaves_from: vertex };
        let vertices = |from: u32, to: u32| (from..to).map(|index| corner(ring.point(index as usize), index));
        let (mut trail, mut next_vertex) = (List::with_capacity(ring.len + passes.len()), 0);
        // The places in the trail of the nodes that have been passed once.
        let mut open_nodes = SmallList::<usize, 8>::new();
        for &Pass { edge, at, vertex } in passes {
            let is_at_start_of_edge = vertex == edge;
            trail.extend(vertices(next_vertex, if is_at_start_of_edge { edge } else { edge + 1 }));
            next_vertex = edge + 1;
            let Some(&place) = open_nodes.iter().find(|&&place| trail[place].at == at) else {
                open_nodes.push(trail.len());
                trail.push(corner(at, vertex));
                continue;
            };
            open_nodes.pop().filter(|&latest| latest == place)?;
            let mut corners: List<Corner> = trail[place..].iter().copied().collect();
            trail.truncate(place + 1);
            (corners[0].arrives_at, trail[place].leaves_from) = (vertex, vertex);
            self.add_loop(corners)?;
        }
        trail.extend(vertices(next_vertex, ring.edges as u32));
        self.add_loop(trail).filter(|()| open_nodes.is_empty())
    }

    /// Leaves out a spike. `None` for any other loop that has no area, or no vertex of the input to start at.
    fn add_loop(&mut self, corners: List<Corner>) -> Option<()> {
        if let [from, to] = corners[..] {
            let is_spike =
                |spike: &Segment| spike.has_end(from.at) && spike.has_end(to.at) && from.at != to.at;
            return self.spikes.iter().any(is_spike).then_some(());
        }
        let area = signed_area(|| corners.iter().map(|corner| corner.at));
        let has_start = corners.iter().any(|corner| corner.leaves_from != NEW);
        (area != 0.0 && has_start).then(|| self.loops.push(Loop { corners, area }))
    }
}

pub(super) struct Loop {
    corners: List<Corner>,
    /// Positive if the ring goes round the loop counter-clockwise.
    pub area: f64,
}

impl Loop {
    pub fn first_vertex(&self) -> u32 {
        self.corners[0].leaves_from
    }

    pub fn first_edge(&self) -> Segment {
        Segment::new(self.corners[0].at, self.corners[1].at)
    }

    /// The crossing-number test.
    pub fn holds(&self, point: Point) -> bool {
        let (mut from, mut is_inside) = (self.corners[self.corners.len() - 1].at, false);
        for &Corner { at: to, .. } in &self.corners {
            if (from.y > point.y) != (to.y > point.y) {
                is_inside ^= (orient(from, to, point) > 0.0) == (to.y > from.y);
            }
            from = to;
        }
        is_inside
    }

    /// Gives the corners a direction, and starts them at the earliest vertex, as the builder does.
    pub fn orient_and_rotate(&mut self, is_ccw: bool) {
        if (self.area > 0.0) != is_ccw {
            self.corners.reverse();
            self.corners.iter_mut().for_each(|corner| corner.leaves_from = corner.arrives_at);
        }
        let earliest = (0..self.corners.len()).min_by_key(|&place| self.corners[place].leaves_from);
        self.corners.rotate_left(earliest.unwrap_or(0));
    }

    /// The loop as a closed ring, for the input ring that it is a part of.
    pub fn to_ring(&self, input: &Path, origin: RingId) -> NewPath {
        let mut ring = NewPath::like(input, origin, self.corners.len() + 1);
        for &Corner { at, .. } in self.corners.iter().chain(self.corners.first()) {
            ring.push(Ordinates([at.x, at.y, 0.0, 0.0]));
        }
        ring
    }
}
