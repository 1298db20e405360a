//! Finds the loose vertices that lie near the loose edges of another row.

use super::outlines::Outlines;
use super::sharing::Sharing;
use super::window::Window;
use crate::base::{Budget, List};
use crate::format::Error;
use crate::intersect::SegmentTree;
use crate::intersect::scan::{Entry, visit_box_pairs_within};
use crate::plane::{Frame, Point, Segment};
use std::ops::ControlFlow::{Break, Continue};

/// A loose vertex, and the nearest loose edge of one other row.
#[derive(Clone, Copy)]
pub(super) struct Approach {
    pub vertex: u32,
    pub row: u32,
    pub other_row: u32,
    pub edge: u32,
    pub squared_distance: f64,
}

/// The loose edges of one row.
struct LooseEdges {
    row: u32,
    edges: List<u32>,
    tree: SegmentTree,
}

pub(super) struct Near<'o> {
    pub outlines: &'o Outlines,
    pub sharing: Sharing,
    /// For the rows that have loose edges, in their order.
    loose: List<LooseEdges>,
    /// For each row that has loose edges, its place in `loose`.
    places_of_rows: List<u32>,
    /// Sorted by the vertex, and then by the other row.
    pub approaches: List<Approach>,
}

/// The error for rows that lie on one another in more ways than a budget allows.
pub(super) fn no_coverage(Point { x, y }: Point) -> Error {
    Error::NoCoverage { x, y }
}

impl<'o> Near<'o> {
    pub fn new(window: &Window, outlines: &'o Outlines) -> Result<Self, Error> {
        let sharing = Sharing::new(outlines);
        let loose_edges = |row: u32| {
            let edges: List<u32> = outlines.edges_of(row).filter(|&edge| sharing.is_loose(edge)).collect();
            let segments = || edges.iter().map(|&edge| outlines.edge(edge)).collect();
            let tree = (!edges.is_empty()).then(|| SegmentTree::new(outlines.engine, segments()))?;
            Some(LooseEdges { row, edges, tree })
        };
        let rows = if window.settings.tolerance > 0.0 { outlines.rows() } else { 0 };
        let loose: List<LooseEdges> = outlines.engine.cancellable(0..rows).filter_map(loose_edges).collect();
        let mut places_of_rows = List::filled(0, rows as usize);
        loose.iter().zip(0..).for_each(|(loose, place)| places_of_rows[loose.row as usize] = place);
        let mut near = Self { outlines, sharing, loose, places_of_rows, approaches: List::new() };
        near.approaches = near.find_approaches(window)?;
        Ok(near)
    }

    fn find_approaches(&self, window: &Window) -> Result<List<Approach>, Error> {
        let (engine, mut approaches) = (self.outlines.engine, List::new());
        let Some(first) = self.loose.first() else { return Ok(approaches) };
        let frame =
            Frame::around([first.tree.envelope().min, first.tree.envelope().max, first.tree.envelope().max]);
        let entry = |(loose, id): (&LooseEdges, u32)| Entry {
            rect: frame.rect(loose.tree.envelope().grown(window.row(loose.row).range)),
            id,
        };
        let mut entries: List<Entry> = self.loose.iter().zip(0..).map(entry).collect();
        let limit = engine.budget(Budget::Layers, 4 * self.outlines.points.len() as usize);
        let mut crowded = None;
        let _ = visit_box_pairs_within(engine, &mut entries, &mut { usize::MAX }, |a, b| {
            let (a, b) = (&self.loose[a as usize], &self.loose[b as usize]);
            let range = window.row(a.row).range.min(window.row(b.row).range);
            self.add_approaches(a, b, range, &mut approaches);
            self.add_approaches(b, a, range, &mut approaches);
            crowded = approaches.get(limit).map(|last| self.outlines.point(last.vertex));
            if crowded.is_some() { Break(()) } else { Continue(()) }
        });
        if let Some(point) = crowded {
            return Err(no_coverage(point));
        }
        Ok(self.by_vertex(&approaches))
    }

    /// Sorts by counting, since a vertex is near few rows.
    fn by_vertex(&self, approaches: &[Approach]) -> List<Approach> {
        let (engine, mut starts) =
            (self.outlines.engine, List::filled(0_u32, self.outlines.points.len() as usize + 1));
        engine.cancellable(approaches).for_each(|approach| starts[approach.vertex as usize + 1] += 1);
        engine.cancellable(1..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut sorted = List::from_iter(approaches.iter().copied());
        for approach in engine.cancellable(approaches) {
            let place = &mut starts[approach.vertex as usize];
            sorted[*place as usize] = *approach;
            *place += 1;
        }
        for of_one_vertex in sorted.chunk_by_mut(|a, b| a.vertex == b.vertex).filter(|near| near.len() > 1) {
            engine.sort(of_one_vertex, |a, b| a.other_row.cmp(&b.other_row));
        }
        sorted
    }

    fn add_approaches(
        &self,
        own: &LooseEdges,
        other: &LooseEdges,
        range: f64,
        approaches: &mut List<Approach>,
    ) {
        own.tree.visit_near(&other.tree, range, |number, branch| {
            let mut try_vertex = |vertex: u32| {
                approaches.extend(branch.nearest(self.outlines.point(vertex), range).map(|nearest| {
                    Approach {
                        vertex,
                        row: own.row,
                        other_row: other.row,
                        edge: other.edges[nearest.number],
                        squared_distance: nearest.squared_distance,
                    }
                }));
            };
            let edge = own.edges[number];
            try_vertex(edge);
            // The end of an edge is tried as the start of the next, unless that one is shared.
            if own.edges.get(number + 1) != Some(&(edge + 1)) {
                let [_, end] = self.outlines.neighbours(own.row, edge);
                if !self.sharing.is_loose(end) {
                    try_vertex(end);
                }
            }
        });
    }

    pub fn is_near(&self, vertex: u32, other_row: u32) -> bool {
        self.approaches
            .binary_search_by_key(&(vertex, other_row), |near| (near.vertex, near.other_row))
            .is_ok()
    }

    /// Whether a segment crosses a loose edge of a row, which must have one.
    pub fn crosses(&self, row: u32, segment: Segment) -> bool {
        self.loose_edges_of(row).tree.is_crossed_by(segment)
    }

    fn loose_edges_of(&self, row: u32) -> &LooseEdges {
        &self.loose[self.places_of_rows[row as usize] as usize]
    }

    /// The loose vertex of a row that is nearest to a point, unless it is farther than `limit`. The row must have one.
    pub fn nearest_vertex(&self, row: u32, point: Point, limit: f64) -> Option<u32> {
        let loose = self.loose_edges_of(row);
        let to_ends = |edge: Segment| [edge.from, edge.to].map(|end| end.squared_distance(point));
        let nearest = loose.tree.nearest_by(point, limit, |edge| to_ends(edge)[0].min(to_ends(edge)[1]))?;
        let (edge, [to_start, to_end]) =
            (loose.edges[nearest.number], to_ends(loose.tree.segments[nearest.number]));
        Some(if to_start <= to_end { edge } else { self.outlines.neighbours(row, edge)[1] })
    }
}
