//! The edges of all rings as one drawing, in which edges can be replaced.
//!
//! An edge that is in no trouble stays *stored* in the input and costs two bits. One that is, or
//! that a move makes, is *loose*: a record that says how often each ring runs along it. One tree
//! finds both kinds.

use crate::base::{BitSet, Engine, List, SmallList};
use crate::format::Path;
use crate::meet::BoxTree;
use crate::meet::scan::frame_of;
use crate::plane::{Frame, Point, RUN, Rect, Segment, SetBits};
use std::ops::ControlFlow::{self, Continue};

const NONE: u32 = u32::MAX;

/// A point of the input, with its Z and M.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Vertex {
    pub ring: u32,
    pub index: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct End {
    pub vertex: Vertex,
    pub point: Point,
}

/// How often a ring runs along an edge, less how often it runs against it. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pass {
    pub ring: u32,
    pub count: i32,
}

pub(super) type Passes = SmallList<Pass, 2>;

/// Once the drawing is an outline, every edge is a pass of this ring, with the area on its left.
pub(super) const OUTLINE: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EdgeId {
    /// The edge that starts at this vertex.
    Stored(Vertex),
    Loose(u32),
}

/// An edge that runs from its lower end.
pub(super) struct Loose {
    pub segment: Segment,
    vertices: [Vertex; 2],
    pub passes: Passes,
    /// Whether a move has pressed two edges into this one, so that it may stand for a thin area.
    pub is_squeezed: bool,
    /// The leaf that lists it, or `NONE` once it is removed.
    leaf: u32,
    next: u32,
}

impl Loose {
    pub fn ends(&self) -> [End; 2] {
        [
            End { vertex: self.vertices[0], point: self.segment.from },
            End { vertex: self.vertices[1], point: self.segment.to },
        ]
    }

    pub fn is_live(&self) -> bool {
        self.leaf != NONE
    }
}

#[derive(Clone, Copy)]
struct Leaf {
    ring: u32,
    first_loose: u32,
}

pub(super) struct Linework<'p, 'a> {
    pub engine: Engine,
    pub rings: &'p [Path<'a>],
    /// A box around all edges that each ring has ever had.
    bounds: List<Rect>,
    pub loose: List<Loose>,
    free: List<u32>,
    first_leaves: List<u32>,
    leaves: List<Leaf>,
    gone: BitSet,
    /// For an outline: the stored edges that have the area on their right.
    backward: Option<BitSet>,
    frame: Frame,
    tree: BoxTree,
}

/// The place of a cell along a Hilbert curve through a grid of 65,536 by 65,536.
fn hilbert([mut x, mut y]: [u32; 2]) -> u64 {
    (0..16).rev().fold(0, |place, bit| {
        let (east, north) = (x >> bit & 1, y >> bit & 1);
        let mirror = (east & !north).wrapping_neg();
        (x, y) = if north == 0 { (y ^ mirror, x ^ mirror) } else { (x, y) };
        place << 2 | u64::from((3 * east) ^ north)
    })
}

/// The numbers of the rings, in the low halves, ordered so that those in one node of the tree lie close.
fn spatial_order(engine: Engine, rings: &[Path], frame: &Frame) -> List<u64> {
    if rings.len() <= RUN {
        return (0..rings.len() as u64).collect();
    }
    let images = || engine.paced(rings).map(|ring| frame.image(ring.point(0)));
    let Rect { min, max } = images().fold(Rect::EMPTY, |rect, image| rect.union(Rect::point(image)));
    let mut order: List<u64> = (images().zip(0..))
        .map(|(image, ring)| {
            let cell =
                [0, 1].map(|axis| ((image[axis] - min[axis]) / (max[axis] - min[axis]) * 65535.0) as u32);
            hilbert(cell) << 32 | ring
        })
        .collect();
    engine.sort(&mut order, u64::cmp);
    order
}

