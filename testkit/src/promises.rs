//! The promises of `make_simple`, as assertions.

use crate::model::{Geometry, PathRef, Vertex, xy};
use crate::oracle::{self, Meeting};
use std::collections::HashMap;

fn bits(vertex: &Vertex) -> Vec<u64> {
    vertex.iter().map(|value| value.to_bits()).collect()
}

/// Panics unless `after` is a repair of `before` that keeps every promise. Quadratic in each ring.
pub fn assert_made_simple(before: &Geometry, after: &Geometry) {
    let codes = |geometry: &Geometry| geometry.parts().iter().map(|part| part.code()).collect::<Vec<_>>();
    assert_eq!((before.code(), codes(before)), (after.code(), codes(after)));
    let (before, after) = (before.paths(), after.paths());
    assert_eq!(before.len(), after.len());
    for (before, after) in before.iter().zip(&after) {
        assert_eq!((before.part, before.ring), (after.part, after.ring));
        assert_path_made_simple(before, after);
    }
}

/// Panics unless `after` is `before` with its loops cut. Each point must have a tag that rises.
pub fn assert_loops_cut(before: &Geometry, after: &Geometry) {
    assert_eq!((before.code(), before.paths().len()), (after.code(), after.paths().len()));
    for (before, after) in before.paths().iter().zip(&after.paths()) {
        let (old, new) = (before.closed_xy(), after.closed_xy());
        let is_left = new == old && old.first() == old.last() && oracle::encloses_nothing(&old);
        assert!(oracle::is_simple(&new) || is_left, "not simple: {old:?} became {new:?}");
        assert!(new == old || !oracle::is_simple(&old), "must be left as it is: {old:?}");
        let ordered =
            &after.points[..after.points.len() - usize::from(after.is_polygon_ring && new.len() > 1)];
        assert!(
            ordered.iter().all(|point| before.points.contains(point)),
            "invented: {old:?} became {new:?}"
        );
        assert!(ordered.is_sorted_by(|a, b| a[2] < b[2]), "reordered: {old:?} became {new:?}");
        assert!(
            before.is_polygon_ring || (old.first(), old.last()) == (new.first(), new.last()),
            "the ends must stay"
        );
    }
}

fn assert_path_made_simple(before: &PathRef, after: &PathRef) {
    let (old, new) = (before.closed_xy(), xy(after.points));
    let is_loop = old.first() == old.last();
    let mut closed = before.points.to_vec();
    closed.extend(before.points.first().filter(|_| old.len() > before.points.len()).cloned());
    if oracle::is_simple(&old) || (is_loop && oracle::encloses_nothing(&old)) {
        let all_bits = |points: &[Vertex]| points.iter().map(bits).collect::<Vec<_>>();
        return assert_eq!(all_bits(after.points), all_bits(&closed), "must be left as it is");
    }
    assert!(oracle::is_simple(&new), "not simple: {old:?} became {new:?}");
    let mut unused: HashMap<Vec<u64>, usize> = HashMap::new();
    closed.iter().for_each(|vertex| *unused.entry(bits(vertex)).or_default() += 1);
    for vertex in &after.points[..after.points.len() - usize::from(is_loop)] {
        let left = unused.get_mut(&bits(vertex)).filter(|left| **left > 0);
        *left.unwrap_or_else(|| panic!("{vertex:?} is invented or used too often")) -= 1;
    }
    if is_loop {
        assert!(unused.contains_key(&bits(&after.points[new.len() - 1])), "the closing point is invented");
        assert!(
            new.len() >= 4 && new.first() == new.last() && oracle::area_sign(&new) != 0,
            "{old:?} became {new:?}"
        );
        assert!(
            oracle::area_sign(&old) * oracle::area_sign(&new) >= 0,
            "turned over: {old:?} became {new:?}"
        );
        assert!(new[0] == old[0] || !new.contains(&old[0]), "starts elsewhere: {old:?} became {new:?}");
    } else {
        assert_eq!((old.first(), old.last()), (new.first(), new.last()), "the ends must stay");
    }
    if new.len() < old.len() {
        let only_crosses = oracle::listing(&old).iter().all(|row| row.2 == Meeting::Cross);
        assert!(
            !only_crosses || has_three_in_line(&old[usize::from(is_loop)..]),
            "dropped a vertex of {old:?}"
        );
    }
}

/// Only then can a reversal create a spike, a touch or an overlap.
fn has_three_in_line(points: &[crate::Xy]) -> bool {
    let in_line = |[a, b, c]: [crate::Xy; 3]| a != b && b != c && a != c && oracle::turn(a, b, c) == 0;
    (0..points.len()).any(|k| (0..k).any(|j| (0..j).any(|i| in_line([points[i], points[j], points[k]]))))
}
