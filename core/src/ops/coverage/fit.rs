//! The repair of one window, step by step.

use super::borders::Borders;
use super::chords::Cuts;
use super::faces::{FaceSet, Faces};
use super::near::Near;
use super::outlines::Loop;
use super::promises;
use super::rule::decide;
use super::vertices::Vertices;
use super::weld::Welds;
use super::window::{Role, RowSet, Window};
use super::write::rewritten;
use crate::base::List;
use crate::format::Error;

/// A row's rings after the repair.
struct Changed {
    row: u32,
    outline: List<Loop>,
    /// That of the faces that the rule has given it.
    area: f64,
}

/// The new bytes of each feature of the window, or `None` if it stays as it is.
///
/// A row whose result would break a promise becomes an obstacle, and its neighbours are then fitted without it.
pub(super) fn fit(window: &mut Window) -> Result<List<Option<List<u8>>>, Error> {
    loop {
        let (welds, changed) = changed_rows(window)?;
        let broken: RowSet = changed
            .iter()
            .filter(|changed| !promises::are_kept(window, changed.row, &changed.outline, changed.area))
            .map(|changed| changed.row)
            .collect();
        if broken.is_empty() {
            return Ok(written(window, &welds, &changed));
        }
        broken.iter().for_each(|&row| window.rows[row as usize].role = Role::Obstacle);
    }
}

fn changed_rows(window: &Window) -> Result<(Welds, List<Changed>), Error> {
    let mut near = Near::new(window, &window.outlines)?;
    let welds = Welds::find(window, &near);
    let welded = (!welds.list.is_empty()).then(|| welds.applied(window));
    if let Some(welded) = &welded {
        near = Near::new(window, welded)?;
    }
    let borders = Borders::new(&near, &Cuts::new(window, &near));
    drop(near);
    drop(welded);
    let paths = borders.paths();
    if paths.is_empty() {
        return Ok((welds, List::new()));
    }
    let mut faces = Faces::new(window.settings.engine, &borders, &paths, window.outlines.rows())?;
    let owners = decide(window, &faces).owners;
    let vertices = Vertices::choose(window, &faces, &owners);
    let mut has_changed = welds.moving_rows(window);
    note_changes(&faces, &owners, &vertices, &mut has_changed);
    Ok((welds, assemble(&mut faces, &owners, &vertices, &has_changed)))
}

/// Notes the rows that gain or lose a face, or gain a vertex.
fn note_changes(faces: &Faces, owners: &[RowSet], vertices: &Vertices, has_changed: &mut [bool]) {
    for (before, after) in faces.engine.cancellable(faces.cover.iter().zip(owners)) {
        for (own, other) in [(before, after), (after, before)] {
            own.iter().for_each(|row| has_changed[*row as usize] |= other.binary_search(row).is_err());
        }
    }
    for mismatch in &vertices.mismatches {
        has_changed[mismatch.row_without as usize] |= !mismatch.is_blocked;
    }
}

fn assemble(
    faces: &mut Faces,
    owners: &[RowSet],
    vertices: &Vertices,
    has_changed: &[bool],
) -> List<Changed> {
    let rows: List<u32> = (0..has_changed.len() as u32).filter(|&row| has_changed[row as usize]).collect();
    let mut sets = List::filled(FaceSet::new(), rows.len());
    for face in faces.all() {
        let places = owners[face as usize].iter().flat_map(|row| rows.binary_search(row));
        places.for_each(|place| sets[place].push(face));
    }
    let outlines = faces.assemble(&sets.iter().map(|set| &set[..]).collect::<List<_>>());
    let without_skipped = |((row, set), mut outline): ((u32, &FaceSet), List<Loop>)| {
        let mut has_shell = true;
        outline.retain(|ring| {
            faces.engine.poll();
            ring.points.retain(|point| !vertices.is_skipped(*point, row));
            // A ring that is left with two points has only been the rounding of a node.
            let has_area = ring.points.len() >= 3;
            has_shell = if ring.is_shell { has_area } else { has_shell };
            has_area && has_shell
        });
        Changed { row, outline, area: faces.area(set) }
    };
    rows.into_iter().zip(&sets).zip(outlines).map(without_skipped).collect()
}

fn written(window: &Window, welds: &Welds, changed: &[Changed]) -> List<Option<List<u8>>> {
    let mut results = List::filled(None, window.features.len());
    for Changed { row, outline, .. } in changed {
        for &place in &window.row(*row).features {
            let input = &window.features[place as usize].input;
            let bytes = rewritten(input, outline, welds);
            results[place as usize] = (bytes[..] != *input.original().bytes).then_some(bytes);
        }
    }
    results
}
