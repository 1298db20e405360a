//! Tells a 3D surface from a polygon that merely carries heights.
//!
//! Z is only ever compared with Z, and X and Y with X and Y, since their units may differ.

use crate::base::{Engine, List};
use crate::format::{Component, Path, RingId};
use crate::ops::build::Faces;
use crate::ops::refusal::Refusal;
use crate::ops::topology::graph::Graph;
use crate::ops::topology::linework::Linework;
use crate::ops::topology::winding::Covered;
use crate::plane::{Point, Segment};

/// A *wall* is a vertical face. Seen from the side, it fills at least this fraction of its length times its
/// height.
const MIN_SIDE_FILL: f64 = 0.05;
/// Seen from above, a wall is this thin against its length, which allows for rounded coordinates.
const MAX_THICKNESS: f64 = 1e-3;
/// Points lie in a plane if they miss it by this fraction of their range of heights at most.
const FLATNESS: f64 = 0.01;

/// Refuses a repair that would delete a wall, or merge faces that lie at different heights. `is_area` labels the
/// faces of the graph, and `stacked` lists the rings that lie on one another.
pub(crate) fn refuse_surfaces(
    Faces { lines, graph, winding, found }: Faces,
    covered: &[Covered],
    is_area: &[bool],
    stacked: &[[u32; 2]],
) -> Result<(), Refusal> {
    let (engine, rings, ids) = (lines.engine, lines.rings, winding.ids);
    let has_several_parts = RingId::span_several_parts(ids);
    let pairs = merged_rings(lines, graph, is_area, stacked, ids);
    let mut faces: List<Option<Face>> = List::filled(None, rings.len());
    let mut face = |ring: usize| *faces[ring].get_or_insert_with(|| Face::new(engine, &rings[ring]));
    let at_fault = (0..rings.len()).filter(|&ring| covered[ring].faces == 0 || found.is_tangled(ring));
    for ring in at_fault.chain(pairs.iter().flatten().map(|&ring| ring as usize)) {
        let own @ Face { is_upright, is_thin, area, .. } = face(ring);
        let is_vertical = is_upright && (is_thin || (covered[ring].faces == 0 && area == 0.0));
        // A collapsed ring on uneven ground is vertical too. A wall without an upright edge is a gable, which is no
        // hole, and which stands on a level base or among other faces.
        let may_be_gable =
            || ids[ring].ring == 1 && (has_several_parts || own.has_level_base(engine, &rings[ring]));
        if is_vertical && (own.has_upright_edge(engine, &rings[ring]) || may_be_gable()) {
            return Err(Refusal::VerticalFace);
        }
    }
    for pair in engine.cancellable(&pairs) {
        let mut pair = pair.map(|ring| ring as usize);
        pair.sort_unstable_by_key(|&ring| rings[ring].len);
        if !face(pair[1]).is_level_with(engine, face(pair[0]), &rings[pair[0]]) {
            return Err(Refusal::Heights);
        }
    }
    Ok(())
}

/// Whether polygons only follow the ground, so that they are no 3D surface whatever some of their rings look like.
///
/// Ground has one height in each place, and it is uneven. A building has steps, or else it is a roof of flat faces.
pub(crate) fn is_draped(polygons: &Component) -> bool {
    let engine = polygons.engine;
    let faces: List<(Path, Face)> =
        polygons.paths().map(|(_, ring)| (ring, Face::new(engine, &ring))).collect();
    let low = faces.iter().map(|(_, face)| face.low).fold(f64::INFINITY, f64::min);
    let high = faces.iter().map(|(_, face)| face.high).fold(f64::NEG_INFINITY, f64::max);
    let is_uneven = |(ring, face): &&(Path, Face)| {
        !face.is_thin && Plane::fit(engine, ring).is_some_and(|plane| !plane.holds(engine, ring, low, high))
    };
    let uneven_points: usize = faces.iter().filter(is_uneven).map(|(ring, _)| ring.len).sum();
    let all_points: usize = faces.iter().map(|(ring, _)| ring.len).sum();
    2 * uneven_points > all_points && !has_step(polygons)
}

