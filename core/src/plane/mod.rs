//! Plane geometry. Every decision is exact. The `f32` boxes only ever filter.

mod arc;
mod area;
mod boxes;
mod capsule;
mod common_area;
mod crossing;
mod envelope;
mod exact;
mod grid;
mod measure;
mod orientation;
mod point;
mod point_map;
mod ray;
mod segment;
mod simd;
mod triangle;

pub(crate) use arc::visit_arc;
pub(crate) use area::signed_area;
pub(crate) use boxes::{BLOCK, Boxes, Frame, Rect, SetBits, greater, lesser};
pub(crate) use common_area::common_area;
pub(crate) use crossing::nearest_crossing;
pub(crate) use envelope::Envelope;
use exact::ExactSum;
pub(crate) use grid::Grid;
pub(crate) use measure::Measure;
pub(crate) use orientation::{
    direction_order, is_spike, is_wide_angle, orient, paths_cross_at, triangle_area,
};
pub use point::{MAX_MAGNITUDE, MIN_MAGNITUDE};
pub(crate) use point::{Point, in_range};
pub(crate) use point_map::PointMap;
pub(crate) use ray::{ray_west, upwards_west_of};
pub(crate) use segment::{Contact, Segment};
pub(crate) use simd::{Lanes, Portable, Window, dispatch};
pub(crate) use triangle::Triangle;
