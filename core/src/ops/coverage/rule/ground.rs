//! Who has each face while the rule is at work, and who may take one.

use crate::base::List;
use crate::ops::coverage::faces::{FaceSet, Faces};
use crate::ops::coverage::width::is_thin;
use crate::ops::coverage::window::{Role, RowSet, Window};
use crate::plane::{Point, Segment};

/// A row keeps at least this share of its area.
const LEAST_SHARE_KEPT: f64 = 0.5;

/// A row gains no ground that is farther from it than this many tolerances.
const REACH: f64 = 2.0;

pub(super) struct Ground<'g> {
    pub window: &'g Window<'g>,
    pub faces: &'g Faces<'g>,
    pub owners: List<RowSet>,
    /// How much more area each row can lose.
    pub area_to_spare: List<f64>,
}

/// A piece of a row that the repair has parted from a larger one.
pub(super) struct CutOff {
    pub row: u32,
    pub faces: FaceSet,
}

/// Whether some faces, in ascending order, are together thinner than the tolerance.
pub(super) fn are_thin(window: &Window, faces: &Faces, set: &[u32]) -> bool {
    is_thin(faces.engine, faces.area(set), || faces.rim(set), window.settings.tolerance)
}

impl<'g> Ground<'g> {
    pub fn new(window: &'g Window<'g>, faces: &'g Faces<'g>) -> Self {
        // The faces are those of the welded rows, so what the welds have cost is counted.
        let mut area_to_spare: List<f64> =
            window.rows.iter().map(|row| -LEAST_SHARE_KEPT * row.area).collect();
        for face in faces.all() {
            faces.cover[face as usize]
                .iter()
                .for_each(|&row| area_to_spare[row as usize] += faces.area(&[face]));
        }
        Self { window, faces, owners: faces.cover.clone(), area_to_spare }
    }

    pub fn owns(&self, row: u32, face: u32) -> bool {
        self.owners[face as usize].binary_search(&row).is_ok()
    }

    /// The lowest of the rows on the `banks` that may gain ground, and that has all of the faces within its reach.
    pub fn taker(&self, set: &[u32], banks: impl Iterator<Item = u32>) -> Option<u32> {
        let mut rows: RowSet = banks.flat_map(|face| &self.owners[face as usize]).copied().collect();
        rows.retain(|row| self.window.role(*row) == Role::Free);
        rows.sort_unstable();
        rows.dedup();
        rows.into_iter().rev().find(|&row| self.faces.rim(set).all(|edge| self.reaches(row, edge)))
    }

    fn reaches(&self, row: u32, edge: Segment) -> bool {
        let (old_edges, reach) = (self.window.old_edges(row), REACH * self.window.row(row).range);
        // The walk leaves each capsule a little outside it, so that rounding cannot hold it there.
        let near = |point: Point| Some((old_edges.nearest(point, reach * 0.998)?.number, reach * 0.999));
        old_edges.first_clear_point(edge, near).is_none()
    }

    /// The pieces that the rows have fallen into by losing faces, but for the largest piece of each polygon.
    pub fn cut_offs(&self) -> List<CutOff> {
        let (faces, mut cut_offs) = (self.faces, List::new());
        let mut has_lost = List::filled(false, self.window.rows.len());
        for face in faces.all() {
            let lost = faces.cover[face as usize].iter().filter(|&&row| !self.owns(row, face));
            lost.for_each(|&row| has_lost[row as usize] = true);
        }
        let mut held: List<(u32, u32)> = List::new();
        for face in faces.all() {
            let rows = faces.cover[face as usize].iter().chain(&self.owners[face as usize]);
            held.extend(rows.filter(|&&row| has_lost[row as usize]).map(|&row| (row, face)));
        }
        faces.engine.sort(&mut held, Ord::cmp);
        held.dedup();
        for of_one_row in held.chunk_by(|a, b| a.0 == b.0) {
            let (row, ever_held) =
                (of_one_row[0].0, FaceSet::from_iter(of_one_row.iter().map(|held| held.1)));
            for mut polygon in faces.connected_sets(&ever_held) {
                polygon.retain(|face| self.owns(row, *face));
                let mut pieces = faces.connected_sets(&polygon);
                if pieces.len() > 1 {
                    faces.engine.sort(&mut pieces, |a, b| self.size(a).order(self.size(b)));
                    pieces.pop();
                    cut_offs.extend(pieces.into_iter().map(|faces| CutOff { row, faces }));
                }
            }
        }
        cut_offs
    }

    /// The area of a piece, and something of its place to tell pieces of one area apart.
    fn size(&self, piece: &[u32]) -> Point {
        let corners = self.faces.rim(piece).map(|edge| edge.from.x + std::f64::consts::E * edge.from.y);
        Point { x: f64::from(self.faces.area(piece) as f32), y: corners.fold(f64::INFINITY, f64::min) }
    }
}
