//! Finding edges that meet: all pairs at once with [`scan`], or one query at a time with [`BoxTree`].

mod run;
pub(crate) mod scan;
mod tree;

pub(crate) use tree::{BoxTree, Levels};
