//! Assembles the boundary of a region into shells and holes.

use super::region::Region;
use crate::base::{Engine, List, SmallList};
use crate::format::{Path, RingId, Rings};
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::graph::{Chain, Graph, sym};
use crate::ops::topology::linework::{Added, EdgeId, Linework, Vertex};
use crate::ops::topology::noding::Sides;
use crate::plane::{Point, signed_area};
use std::ops::Range;

/// Consecutive points of one input ring, or one added vertex.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    /// The vertex with the lowest index.
    pub start: Vertex,
    pub count: u32,
    pub is_backward: bool,
}

impl Span {
    /// The vertices at these steps along the span. `None` if there are none.
    pub fn part(self, steps: Range<u32>) -> Option<Self> {
        let skipped = if self.is_backward { self.count - steps.end } else { steps.start };
        let start = Vertex { index: self.start.index + skipped, ..self.start };
        (!steps.is_empty()).then(|| Self { start, count: steps.end - steps.start, ..self })
    }

    pub fn vertices(self) -> impl Iterator<Item = Vertex> {
        let offset = move |step: u32| if self.is_backward { self.count - 1 - step } else { step };
        (0..self.count).map(move |step| Vertex { index: self.start.index + offset(step), ..self.start })
    }
}

pub(crate) struct Ring {
    pub first: Vertex,
    /// The ring's points, without the closing one.
    pub spans: Range<u32>,
    pub is_shell: bool,
    /// Whether it is a whole ring of the input that no other edge meets.
    pub is_undisturbed: bool,
    /// A face of the polygon that the ring belongs to, which tells its owner.
    pub face: u32,
}

/// The polygons of a result: each shell, followed by its holes.
#[derive(Default)]
pub(crate) struct Polygons {
    pub rings: SmallList<Ring, 2>,
    pub spans: List<Span>,
    pub added: List<Added>,
    /// Whether exactly these rings have been found valid, and need no second check.
    pub are_judged: bool,
}

impl Polygons {
    /// `has_area_right` gives the direction of each ring, by the input ring that it starts on.
    pub fn assemble(
        lines: &mut Linework,
        region: &Region,
        has_area_right: Sides,
        log: &mut ChangeLog,
    ) -> Self {
        let mut polygons = Self::outline(lines, region, has_area_right);
        polygons.added = std::mem::take(&mut lines.added);
        polygons.note_added_vertices(lines.engine, log);
        polygons
    }

    /// The same, but the added vertices stay in the linework, from which further regions can then be assembled.
    #[inline]
    pub fn outline(lines: &Linework, region: &Region, has_area_right: Sides) -> Self {
        let mut polygons = Self::follow_boundary(lines, region, has_area_right);
        polygons.sort(lines.engine, region);
        polygons
    }

    /// Rings that are valid as they are.
    pub fn as_given(rings: &[Path], ids: &[RingId]) -> Self {
        let mut polygons = Self { are_judged: true, ..Self::default() };
        for ((path, id), ring) in rings.iter().zip(ids).zip(0..) {
            polygons.add_whole_ring(ring, path, id.ring == 1, id.part);
        }
        polygons
    }

    /// Adds a range of `rings` to the first polygon as holes, keeping the holes in the order of the input.
    pub fn add_holes_to_first(&mut self, engine: Engine, rings: &Rings, holes: Range<usize>) {
        let (own, face) = (by_polygon(&self.rings).next().map_or(0, <[Ring]>::len), self.rings[0].face);
        self.rings.reserve_exact(holes.len());
        self.spans.reserve_exact(holes.len());
        for hole in engine.cancellable(holes.clone()) {
            self.add_whole_ring(hole as u32, &rings.paths[hole], false, face);
        }
        self.rings[own..].rotate_right(holes.len());
        let key =
            |ring: &Ring| (rings.ids[ring.first.ring as usize].ring, ring.first.index, ring.spans.start);
        engine.sort(&mut self.rings[1..own + holes.len()], |a, b| key(a).cmp(&key(b)));
    }

    fn add_whole_ring(&mut self, ring: u32, path: &Path, is_shell: bool, face: u32) {
        let (first, span) = (Vertex { ring, index: 0 }, self.spans.len() as u32);
        self.spans.push(Span { start: first, count: path.edges as u32, is_backward: false });
        self.rings.push(Ring { first, spans: span..span + 1, is_shell, is_undisturbed: true, face });
    }

    fn follow_boundary(lines: &Linework, region: &Region, has_area_right: Sides) -> Self {
        const OFF: u32 = u32::MAX;
        let graph = &region.graph;
        let mut polygons = Self::default();
        let mut boundary_sizes = SmallList::<_, 16>::filled(0, region.faces() as usize);
        for (_, area) in region.boundary(lines.engine) {
            boundary_sizes[area as usize] += 1;
        }
        polygons.spans.reserve(graph.chains.len() + lines.edited.len());
        let mut is_traced = SmallList::<_, 128>::filled(false, graph.half_edges.len());
        let (mut trail, mut places_on_trail) =
            (SmallList::<_, 64>::new(), SmallList::<_, 64>::filled(OFF, graph.nodes));
        for (mut half_edge, area) in region.boundary(lines.engine) {
            while !std::mem::replace(&mut is_traced[half_edge as usize], true) {
                lines.engine.poll();
                places_on_trail[graph.half_edge(half_edge).node as usize] = trail.len() as u32;
                trail.push(half_edge);
                half_edge = region.clockwise_from(sym(half_edge), |next| region.bounds_area(next));
                // Where the boundary of a face returns to a node, a hole touches it. The hole is a ring of
                // its own.
                let place = places_on_trail[graph.half_edge(half_edge).node as usize];
                if place != OFF {
                    let half_edges = &mut trail[place as usize..];
                    half_edges.iter().for_each(|&half_edge| {
                        places_on_trail[graph.half_edge(half_edge).node as usize] = OFF
                    });
                    let is_alone = boundary_sizes[area as usize] == half_edges.len();
                    polygons.add_ring(lines, graph, half_edges, (area, is_alone), has_area_right);
                    trail.truncate(place as usize);
                }
            }
        }
        polygons
    }

