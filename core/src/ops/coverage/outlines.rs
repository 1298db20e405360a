//! The rings of many rows in one list of points, in the one form that the later steps can rely on.

use crate::base::{Engine, List, SmallList};
use crate::format::{Layout, Path, RingId};
use crate::plane::{Point, Segment, signed_area};
use std::ops::Range;

/// Points that can be read as [`Path`]s.
#[derive(Default)]
pub(super) struct PointList(List<u8>);

impl PointList {
    const STRIDE: usize = Layout::XY.stride;

    pub fn with_capacity(points: usize) -> Self {
        Self(List::with_capacity(points * Self::STRIDE))
    }

    pub fn len(&self) -> u32 {
        (self.0.len() / Self::STRIDE) as u32
    }

    #[inline]
    pub fn get(&self, index: u32) -> Point {
        Layout::XY.point(&self.0, index as usize)
    }

    #[inline]
    pub fn push(&mut self, point: Point) {
        self.0.extend_from_slice(point.bits().map(u64::to_ne_bytes).as_flattened());
    }

    fn bytes(&self, points: Range<u32>) -> &[u8] {
        &self.0[points.start as usize * Self::STRIDE..points.end as usize * Self::STRIDE]
    }

    pub fn path(&self, points: Range<u32>, is_polygon_ring: bool) -> Path<'_> {
        Path::new(self.bytes(points), Layout::XY, is_polygon_ring)
    }
}

pub(super) struct Ring {
    /// An edge has the number of the vertex that it starts at. The closing point follows the last edge's start.
    pub edges: Range<u32>,
    pub id: RingId,
    pub row: u32,
}

/// A ring that holds its own points, without the closing one. Its area lies on its left.
pub(super) struct Loop {
    pub is_shell: bool,
    pub points: List<Point>,
}

impl Loop {
    pub fn edges(&self) -> impl Iterator<Item = Segment> {
        let ends = self.points.iter().cycle().skip(1);
        self.points.iter().zip(ends).map(|(&from, &to)| Segment::new(from, to))
    }

    pub fn signed_area(&self) -> f64 {
        signed_area(|| self.points.iter().copied())
    }
}

/// Starts each ring of a polygon at its lowest point, and sorts the holes. What is computed from the polygon then
/// does not depend on the window that it was found in.
pub(super) fn normalize(engine: Engine, polygon: &mut [Loop]) {
    for Loop { points, .. } in polygon.iter_mut() {
        let lowest = engine.cancellable(0..points.len()).min_by(|&a, &b| points[a].order(points[b]));
        points.rotate_left(lowest.unwrap_or(0));
    }
    let first_edge = |ring: &Loop| Segment::new(ring.points[0], ring.points[1]);
    engine.sort(&mut polygon[1..], |a, b| first_edge(a).order(first_edge(b)));
}

/// A vertex with its two neighbours. The row lies on the left of the way from `before` to `after`.
#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub before: Point,
    pub at: Point,
    pub after: Point,
}

impl Corner {
    /// Whether a step from the vertex in this direction leads into the row.
    pub fn opens_towards(self, direction: Point) -> bool {
        let is_left_of =
            |from: Point, to: Point| (to.x - from.x) * direction.y > (to.y - from.y) * direction.x;
        let (is_left_of_first, is_left_of_second) =
            (is_left_of(self.before, self.at), is_left_of(self.at, self.after));
        match Segment::new(self.before, self.at).side(self.after) > 0.0 {
            true => is_left_of_first && is_left_of_second,
            false => is_left_of_first || is_left_of_second,
        }
    }

    /// The direction that halves the row's angle at the vertex.
    pub fn inwards(self) -> Point {
        let [first, second] =
            [Segment::new(self.before, self.at), Segment::new(self.at, self.after)].map(Segment::direction);
        Point { x: -first.y - second.y, y: first.x + second.x }
    }
}

/// Each ring has its row on its left, starts at its lowest point, and repeats no point but that one, at its end.
pub(super) struct Outlines {
    pub engine: Engine,
    pub points: PointList,
    pub rings: List<Ring>,
    /// The first ring of each row, and then of the row that is being added.
    first_rings: List<u32>,
}

