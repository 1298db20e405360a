//! A borrowed view of one ring or line, as it lies in the input.

use crate::base::{Engine, List};
use crate::plane::{Envelope, Point, Segment, orient, signed_area};

/// So many points are read between two polls.
const CHUNK: usize = 1 << 12;

/// The numbers of a ring or line, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RingId {
    pub part: u32,
    pub ring: u32,
}

impl RingId {
    /// Whether these rings, which are in the order of their parts, belong to more than one part.
    #[inline]
    pub fn span_several_parts(ids: &[Self]) -> bool {
        ids.first().zip(ids.last()).is_some_and(|(first, last)| first.part != last.part)
    }
}

/// How the ordinates of a sequence of points lie in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    /// Bytes from one point to the next: 16, 24 or 32.
    pub stride: usize,
    /// Whether the byte order is not this CPU's.
    pub swapped: bool,
}

impl Layout {
    pub const XY: Self = Self { stride: 16, swapped: false };

    #[inline(always)]
    pub fn point(self, bytes: &[u8], index: usize) -> Point {
        // Out of line, so that the usual byte order is one vector load.
        #[cold]
        #[inline(never)]
        fn swapped(Point { x, y }: Point) -> Point {
            Point { x: f64::from_bits(x.to_bits().swap_bytes()), y: f64::from_bits(y.to_bits().swap_bytes()) }
        }
        let (ordinates, _) = bytes[index * self.stride..][..16].as_chunks();
        let point = Point { x: f64::from_ne_bytes(ordinates[0]), y: f64::from_ne_bytes(ordinates[1]) };
        if self.swapped { swapped(point) } else { point }
    }

    /// One ordinate of the point that `bytes` starts with. X is 0.
    #[inline]
    pub fn ordinate(self, bytes: &[u8], axis: usize) -> f64 {
        let bits = u64::from_ne_bytes(bytes.as_chunks().0[axis]);
        f64::from_bits(if self.swapped { bits.swap_bytes() } else { bits })
    }

    #[inline]
    pub fn set_ordinate(self, bytes: &mut [u8], axis: usize, value: f64) {
        let bits = if self.swapped { value.to_bits().swap_bytes() } else { value.to_bits() };
        bytes.as_chunks_mut().0[axis] = bits.to_ne_bytes();
    }
}

/// X and Y, and then Z and M as far as the geometry has them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ordinates(pub [f64; 4]);

impl Ordinates {
    #[inline]
    pub fn point(self) -> Point {
        Point { x: self.0[0], y: self.0[1] }
    }

    #[inline]
    pub fn moved_to(self, Point { x, y }: Point) -> Self {
        Self([x, y, self.0[2], self.0[3]])
    }

    /// Appends the first `stride` bytes, in this CPU's byte order.
    #[inline]
    pub fn append_to(self, bytes: &mut List<u8>, stride: usize) {
        let ordinates = self.0.map(f64::to_ne_bytes);
        match stride {
            // A copy of a constant size needs no call.
            16 => bytes.extend_from_slice(ordinates[..2].as_flattened()),
            _ => bytes.extend_from_slice(&ordinates.as_flattened()[..stride]),
        }
    }

    /// A new vertex at `point`, with the Z and M that lie this fraction of the way to `other`.
    pub fn towards(self, other: Self, fraction: f64, point: Point) -> Self {
        let between = |from: f64, to: f64| if from == to { from } else { from + fraction * (to - from) };
        Self([point.x, point.y, between(self.0[2], other.0[2]), between(self.0[3], other.0[3])])
    }
}

/// Turns every ordinate to the other byte order.
pub(crate) fn swap_ordinates(engine: Engine, bytes: &mut [u8]) {
    for (step, ordinate) in bytes.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        engine.poll_at(step);
        ordinate.reverse();
    }
}

