//! Finding edges that meet: all pairs at once with [`scan`], or one query at a time with [`BoxTree`].
//! Both go by boxes. Where those all meet, [`SweepLine`] does without.

mod block;
pub(crate) mod hilbert;
mod points;
pub(crate) mod scan;
mod segment_tree;
mod sweep_line;
mod tree;

pub(crate) use points::PointIndex;
pub(crate) use segment_tree::SegmentTree;
pub(crate) use sweep_line::{SweepLine, is_east_of};
pub(crate) use tree::{BoxTree, Levels};