impl Outlines {
    pub fn new(engine: Engine, room_for_points: usize) -> Self {
        let points = PointList::with_capacity(room_for_points);
        Self { engine, points, rings: List::new(), first_rings: List::filled(0, 1) }
    }

    pub fn rows(&self) -> u32 {
        self.first_rings.len() as u32 - 1
    }

    /// Adds a closed ring, which must have its row on its left, to the row that is being added.
    pub fn add_ring(&mut self, id: RingId, edges: usize, point_at: impl Fn(usize) -> Point) {
        let lower = |a: usize, b: usize| if point_at(b) < point_at(a) { b } else { a };
        let lowest = self.engine.cancellable(0..edges).fold(0, lower);
        let (first, mut last) = (self.points.len(), point_at(lowest));
        self.points.push(last);
        for point in self.engine.cancellable((lowest + 1..edges).chain(0..=lowest)).map(&point_at) {
            if point != last {
                self.points.push(point);
            }
            last = point;
        }
        self.rings.push(Ring { edges: first..self.points.len() - 1, id, row: self.rows() });
    }

    pub fn finish_row(&mut self) {
        self.first_rings.push(self.rings.len() as u32);
    }

    pub fn remove_last_row(&mut self) {
        let first_point = self.vertices_of(self.rows() - 1).start;
        self.points.0.truncate(first_point as usize * PointList::STRIDE);
        self.first_rings.pop();
        self.rings.truncate(self.first_rings[self.rows() as usize] as usize);
    }

    pub fn rings_of(&self, row: u32) -> &[Ring] {
        &self.rings[self.first_rings[row as usize] as usize..self.first_rings[row as usize + 1] as usize]
    }

    /// The numbers of a row's points, the closing ones among them.
    fn vertices_of(&self, row: u32) -> Range<u32> {
        let rings = self.rings_of(row);
        rings.first().zip(rings.last()).map_or(self.points.len()..self.points.len(), |(first, last)| {
            first.edges.start..last.edges.end + 1
        })
    }

    /// Equal for two rows exactly if their rings are.
    pub fn bytes_of(&self, row: u32) -> &[u8] {
        self.points.bytes(self.vertices_of(row))
    }

    pub fn edges_of(&self, row: u32) -> impl Iterator<Item = u32> {
        self.engine.cancellable(self.rings_of(row).iter().flat_map(|ring| ring.edges.clone()))
    }

    pub fn path(&self, ring: &Ring) -> Path<'_> {
        self.points.path(ring.edges.start..ring.edges.end + 1, true)
    }

    pub fn to_loop(&self, ring: &Ring) -> Loop {
        Loop {
            is_shell: ring.id.ring == 1,
            points: ring.edges.clone().map(|vertex| self.point(vertex)).collect(),
        }
    }

    pub fn paths_of(&self, row: u32) -> SmallList<Path<'_>, 2> {
        self.rings_of(row).iter().map(|ring| self.path(ring)).collect()
    }

    pub fn area_of(&self, row: u32) -> f64 {
        self.rings_of(row).iter().map(|ring| self.path(ring).signed_area(self.engine)).sum()
    }

    #[inline]
    pub fn point(&self, vertex: u32) -> Point {
        self.points.get(vertex)
    }

    #[inline]
    pub fn edge(&self, edge: u32) -> Segment {
        Segment::new(self.point(edge), self.point(edge + 1))
    }

    /// The vertices before and after a vertex of a row.
    #[inline]
    pub fn neighbours(&self, row: u32, vertex: u32) -> [u32; 2] {
        let rings = self.rings_of(row);
        let Range { start, end } = rings[rings.partition_point(|ring| ring.edges.end <= vertex)].edges;
        [
            if vertex == start { end - 1 } else { vertex - 1 },
            if vertex + 1 == end { start } else { vertex + 1 },
        ]
    }

    pub fn corner(&self, row: u32, vertex: u32) -> Corner {
        let [before, after] = self.neighbours(row, vertex).map(|neighbour| self.point(neighbour));
        Corner { before, at: self.point(vertex), after }
    }
}
