//! The edges of all rings as one drawing, in which edges can be replaced.
//!
//! An edge that is in no trouble stays *stored* in the input and costs two bits. One that is, or
//! that a move makes, is *loose*: a record that says how often each ring runs along it. One tree
//! finds both kinds.

mod added;
mod edge;
mod order;
mod query;

pub(super) use added::Added;
pub(super) use edge::{EdgeId, End, Loose, OUTLINE, Pass, Passes, Trace, Vertex};

use crate::base::{BitSet, Engine, List, SmallList};
use crate::format::Path;
use crate::meet::BoxTree;
use crate::meet::scan::frame_of;
use crate::plane::{Frame, RUN, Rect, Segment};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Leaf {
    /// The ring of its run, or `NONE` if it lists only loose edges.
    ring: u32,
    first_loose: u32,
}

pub(super) struct Linework<'p, 'a> {
    pub engine: Engine,
    pub rings: &'p [Path<'a>],
    /// A box around all edges that each ring has ever had.
    bounds: SmallList<Rect, 2>,
    pub loose: List<Loose>,
    pub added: List<Added>,
    free: SmallList<u32, 8>,
    first_leaves: SmallList<u32, 4>,
    leaves: List<Leaf>,
    gone: BitSet,
    /// For an outline: the stored edges that have the area on their right.
    backward: Option<BitSet>,
    frame: Frame,
    tree: BoxTree,
}

impl<'p, 'a> Linework<'p, 'a> {
    pub fn new(engine: Engine, rings: &'p [Path<'a>]) -> Self {
        let frame = frame_of(rings);
        let mut first_leaves = SmallList::filled(0, rings.len());
        let mut leaves = List::with_capacity(rings.iter().map(|ring| ring.edges.div_ceil(RUN)).sum());
        for ring in engine
            .paced(order::along_curve(engine, rings.iter().map(|ring| ring.point(0))))
            .map(|key| key as u32)
        {
            first_leaves[ring as usize] = leaves.len() as u32;
            let count = rings[ring as usize].edges.div_ceil(RUN);
            leaves.resize(leaves.len() + count, Leaf { ring, first_loose: NONE });
        }
        let (mut tree, mut bounds) =
            (BoxTree::new(engine, leaves.len()), SmallList::filled(Rect::EMPTY, rings.len()));
        tree.refresh(0..leaves.len(), |leaf| {
            let ring = leaves[leaf].ring as usize;
            let rect = rings[ring].run_box(&frame, leaf - first_leaves[ring] as usize);
            bounds[ring] = bounds[ring].union(rect);
            rect
        });
        let (loose, free, gone) = (List::new(), SmallList::new(), BitSet::new(leaves.len() * RUN));
        Self {
            engine,
            rings,
            bounds,
            loose,
            added: List::new(),
            free,
            first_leaves,
            leaves,
            gone,
            backward: None,
            frame,
            tree,
        }
    }

    /// A rough size for each ring, which is no smaller than that of any ring inside it.
    pub fn box_sizes(&self) -> SmallList<f64, 4> {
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

    /// The edge of the input that an edge stems from.
    pub fn source(&self, edge: EdgeId) -> Vertex {
        match edge {
            EdgeId::Stored(start) => start,
            EdgeId::Loose(id) => self.loose[id as usize].source,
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
        Some(self.link(from, to, Trace { passes: self.passes(edge), source: start, is_squeezed: false }))
    }

    /// Lists an edge in the leaf of the vertex `from`.
    fn link(&mut self, from: End, to: End, trace: Trace) -> u32 {
        let leaf = self.leaf_of(from.vertex);
        let (low, high, Trace { passes, source, is_squeezed }) =
            if from.point < to.point { (from, to, trace) } else { (to, from, trace.reversed()) };
        let (segment, vertices) = (Segment::new(low.point, high.point), [low.vertex, high.vertex]);
        let next = self.leaves[leaf].first_loose;
        let edge = Loose { segment, vertices, passes, source, is_squeezed, leaf: leaf as u32, next };
        let id = self.free.pop().unwrap_or(self.loose.len() as u32);
        match self.loose.get_mut(id as usize) {
            Some(freed) => *freed = edge,
            None => self.loose.push(edge),
        }
        self.leaves[leaf].first_loose = id;
        id
    }

    pub fn add(&mut self, from: End, to: End, trace: Trace) -> u32 {
        let id = self.link(from, to, trace);
        let edge = &self.loose[id as usize];
        let (leaf, rect) = (edge.leaf as usize, self.frame.rect(edge.segment));
        for pass in &edge.passes {
            self.bounds[pass.ring as usize] = self.bounds[pass.ring as usize].union(rect);
        }
        let grown = self.tree.leaf(leaf).union(rect);
        self.tree.refresh(leaf..leaf + 1, |_| grown);
        id
    }

    /// Replaces a loose edge by the path through `stops`, from its lower end. Hands over each new edge.
    pub fn reroute(&mut self, id: u32, stops: &[End], mut take: impl FnMut(u32)) {
        let [mut from, last] = self.loose[id as usize].ends();
        let trace = self.remove(id);
        for &to in stops.iter().chain([&last]) {
            self.engine.poll();
            take(self.add(from, to, trace.clone()));
            from = to;
        }
    }

    pub fn remove(&mut self, id: u32) -> Trace {
        let edge = &mut self.loose[id as usize];
        let (leaf, next) = (std::mem::replace(&mut edge.leaf, NONE) as usize, edge.next);
        let trace = Trace {
            passes: std::mem::take(&mut edge.passes),
            source: edge.source,
            is_squeezed: edge.is_squeezed,
        };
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
        trace
    }

    #[inline]
    fn loose_in(&self, leaf: usize) -> impl Iterator<Item = u32> {
        let listed = |id: u32| Some(id).filter(|&id| id != NONE);
        std::iter::successors(listed(self.leaves[leaf].first_loose), move |&id| {
            listed(self.loose[id as usize].next)
        })
    }

    /// The ring and the run whose stored edges a leaf lists.
    #[inline]
    fn run_of(&self, leaf: usize) -> Option<(u32, usize)> {
        let ring = self.leaves[leaf].ring;
        self.first_leaves.get(ring as usize).map(|&first| (ring, leaf - first as usize))
    }

    fn refresh(&mut self, leaf: usize) {
        let run_box = |(ring, run)| self.rings[ring as usize].run_box(&self.frame, run);
        let stored = self.run_of(leaf).map_or(Rect::EMPTY, run_box);
        let loose = self.loose_in(leaf).map(|id| self.frame.rect(self.loose[id as usize].segment));
        let rect = loose.fold(stored, Rect::union);
        self.tree.refresh(leaf..leaf + 1, |_| rect);
    }
}
