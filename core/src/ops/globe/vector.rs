//! Points of the sphere as directions from its centre. `libm` gives the same results on every platform.

use super::sines::sines_of_degrees;
use crate::plane::Point;
use std::ops::{Add, Mul, Sub};

/// Its length need not be 1.
#[derive(Clone, Copy)]
pub(super) struct Vector(pub [f64; 3]);

impl Vector {
    /// The unit vector for a longitude and a latitude in degrees.
    pub fn from_lon_lat(Point { x, y }: Point) -> Self {
        let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
            (libm::sincos(x.to_radians()), libm::sincos(y.to_radians()));
        Self([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
    }

    /// Several times as fast as [`Self::from_lon_lat`], from which it may differ in the last digits.
    #[inline(always)]
    pub fn from_lon_lat_fast(Point { x, y }: Point) -> Self {
        let ([sin_lon, sin_lat], [cos_lon, cos_lat]) = sines_of_degrees([x, y]);
        Self([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
    }

    pub fn to_lon_lat(self) -> Point {
        let [x, y, z] = self.0;
        Point { x: libm::atan2(y, x).to_degrees(), y: libm::atan2(z, libm::hypot(x, y)).to_degrees() }
    }

    /// Its place on a plane that both hemispheres are pressed onto. What is near on the sphere is near there.
    pub fn seen_from_pole(self) -> Point {
        Point { x: self.0[0], y: self.0[1] }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    pub fn cross(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[1] * z - self.0[2] * y, self.0[2] * x - self.0[0] * z, self.0[0] * y - self.0[1] * x])
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn unit(self) -> Self {
        self * (1.0 / self.length())
    }

    /// The normal of the great circle to `other`. Taking the difference first keeps it accurate for a short arc.
    pub fn normal_to(self, other: Self) -> Self {
        self.cross(other - self)
    }

    /// In radians.
    pub fn angle_to(self, other: Self) -> f64 {
        libm::atan2(self.normal_to(other).length(), self.dot(other))
    }

    /// The angle to the nearest point of the short arc between two others.
    pub fn angle_to_arc(self, from: Self, to: Self) -> f64 {
        let normal = from.normal_to(to);
        let is_abreast = from.normal_to(self).dot(normal) > 0.0 && self.normal_to(to).dot(normal) > 0.0;
        match is_abreast {
            true => libm::asin((normal.unit().dot(self - from) / self.length()).abs().min(1.0)),
            false => self.angle_to(from).min(self.angle_to(to)),
        }
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self([0, 1, 2].map(|axis| self.0[axis] + other.0[axis]))
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self([0, 1, 2].map(|axis| self.0[axis] - other.0[axis]))
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|ordinate| ordinate * factor))
    }
}
