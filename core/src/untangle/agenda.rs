//! The edges still to be checked, and which of them is next.
//!
//! This stands in for the paper's position in the sorted array. The next edge is the open one that
//! starts lowest along the scan axis, so the scan-line backtracks just as far as a new edge reaches.

use crate::Engine;
use crate::bitset::BitSet;
use crate::boxes::{SetBits, lesser};
use smallvec::{SmallVec, smallvec};

const NONE: f32 = f32::INFINITY;

pub(super) struct Agenda {
    engine: Engine,
    pub open: BitSet,
    /// A tournament: the lowest key among each 64 edges, then among each two of those, and so on.
    lowest: SmallVec<[f32; 8]>,
}

impl Agenda {
    /// `key` gives the finite place of an edge along the scan axis, here and in the other methods.
    pub fn new(engine: Engine, open: BitSet, key: impl Fn(usize) -> f32) -> Self {
        let words = open.words.len();
        let mut agenda = Self { engine, open, lowest: smallvec![NONE; 2 * words.next_power_of_two()] };
        agenda.refresh(0, 64 * words - 1, key);
        agenda
    }

    #[inline]
    fn edges(&self, word: usize) -> impl Iterator<Item = usize> + use<> {
        SetBits(self.open.words[word]).map(move |bit| 64 * word + bit)
    }

    /// Takes note that the edges from `first` to `last` have changed.
    #[inline]
    pub fn refresh(&mut self, first: usize, last: usize, key: impl Fn(usize) -> f32) {
        let leaves = self.lowest.len() / 2;
        for word in first / 64..last / 64 + 1 {
            self.engine.poll_at(word);
            self.lowest[leaves + word] = self.edges(word).map(&key).fold(NONE, lesser);
        }
        let (mut first, mut last) = ((leaves + first / 64) / 2, (leaves + last / 64) / 2);
        while first > 0 {
            for node in first..last + 1 {
                self.lowest[node] = lesser(self.lowest[2 * node], self.lowest[2 * node + 1]);
            }
            (first, last) = (first / 2, last / 2);
        }
    }

    #[inline]
    pub fn set(&mut self, edge: usize, is_open: bool, key: impl Fn(usize) -> f32) {
        self.open.set(edge, is_open);
        self.refresh(edge, edge, key);
    }

    /// The open edge with the lowest key. Among equal keys, the first along the path.
    pub fn next(&self, key: impl Fn(usize) -> f32) -> Option<usize> {
        let (leaves, lowest) = (self.lowest.len() / 2, self.lowest[1]);
        if lowest == NONE {
            return None;
        }
        let mut node = 1;
        while node < leaves {
            node = 2 * node + usize::from(self.lowest[2 * node] != lowest);
        }
        let edges = || self.edges(node - leaves);
        edges().find(|&edge| key(edge) == lowest).or_else(|| edges().next())
    }
}
