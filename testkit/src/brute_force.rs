//! The second and third brute-force methods of the paper's section 3, for proper crossings.
//!
//! Both walk a closed path in order and reverse at the first higher segment that crosses. They
//! differ in how they find the crossings that this makes with lower segments.

use crate::{Xy, oracle};

fn crosses(points: &[Xy], i: usize, j: usize) -> bool {
    segments_cross([points[i], points[i + 1]], [points[j], points[j + 1]])
}

#[inline]
pub fn segments_cross([a, b]: [Xy; 2], [c, d]: [Xy; 2]) -> bool {
    let apart = |axis: usize| {
        a[axis].max(b[axis]) < c[axis].min(d[axis]) || c[axis].max(d[axis]) < a[axis].min(b[axis])
    };
    let coord = |[x, y]: Xy| robust::Coord { x, y };
    let straddles = |a, b, c, d| {
        let sides = [c, d].map(|end| robust::orient2d(coord(a), coord(b), coord(end)));
        sides[0].min(sides[1]) < 0.0 && sides[0].max(sides[1]) > 0.0
    };
    !apart(0) && !apart(1) && straddles(a, b, c, d) && straddles(c, d, a, b)
}

/// `resume` gets the two new segments and says from which segment the walk goes on.
fn walk(ring: &[Xy], resume: impl Fn(&[Xy], usize, usize) -> usize) -> Vec<Xy> {
    let (mut points, mut i) = (ring.to_vec(), 0);
    let segments = ring.len() - 1;
    while i < segments {
        match (i + 2..segments).find(|&j| crosses(&points, i, j)) {
            Some(j) => {
                points[i + 1..=j].reverse();
                i = resume(&points, i, j);
            }
            None => i += 1,
        }
    }
    if oracle::area_sign(ring) * oracle::area_sign(&points) < 0 {
        points[1..segments].reverse();
    }
    points
}

/// After a reversal, checks the lower segments against all from the first new one to the second.
pub fn second_method(ring: &[Xy]) -> Vec<Xy> {
    walk(ring, |points, i, j| {
        (0..i).find(|&lower| (i..=j).any(|new| crosses(points, lower, new))).unwrap_or(i)
    })
}

/// After a reversal, checks only the two new segments against the lower ones.
pub fn third_method(ring: &[Xy]) -> Vec<Xy> {
    walk(ring, |points, i, j| {
        (0..i).find(|&lower| crosses(points, lower, i) || crosses(points, lower, j)).unwrap_or(i)
    })
}
