//! A thin overlap goes to the higher of its two rows.
//!
//! Overlaps are judged for each pair of rows, and each as a whole. So neither a chord nor a third row can cut a wide
//! overlap into thin pieces.

use super::ground::{Ground, are_thin};
use crate::base::List;
use crate::ops::coverage::faces::{FaceSet, Faces};
use crate::ops::coverage::window::{Role, RowSet, Window};

/// Where more rows than this lie on one another, they form one wide overlap, and not one for each pair.
const DEEPEST: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::ops::coverage) enum Verdict {
    Thin,
    /// It is thin, but the lower row cannot give it up.
    Blocked,
    Wide,
}

pub(in crate::ops::coverage) struct Overlap {
    /// Two rows, unless the overlap is deep.
    pub rows: RowSet,
    pub faces: FaceSet,
    pub verdict: Verdict,
}

/// The overlaps, in the order of their higher rows.
pub(super) fn find(window: &Window, faces: &Faces) -> List<Overlap> {
    let rows_on = |face: u32| -> RowSet {
        faces.cover[face as usize].iter().copied().filter(|&row| window.role(row) != Role::Obstacle).collect()
    };
    // A deep face is listed under its highest row, twice.
    let (mut pairs, mut face_counts) = (List::<([u32; 2], u32)>::new(), List::filled(0, window.rows.len()));
    for face in faces.all() {
        let rows = rows_on(face);
        rows.iter().for_each(|&row| face_counts[row as usize] += 1);
        if rows.len() > DEEPEST {
            pairs.push(([rows[0]; 2], face));
            continue;
        }
        for (place, &higher) in rows.iter().enumerate() {
            pairs.extend(rows[place + 1..].iter().map(|&lower| ([higher, lower], face)));
        }
    }
    faces.engine.sort(&mut pairs, Ord::cmp);
    let mut overlaps = List::new();
    for of_one_pair in pairs.chunk_by(|a, b| a.0 == b.0) {
        let (pair, common) = (of_one_pair[0].0, FaceSet::from_iter(of_one_pair.iter().map(|entry| entry.1)));
        let is_one_inside_the_other = pair.iter().any(|&row| face_counts[row as usize] == common.len());
        let has_pair =
            |face: u32| pair.iter().all(|row| faces.cover[face as usize].binary_search(row).is_ok());
        for set in faces.connected_sets(&common) {
            let mut rows = RowSet::from_iter(pair);
            if pair[0] == pair[1] {
                rows = set.iter().flat_map(|&face| rows_on(face)).collect();
                faces.engine.sort(&mut rows, u32::cmp);
                rows.dedup();
            }
            let mut around = set.iter().flat_map(|&face| faces.beside(face));
            let is_wide = rows.len() > 2
                || is_one_inside_the_other
                || around.any(|face| has_pair(face) && set.binary_search(&face).is_err())
                || !are_thin(window, faces, &set);
            let verdict = match (is_wide, window.role(pair[1])) {
                (true, _) => Verdict::Wide,
                (false, Role::Free) => Verdict::Thin,
                (false, _) => Verdict::Blocked,
            };
            drop(around);
            overlaps.push(Overlap { rows, faces: set, verdict });
        }
    }
    overlaps
}

/// Takes the thin overlaps from their lower rows. A row that would lose too much keeps all, and its overlaps are blocked.
pub(super) fn resolve(ground: &mut Ground, overlaps: &mut [Overlap]) {
    let faces = ground.faces;
    // A row loses a face only to a row that keeps it, so the higher losers go first.
    let mut order: List<usize> =
        (0..overlaps.len()).filter(|&at| overlaps[at].verdict == Verdict::Thin).collect();
    faces.engine.sort(&mut order, |&a, &b| overlaps[a].rows[1].cmp(&overlaps[b].rows[1]));
    let loser_of: List<u32> = overlaps.iter().map(|overlap| overlap.rows[1]).collect();
    for of_one_loser in order.chunk_by(|&a, &b| loser_of[a] == loser_of[b]) {
        faces.engine.poll();
        let (loser, mut lost) = (loser_of[of_one_loser[0]], FaceSet::new());
        for overlap in of_one_loser.iter().map(|&at| &overlaps[at]) {
            lost.extend(overlap.faces.iter().copied().filter(|&face| ground.owns(overlap.rows[0], face)));
        }
        faces.engine.sort(&mut lost, u32::cmp);
        lost.dedup();
        if faces.area(&lost) > ground.area_to_spare[loser as usize] {
            of_one_loser.iter().for_each(|&at| overlaps[at].verdict = Verdict::Blocked);
            continue;
        }
        ground.area_to_spare[loser as usize] -= faces.area(&lost);
        lost.iter().for_each(|&face| ground.owners[face as usize].retain(|row| *row != loser));
    }
}

/// Blocks the overlaps whose repair has split a row, and says whether there were any.
pub(super) fn block_splits(ground: &Ground, overlaps: &mut [Overlap]) -> bool {
    let faces = ground.faces;
    let mut cuts: List<(u32, u32)> = List::new();
    for piece in ground.cut_offs() {
        cuts.extend(piece.faces.iter().flat_map(|&face| faces.beside(face)).map(|face| (piece.row, face)));
    }
    faces.engine.sort(&mut cuts, Ord::cmp);
    let mut has_blocked = false;
    for overlap in faces.engine.cancellable(overlaps).filter(|overlap| overlap.verdict == Verdict::Thin) {
        if overlap.faces.iter().any(|&face| cuts.binary_search(&(overlap.rows[1], face)).is_ok()) {
            (overlap.verdict, has_blocked) = (Verdict::Blocked, true);
        }
    }
    has_blocked
}
