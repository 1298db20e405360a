//! The places that a result's vertices may take.

use super::{MIN_MAGNITUDE, Point};

/// The multiples of a size, or with a size of 0 every pair of doubles.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Grid {
    pub size: f64,
    /// How many cells make 1, if that is a whole number. Dividing by it gives exactly the double that
    /// the decimal text parses to, which multiplying by a size such as 0.1 does not.
    cells: Option<f64>,
}

/// From here on, doubles are whole numbers, and from twice this on they skip some.
const WHOLE: f64 = (1_u64 << 52) as f64;

impl Grid {
    pub fn new(size: f64) -> Self {
        let cells = size.recip().round();
        let is_whole = cells.is_finite() && (cells * size - 1.0).abs() <= 2.0 * f64::EPSILON;
        Self { size, cells: is_whole.then_some(cells) }
    }

    pub fn is_set(self) -> bool {
        self.size > 0.0
    }

    #[inline]
    pub fn snap(self, point: Point) -> Point {
        Point { x: self.snap_ordinate(point.x), y: self.snap_ordinate(point.y) }
    }

    /// Whether snapping leaves every bit of a point as it is.
    #[inline]
    pub fn holds(self, point: Point) -> bool {
        let snapped = self.snap(point);
        (snapped.x.to_bits(), snapped.y.to_bits()) == (point.x.to_bits(), point.y.to_bits())
    }

    /// A point in units of the cell, as it is rounded. `None` where the doubles are about as coarse as the grid.
    pub fn in_cells(self, Point { x, y }: Point) -> Option<Point> {
        let [x, y] = [x, y].map(|value| self.cells.map_or(value / self.size, |cells| value * cells));
        (x.abs().max(y.abs()) < WHOLE / 8.0).then_some(Point { x, y })
    }

    /// The point of the grid that has these whole numbers of cells.
    pub fn centre_of(self, Point { x, y }: Point) -> Point {
        let [x, y] = [x, y].map(|step| self.cells.map_or(step * self.size, |cells| step / cells));
        self.snap(Point { x, y })
    }

    #[inline]
    pub fn snap_ordinate(self, value: f64) -> f64 {
        let snapped = match self.cells {
            _ if !self.is_set() => None,
            Some(cells) => {
                nearest_step(value * cells, |step| value.mul_add(cells, -step)).map(|step| step / cells)
            }
            None => nearest_step(value / self.size, |step| step.mul_add(-self.size, value) / self.size)
                .map(|step| step * self.size),
        };
        // This also turns -0, which text formats do not keep, into 0.
        Some(snapped.unwrap_or(value)).filter(|value| value.abs() >= MIN_MAGNITUDE).unwrap_or(0.0)
    }
}

/// The whole number nearest to a rounded count of cells, or `None` where the grid is finer than
/// the doubles. `excess` gives by how much the true count passes a number.
#[inline]
fn nearest_step(count: f64, excess: impl Fn(f64) -> f64) -> Option<f64> {
    if count.abs() < WHOLE / 8.0 {
        // The sum has no bits for a fraction, so this rounds half to even without a call.
        return Some(count + 1.5 * WHOLE - 1.5 * WHOLE);
    }
    let step = count.round();
    (count.abs() < 2.0 * WHOLE).then(|| step + excess(step).round_ties_even())
}
