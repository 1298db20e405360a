//! The definitions of the contract, applied to all pairs in integer arithmetic.

use crate::Xy;
use num_bigint::BigInt;
use num_traits::{Float, Signed};
use std::collections::BTreeSet;

fn is_small_integer(value: f64) -> bool {
    value.abs() < 1e9 && value == value as i64 as f64
}

/// The sign of the area of the closed path through the points.
pub fn area_sign(points: &[Xy]) -> i32 {
    let next = |index: usize| (index + 1) % points.len();
    if points.iter().flatten().all(|&value| is_small_integer(value)) {
        let term = |i: usize| {
            let ([ax, ay], [bx, by]) = (points[i].map(|v| v as i64), points[next(i)].map(|v| v as i64));
            i128::from(ax * by - ay * bx)
        };
        return (0..points.len()).map(term).sum::<i128>().signum() as i32;
    }
    let nonzero = points.iter().flatten().filter(|&&value| value != 0.0);
    let unit = nonzero.map(|value| value.integer_decode().1).min().unwrap_or(0);
    let integer = |value: f64| match value.integer_decode() {
        (0, ..) => BigInt::ZERO,
        (mantissa, exponent, sign) => BigInt::from(mantissa as i64 * i64::from(sign)) << (exponent - unit),
    };
    let exact: Vec<[BigInt; 2]> = points.iter().map(|point| point.map(integer)).collect();
    let term = |i: usize| &exact[i][0] * &exact[next(i)][1] - &exact[i][1] * &exact[next(i)][0];
    let sum: BigInt = (0..points.len()).map(term).sum();
    i32::from(sum.is_positive()) - i32::from(sum.is_negative())
}

pub fn turn(a: Xy, b: Xy, c: Xy) -> i32 {
    if c == a || c == b { 0 } else { area_sign(&[a, b, c]) }
}

fn is_on([a, b]: [Xy; 2], point: Xy) -> bool {
    (0..2).all(|axis| a[axis].min(b[axis]) <= point[axis] && point[axis] <= a[axis].max(b[axis]))
        && turn(a, b, point) == 0
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meeting {
    Cross,
    Touch(Xy),
    Overlap(Xy, Xy),
}

pub fn meeting(s: [Xy; 2], t: [Xy; 2]) -> Option<Meeting> {
    let apart = |axis: usize| {
        s[0][axis].max(s[1][axis]) < t[0][axis].min(t[1][axis])
            || t[0][axis].max(t[1][axis]) < s[0][axis].min(s[1][axis])
    };
    if s[0] == s[1] || t[0] == t[1] || apart(0) || apart(1) {
        return None;
    }
    let mut shared: Vec<Xy> = s.into_iter().filter(|&end| is_on(t, end)).collect();
    shared.extend(t.into_iter().filter(|&end| is_on(s, end)));
    shared.sort_by(|a, b| a.partial_cmp(b).expect("finite"));
    shared.dedup();
    let straddles = |[a, b]: [Xy; 2], [c, d]: [Xy; 2]| turn(a, b, c) * turn(a, b, d) < 0;
    match shared[..] {
        [] => (straddles(s, t) && straddles(t, s)).then_some(Meeting::Cross),
        [point] => Some(Meeting::Touch(point)),
        [low, .., high] => Some(Meeting::Overlap(low, high)),
    }
}

fn segments(points: &[Xy]) -> Vec<[Xy; 2]> {
    points.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}

/// The rows that the contract lists for one ring or line, by segment numbers from 1.
pub fn listing(points: &[Xy]) -> Vec<(u32, u32, Meeting)> {
    let segments = segments(points);
    let open_end = segments.iter().rposition(|[a, b]| a != b).filter(|_| points.first() != points.last());
    let mut rows = Vec::new();
    for i in 0..segments.len() {
        for j in i + 1..segments.len() {
            match meeting(segments[i], segments[j]) {
                Some(Meeting::Touch(at))
                    if at == segments[i][1] || (at == segments[j][1] && Some(j) != open_end) => {}
                Some(found) => rows.push((i as u32 + 1, j as u32 + 1, found)),
                None => {}
            }
        }
    }
    rows
}

/// By the OGC's definition, not by [`listing`]: only neighbours meet, and only in their shared point.
pub fn is_simple(points: &[Xy]) -> bool {
    let mut segments = segments(points);
    segments.retain(|[a, b]| a != b);
    let is_closed = points.first() == points.last();
    (0..segments.len()).all(|i| {
        (i + 1..segments.len()).all(|j| match meeting(segments[i], segments[j]) {
            None => true,
            Some(Meeting::Touch(_)) => j == i + 1 || (is_closed && i == 0 && j == segments.len() - 1),
            Some(_) => false,
        })
    })
}

/// Whether the drawing of a closed path has no cycle, by Euler's formula.
pub fn encloses_nothing(points: &[Xy]) -> bool {
    let mut nodes = points.to_vec();
    nodes.sort_by(|a, b| a.partial_cmp(b).expect("finite"));
    nodes.dedup();
    let mut edges = BTreeSet::new();
    for segment in segments(points) {
        let on: Vec<usize> = (0..nodes.len()).filter(|&node| is_on(segment, nodes[node])).collect();
        edges.extend(on.windows(2).map(|pair| (pair[0], pair[1])));
    }
    let ends = |&(a, b): &(usize, usize)| [nodes[a], nodes[b]];
    edges.len() < nodes.len().max(1)
        && edges.iter().all(|a| edges.iter().all(|b| meeting(ends(a), ends(b)) != Some(Meeting::Cross)))
}

/// How often a closed path winds round a point that is not on it.
pub fn winding(ring: &[Xy], point: Xy) -> i32 {
    let passing = segments(ring).into_iter().filter(|[a, b]| (a[1] <= point[1]) != (b[1] <= point[1]));
    passing.map(|[a, b]| if (turn(a, b, point) > 0) == (a[1] < b[1]) { turn(a, b, point) } else { 0 }).sum()
}
