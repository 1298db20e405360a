//! Ways round the builder for common faults. Each gives the shape that the builder would give, which
//! `core/tests/core/fast_paths.rs` checks. `make bench-core` measures what each one gains.

pub(super) mod collapsed_rings;
pub(super) mod far_holes;
pub(super) mod loops;
pub(super) mod spikes;

use crate::base::FastPath;
use crate::format::{Path, Shape};

/// The ring, if the shape is one small ring and is valid. Setting up a repair costs more than judging such a ring twice.
#[inline]
pub(crate) fn small_valid_ring<'a>(shape: &Shape<'a>) -> Option<Path<'a>> {
    const MAX_POINTS: usize = 32;
    let ring = shape.only_ring().filter(|_| shape.engine.takes(FastPath::SmallRing))?;
    shape.engine.count_if(FastPath::SmallRing, ring.len <= MAX_POINTS && shape.is_valid()).then_some(ring)
}