/// Whether the rings have a *step*: two vertices with one X and Y, and different heights.
fn has_step(polygons: &Component) -> bool {
    let (engine, mut vertices) = (polygons.engine, List::new());
    for (_, ring) in polygons.paths() {
        vertices.extend(heights(engine, &ring).filter(|(_, z)| !z.is_nan()));
    }
    engine.sort(&mut vertices, |a, b| a.0.order(b.0));
    engine.cancellable(vertices.windows(2)).any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1)
}

/// Whether a ring encloses an area when seen from the side.
pub(crate) fn is_upright(engine: Engine, ring: &Path) -> bool {
    Face::new(engine, ring).is_upright
}

/// The pairs of rings that become one area: on top of one another, or side by side.
fn merged_rings(
    lines: &Linework,
    graph: &Graph,
    is_area: &[bool],
    stacked: &[[u32; 2]],
    ids: &[RingId],
) -> List<[u32; 2]> {
    let mut pairs: List<[u32; 2]> = stacked.iter().copied().collect();
    for (chain, half_edges) in lines.engine.cancellable(&graph.chains).zip(graph.half_edges.chunks_exact(2)) {
        if half_edges.iter().all(|half_edge| is_area[half_edge.face as usize]) {
            let deltas = lines.deltas(chain.first_edge);
            let neighbours = deltas.windows(2).map(|two| [two[0].ring, two[1].ring]);
            pairs.extend(neighbours.filter(|&[a, b]| ids[a as usize].part != ids[b as usize].part));
        }
    }
    lines.engine.sort(&mut pairs, Ord::cmp);
    pairs.dedup();
    pairs
}

/// The points of a ring, each with its Z.
fn heights(engine: Engine, ring: &Path) -> impl Iterator<Item = (Point, f64)> {
    engine
        .cancellable(0..ring.len)
        .map(|index| (ring.point(index), ring.layout.ordinate(ring.point_bytes(index), 2)))
}

/// How a ring lies in space.
#[derive(Clone, Copy)]
struct Face {
    low: f64,
    high: f64,
    /// The plane that the ring lies in, if there is one that is not vertical.
    plane: Option<Plane>,
    /// Whether the ring encloses an area when seen from the side.
    is_upright: bool,
    /// Whether the ring is hardly more than a line when seen from above.
    is_thin: bool,
    area: f64,
}

impl Face {
    fn new(engine: Engine, ring: &Path) -> Self {
        let levels = || heights(engine, ring).map(|(_, z)| z);
        let (low, high) =
            (levels().fold(f64::INFINITY, f64::min), levels().fold(f64::NEG_INFINITY, f64::max));
        let plane = Plane::fit(engine, ring).filter(|plane| plane.holds(engine, ring, low, high));
        let axis = long_axis(engine, ring);
        let is_near_axis = |(point, _)| axis.side(point).abs() <= MAX_THICKNESS * axis.squared_length();
        let is_upright =
            side_area(engine, ring) > MIN_SIDE_FILL * axis.squared_length().sqrt() * (high - low);
        Self {
            low,
            high,
            plane,
            is_upright,
            is_thin: heights(engine, ring).all(is_near_axis),
            area: ring.signed_area(engine),
        }
    }

    /// Whether an edge is a step, but for rounding.
    fn has_upright_edge(self, engine: Engine, ring: &Path) -> bool {
        let max_squared_length = MAX_THICKNESS * MAX_THICKNESS * long_axis(engine, ring).squared_length();
        engine.cancellable(0..ring.edges).any(|edge| {
            let [from, to] = ring.edge_ordinates(edge).map(|end| end.0[2]);
            ring.edge(edge).squared_length() <= max_squared_length
                && (to - from).abs() > FLATNESS * (self.high - self.low)
        })
    }

