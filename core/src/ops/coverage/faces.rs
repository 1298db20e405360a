//! The faces into which the borders and the chords divide the plane, and the rows that cover each.

use super::borders::Borders;
use super::near::no_coverage;
use super::outlines::Loop;
use super::window::RowSet;
use crate::base::{Budget, Engine, List, SmallList};
use crate::format::{Error, Path, RingId, edge_count};
use crate::intersect::scan::{self, Edge};
use crate::ops::build::assemble::{Polygons, Span};
use crate::ops::build::region::Region;
use crate::ops::topology::graph::{Graph, sym};
use crate::ops::topology::linework::{EdgeId, Linework, Vertex, WindingDelta, WindingDeltas, summed};
use crate::ops::topology::noding::node_exactly;
use crate::ops::topology::winding::Winding;
use crate::plane::{Contact, Point, Segment};
use std::cell::Cell;
use std::ops::ControlFlow::{Break, Continue};

/// Faces by their numbers.
pub(super) type FaceSet = SmallList<u32, 4>;

pub(super) struct Faces<'b> {
    pub engine: Engine,
    pub borders: &'b Borders,
    pub lines: Linework<'b, 'b>,
    pub graph: Graph,
    /// The rows that cover each face.
    pub cover: List<RowSet>,
    /// The half-edges face by face, and where those of each face start.
    half_edges: List<u32>,
    first_half_edges: List<u32>,
    /// For each face, the last search that has reached it, and then the number of the latest search.
    reached_in: List<Cell<u64>>,
    searches: Cell<u64>,
}

impl<'b> Faces<'b> {
    /// `paths` are those of the borders, of which there must be one at least.
    pub fn new(
        engine: Engine,
        borders: &'b Borders,
        paths: &'b [Path<'b>],
        rows: u32,
    ) -> Result<Self, Error> {
        let mut lines = Linework::new(engine, paths);
        edit_edges_that_meet(&mut lines)?;
        let ids = List::filled(RingId { part: 1, ring: 1 }, paths.len());
        node_exactly(&mut lines, &ids).or(Err(no_coverage(paths[0].point(0))))?;
        let graph = Graph::new(&lines);
        let cover = find_cover(borders, &lines, &graph, rows).ok_or(no_coverage(paths[0].point(0)))?;
        let (half_edges, first_half_edges) = half_edges_by_face(engine, &graph);
        let (reached_in, searches) = (List::filled(Cell::new(0), cover.len()), Cell::new(0));
        Ok(Self { engine, borders, lines, graph, cover, half_edges, first_half_edges, reached_in, searches })
    }

    pub fn all(&self) -> impl Iterator<Item = u32> + use<> {
        self.engine.cancellable(0..self.cover.len() as u32)
    }

    pub fn area(&self, faces: &[u32]) -> f64 {
        faces.iter().map(|&face| self.graph.face_areas[face as usize].max(0.0)).sum()
    }

    #[inline]
    pub fn left_of(&self, half_edge: u32) -> u32 {
        self.graph.half_edge(half_edge).face
    }

    #[inline]
    pub fn right_of(&self, half_edge: u32) -> u32 {
        self.left_of(sym(half_edge))
    }

    /// The half-edges that have a face on their left.
    #[inline]
    pub fn half_edges_of(&self, face: u32) -> impl Iterator<Item = u32> {
        let [first, end] = [face, face + 1].map(|face| self.first_half_edges[face as usize] as usize);
        self.engine.cancellable(&self.half_edges[first..end]).copied()
    }

    /// The faces that share an edge with a face, some more than once.
    #[inline]
    pub fn beside(&self, face: u32) -> impl Iterator<Item = u32> {
        self.half_edges_of(face).map(|half_edge| self.right_of(half_edge)).filter(move |&other| other != face)
    }

    /// `first` and the faces that can be reached from it through those that `belong`, in ascending order.
    pub fn connected(&self, first: u32, belongs: impl Fn(u32) -> bool) -> FaceSet {
        let search = self.searches.get() + 1;
        self.searches.set(search);
        self.reached_in[first as usize].set(search);
        let (mut found, mut done) = (FaceSet::from_iter([first]), 0);
        while let Some(&face) = found.get(done) {
            self.engine.poll();
            let is_new = |other: &u32| self.reached_in[*other as usize].replace(search) != search;
            found.extend(self.beside(face).filter(is_new).filter(|&other| belongs(other)));
            done += 1;
        }
        self.engine.sort(&mut found, u32::cmp);
        found
    }

    /// Splits faces, which must be in ascending order, into the sets that hang together.
    pub fn connected_sets(&self, faces: &[u32]) -> List<FaceSet> {
        let (mut sets, mut is_placed) = (List::new(), SmallList::<bool, 16>::filled(false, faces.len()));
        for first in 0..faces.len() {
            if !is_placed[first] {
                let set = self.connected(faces[first], |face| faces.binary_search(&face).is_ok());
                set.iter()
                    .flat_map(|face| faces.binary_search(face))
                    .for_each(|place| is_placed[place] = true);
                sets.push(set);
            }
        }
        sets
    }

    /// The edges of a half-edge, in its direction.
    pub fn segments(&self, half_edge: u32) -> impl Iterator<Item = Segment> {
        let point = move |steps: u32| self.graph.along(&self.lines, half_edge, steps).point;
        let steps = self.engine.cancellable(0..self.graph.chain_of(half_edge).edges);
        steps.map(move |step| Segment::new(point(step), point(step + 1)))
    }

    /// The edges round some faces, which must be in ascending order, with the faces on their left.
    pub fn rim(&self, faces: &[u32]) -> impl Iterator<Item = Segment> {
        let half_edges = faces.iter().flat_map(|&face| self.half_edges_of(face));
        half_edges
            .filter(|&half_edge| faces.binary_search(&self.right_of(half_edge)).is_err())
            .flat_map(|half_edge| self.segments(half_edge))
    }

    /// Assembles each set of faces into polygons, each shell before its holes.
    ///
    /// The builder gives a face one owner at most. So sets that have a face in common take their turns.
    pub fn assemble(&mut self, sets: &[&[u32]]) -> List<List<Loop>> {
        let mut outlines: List<List<Loop>> = sets.iter().map(|_| List::new()).collect();
        let mut waiting: List<u32> = (0..sets.len() as u32).collect();
        while !waiting.is_empty() {
            let mut owners = List::filled(None, self.cover.len());
            waiting.retain(|&mut set| {
                self.engine.poll();
                let faces = sets[set as usize];
                let must_wait = faces.iter().any(|&face| owners[face as usize].is_some());
                faces.iter().filter(|_| !must_wait).for_each(|&face| owners[face as usize] = Some(set));
                must_wait
            });
            let region = Region::new(&self.lines, std::mem::take(&mut self.graph), &owners);
            let polygons = Polygons::outline(&self.lines, &region, &|_| false);
            self.graph = region.graph;
            for ring in &polygons.rings {
                let vertices = polygons.spans_of(ring).iter().copied().flat_map(Span::vertices);
                let points =
                    self.engine.cancellable(vertices).map(|vertex| self.lines.point(vertex)).collect();
                let set = owners[ring.face as usize].expect("a ring bounds a face that has an owner");
                outlines[set as usize].push(Loop { is_shell: ring.is_shell, points });
            }
        }
        outlines
    }
}

