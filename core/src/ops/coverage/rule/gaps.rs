//! A thin piece of a gap goes to the lowest row beside it that has all of it within reach.

use super::ground::{Ground, are_thin};
use crate::base::List;
use crate::ops::coverage::faces::{FaceSet, Faces};
use crate::ops::coverage::window::{Role, RowSet, Window};
use crate::ops::topology::graph::OUTSIDE;
use crate::plane::Segment;

/// Pieces that lie within this many tolerances of the mouth of a wide gap stay open. Filling them would blunt the
/// corners of roads and lakes.
const MOUTH_DEPTH: f64 = 3.0;

/// The thin pieces of the gaps between rows, in ascending order.
pub(in crate::ops::coverage) struct Gaps {
    pub pieces: FaceSet,
}

impl Gaps {
    pub(super) fn find(window: &Window, faces: &Faces) -> Self {
        let is_open = |face: u32| faces.cover[face as usize].is_empty();
        let is_thin: List<bool> = faces
            .all()
            .map(|face| face != OUTSIDE && is_open(face) && are_thin(window, faces, &[face]))
            .collect();
        let mut is_piece = is_thin.clone();
        for face in faces.all().filter(|&face| is_thin[face as usize]) {
            let leads_out = |half_edge: &u32| {
                let beyond = faces.right_of(*half_edge);
                is_open(beyond) && !is_thin[beyond as usize]
            };
            for mouth in faces.half_edges_of(face).filter(leads_out).flat_map(|chord| faces.segments(chord)) {
                let is_at_mouth = |face: u32| is_thin[face as usize] && lies_near(window, faces, face, mouth);
                if is_at_mouth(face) {
                    faces
                        .connected(face, is_at_mouth)
                        .iter()
                        .for_each(|&face| is_piece[face as usize] = false);
                }
            }
            is_piece[face as usize] &= !runs_along_obstacle(window, faces, face);
        }
        let candidates: FaceSet = faces.all().filter(|&face| is_piece[face as usize]).collect();
        // A hole or an inlet that has one row all round it is that row's own shape.
        let gaps = faces.connected_sets(&candidates).into_iter().filter(|gap| parts_rows(window, faces, gap));
        let mut pieces: FaceSet = gaps.flatten().collect();
        faces.engine.sort(&mut pieces, u32::cmp);
        Self { pieces }
    }

    /// A piece with one row beside it waits until its neighbours are filled, since a lower row may then take it.
    pub(super) fn fill(&self, ground: &mut Ground) {
        let between_rows = |piece: &u32| parts_rows(ground.window, ground.faces, &[*piece]);
        let first: FaceSet =
            ground.faces.engine.cancellable(&self.pieces).copied().filter(between_rows).collect();
        self.fill_from(ground, first);
        self.fill_from(ground, self.pieces.clone());
    }

    fn fill_from(&self, ground: &mut Ground, mut ready: FaceSet) {
        let faces = ground.faces;
        while !ready.is_empty() {
            let open =
                faces.engine.cancellable(&ready).filter(|&&piece| ground.owners[piece as usize].is_empty());
            let taken: List<(u32, u32)> = open
                .filter_map(|&piece| Some((piece, ground.taker(&[piece], faces.beside(piece))?)))
                .collect();
            taken.iter().for_each(|&(piece, row)| ground.owners[piece as usize].push(row));
            ready = taken.iter().flat_map(|&(piece, _)| faces.beside(piece)).collect();
            ready.retain(|face| self.pieces.binary_search(face).is_ok());
            faces.engine.sort(&mut ready, u32::cmp);
            ready.dedup();
        }
    }

    /// The rows that cover the faces beside some pieces, but for obstacles.
    pub fn rows_beside(window: &Window, faces: &Faces, pieces: &[u32]) -> RowSet {
        let banks = pieces.iter().flat_map(|&piece| faces.beside(piece));
        let mut rows: RowSet = banks.flat_map(|bank| &faces.cover[bank as usize]).copied().collect();
        rows.retain(|row| window.role(*row) != Role::Obstacle);
        faces.engine.sort(&mut rows, u32::cmp);
        rows.dedup();
        rows
    }
}

/// Whether some pieces have different rows on their banks. Rows that both surround them do not count.
fn parts_rows(window: &Window, faces: &Faces, pieces: &[u32]) -> bool {
    let rows_on =
        |bank: u32| faces.cover[bank as usize].iter().filter(|&&row| window.role(row) != Role::Obstacle);
    let banks = pieces.iter().flat_map(|&piece| faces.beside(piece));
    let mut banks = banks.filter(|&bank| rows_on(bank).next().is_some());
    banks.next().is_some_and(|first| banks.any(|bank| !rows_on(bank).eq(rows_on(first))))
}

/// Whether an obstacle forms a side of a piece, and not just its end. Filling it would fit a row to that obstacle.
fn runs_along_obstacle(window: &Window, faces: &Faces, piece: u32) -> bool {
    let is_obstacle = |half_edge: &u32| {
        let lowest_row = faces.cover[faces.right_of(*half_edge) as usize].last();
        lowest_row.is_some_and(|&row| window.role(row) == Role::Obstacle)
    };
    let length =
        |half_edge: u32| faces.segments(half_edge).map(|edge| edge.squared_length().sqrt()).sum::<f64>();
    let along: f64 = faces.half_edges_of(piece).filter(is_obstacle).map(length).sum();
    along > 0.0 && 4.0 * along >= faces.half_edges_of(piece).map(length).sum::<f64>()
}

fn lies_near(window: &Window, faces: &Faces, face: u32, mouth: Segment) -> bool {
    let depth = MOUTH_DEPTH * window.settings.tolerance;
    faces.rim(&[face]).all(|edge| mouth.squared_distance_to(edge.from) <= depth * depth)
}
