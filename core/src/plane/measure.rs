//! What an area of the plane stands for.

use super::{Point, orient};

/// How the areas in a report are measured. No decision depends on this.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Measure {
    Plane,
    /// The plane is the gnomonic projection of the unit sphere about the origin, and areas are those of the sphere.
    Gnomonic,
}

impl Measure {
    /// What each unit of the area of these triangles stands for, on average. It is 1 at most.
    #[inline]
    pub fn scale(self, triangles: impl IntoIterator<Item = [Point; 3]>) -> f64 {
        if self == Self::Plane {
            return 1.0;
        }
        let (mut in_plane, mut on_sphere) = (0.0, 0.0);
        for corners @ [a, b, c] in triangles {
            let twice_area = orient(a, b, c).abs();
            in_plane += twice_area / 2.0;
            on_sphere += solid_angle(corners, twice_area);
        }
        if in_plane > 0.0 { on_sphere / in_plane } else { 1.0 }
    }
}

/// By the formula of Van Oosterom and Strackee, for the directions (x, y, 1). Their triple product is `twice_area`.
fn solid_angle([a, b, c]: [Point; 3], twice_area: f64) -> f64 {
    let dot = |first: Point, second: Point| first.x * second.x + first.y * second.y + 1.0;
    let [length_a, length_b, length_c] = [a, b, c].map(|corner| dot(corner, corner).sqrt());
    let spread =
        length_a * length_b * length_c + dot(a, b) * length_c + dot(b, c) * length_a + dot(c, a) * length_b;
    2.0 * libm::atan2(twice_area, spread)
}
