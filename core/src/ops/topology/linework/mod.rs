//! The edges of all rings in one index, in which edges can be replaced.
//!
//! An *input* edge meets no other. It stays in the input's bytes and costs two bits. An *edited* edge meets
//! another or was made by the repair. It has a record, which says how often each ring runs along it. One tree
//! finds both kinds.
//!
//! The borders of a coverage take the place of rings here, though most of them are open.

mod added;
mod edge;
mod query;

pub(crate) use added::Added;
pub(crate) use edge::{BOUNDARY, EdgeData, EdgeId, Edited, End, Vertex, WindingDelta, WindingDeltas, summed};

use crate::base::{BitSet, Engine, List, SmallList};
use crate::format::Path;
use crate::intersect::scan::frame_of;
use crate::intersect::{BoxTree, hilbert};
use crate::plane::{BLOCK, Frame, Rect, Segment};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Leaf {
    /// The ring of this leaf's block, or `NONE` if the leaf lists only edited edges.
    ring: u32,
    first_edited: u32,
}

pub(crate) struct Linework<'p, 'a> {
    pub engine: Engine,
    pub rings: &'p [Path<'a>],
    /// A box around all edges that each ring has ever had.
    bounds: SmallList<Rect, 2>,
    pub edited: List<Edited>,
    pub added: List<Added>,
    /// Set until the noding starts, if each edited edge is known to cross another, and no edges touch or overlap.
    pub has_only_crossings: bool,
    free: SmallList<u32, 8>,
    first_leaves: SmallList<u32, 4>,
    leaves: List<Leaf>,
    gone: BitSet,
    /// Once the linework is a boundary: the input edges that have the area on their right.
    backward: Option<BitSet>,
    frame: Frame,
    tree: BoxTree,
}