/// Reverses the order of whole points.
pub(crate) fn reverse_points(engine: Engine, bytes: &mut [u8], stride: usize) {
    fn reverse<const STRIDE: usize>(engine: Engine, bytes: &mut [u8]) {
        let points = bytes.as_chunks_mut::<STRIDE>().0;
        let (front, back) = points.split_at_mut(points.len() / 2);
        for (front, back) in front.chunks_mut(1 << 14).zip(back.rchunks_mut(1 << 14)) {
            engine.poll();
            front.iter_mut().zip(back.iter_mut().rev()).for_each(|(a, b)| std::mem::swap(a, b));
        }
    }
    match stride {
        16 => reverse::<16>(engine, bytes),
        24 => reverse::<24>(engine, bytes),
        _ => reverse::<32>(engine, bytes),
    }
}

/// A ring or a line. Edge `i` runs from point `i` to point `i + 1`, counting from 0.
/// A polygon ring that is not closed is read as if it were.
#[derive(Clone, Copy)]
pub(crate) struct Path<'a> {
    pub bytes: &'a [u8],
    pub layout: Layout,
    /// The number of points stored.
    pub len: usize,
    /// The number of edges, those without length included.
    pub edges: usize,
    /// Whether it ends where it starts: a polygon ring or a closed line.
    pub is_loop: bool,
    pub is_polygon_ring: bool,
}

