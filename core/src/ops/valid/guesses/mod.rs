//! Input that only looks broken in the plane.

pub(super) mod antimeridian;
pub(super) mod heights;
