//! Repairs one component in the plane. The paper has no such step.
//!
//! [`edits`] splits the component into clusters of parts, and hands each invalid one to [`cluster`]. That runs the
//! builder, with the [`roles`] of the rings or PostGIS's [`structure`] as its rule. For a [`pile`] of parts or holes it does
//! so in steps.
//! [`snapped`] goes on from there to a grid, or to a result without slivers.
//!
//! The builder's result is a list of spans of the input's points. The plain repair writes those straight to the output,
//! so it copies each point once. Common faults take one of the [`fast_paths`], and need no graph.
//!
//! The plain repair takes under 4 bytes a vertex, plus records for each ring and each edge at fault.

pub(super) mod ambiguous;
mod cluster;
mod edits;
mod fast_paths;
mod pile;
mod repaired_cluster;
mod replacement;
mod roles;
mod rules;
mod snapped;
mod structure;
mod tidy;

pub(super) use edits::Edits;
pub(super) use fast_paths::small_valid_ring;
pub(super) use replacement::untangled_if_cancelled;
pub(super) use rules::{Directions, Rules, Step};
pub(super) use snapped::{lies_on_grid, on_grid, with_wide_necks, without_slivers};
