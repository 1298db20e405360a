//! A hash map whose keys are places.

use super::Point;
use crate::base::reserved;
use foldhash::fast::FixedState;
use std::collections::HashMap;

/// A key is a point, and perhaps a number that tells several entries at one point apart.
pub(crate) struct PointMap<V, N = ()>(HashMap<([u64; 2], N), V, FixedState>);

impl Point {
    /// The same for `-0` and `0`, which are one place.
    #[inline]
    pub fn bits(self) -> [u64; 2] {
        [(self.x + 0.0).to_bits(), (self.y + 0.0).to_bits()]
    }
}

impl<V, N: Eq + std::hash::Hash> PointMap<V, N> {
    pub fn new() -> Self {
        Self(HashMap::default())
    }

    pub fn with_capacity(capacity: usize) -> Self {
        let mut map = Self::new();
        reserved(map.0.try_reserve(capacity));
        map
    }

    #[inline]
    pub fn get(&self, point: Point, number: N) -> Option<&V> {
        self.0.get(&(point.bits(), number))
    }

    #[inline]
    pub fn get_mut(&mut self, point: Point, number: N) -> Option<&mut V> {
        self.0.get_mut(&(point.bits(), number))
    }

    #[inline]
    pub fn has(&self, point: Point, number: N) -> bool {
        self.get(point, number).is_some()
    }

    /// The value at a key, which becomes `value` if there is none.
    #[inline]
    pub fn get_or_insert(&mut self, point: Point, number: N, value: V) -> &mut V {
        reserved(self.0.try_reserve(1));
        self.0.entry((point.bits(), number)).or_insert(value)
    }

    pub fn remove(&mut self, point: Point, number: N) -> Option<V> {
        self.0.remove(&(point.bits(), number))
    }
}