impl<'p, 'a> Linework<'p, 'a> {
    pub fn new(engine: Engine, rings: &'p [Path<'a>]) -> Self {
        let frame = frame_of(rings);
        let mut first_leaves = SmallList::filled(0, rings.len());
        let mut leaves = List::with_capacity(rings.iter().map(|ring| ring.edges.div_ceil(BLOCK)).sum());
        for ring in engine
            .cancellable(hilbert::along_curve(engine, rings.iter().map(|ring| ring.point(0))))
            .map(|key| key as u32)
        {
            first_leaves[ring as usize] = leaves.len() as u32;
            let count = rings[ring as usize].edges.div_ceil(BLOCK);
            leaves.resize(leaves.len() + count, Leaf { ring, first_edited: NONE });
        }
        let (mut tree, mut bounds) =
            (BoxTree::new(engine, leaves.len()), SmallList::filled(Rect::EMPTY, rings.len()));
        tree.refresh(0..leaves.len(), |leaf| {
            let ring = leaves[leaf].ring as usize;
            let rect = rings[ring].block_box(&frame, leaf - first_leaves[ring] as usize);
            bounds[ring] = bounds[ring].union(rect);
            rect
        });
        let (edited, free, gone) = (List::new(), SmallList::new(), BitSet::new(leaves.len() * BLOCK));
        Self {
            engine,
            rings,
            bounds,
            edited,
            added: List::new(),
            has_only_crossings: false,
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
    pub fn box_sizes(&self) -> SmallList<f64, 8> {
        let size = |Rect { min, max }: &Rect| f64::from(max[0] - min[0]) + f64::from(max[1] - min[1]);
        self.bounds.iter().map(|bounds| size(bounds).max(0.0)).collect()
    }

    #[inline]
    fn slot(&self, vertex: Vertex) -> usize {
        self.first_leaves[vertex.ring as usize] as usize * BLOCK + vertex.index as usize
    }

    /// The point at `index` of a ring. The closing point counts as the first.
    #[inline]
    pub fn end(&self, ring: u32, index: usize) -> End {
        let path = &self.rings[ring as usize];
        let index = if index == path.edges && path.is_loop { 0 } else { index };
        End { vertex: Vertex { ring, index: index as u32 }, point: path.point(index) }
    }

    #[inline]
    pub fn ends(&self, edge: EdgeId) -> [End; 2] {
        match edge {
            EdgeId::Input(Vertex { ring, index }) => [0, 1].map(|step| self.end(ring, index as usize + step)),
            EdgeId::Edited(id) => self.edited[id as usize].ends(),
        }
    }

    #[inline]
    pub fn deltas(&self, edge: EdgeId) -> WindingDeltas {
        match (edge, &self.backward) {
            (EdgeId::Edited(id), _) => self.edited[id as usize].deltas.clone(),
            (EdgeId::Input(start), None) => {
                SmallList::from_iter([WindingDelta { ring: start.ring, count: 1 }])
            }
            (EdgeId::Input(start), Some(backward)) => SmallList::from_iter([WindingDelta {
                ring: BOUNDARY,
                count: if backward.get(self.slot(start)) { -1 } else { 1 },
            }]),
        }
    }

    /// The edge of the input that an edge stems from.
    pub fn source(&self, edge: EdgeId) -> Vertex {
        match edge {
            EdgeId::Input(start) => start,
            EdgeId::Edited(id) => self.edited[id as usize].source,
        }
    }

    /// How often `ring` runs along the edge.
    pub fn count(&self, edge: EdgeId, ring: u32) -> i32 {
        self.deltas(edge).iter().find(|delta| delta.ring == ring).map_or(0, |delta| delta.count)
    }

    /// The longest stretches of a ring in which no edge has been edited.
    pub fn unedited_stretches(&self, ring: u32) -> impl Iterator<Item = std::ops::Range<usize>> {
        let base = self.slot(Vertex { ring, index: 0 });
        let (mut at, end) = (base, base + self.rings[ring as usize].edges);
        std::iter::from_fn(move || {
            let start = self.gone.find(at, end, false);
            at = self.gone.find(start, end, true);
            (start < end).then(|| start - base..at - base)
        })
    }

    /// From now on, input edges count for the ring [`BOUNDARY`].
    pub fn start_boundary(&mut self) {
        self.backward = Some(BitSet::new(self.leaves.len() * BLOCK));
    }

    /// Keeps an unedited stretch in the boundary, with the area on the given side, or for `None` drops it.
    pub fn keep_in_boundary(&mut self, start: Vertex, edges: usize, area_is_left: Option<bool>) {
        let slots = self.slot(start)..self.slot(start) + edges;
        match (area_is_left, &mut self.backward) {
            (None, _) => self.gone.fill(slots),
            (Some(false), Some(backward)) => backward.fill(slots),
            _ => {}
        }
    }

    /// Gives an edge a record of its own if it has none yet, and returns its number. `None` if the edge is
    /// gone.
    pub fn edit(&mut self, edge: EdgeId) -> Option<u32> {
        let start = match edge {
            EdgeId::Edited(id) => return Some(id).filter(|&id| self.edited[id as usize].is_live()),
            EdgeId::Input(start) => start,
        };
        let (slot, [from, to]) = (self.slot(start), self.ends(edge));
        if self.gone.get(slot) || from.point == to.point {
            return None;
        }
        self.gone.set(slot, true);
        Some(self.link(from, to, EdgeData { deltas: self.deltas(edge), source: start, is_squeezed: false }))
    }

    /// Lists an edge in the leaf of the vertex `from`.
    fn link(&mut self, from: End, to: End, data: EdgeData) -> u32 {
        let leaf = self.leaf_of(from.vertex);
        let (low, high, EdgeData { deltas, source, is_squeezed }) =
            if from.point < to.point { (from, to, data) } else { (to, from, data.reversed()) };
        let (segment, vertices) = (Segment::new(low.point, high.point), [low.vertex, high.vertex]);
        let next = self.leaves[leaf].first_edited;
        let edge = Edited { segment, vertices, deltas, source, is_squeezed, leaf: leaf as u32, next };
        let id = self.free.pop().unwrap_or(self.edited.len() as u32);
        match self.edited.get_mut(id as usize) {
            Some(freed) => *freed = edge,
            None => self.edited.push(edge),
        }
        self.leaves[leaf].first_edited = id;
        id
    }

    pub fn add(&mut self, from: End, to: End, data: EdgeData) -> u32 {
        let id = self.link(from, to, data);
        let edge = &self.edited[id as usize];
        let (leaf, rect) = (edge.leaf as usize, self.frame.rect(edge.segment.envelope()));
        for delta in &edge.deltas {
            self.bounds[delta.ring as usize] = self.bounds[delta.ring as usize].union(rect);
        }
        let grown = self.tree.leaf(leaf).union(rect);
        self.tree.refresh(leaf..leaf + 1, |_| grown);
        id
    }

    /// Replaces an edited edge by the path through `stops`, from its lower end. Hands each new edge to
    /// `take`.
    pub fn reroute(&mut self, id: u32, stops: &[End], mut take: impl FnMut(u32)) {
        let [mut from, last] = self.edited[id as usize].ends();
        let data = self.remove(id);
        for &to in stops.iter().chain([&last]) {
            self.engine.poll();
            take(self.add(from, to, data.clone()));
            from = to;
        }
    }

    pub fn remove(&mut self, id: u32) -> EdgeData {
        let edge = &mut self.edited[id as usize];
        let (leaf, next) = (std::mem::replace(&mut edge.leaf, NONE) as usize, edge.next);
        let data = EdgeData {
            deltas: std::mem::take(&mut edge.deltas),
            source: edge.source,
            is_squeezed: edge.is_squeezed,
        };
        let before = self.edited_in(leaf).take_while(|&other| other != id).last();
        match before {
            Some(before) => self.edited[before as usize].next = next,
            None => self.leaves[leaf].first_edited = next,
        }
        self.free.push(id);
        // The leaf's box can shrink only if the removed edge reached one of its sides.
        let (rect, whole) =
            (self.frame.rect(self.edited[id as usize].segment.envelope()), self.tree.leaf(leaf));
        if (0..2).any(|axis| rect.min[axis] == whole.min[axis] || rect.max[axis] == whole.max[axis]) {
            self.refresh(leaf);
        }
        data
    }

    #[inline]
    fn edited_in(&self, leaf: usize) -> impl Iterator<Item = u32> {
        let listed = |id: u32| Some(id).filter(|&id| id != NONE);
        std::iter::successors(listed(self.leaves[leaf].first_edited), move |&id| {
            listed(self.edited[id as usize].next)
        })
    }

    /// The ring and the block whose input edges a leaf lists.
    #[inline]
    fn block_of(&self, leaf: usize) -> Option<(u32, usize)> {
        let ring = self.leaves[leaf].ring;
        self.first_leaves.get(ring as usize).map(|&first| (ring, leaf - first as usize))
    }

    fn refresh(&mut self, leaf: usize) {
        let block_box = |(ring, block)| self.rings[ring as usize].block_box(&self.frame, block);
        let stored = self.block_of(leaf).map_or(Rect::EMPTY, block_box);
        let edited =
            self.edited_in(leaf).map(|id| self.frame.rect(self.edited[id as usize].segment.envelope()));
        let rect = edited.fold(stored, Rect::union);
        self.tree.refresh(leaf..leaf + 1, |_| rect);
    }
}
