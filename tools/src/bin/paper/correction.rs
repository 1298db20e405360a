//! The correction of the paper's section 2.2, as its pseudo-code has it, on the two structures of 2.7.

use crate::literal::{Sorted, major_coordinate, neighbours};
use souviron_testkit::Xy;
use souviron_testkit::brute_force::segments_cross;

pub trait Ring {
    fn new(points: &[Xy]) -> Self;
    fn point(&self, vertex: usize) -> Xy;
    /// The vertices before and after.
    fn neighbours(&self, vertex: usize) -> [usize; 2];
    /// Reverses what lies between the segments that start at `a` and at `b`.
    fn reverse(&mut self, a: usize, b: usize, sorted: &mut Sorted);
    fn points(&self) -> Vec<Xy>;
}

pub struct Array(Vec<Xy>);

impl Ring for Array {
    fn new(points: &[Xy]) -> Self {
        Self(points.to_vec())
    }

    fn point(&self, vertex: usize) -> Xy {
        self.0[vertex]
    }

    fn neighbours(&self, vertex: usize) -> [usize; 2] {
        neighbours(vertex, self.0.len())
    }

    fn reverse(&mut self, a: usize, b: usize, sorted: &mut Sorted) {
        let section = a.min(b) + 1..=a.max(b);
        // As in the paper, every entry in the range that the section spans is checked.
        let places = &sorted.position[section.clone()];
        let (low, high) =
            places.iter().fold((usize::MAX, 0), |(low, high), &place| (low.min(place), high.max(place)));
        for vertex in sorted.order[low..=high].iter_mut().filter(|vertex| section.contains(vertex)) {
            *vertex = a + b + 1 - *vertex;
        }
        sorted.position[section.clone()].reverse();
        self.0[section].reverse();
    }

    fn points(&self) -> Vec<Xy> {
        self.0.clone()
    }
}

pub struct Linked {
    points: Vec<Xy>,
    links: Vec<[usize; 2]>,
}

impl Ring for Linked {
    fn new(points: &[Xy]) -> Self {
        Self {
            points: points.to_vec(),
            links: (0..points.len()).map(|vertex| neighbours(vertex, points.len())).collect(),
        }
    }

    fn point(&self, vertex: usize) -> Xy {
        self.points[vertex]
    }

    fn neighbours(&self, vertex: usize) -> [usize; 2] {
        self.links[vertex]
    }

    fn reverse(&mut self, a: usize, b: usize, _: &mut Sorted) {
        // A list does not know which way round is short, so it walks both until one arrives.
        let (mut from_a, mut from_b) = (a, b);
        while from_a != b && from_b != a {
            (from_a, from_b) = (self.links[from_a][1], self.links[from_b][1]);
        }
        let (before, last) = if from_a == b { (a, b) } else { (b, a) };
        let (first, after) = (self.links[before][1], self.links[last][1]);
        let mut vertex = first;
        while vertex != after {
            self.links[vertex].reverse();
            vertex = self.links[vertex][0];
        }
        (self.links[before][1], self.links[last][0]) = (last, before);
        (self.links[first][1], self.links[after][0]) = (after, first);
    }

    fn points(&self) -> Vec<Xy> {
        let walk = std::iter::successors(Some(0), |&vertex| Some(self.links[vertex][1]));
        walk.take(self.points.len()).map(|vertex| self.points[vertex]).collect()
    }
}

pub struct Corrected {
    pub points: Vec<Xy>,

    /// The vertices studied beyond one for each vertex and one for each crossing.
    pub extra: usize,
}

pub fn correct<R: Ring>(points: &[Xy]) -> Corrected {
    let (mut ring, mut sorted) = (R::new(points), Sorted::new(points, major_coordinate(points)));
    let (mut p, mut studied, mut crossings) = (0, 0, 0);
    // The last crossing's position and former upper limit, and the interval that it affected.
    let (mut last, mut interval) = (None, 0..0);
    while p < points.len() - 1 {
        studied += 1;
        let former_limit = last.filter(|&(at, _)| at == p).map_or(0, |(_, limit)| limit);
        let Some([q, r, s]) = find_crossing(&ring, &sorted, p, former_limit, interval.contains(&p)) else {
            p += 1;
            continue;
        };
        let start = |a: usize, b: usize| {
            let (a, b) = (sorted.order[a], sorted.order[b]);
            if ring.neighbours(a)[1] == b { a } else { b }
        };
        let (a, b) = (start(p, q), start(r, s));
        ring.reverse(a, b, &mut sorted);
        (last, interval, crossings) = (Some((p, q)), s.min(p)..r + 1, crossings + 1);
        if s < p {
            p = ring
                .neighbours(sorted.order[s])
                .iter()
                .fold(s, |lowest, &end| lowest.min(sorted.position[end]));
        }
        p = sorted.keys.partition_point(|&key| key < sorted.keys[p]);
    }
    Corrected { points: ring.points(), extra: studied - (points.len() - 1) - crossings }
}

/// The positions `q`, `r` and `s` of the first segment `r`-`s` that crosses a segment `p`-`q`.
fn find_crossing(
    ring: &impl Ring,
    sorted: &Sorted,
    p: usize,
    former_limit: usize,
    may_look_back: bool,
) -> Option<[usize; 3]> {
    let point = |place: usize| ring.point(sorted.order[place]);
    let ends = |place: usize| ring.neighbours(sorted.order[place]).map(|end| sorted.position[end]);
    ends(p).into_iter().filter(|&q| q > p).find_map(|q| {
        (p + 1..=q.max(former_limit)).find_map(|r| {
            let crosses = |&s: &usize| {
                (may_look_back || s > r) && segments_cross([point(p), point(q)], [point(r), point(s)])
            };
            ends(r).into_iter().find(crosses).map(|s| [q, r, s])
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::literal::count_crossings;
    use souviron_testkit::{oracle, shapes};

    #[test]
    fn the_literal_listing_finds_every_crossing() {
        let ring = shapes::shuffled(80, 1);
        assert_eq!(count_crossings(&ring[1..]), oracle::listing(&ring).len());
    }

    #[test]
    fn both_structures_undo_isolated_kinks() {
        let ring = &shapes::kinked(2_000)[1..];
        for corrected in [correct::<Array>(ring), correct::<Linked>(ring)] {
            assert_eq!(corrected.points.len(), ring.len());
            assert!(count_crossings(ring) > 0 && oracle::is_simple(&shapes::closed(corrected.points)));
        }
    }
}