impl<'a> Path<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], layout: Layout, is_polygon_ring: bool) -> Self {
        let len = match layout.stride {
            16 => bytes.len() / 16,
            24 => bytes.len() / 24,
            _ => bytes.len() / 32,
        };
        let is_closed = len == 0 || layout.point(bytes, 0) == layout.point(bytes, len - 1);
        let edges = if is_polygon_ring && !is_closed { len } else { len.saturating_sub(1) };
        Self { bytes, layout, len, edges, is_loop: is_closed || is_polygon_ring, is_polygon_ring }
    }

    pub fn lacks_closing_point(&self) -> bool {
        self.len > 0 && self.edges == self.len
    }

    #[inline(always)]
    fn stored(&self, index: usize) -> usize {
        if index == self.len { 0 } else { index }
    }

    /// The point at `index`, which may be up to `edges`.
    #[inline(always)]
    pub fn point(&self, index: usize) -> Point {
        self.layout.point(self.bytes, self.stored(index))
    }

    /// A range of the stored points.
    #[inline(always)]
    pub fn points(&self, range: std::ops::Range<usize>) -> Points<'a> {
        let stride = self.layout.stride;
        Points { bytes: &self.bytes[range.start * stride..range.end * stride], layout: self.layout }
    }

    /// The points in a range. The polls come between chunks, so that a fold over each chunk stays a tight loop.
    #[inline(always)]
    pub fn cancellable_points(
        &self,
        engine: Engine,
        range: std::ops::Range<usize>,
    ) -> impl Iterator<Item = Point> {
        (0..range.len().div_ceil(CHUNK)).flat_map(move |chunk| {
            engine.poll();
            let first = range.start + chunk * CHUNK;
            self.points(first..range.end.min(first + CHUNK))
        })
    }

    /// Folds all the stored points. A short path gets no poll of its own, since the loops over paths have theirs.
    #[inline(always)]
    fn fold_points<T>(&self, engine: Engine, start: T, step: impl FnMut(T, Point) -> T) -> T {
        match self.len {
            ..CHUNK => self.points(0..self.len).fold(start, step),
            _ => self.cancellable_points(engine, 0..self.len).fold(start, step),
        }
    }

    /// All the ordinates of the point at `index`.
    #[inline]
    pub fn point_bytes(&self, index: usize) -> &'a [u8] {
        &self.bytes[self.stored(index) * self.layout.stride..][..self.layout.stride]
    }

    #[inline(always)]
    pub fn edge(&self, index: usize) -> Segment {
        Segment::new(self.layout.point(self.bytes, index), self.point(index + 1))
    }

    #[inline(always)]
    pub fn ordinates(&self, index: usize) -> Ordinates {
        let Point { x, y } = self.point(index);
        let further = |axis: usize| {
            if self.layout.stride > 8 * axis {
                self.layout.ordinate(self.point_bytes(index), axis)
            } else {
                0.0
            }
        };
        Ordinates([x, y, further(2), further(3)])
    }

    /// All the ordinates of both ends of an edge.
    #[inline]
    pub fn edge_ordinates(&self, index: usize) -> [Ordinates; 2] {
        [self.ordinates(index), self.ordinates(index + 1)]
    }

    /// A new point on or near an edge, with Z and M interpolated along that edge.
    pub fn point_on_edge(&self, edge: usize, point: Point) -> Ordinates {
        self.ordinates(edge).towards(self.ordinates(edge + 1), self.edge(edge).fraction_at(point), point)
    }

    pub fn has_repeated_point(&self, engine: Engine) -> bool {
        if self.layout != Layout::XY {
            return engine.cancellable(1..self.len).any(|index| self.point(index - 1) == self.point(index));
        }
        // Two slices in step, with no early exit, make a loop of vector instructions.
        let (points, point) = (self.bytes.as_chunks::<16>().0, |bytes: &[u8; 16]| Layout::XY.point(bytes, 0));
        points.chunks(CHUNK).zip(points.get(1..).unwrap_or_default().chunks(CHUNK)).any(|(starts, ends)| {
            if ends.len() == CHUNK {
                engine.poll();
            }
            starts.iter().zip(ends).fold(false, |is_found, (from, to)| is_found | (point(from) == point(to)))
        })
    }

    /// The last edge that has a length.
    pub fn last_edge(&self, engine: Engine) -> Option<usize> {
        engine.cancellable((0..self.edges).rev()).find(|&edge| self.edge(edge).has_length())
    }

    /// The indices of the other edges, backwards from `edge`. Only a polygon's ring goes on past its start.
    pub fn edges_before(&self, edge: usize) -> impl Iterator<Item = usize> + use<> {
        let wrapped_end = if self.is_polygon_ring { self.edges } else { 0 };
        (0..edge).rev().chain((edge + 1..wrapped_end).rev())
    }

    /// The same, forwards.
    pub fn edges_after(&self, edge: usize) -> impl Iterator<Item = usize> + use<> {
        (edge + 1..self.edges).chain(0..if self.is_polygon_ring { edge } else { 0 })
    }

    /// The point that a loop comes from when it reaches the start of `edge`.
    pub fn point_before(&self, edge: usize) -> Point {
        let start = self.point(edge);
        let earlier = (0..edge).rev().chain((edge..self.edges).rev());
        earlier.map(|index| self.point(index)).find(|&point| point != start).unwrap_or(start)
    }

    pub fn signed_area(&self, engine: Engine) -> f64 {
        match self.len {
            ..CHUNK => signed_area(|| self.points(0..self.len)),
            _ => signed_area(|| self.cancellable_points(engine, 0..self.len)),
        }
    }

    /// Whether all the points lie on one line.
    pub fn is_flat(&self, engine: Engine) -> bool {
        let Some(base) = self.last_edge(engine).map(|edge| self.edge(edge)) else { return true };
        engine.cancellable(0..self.len).all(|index| orient(base.from, base.to, self.point(index)) == 0.0)
    }

    /// The path must not be empty.
    #[inline]
    pub fn envelope(&self, engine: Engine) -> Envelope {
        let start = self.point(0);
        self.fold_points(engine, Envelope::at(start), Envelope::extended)
    }

    pub fn box_area(&self, engine: Engine) -> f64 {
        let envelope = self.envelope(engine);
        envelope.width() * envelope.height()
    }
}

pub(crate) fn edge_count(paths: &[Path]) -> usize {
    paths.iter().map(|path| path.edges).sum()
}

#[derive(Clone)]
pub(crate) struct Points<'a> {
    bytes: &'a [u8],
    layout: Layout,
}

impl Iterator for Points<'_> {
    type Item = Point;

    #[inline(always)]
    fn next(&mut self) -> Option<Point> {
        self.bytes.split_off(..self.layout.stride).map(|point| self.layout.point(point, 0))
    }

    /// The same loop twice, so that the usual layout gets plain loads and no division.
    #[inline(always)]
    fn fold<T, F: FnMut(T, Point) -> T>(mut self, mut folded: T, mut step: F) -> T {
        if self.layout == Layout::XY {
            return self
                .bytes
                .as_chunks::<16>()
                .0
                .iter()
                .fold(folded, |folded, point| step(folded, Layout::XY.point(point, 0)));
        }
        for point in self.by_ref() {
            folded = step(folded, point);
        }
        folded
    }
}
