//! Tells the nodes that are a row's own vertices from those that noding has put into its edges.

use super::faces::Faces;
use crate::base::List;
use crate::ops::topology::linework::EdgeId;
use crate::plane::{Point, PointMap, Segment};
use std::ops::Range;

pub(super) struct OwnVertices {
    /// Only those that are nodes.
    of_rows: PointMap<(), u32>,
    /// The edges, each with its border, that have lost an end. If rounding bends both edges of a corner through one
    /// node, the corner shrinks back to that node. Sorted by the border.
    shortened: List<(u32, Segment)>,
}

impl OwnVertices {
    pub fn find(faces: &Faces) -> Self {
        let nodes_of_borders = nodes_of_borders(faces);
        let mut own = Self { of_rows: PointMap::new(), shortened: List::new() };
        for ((border, path), number) in faces.borders.list.iter().zip(faces.lines.rings).zip(0..) {
            let is_own = |index: &usize| !faces.borders.is_stop(border, *index);
            for stretch in noded_stretches(faces, number) {
                for index in faces.engine.cancellable(stretch.start..=stretch.end).filter(is_own) {
                    for row in [border.left, border.right].into_iter().flatten() {
                        own.of_rows.get_or_insert(path.point(index), row, ());
                    }
                }
                let is_lost = |end: usize| is_own(&end) && !nodes_of_borders.has(path.point(end), number);
                let shortened =
                    faces.engine.cancellable(stretch).filter(|&edge| is_lost(edge) || is_lost(edge + 1));
                own.shortened.extend(shortened.map(|edge| (number, path.edge(edge))));
            }
        }
        own
    }

    pub fn has(&self, point: Point, row: u32) -> bool {
        self.of_rows.has(point, row)
    }

    /// Whether a node of a border may be what is left of one of its corners.
    pub fn may_be_corner(&self, point: Point, border: u32, noise: f64) -> bool {
        let onward = &self.shortened[self.shortened.partition_point(|entry| entry.0 < border)..];
        let mut edges = onward.iter().take_while(|entry| entry.0 == border);
        edges.any(|(_, edge)| edge.squared_distance_to(point) <= noise * noise)
    }
}

/// The runs of a border's edges that have been noded. The first and the last are at its ends, and may be empty.
fn noded_stretches<'f>(faces: &'f Faces, border: u32) -> impl Iterator<Item = Range<usize>> + 'f {
    let (mut start, edges) = (0, faces.lines.rings[border as usize].edges);
    let unedited = faces.lines.unedited_stretches(border).chain(std::iter::once(edges..edges));
    unedited.map(move |stretch| std::mem::replace(&mut start, stretch.end)..stretch.start)
}

/// The ends of the noded edges, with the borders that run along those edges.
fn nodes_of_borders(faces: &Faces) -> PointMap<(), u32> {
    let mut nodes = PointMap::with_capacity(2 * faces.lines.edited.len());
    for half_edge in faces.engine.cancellable(0..faces.graph.half_edges.len() as u32) {
        if let edge @ EdgeId::Edited(_) = faces.graph.chain_of(half_edge).first_edge {
            let start = faces.graph.start(&faces.lines, half_edge).point;
            faces.lines.deltas(edge).iter().for_each(|delta| _ = nodes.get_or_insert(start, delta.ring, ()));
        }
    }
    nodes
}
