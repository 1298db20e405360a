//! Reads rings off the boundary of a region.

use super::graph::{Graph, Piece};
use super::linework::{EdgeId, Linework, Vertex};
use super::region::Region;
use crate::base::List;
use crate::plane::signed_area;
use std::ops::Range;

/// Consecutive points of one input ring.
#[derive(Clone, Copy)]
pub(super) struct Span {
    /// The lowest of them.
    pub start: Vertex,
    pub count: u32,
    pub is_backward: bool,
}

impl Span {
    pub fn indices(self) -> impl Iterator<Item = usize> + Clone {
        let (first, count) = (self.start.index as usize, self.count as usize);
        (0..count).map(move |step| if self.is_backward { first + count - 1 - step } else { first + step })
    }
}

pub(super) struct Ring {
    pub first: Vertex,
    /// Its points, but for the closing one.
    pub spans: Range<u32>,
    pub is_shell: bool,
    face: u32,
}

/// The polygons of a result: each shell, followed by its holes.
#[derive(Default)]
pub(super) struct Polygons {
    pub rings: List<Ring>,
    pub spans: List<Span>,
    pub area: f64,
}

impl Polygons {
    /// `shell_is_clockwise` says how a shell that starts on a given input ring should turn.
    /// Holes turn the other way.
    pub fn trace(lines: &Linework, region: &Region, shell_is_clockwise: impl Fn(u32) -> bool) -> Self {
        const OFF: u32 = u32::MAX;
        let graph = &region.graph;
        let mut polygons = Self { area: region.area(), ..Self::default() };
        let mut boundary_sizes = List::filled(0, region.faces() as usize);
        for (_, area) in region.boundary(lines.engine) {
            boundary_sizes[area as usize] += 1;
        }
        polygons.spans.reserve(graph.pieces.len() + lines.loose.len());
        let mut is_traced = List::filled(false, graph.sides.len());
        let (mut trail, mut places_on_trail) = (List::with_capacity(32), List::filled(OFF, graph.nodes));
        for (mut side, area) in region.boundary(lines.engine) {
            while !std::mem::replace(&mut is_traced[side as usize], true) {
                lines.engine.poll();
                places_on_trail[graph.side(side).node as usize] = trail.len() as u32;
                trail.push(side);
                side = region.clockwise_from(side ^ 1, |next| region.bounds_area(next));
                // Where the way round a face returns to a node, a hole touches: it is its own ring.
                let place = places_on_trail[graph.side(side).node as usize];
                if place != OFF {
                    let sides = &mut trail[place as usize..];
                    sides.iter().for_each(|&side| places_on_trail[graph.side(side).node as usize] = OFF);
                    let is_alone = boundary_sizes[area as usize] == sides.len();
                    polygons.add_ring(lines, graph, sides, (area, is_alone), &shell_is_clockwise);
                    trail.truncate(place as usize);
                }
            }
        }
        let mut shell_starts = List::filled(Vertex { ring: 0, index: 0 }, region.faces() as usize);
        for shell in polygons.rings.iter().filter(|ring| ring.is_shell) {
            shell_starts[shell.face as usize] = shell.first;
        }
        let key = |ring: &Ring| {
            (shell_starts[ring.face as usize], ring.face, !ring.is_shell, ring.first, ring.spans.start)
        };
        lines.engine.sort(&mut polygons.rings, |a, b| key(a).cmp(&key(b)));
        polygons
    }

    /// A ring that `is_alone` in bounding its area is the shell, with no need to see how it turns.
    fn add_ring(
        &mut self,
        lines: &Linework,
        graph: &Graph,
        sides: &mut [u32],
        (face, is_alone): (u32, bool),
        shell_is_clockwise: impl Fn(u32) -> bool,
    ) {
        let is_shell = is_alone || {
            let points = sides.iter().flat_map(|&side| spans_of(lines, graph, side)).flat_map(|span| {
                let path = &lines.rings[span.start.ring as usize];
                span.indices().map(|index| path.point(index))
            });
            signed_area(lines.engine, points) > 0.0
        };
        let lowest = |sides: &[u32]| sides.iter().map(|&side| graph.start(lines, side).vertex).zip(0..).min();
        if lowest(sides).is_some_and(|(vertex, _)| shell_is_clockwise(vertex.ring)) {
            sides.reverse();
            sides.iter_mut().for_each(|side| *side ^= 1);
        }
        let Some((first, place)) = lowest(sides) else { return };
        sides.rotate_left(place);
        let start = self.spans.len() as u32;
        self.spans.extend(sides.iter().flat_map(|&side| spans_of(lines, graph, side)));
        self.rings.push(Ring { first, spans: start..self.spans.len() as u32, is_shell, face });
    }

    pub fn count(&self) -> usize {
        self.rings.iter().filter(|ring| ring.is_shell).count()
    }
}

/// The points of a side, but for its last.
fn spans_of(lines: &Linework, graph: &Graph, side: u32) -> impl Iterator<Item = Span> + Clone + use<> {
    let (Piece { first_edge, edges }, is_backward) = (graph.piece_of(side), side & 1 == 1);
    let first = Span { start: graph.start(lines, side).vertex, count: 1, is_backward: false };
    let spans = match first_edge {
        EdgeId::Loose(_) => [Some(first), None],
        EdgeId::Stored(start) if !is_backward => [Some(Span { start, count: edges, is_backward }), None],
        EdgeId::Stored(Vertex { ring, index }) => [
            Some(first),
            Some(Span { start: Vertex { ring, index: index + 1 }, count: edges - 1, is_backward }),
        ],
    };
    spans.into_iter().flatten()
}
