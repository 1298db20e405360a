//! Longitude and latitude, on top of the planar repair. `docs/globe.md` describes both parts.
//!
//! - [`mod@cut`] makes a geometry fit the flat map, by cutting it at the antimeridian and closing it over a pole.
//! - [`check`] and [`mod@repair`] work on the sphere, where edges are great circles. They project each
//!   [`patch`] of nearby parts gnomonically, which turns great circles into straight lines.

mod area;
mod band;
mod cap;
mod check;
mod contact;
mod course;
mod cut;
mod cut_checks;
mod detours;
mod great_circle;
mod groups;
mod lon_lat;
mod patch;
mod pieces;
mod projection;
mod repair;
mod sines;
mod vector;

pub(super) use area::{ring_area, spheroid_margin};
pub(super) use check::{is_valid, visit_faults};
pub(super) use cut::cut;
pub(super) use cut_checks::{fits_in_circle, has_wide_edge, needs_cut};
pub(super) use lon_lat::require_lon_lat;
pub(super) use repair::repair;
