//! Reduces the drawing to the boundary of the area, and reads rings off it.

use super::graph::{Graph, Piece};
use super::linework::{EdgeId, Linework, OUTLINE, Pass, Vertex};
use crate::exact::signed_area;
use crate::path::Path;
use std::ops::Range;

/// A graph, and which of its faces are area.
pub(super) struct Region {
    pub graph: Graph,
    pub is_area: Vec<bool>,
}

impl Region {
    /// The region that a drawing encloses once it is an outline.
    pub fn of_outline(lines: &Linework) -> Self {
        let graph = Graph::new(lines);
        let mut is_area = vec![false; graph.face_areas.len()];
        for (piece, sides) in graph.pieces.iter().zip(graph.sides.chunks_exact(2)) {
            match lines.count(piece.first_edge, OUTLINE) {
                0 => {}
                count => is_area[sides[usize::from(count < 0)].face as usize] = true,
            }
        }
        Self { graph, is_area }
    }

    #[inline]
    pub fn has_area_left(&self, side: u32) -> bool {
        self.is_area[self.graph.side(side).face as usize]
    }

    pub fn is_boundary(&self, piece: u32) -> bool {
        self.has_area_left(2 * piece) != self.has_area_left(2 * piece + 1)
    }

    pub fn area_count(&self) -> usize {
        self.is_area.iter().filter(|&&is_area| is_area).count()
    }

    /// Turns the drawing into the outline of this region. With `keep_bridges`, squeezed edges that
    /// have area on neither side stay too, with no passes.
    pub fn into_outline(self, lines: &mut Linework, keep_bridges: bool) -> Self {
        lines.start_outline();
        let mut has_shrunk = false;
        for (&Piece { first_edge, edges }, piece) in self.graph.pieces.iter().zip(0..) {
            lines.engine.poll();
            let is_left = self.has_area_left(2 * piece);
            let area_is_left = self.is_boundary(piece).then_some(is_left);
            match first_edge {
                EdgeId::Stored(start) => lines.keep_in_outline(start, edges as usize, area_is_left),
                EdgeId::Loose(id) => {
                    let edge = &mut lines.loose[id as usize];
                    let pass = area_is_left
                        .map(|is_left| Pass { ring: OUTLINE, count: if is_left { 1 } else { -1 } });
                    edge.passes = pass.into_iter().collect();
                    if pass.is_none() && !(keep_bridges && edge.is_squeezed && !is_left) {
                        lines.remove(id);
                    }
                }
            }
            has_shrunk |= area_is_left.is_none();
        }
        if !has_shrunk {
            return self;
        }
        drop(self);
        Self::of_outline(lines)
    }
}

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
    pub rings: Vec<Ring>,
    pub spans: Vec<Span>,
    pub area: f64,
}

impl Polygons {
    /// Reads the rings off a region in which every piece is boundary. `shell_is_clockwise` says
    /// how a shell that starts on a given input ring should turn. Holes turn the other way.
    pub fn trace(lines: &Linework, region: &Region, shell_is_clockwise: impl Fn(u32) -> bool) -> Self {
        const OFF: u32 = u32::MAX;
        let graph = &region.graph;
        let mut polygons = Self::default();
        polygons.spans.reserve(graph.pieces.len());
        let mut is_traced = vec![false; graph.sides.len()];
        let (mut trail, mut places_on_trail) = (Vec::new(), vec![OFF; graph.nodes]);
        for mut side in (0..graph.sides.len() as u32).filter(|&side| region.has_area_left(side)) {
            while !std::mem::replace(&mut is_traced[side as usize], true) {
                lines.engine.poll();
                places_on_trail[graph.side(side).node as usize] = trail.len() as u32;
                trail.push(side);
                side = graph.next(side);
                // Where the way round a face returns to a node, a hole touches: it is its own ring.
                let place = places_on_trail[graph.side(side).node as usize];
                if place != OFF {
                    let sides = &mut trail[place as usize..];
                    sides.iter().for_each(|&side| places_on_trail[graph.side(side).node as usize] = OFF);
                    polygons.add_ring(lines, graph, sides, &shell_is_clockwise);
                    trail.truncate(place as usize);
                }
            }
        }
        let mut shell_starts = vec![Vertex { ring: 0, index: 0 }; region.is_area.len()];
        for shell in polygons.rings.iter().filter(|ring| ring.is_shell) {
            shell_starts[shell.face as usize] = shell.first;
        }
        let key = |ring: &Ring| {
            (shell_starts[ring.face as usize], ring.face, !ring.is_shell, ring.first, ring.spans.start)
        };
        lines.engine.sort(&mut polygons.rings, |a, b| key(a).cmp(&key(b)));
        polygons
    }

    fn add_ring(
        &mut self,
        lines: &Linework,
        graph: &Graph,
        sides: &mut [u32],
        shell_is_clockwise: impl Fn(u32) -> bool,
    ) {
        let face = graph.side(sides[0]).face;
        let points = sides.iter().flat_map(|&side| spans_of(lines, graph, side)).flat_map(|span| {
            let path: &Path = &lines.rings[span.start.ring as usize];
            span.indices().map(|index| path.point(index))
        });
        let area = signed_area(lines.engine, points);
        let lowest = |sides: &[u32]| sides.iter().map(|&side| graph.start(lines, side).vertex).zip(0..).min();
        if lowest(sides).is_some_and(|(vertex, _)| shell_is_clockwise(vertex.ring)) {
            sides.reverse();
            sides.iter_mut().for_each(|side| *side ^= 1);
        }
        let Some((first, place)) = lowest(sides) else { return };
        sides.rotate_left(place);
        let start = self.spans.len() as u32;
        self.spans.extend(sides.iter().flat_map(|&side| spans_of(lines, graph, side)));
        self.rings.push(Ring { first, spans: start..self.spans.len() as u32, is_shell: area > 0.0, face });
        self.area += area;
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
