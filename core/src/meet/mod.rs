//! Finding edges that meet: all pairs at once with [`scan`], or one query at a time with [`BoxTree`].
//! Both go by boxes. Where those all meet, [`Ladder`] does without.

mod ladder;
mod run;
pub(crate) mod scan;
mod tree;

pub(crate) use ladder::{Ladder, is_east_of};
pub(crate) use tree::{BoxTree, Levels};
