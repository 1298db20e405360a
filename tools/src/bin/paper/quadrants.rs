//! The stopping rule of the paper's section 3: from a segment, explore the sorted array both ways
//! until the left and the right chain of the ring have each shown two vertices in a row.

use crate::literal::{Sorted, major_coordinate};
use souviron_testkit::Xy;

pub struct Quadrants {
    pub sorted: Sorted,
    /// Whether a quadrant that is complete stays so in the paper's part 3, as in its faster variant.
    keeps_complete: bool,
}

#[derive(Clone, Copy, Default)]
struct Quadrant {
    /// The rank along the chain, and the step at which it was seen.
    start: Option<(isize, usize)>,
    is_complete: bool,
}

impl Quadrant {
    /// The paper's sample code, with ranks that rise in the direction of exploring.
    fn see(&mut self, rank: isize, step: usize, keeps_complete: bool) {
        match self.start {
            None => self.start = Some((rank, step)),
            Some((start, seen)) if rank == start + 1 && step == seen + 1 => self.start = None,
            Some((start, _)) if rank == start + 1 => self.is_complete = true,
            Some((start, _)) if rank > start && keeps_complete && self.is_complete => {}
            Some((start, _)) if rank > start => {
                *self = Self { start: Some((rank, step)), is_complete: false }
            }
            Some(_) => *self = Self::default(),
        }
    }
}

impl Quadrants {
    pub fn new(ring: &[Xy], keeps_complete: bool) -> Self {
        Self { sorted: Sorted::new(ring, major_coordinate(ring)), keeps_complete }
    }

    /// The lowest and highest positions that a query for `segment` explores.
    pub fn explored(&self, segment: usize) -> (usize, usize) {
        let (low, high) = self.sorted.span(segment);
        (
            self.explore((0..low).rev(), -1).unwrap_or(low),
            self.explore(high + 1..self.sorted.order.len(), 1).unwrap_or(high),
        )
    }

    fn explore(&self, positions: impl Iterator<Item = usize>, direction: isize) -> Option<usize> {
        let order = &self.sorted.order;
        // The paper numbers the vertices from the lowest one.
        let number = |vertex: usize| ((vertex + order.len() - order[0]) % order.len()) as isize;
        let half = number(order[order.len() - 1]);
        let (mut quadrants, mut reached) = ([Quadrant::default(); 2], None);
        for (step, position) in positions.enumerate() {
            let candidate = number(order[position]);
            let rank = direction * if candidate < half { candidate } else { -candidate };
            quadrants[usize::from(candidate < half)].see(rank, step, self.keeps_complete);
            reached = Some(position);
            if quadrants.iter().all(|quadrant| quadrant.is_complete) {
                break;
            }
        }
        reached
    }

    /// Whether a query for `segment` reaches an end of `other`, and so tests it.
    pub fn finds(&self, segment: usize, other: usize) -> bool {
        let ((low, high), (a, b)) = (self.explored(segment), self.sorted.span(other));
        (low..=high).contains(&a) || (low..=high).contains(&b)
    }
}