/// Readies the edges that must be noded. Borders that just meet at their ends need nothing.
fn edit_edges_that_meet(lines: &mut Linework) -> Result<(), Error> {
    let (engine, paths) = (lines.engine, lines.rings);
    let is_end = |edge: &Edge, at: Point| {
        (edge.index == 0 && at == edge.segment.from)
            || (edge.index + 1 == paths[edge.path].edges && at == edge.segment.to)
    };
    let mut crossings_left = engine.budget(Budget::Crossings, 2 * edge_count(paths));
    let mut crowded = None;
    let _ = scan::near_pairs(engine, paths, 0.0, &mut |a, b| {
        let follow_one_another = a.path == b.path && a.index.abs_diff(b.index) == 1;
        match a.segment.contact(b.segment) {
            None => return Continue(()),
            Some(Contact::Touch(at)) if follow_one_another || (is_end(a, at) && is_end(b, at)) => {
                return Continue(());
            }
            Some(Contact::Cross) if crossings_left == 0 => {
                crowded = Some(a.segment.crossing_point(b.segment));
                return Break(());
            }
            Some(contact) => crossings_left -= usize::from(contact == Contact::Cross),
        }
        for edge in [a, b] {
            lines.edit(EdgeId::Input(Vertex { ring: edge.path as u32, index: edge.index as u32 }));
        }
        Continue(())
    });
    crowded.map_or(Ok(()), |point| Err(no_coverage(point)))
}

/// `None` if the rows lie on one another in too many layers.
fn find_cover(borders: &Borders, lines: &Linework, graph: &Graph, rows: u32) -> Option<List<RowSet>> {
    let engine = lines.engine;
    let row_deltas = |edge: EdgeId| {
        let mut deltas = WindingDeltas::new();
        for WindingDelta { ring, count } in lines.deltas(edge) {
            let border = &borders.list[ring as usize];
            deltas.extend(border.left.map(|row| WindingDelta { ring: row, count }));
            deltas.extend(border.right.map(|row| WindingDelta { ring: row, count: -count }));
        }
        summed(engine, deltas)
    };
    let max_layers = engine.budget(Budget::Layers, 4 * (graph.face_areas.len() + rows as usize));
    // The highest row is to lie on top, so that a stack is read in ascending order.
    let winding = Winding::by_rank(max_layers, lines, graph, &[], (0..rows).rev().collect(), row_deltas)?;
    let (mut cover, mut layers_left) = (List::with_capacity(winding.tops.len()), 8 * max_layers);
    for &top in engine.cancellable(&winding.tops) {
        let rows: RowSet =
            winding.stack_from(top).filter(|layer| layer.winding > 0).map(|layer| layer.ring).collect();
        layers_left = layers_left.checked_sub(rows.len())?;
        cover.push(rows);
    }
    Some(cover)
}

fn half_edges_by_face(engine: Engine, graph: &Graph) -> (List<u32>, List<u32>) {
    let mut ends = List::filled(0_u32, graph.face_areas.len() + 1);
    engine.cancellable(&graph.half_edges).for_each(|half_edge| ends[half_edge.face as usize] += 1);
    (1..ends.len()).for_each(|face| ends[face] += ends[face - 1]);
    let mut half_edges = List::filled(0, graph.half_edges.len());
    // Each face is filled from its end, which then marks its start.
    for half_edge in engine.cancellable((0..graph.half_edges.len() as u32).rev()) {
        let end = &mut ends[graph.half_edge(half_edge).face as usize];
        *end -= 1;
        half_edges[*end as usize] = half_edge;
    }
    (half_edges, ends)
}