    /// Whether the ring is at its lowest at both its ends.
    fn has_level_base(self, engine: Engine, ring: &Path) -> bool {
        let axis = long_axis(engine, ring);
        let mut ends = heights(engine, ring).filter(|&(point, _)| axis.has_end(point));
        ends.all(|(_, z)| z - self.low <= FLATNESS * (self.high - self.low))
    }

    /// Flat faces must share their plane. Those that follow the ground need only share a height.
    fn is_level_with(self, engine: Engine, other: Self, other_ring: &Path) -> bool {
        match (self.plane, other.plane) {
            (Some(plane), Some(_)) => {
                plane.holds(engine, other_ring, self.low.min(other.low), self.high.max(other.high))
            }
            // Without any height that is a number, the range is empty.
            _ if self.low > self.high || other.low > other.high => true,
            _ => self.low <= other.high && other.low <= self.high,
        }
    }
}

/// A segment between two points of a ring that lie about as far apart as any two do.
fn long_axis(engine: Engine, ring: &Path) -> Segment {
    let farthest_from = |start: Point| {
        let points = heights(engine, ring).map(|(point, _)| point);
        points
            .max_by(|a, b| start.squared_distance(*a).total_cmp(&start.squared_distance(*b)))
            .unwrap_or(start)
    };
    let from = farthest_from(ring.point(0));
    Segment::new(from, farthest_from(from))
}

/// The largest area that a ring shows from the side.
fn side_area(engine: Engine, ring: &Path) -> f64 {
    let z =
        |index: usize| ring.layout.ordinate(ring.point_bytes(index), 2) - ring.layout.ordinate(ring.bytes, 2);
    let (along_x, along_y) =
        engine.cancellable(0..ring.edges).fold((0.0, 0.0), |(along_x, along_y), edge| {
            let (Segment { from, to }, height) = (ring.edge(edge), z(edge).midpoint(z(edge + 1)));
            (along_x + height * (to.x - from.x), along_y + height * (to.y - from.y))
        });
    f64::sqrt(along_x * along_x + along_y * along_y)
}

#[derive(Clone, Copy)]
struct Plane {
    centre: Point,
    height: f64,
    slope: Point,
}

impl Plane {
    /// Fits a plane by least squares. `None` for collinear points.
    fn fit(engine: Engine, ring: &Path) -> Option<Self> {
        let mean =
            |value: fn((Point, f64)) -> f64| heights(engine, ring).map(value).sum::<f64>() / ring.len as f64;
        let (centre, height) = (Point { x: mean(|(at, _)| at.x), y: mean(|(at, _)| at.y) }, mean(|(_, z)| z));
        let [mut xx, mut xy, mut yy, mut xz, mut yz] = [0.0; 5];
        for (point, z) in heights(engine, ring) {
            let (x, y, z) = (point.x - centre.x, point.y - centre.y, z - height);
            (xx, xy, yy, xz, yz) = (xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z);
        }
        let determinant = xx * yy - xy * xy;
        let slope = Point { x: (xz * yy - yz * xy) / determinant, y: (yz * xx - xz * xy) / determinant };
        (slope.x.is_finite() && slope.y.is_finite()).then_some(Self { centre, height, slope })
    }

    /// Whether a ring lies in this plane, within a tolerance that follows the range of heights.
    fn holds(self, engine: Engine, ring: &Path, low: f64, high: f64) -> bool {
        let tolerance = FLATNESS * (high - low) + 1e-9 * high.abs().max(low.abs());
        let height_at = |at: Point| {
            self.height + self.slope.x * (at.x - self.centre.x) + self.slope.y * (at.y - self.centre.y)
        };
        heights(engine, ring).all(|(point, z)| (z - height_at(point)).abs() <= tolerance)
    }
}
