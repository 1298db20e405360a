//! Moves every point onto a grid.

use super::report::{Change, ChangeKind, Refusal};
use crate::base::{Engine, List};
use crate::format::{Path, Shape};
use crate::plane::{Grid, Point, in_range};

/// The shape on the grid, or `None` if it is there already. Notes each path that moves.
pub(super) fn snapped<'b>(
    shape: &Shape,
    grid: Grid,
    bytes: &'b mut List<u8>,
    moves: &mut List<Change>,
) -> Result<Option<Shape<'b>>, Refusal> {
    let (engine, mut is_in_range) = (shape.engine, true);
    let bits = |point: Point| (point.x.to_bits(), point.y.to_bits());
    let snapped = shape.rewrite_paths(bytes, |id, path, room| {
        let first_moved =
            path.paced_points(engine, 0..path.len).find(|&point| bits(grid.snap(point)) != bits(point))?;
        let snapped = snap_path(engine, path, grid, room.get());
        is_in_range &= snapped.is_in_range;
        let area = if path.is_polygon_ring { snapped.swept_area } else { 0.0 };
        moves.push(Change::new(ChangeKind::Snapped, id, first_moved, area));
        Some(snapped.count)
    });
    if is_in_range { Ok(snapped) } else { Err(Refusal::GridOutOfRange) }
}

struct SnappedPath {
    count: usize,
    /// A bound on what its edges have passed over.
    swept_area: f64,
    is_in_range: bool,
}

/// Of the points in a row that fall on one place it keeps the first, or at the path's end the last.
fn snap_path(engine: Engine, path: &Path, grid: Grid, out: &mut [u8]) -> SnappedPath {
    let (layout, stride) = (path.layout, path.layout.stride);
    let mut snapped = SnappedPath { count: 0, swept_area: 0.0, is_in_range: true };
    let mut previous = [path.point(0), grid.snap(path.point(0))];
    for (index, bytes) in engine.paced(path.bytes.chunks_exact(stride)).enumerate() {
        let old = layout.point(bytes, 0);
        let new = grid.snap(old);
        let is_repeat = index > 0 && new == previous[1];
        snapped.swept_area += swept_area(previous, [old, new]);
        snapped.is_in_range &= in_range(new.x) && in_range(new.y);
        previous = [old, new];
        if is_repeat && (index + 1 < path.len || snapped.count == 1) {
            continue;
        }
        snapped.count += usize::from(!is_repeat);
        let point = &mut out[(snapped.count - 1) * stride..][..stride];
        layout.set_ordinate(point, 0, new.x);
        layout.set_ordinate(point, 1, new.y);
        (2..stride / 8).for_each(|axis| layout.set_ordinate(point, axis, layout.ordinate(bytes, axis)));
    }
    snapped
}

/// The two triangles between an edge and its new place. Each end is given before and after.
#[inline]
fn swept_area([from, new_from]: [Point; 2], [to, new_to]: [Point; 2]) -> f64 {
    let twice_area =
        |a: Point, b: Point| ((a.x - from.x) * (b.y - from.y) - (a.y - from.y) * (b.x - from.x)).abs();
    (twice_area(to, new_to) + twice_area(new_to, new_from)) / 2.0
}
