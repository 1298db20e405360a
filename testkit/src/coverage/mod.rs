//! Generated coverages, and the promises of their repair.

pub mod layers;
pub mod promises;
#[cfg(feature = "server")]
pub mod real;

use crate::Xy;
use crate::model::Geometry;
use std::collections::{BTreeSet, HashMap};

/// The rows of a coverage, from the highest down.
#[derive(Clone, Debug)]
pub struct Layer {
    pub rows: Vec<Geometry>,
    pub is_locked: Vec<bool>,
    pub tolerance: f64,
}

impl Layer {
    pub fn new(rows: Vec<Geometry>, tolerance: f64) -> Self {
        Self { is_locked: vec![false; rows.len()], rows, tolerance }
    }

    pub fn moved(self, [x, y]: Xy) -> Self {
        let moved = |row: &Geometry| row.map(&mut |point| vec![point[0] + x, point[1] + y]);
        Self { rows: self.rows.iter().map(moved).collect(), ..self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub kind: &'static str,
    pub rows: Vec<usize>,
    pub at: Xy,
    pub width: f64,
    pub area: f64,
    pub geometry: Geometry,
}

/// What a repair has made of a layer.
#[derive(Clone, Debug, PartialEq)]
pub struct Repair {
    pub rows: Vec<Geometry>,
    pub was_valid: Vec<bool>,
    pub is_valid: Vec<bool>,
    pub faults_before: Vec<Fault>,
    pub faults_left: Vec<Fault>,
}

/// Without those between repeated points.
fn edges(row: &Geometry) -> Vec<[Xy; 2]> {
    crate::snapping::edges(row).into_iter().filter(|[from, to]| from != to).collect()
}

/// The pairs of rows that have an edge in common.
pub fn neighbours(rows: &[Geometry]) -> BTreeSet<[usize; 2]> {
    let (mut first_users, mut pairs) = (HashMap::new(), BTreeSet::new());
    for (number, row) in rows.iter().enumerate() {
        for edge in edges(row) {
            let mut key = edge.map(|end| end.map(f64::to_bits));
            key.sort_unstable();
            let first = *first_users.entry(key).or_insert(number);
            pairs.extend((first != number).then_some([first, number]));
        }
    }
    pairs
}