    /// Puts the polygons in the order of the input, each shell before its holes.
    fn sort(&mut self, engine: Engine, region: &Region) {
        if self.rings.len() == 1 {
            return;
        }
        let mut shell_starts = List::filled(Vertex { ring: 0, index: 0 }, region.faces() as usize);
        for shell in self.rings.iter().filter(|ring| ring.is_shell) {
            shell_starts[shell.face as usize] = shell.first;
        }
        let key = |ring: &Ring| {
            (shell_starts[ring.face as usize], ring.face, !ring.is_shell, ring.first, ring.spans.start)
        };
        engine.sort(&mut self.rings, |a, b| key(a).cmp(&key(b)));
    }

    fn note_added_vertices(&self, engine: Engine, log: &mut ChangeLog) {
        let mut used: SmallList<usize, 8> =
            engine.cancellable(&self.spans).filter_map(|span| span.start.added()).collect();
        engine.sort(&mut used, |&a, &b| self.added[a].point.order(self.added[b].point).then(a.cmp(&b)));
        used.dedup_by_key(|number| self.added[*number].point);
        for Added { point, source, .. } in engine.cancellable(used).map(|number| self.added[number]) {
            log.note(ChangeKind::NewVertex, source.ring, point, 0.0);
        }
    }

    /// A ring that `is_alone` in bounding its area must be the shell, so its orientation is not computed.
    fn add_ring(
        &mut self,
        lines: &Linework,
        graph: &Graph,
        half_edges: &mut [u32],
        (face, is_alone): (u32, bool),
        has_area_right: Sides,
    ) {
        let is_shell = is_alone || {
            let vertices = || {
                half_edges
                    .iter()
                    .flat_map(|&half_edge| spans_of(lines, graph, half_edge))
                    .flat_map(Span::vertices)
            };
            signed_area(|| lines.engine.cancellable(vertices()).map(|vertex| lines.point(vertex))) > 0.0
        };
        let lowest = |half_edges: &[u32]| {
            lines
                .engine
                .cancellable(half_edges)
                .map(|&half_edge| graph.start(lines, half_edge).vertex)
                .zip(0..)
                .min()
        };
        if lowest(half_edges).is_some_and(|(vertex, _)| has_area_right(vertex.ring)) {
            half_edges.reverse();
            half_edges.iter_mut().for_each(|half_edge| *half_edge = sym(*half_edge));
        }
        let Some((first, place)) = lowest(half_edges) else { return };
        half_edges.rotate_left(place);
        let start = self.spans.len() as u32;
        self.spans.extend(
            lines.engine.cancellable(&*half_edges).flat_map(|&half_edge| spans_of(lines, graph, half_edge)),
        );
        let is_undisturbed = half_edges.len() == 1
            && graph.chain_of(half_edges[0]).edges as usize == lines.rings[first.ring as usize].edges;
        self.rings.push(Ring {
            first,
            spans: start..self.spans.len() as u32,
            is_shell,
            is_undisturbed,
            face,
        });
    }

    /// Where a vertex lies, given the rings that the polygons were built from.
    #[inline]
    pub fn point(&self, rings: &[Path], vertex: Vertex) -> Point {
        match vertex.added() {
            Some(number) => self.added[number].point,
            None => rings[vertex.ring as usize].point(vertex.index as usize),
        }
    }

    pub fn spans_of(&self, ring: &Ring) -> &[Span] {
        &self.spans[ring.spans.start as usize..ring.spans.end as usize]
    }
}

/// Rings in the order of [`Polygons`], polygon by polygon.
pub(crate) fn by_polygon(rings: &[Ring]) -> impl Iterator<Item = &[Ring]> + Clone {
    rings.chunk_by(|_, next| !next.is_shell)
}

/// The points of a half-edge, but for its last.
fn spans_of(lines: &Linework, graph: &Graph, half_edge: u32) -> impl Iterator<Item = Span> + use<> {
    let (Chain { first_edge, edges }, is_backward) = (graph.chain_of(half_edge), half_edge & 1 == 1);
    let first = Span { start: graph.start(lines, half_edge).vertex, count: 1, is_backward: false };
    let spans = match first_edge {
        EdgeId::Edited(_) => [Some(first), None],
        EdgeId::Input(start) if !is_backward => [Some(Span { start, count: edges, is_backward }), None],
        EdgeId::Input(Vertex { ring, index }) => [
            Some(first),
            Some(Span { start: Vertex { ring, index: index + 1 }, count: edges - 1, is_backward }),
        ],
    };
    spans.into_iter().flatten()
}