impl<'p, 'a> Linework<'p, 'a> {
    pub fn new(engine: Engine, rings: &'p [Path<'a>]) -> Self {
        let frame = frame_of(rings);
        let mut first_leaves = List::filled(0, rings.len());
        let mut leaves = List::with_capacity(rings.iter().map(|ring| ring.edges.div_ceil(RUN)).sum());
        for ring in engine.paced(spatial_order(engine, rings, &frame)).map(|key| key as u32) {
            first_leaves[ring as usize] = leaves.len() as u32;
            let count = rings[ring as usize].edges.div_ceil(RUN);
            leaves.extend(std::iter::repeat_n(Leaf { ring, first_loose: NONE }, count));
        }
        let (mut tree, mut bounds) =
            (BoxTree::new(engine, leaves.len()), List::filled(Rect::EMPTY, rings.len()));
        tree.refresh(0..leaves.len(), |leaf| {
            let ring = leaves[leaf].ring as usize;
            let rect = rings[ring].run_box(engine, &frame, leaf - first_leaves[ring] as usize);
            bounds[ring] = bounds[ring].union(rect);
            rect
        });
        let (loose, free, gone) = (List::new(), List::new(), BitSet::new(leaves.len() * RUN));
        Self { engine, rings, bounds, loose, free, first_leaves, leaves, gone, backward: None, frame, tree }
    }

    /// A rough size for each ring, which is no smaller than that of any ring inside it.
    pub fn box_sizes(&self) -> List<f64> {
        let size = |Rect { min, max }: &Rect| f64::from(max[0] - min[0]) + f64::from(max[1] - min[1]);
        self.bounds.iter().map(|bounds| size(bounds).max(0.0)).collect()
    }

    #[inline]
    fn slot(&self, vertex: Vertex) -> usize {
        self.first_leaves[vertex.ring as usize] as usize * RUN + vertex.index as usize
    }

    /// The point at `index` of a ring. Its closing point counts as its first.
    #[inline]
    pub fn end(&self, ring: u32, index: usize) -> End {
        let path = &self.rings[ring as usize];
        let index = if index == path.edges { 0 } else { index };
        End { vertex: Vertex { ring, index: index as u32 }, point: path.point(index) }
    }

    #[inline]
    pub fn ends(&self, edge: EdgeId) -> [End; 2] {
        match edge {
            EdgeId::Stored(Vertex { ring, index }) => {
                [0, 1].map(|step| self.end(ring, index as usize + step))
            }
            EdgeId::Loose(id) => self.loose[id as usize].ends(),
        }
    }

    #[inline]
    pub fn passes(&self, edge: EdgeId) -> Passes {
        match (edge, &self.backward) {
            (EdgeId::Loose(id), _) => self.loose[id as usize].passes.clone(),
            (EdgeId::Stored(start), None) => SmallList::from_iter([Pass { ring: start.ring, count: 1 }]),
            (EdgeId::Stored(start), Some(backward)) => SmallList::from_iter([Pass {
                ring: OUTLINE,
                count: if backward.get(self.slot(start)) { -1 } else { 1 },
            }]),
        }
    }

    /// How often `ring` runs along the edge.
    pub fn count(&self, edge: EdgeId, ring: u32) -> i32 {
        self.passes(edge).iter().find(|pass| pass.ring == ring).map_or(0, |pass| pass.count)
    }

    /// The longest stretches of a ring whose edges are all still stored.
    pub fn stored_stretches(&self, ring: u32) -> impl Iterator<Item = std::ops::Range<usize>> {
        let base = self.slot(Vertex { ring, index: 0 });
        let (mut at, end) = (base, base + self.rings[ring as usize].edges);
        std::iter::from_fn(move || {
            let start = self.gone.find(at, end, false);
            at = self.gone.find(start, end, true);
            (start < end).then(|| start - base..at - base)
        })
    }

    /// From now on stored edges are passes of [`OUTLINE`].
    pub fn start_outline(&mut self) {
        self.backward = Some(BitSet::new(self.leaves.len() * RUN));
    }

    /// Keeps a stored stretch as part of the outline, with the area on the given side, or drops it.
    pub fn keep_in_outline(&mut self, start: Vertex, edges: usize, area_is_left: Option<bool>) {
        let slots = self.slot(start)..self.slot(start) + edges;
        match (area_is_left, &mut self.backward) {
            (None, _) => self.gone.fill(slots),
            (Some(false), Some(backward)) => backward.fill(slots),
            _ => {}
        }
    }

    /// Makes an edge loose, if it is not yet. `None` if it is gone.
    pub fn loosen(&mut self, edge: EdgeId) -> Option<u32> {
        let start = match edge {
            EdgeId::Loose(id) => return Some(id).filter(|&id| self.loose[id as usize].is_live()),
            EdgeId::Stored(start) => start,
        };
        let (slot, [from, to]) = (self.slot(start), self.ends(edge));
        if self.gone.get(slot) || from.point == to.point {
            return None;
        }
        self.gone.set(slot, true);
        Some(self.link(from, to, self.passes(edge), false))
    }

    /// Lists an edge in the leaf of the vertex `from`.
    fn link(&mut self, from: End, to: End, mut passes: Passes, is_squeezed: bool) -> u32 {
        let leaf = self.slot(from.vertex) / RUN;
        let [low, high] = if from.point < to.point { [from, to] } else { [to, from] };
        if to.point < from.point {
            passes.iter_mut().for_each(|pass| pass.count = -pass.count);
        }
        let (segment, vertices) = (Segment::new(low.point, high.point), [low.vertex, high.vertex]);
        let next = self.leaves[leaf].first_loose;
        let edge = Loose { segment, vertices, passes, is_squeezed, leaf: leaf as u32, next };
        let id = self.free.pop().unwrap_or(self.loose.len() as u32);
        match self.loose.get_mut(id as usize) {
            Some(freed) => *freed = edge,
            None => self.loose.push(edge),
        }
        self.leaves[leaf].first_loose = id;
        id
    }

    pub fn add(&mut self, from: End, to: End, passes: Passes, is_squeezed: bool) -> u32 {
        let id = self.link(from, to, passes, is_squeezed);
        let edge = &self.loose[id as usize];
        let (leaf, rect) = (edge.leaf as usize, self.frame.rect(edge.segment));
        for pass in &edge.passes {
            self.bounds[pass.ring as usize] = self.bounds[pass.ring as usize].union(rect);
        }
        let grown = self.tree.leaf(leaf).union(rect);
        self.tree.refresh(leaf..leaf + 1, |_| grown);
        id
    }

    /// Removes a loose edge, and gives its passes.
    pub fn remove(&mut self, id: u32) -> Passes {
        let edge = &mut self.loose[id as usize];
        let (leaf, next) = (std::mem::replace(&mut edge.leaf, NONE) as usize, edge.next);
        let passes = std::mem::take(&mut edge.passes);
        let before = self.loose_in(leaf).take_while(|&other| other != id).last();
        match before {
            Some(before) => self.loose[before as usize].next = next,
            None => self.leaves[leaf].first_loose = next,
        }
        self.free.push(id);
        // Only an edge that reaches a side of the leaf's box can have kept it large.
        let (rect, whole) = (self.frame.rect(self.loose[id as usize].segment), self.tree.leaf(leaf));
        if (0..2).any(|axis| rect.min[axis] == whole.min[axis] || rect.max[axis] == whole.max[axis]) {
            self.refresh(leaf);
        }
        passes
    }

    #[inline]
    fn loose_in(&self, leaf: usize) -> impl Iterator<Item = u32> {
        let listed = |id: u32| Some(id).filter(|&id| id != NONE);
        std::iter::successors(listed(self.leaves[leaf].first_loose), move |&id| {
            listed(self.loose[id as usize].next)
        })
    }

    fn refresh(&mut self, leaf: usize) {
        let ring = self.leaves[leaf].ring as usize;
        let stored =
            self.rings[ring].run_box(self.engine, &self.frame, leaf - self.first_leaves[ring] as usize);
        let loose = self.loose_in(leaf).map(|id| self.frame.rect(self.loose[id as usize].segment));
        let rect = loose.fold(stored, Rect::union);
        self.tree.refresh(leaf..leaf + 1, |_| rect);
    }

    /// Visits the edges with a length that a leaf lists and that may meet a box, given in both precisions.
    #[inline(always)]
    fn edges_in(
        &self,
        leaf: usize,
        (rect, diagonal): (Rect, Segment),
        visit: &mut impl FnMut(EdgeId, Segment),
    ) {
        let ring = self.leaves[leaf].ring;
        let path = &self.rings[ring as usize];
        let run = leaf - self.first_leaves[ring as usize] as usize;
        let near = path.edges_meeting(self.engine, &self.frame, run, rect) & !self.gone.byte(leaf);
        for index in SetBits(near).map(|lane| run * RUN + lane) {
            let segment = path.edge(index);
            if segment.has_length() {
                visit(EdgeId::Stored(Vertex { ring, index: index as u32 }), segment);
            }
        }
        for id in self.loose_in(leaf) {
            let segment = self.loose[id as usize].segment;
            if diagonal.box_meets(segment) {
                visit(EdgeId::Loose(id), segment);
            }
        }
    }

    #[inline]
    fn visit_within(&self, rect: Rect, diagonal: Segment, mut visit: impl FnMut(EdgeId, Segment)) {
        let _: ControlFlow<()> = self.tree.visit(rect, &mut |leaf| {
            self.edges_in(leaf, (rect, diagonal), &mut visit);
            Continue(())
        });
    }

    /// Visits the edges with a length whose boxes meet that of `diagonal`, and perhaps some that nearly do.
    #[inline]
    pub fn visit(&self, diagonal: Segment, visit: impl FnMut(EdgeId, Segment)) {
        self.visit_within(self.frame.rect(diagonal), diagonal, visit);
    }

    /// How often `ring` winds round a point that lies on no edge.
    pub fn winding(&self, ring: u32, point: Point) -> i32 {
        let (mut rect, mut winding) = (Rect::point(self.frame.image(point)), 0);
        rect.min[0] = rect.min[0].min(self.bounds[ring as usize].min[0]);
        self.visit_within(rect, ray_west(point), |edge, segment| {
            if upwards_west_of(segment, point).is_some() {
                winding += self.count(edge, ring) * if segment.from.y < segment.to.y { -1 } else { 1 };
            }
        });
        winding
    }

    /// The first edge due west of a place just north of `point`, when no edges cross.
    pub fn nearest_to_the_west(&self, point: Point) -> Option<EdgeId> {
        let mut nearest: Option<(EdgeId, Segment)> = None;
        let ray = (self.frame.rect(ray_west(point)), ray_west(point));
        self.tree.visit_westwards(self.frame.image(point), &mut |leaf| {
            self.edges_in(leaf, ray, &mut |edge, segment| {
                if let Some(upwards) = upwards_west_of(segment, point)
                    && nearest.is_none_or(|(_, best)| is_east_of(upwards, best))
                {
                    nearest = Some((edge, upwards));
                }
            });
            nearest.map_or(f32::NEG_INFINITY, |(_, best)| self.frame.rect(best).min[0])
        });
        nearest.map(|(edge, _)| edge)
    }
}

fn ray_west(from: Point) -> Segment {
    Segment::new(from, Point { x: f64::MIN, ..from })
}

/// The segment turned to run north, if a ray due west from just north of `point` hits it.
#[inline]
fn upwards_west_of(segment: Segment, point: Point) -> Option<Segment> {
    if (segment.from.y <= point.y) == (segment.to.y <= point.y) {
        return None;
    }
    let upwards = if segment.from.y < segment.to.y { segment } else { segment.reversed() };
    (upwards.side(point) < 0.0).then_some(upwards)
}

/// Compares two northbound segments that share some latitudes and do not cross.
fn is_east_of(a: Segment, b: Segment) -> bool {
    let side = |of: Segment, later: Segment| {
        let side = of.side(later.from);
        if side == 0.0 { of.side(later.to) } else { side }
    };
    if a.from.y >= b.from.y { side(b, a) < 0.0 } else { side(a, b) > 0.0 }
}
