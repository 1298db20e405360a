//! Which rings cover each face.
//!
//! A ring *covers* a face if its winding number there is not zero. The rings that cover a face form a stack
//! of *layers*, part by part, with the largest at the bottom. Neighbouring faces share the lower layers of
//! their stacks, so deep nesting costs one layer for each ring. [`nesting`] finds the shells and holes that
//! are misplaced.

mod nesting;

pub(crate) use nesting::Misplaced;

use super::graph::{Graph, OUTSIDE, sym};
use super::linework::{EdgeId, Linework, WindingDelta, WindingDeltas};
use crate::base::{Budget, Engine, SmallList};
use crate::format::RingId;

/// The layer under all others, which belongs to no ring.
pub(crate) const GROUND: u32 = 0;
/// How far down a stack a ring is compared with others, which keeps deep nesting linear. What lies deeper
/// is much larger, and hidden by the layers between.
pub(crate) const MAX_LAYERS_READ: usize = 32;
/// Needs no allocation for a small graph.
pub(crate) type Few<T> = SmallList<T, 8>;

const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Layer {
    pub ring: u32,
    /// Positive if the ring runs counter-clockwise round the faces.
    pub winding: i32,
    /// Always an earlier layer.
    pub below: u32,
}

/// Some faces. Their count is exact, and their area is rounded.
#[derive(Clone, Copy, Default)]
pub(crate) struct Covered {
    pub faces: u32,
    pub area: f64,
}

impl Covered {
    pub fn face(area: f64) -> Self {
        Self { faces: 1, area: area.max(0.0) }
    }
}

/// The rings that cover no face, given what each ring covers.
pub(crate) fn covering_nothing(covered: &[Covered]) -> impl Iterator<Item = usize> {
    (0..covered.len()).filter(|&ring| covered[ring].faces == 0)
}

impl std::ops::AddAssign for Covered {
    fn add_assign(&mut self, other: Self) {
        (self.faces, self.area) = (self.faces + other.faces, self.area + other.area);
    }
}

pub(crate) struct Winding<'r> {
    pub engine: Engine,
    pub ids: &'r [RingId],
    /// The place of each ring in a stack, from the bottom.
    ranks: Few<u32>,
    pub layers: Few<Layer>,
    /// The top layer of each face.
    pub tops: Few<u32>,
    pub face_areas: Few<f64>,
    /// The faces whose stacks hold each layer.
    pub covered: Few<Covered>,
}

/// Orders the parts by their largest rings, and the rings of each part by size, largest first.
fn rank_by_size(engine: Engine, ids: &[RingId], sizes: &[f64]) -> Few<u32> {
    if ids.len() == 1 {
        return Few::from_iter([0]);
    }
    let mut part_sizes = Few::with_capacity(ids.len());
    for part in ids.chunk_by(|a, b| a.part == b.part) {
        let largest = sizes[part_sizes.len()..][..part.len()].iter().copied().fold(0.0, f64::max);
        part_sizes.extend(std::iter::repeat_n(largest, part.len()));
    }
    let mut order: Few<u32> = (0..ids.len() as u32).collect();
    engine.sort(&mut order, |&a, &b| {
        let (a, b) = (a as usize, b as usize);
        (part_sizes[b].total_cmp(&part_sizes[a]).then(ids[a].part.cmp(&ids[b].part)))
            .then(sizes[b].total_cmp(&sizes[a]).then(a.cmp(&b)))
    });
    let mut ranks = Few::filled(0, ids.len());
    order.into_iter().zip(0..).for_each(|(ring, rank)| ranks[ring as usize] = rank);
    ranks
}

impl<'r> Winding<'r> {
    /// Stacks the rings by the areas that they cover. A first pass, which stacks them by their boxes, finds
    /// those areas. `None` if the rings overlap in so many ways that the layers exceed their budget.
    pub fn by_area(lines: &Linework, graph: &Graph, ids: &'r [RingId]) -> Option<Self> {
        let max_layers = lines.engine.budget(Budget::Layers, graph.face_areas.len() + ids.len());
        let by_box = Self::within(max_layers, lines, graph, ids, &lines.box_sizes())?;
        if by_box.layers.iter().all(|layer| layer.below == GROUND) {
            return Some(by_box);
        }
        let areas: Few<f64> = by_box.covered_by_rings().iter().map(|amount| amount.area).collect();
        if by_box.is_stacked_as(&rank_by_size(lines.engine, ids, &areas)) {
            return Some(by_box);
        }
        drop(by_box);
        Self::within(max_layers, lines, graph, ids, &areas)
    }

    /// For rings that do not cross, or that [`Self::by_area`] has stacked before.
    pub fn new(lines: &Linework, graph: &Graph, ids: &'r [RingId], sizes: &[f64]) -> Self {
        Self::within(usize::MAX, lines, graph, ids, sizes).expect("there is no limit")
    }

    fn within(
        max_layers: usize,
        lines: &Linework,
        graph: &Graph,
        ids: &'r [RingId],
        sizes: &[f64],
    ) -> Option<Self> {
        let ranks = rank_by_size(lines.engine, ids, sizes);
        Self::by_rank(max_layers, lines, graph, ids, ranks, |edge| lines.deltas(edge))
    }

    /// Stacks whatever `deltas_of` names for each edge, such as the rows of a coverage, with rank 0 at the bottom.
    pub fn by_rank(
        max_layers: usize,
        lines: &Linework,
        graph: &Graph,
        ids: &'r [RingId],
        ranks: Few<u32>,
        deltas_of: impl Fn(EdgeId) -> WindingDeltas,
    ) -> Option<Self> {
        let faces = graph.face_areas.len();
        let mut layers = Few::with_capacity(faces);
        layers.push(Layer { ring: UNSET, winding: 0, below: GROUND });
        let mut winding = Self {
            engine: lines.engine,
            ids,
            ranks,
            layers,
            tops: Few::filled(UNSET, faces),
            face_areas: graph.face_areas.clone(),
            covered: Few::new(),
        };
        let mut first_half_edges = Few::filled(UNSET, faces);
        let later_half_edges: SmallList<u32, 64> = (lines.engine.cancellable(&graph.half_edges).zip(0..))
            .map(|(half_edge, number)| {
                std::mem::replace(&mut first_half_edges[half_edge.face as usize], number)
            })
            .collect();
        winding.tops[OUTSIDE as usize] = GROUND;
        let mut reached = Few::with_capacity(faces);
        reached.push(OUTSIDE);
        for turn in 0..faces {
            let Some(&face) = reached.get(turn) else { break };
            let mut half_edge = first_half_edges[face as usize];
            while half_edge != UNSET {
                lines.engine.poll();
                let beyond = graph.half_edge(sym(half_edge)).face;
                if winding.tops[beyond as usize] == UNSET {
                    let mut deltas = deltas_of(graph.chain_of(half_edge).first_edge);
                    let sign = if half_edge & 1 == 0 { -1 } else { 1 };
                    winding.tops[beyond as usize] =
                        winding.crossed(winding.tops[face as usize], &mut deltas, sign);
                    reached.push(beyond);
                    if winding.layers.len() > max_layers {
                        return None;
                    }
                }
                half_edge = later_half_edges[half_edge as usize];
            }
        }
        winding.covered = Few::filled(Covered::default(), winding.layers.len());
        for (&top, area) in lines.engine.cancellable(&winding.tops).zip(&graph.face_areas) {
            winding.covered[top as usize] += Covered::face(*area);
        }
        for (index, layer) in winding.layers.iter().enumerate().skip(1).rev() {
            let amount = winding.covered[index];
            winding.covered[layer.below as usize] += amount;
        }
        Some(winding)
    }

    /// The stack on the other side of an edge that has these winding deltas.
    fn crossed(&mut self, mut top: u32, deltas: &mut [WindingDelta], sign: i32) -> u32 {
        let rank = |ring: u32| self.ranks[ring as usize];
        deltas.sort_unstable_by_key(|delta| std::cmp::Reverse(rank(delta.ring)));
        let mut lifted = SmallList::<(u32, i32), 8>::new();
        for delta in deltas {
            let mut winding = sign * delta.count;
            while top != GROUND && rank(self.layers[top as usize].ring) >= rank(delta.ring) {
                let layer = self.layers[top as usize];
                match layer.ring == delta.ring {
                    true => winding += layer.winding,
                    false => lifted.push((layer.ring, layer.winding)),
                }
                top = layer.below;
            }
            lifted.extend((winding != 0).then_some((delta.ring, winding)));
        }
        for (ring, winding) in lifted.into_iter().rev() {
            self.layers.push(Layer { ring, winding, below: top });
            top = self.layers.len() as u32 - 1;
        }
        top
    }

    /// Whether every stack would be the same under other ranks.
    fn is_stacked_as(&self, ranks: &[u32]) -> bool {
        let rank = |layer: &Layer| ranks[layer.ring as usize];
        self.layers
            .iter()
            .all(|layer| layer.below == GROUND || rank(&self.layers[layer.below as usize]) < rank(layer))
    }

    /// What each ring covers.
    pub fn covered_by_rings(&self) -> Few<Covered> {
        let mut covered = Few::filled(Covered::default(), self.ids.len());
        for (layer, &amount) in self.engine.cancellable(&self.layers).zip(&self.covered).skip(1) {
            covered[layer.ring as usize] += amount;
        }
        covered
    }

    pub fn ring_of(&self, layer: u32) -> u32 {
        self.layers[layer as usize].ring
    }

    /// All layers but the ground, ring by ring from the bottom of the stacks.
    pub fn layers_by_rank(&self) -> Few<u32> {
        let mut order: Few<u32> = (1..self.layers.len() as u32).collect();
        let rank = |layer: u32| self.ranks[self.ring_of(layer) as usize];
        self.engine.sort(&mut order, |&a, &b| rank(a).cmp(&rank(b)).then(a.cmp(&b)));
        order
    }

    /// A layer and those under it, down to the ground.
    pub fn stack_from(&self, layer: u32) -> impl Iterator<Item = Layer> {
        std::iter::successors(Some(layer), |&layer| Some(self.layers[layer as usize].below))
            .take_while(|&layer| layer != GROUND)
            .map(|layer| self.layers[layer as usize])
    }

    /// The rings under a layer, from the nearest.
    fn rings_beneath(&self, layer: u32) -> impl Iterator<Item = u32> {
        self.stack_from(layer).skip(1).take(MAX_LAYERS_READ).map(|layer| layer.ring)
    }

    pub fn rings_beneath_in_part(&self, layer: u32) -> impl Iterator<Item = u32> {
        let part = self.ids[self.ring_of(layer) as usize].part;
        self.rings_beneath(layer).take_while(move |&ring| self.ids[ring as usize].part == part)
    }

    /// The lower rings that cover just the same faces as the ring that has these layers.
    pub fn repeated_rings(&self, layers: &[u32], covered: &[Covered]) -> impl Iterator<Item = u32> {
        let faces = covered[self.ring_of(layers[0]) as usize].faces;
        self.rings_beneath(layers[0]).filter(move |&other| {
            covered[other as usize].faces == faces
                && self
                    .engine
                    .cancellable(layers)
                    .all(|&layer| self.rings_beneath(layer).any(|ring| ring == other))
        })
    }

    /// Whether a layer lies on a ring of its own part.
    pub fn continues_part(&self, layer: Layer) -> bool {
        let part = |layer: Layer| self.ids[layer.ring as usize].part;
        layer.below != GROUND && part(self.layers[layer.below as usize]) == part(layer)
    }

    /// Which faces are covered by several rings of one part.
    pub fn shared_faces(&self) -> Few<bool> {
        self.tops.iter().map(|&top| self.continues_part(self.layers[top as usize])).collect()
    }

    /// The smallest ring that covers a face. There must be one.
    pub fn top_ring(&self, face: u32) -> u32 {
        self.ring_of(self.tops[face as usize])
    }

    /// Which faces an odd number of rings cover.
    pub fn oddly_covered_faces(&self) -> Few<bool> {
        let mut is_odd = Few::filled(false, self.layers.len());
        for (index, layer) in self.engine.cancellable(&self.layers).enumerate().skip(1) {
            is_odd[index] = !is_odd[layer.below as usize];
        }
        self.tops.iter().map(|&top| is_odd[top as usize]).collect()
    }

    /// Which faces any ring covers.
    pub fn covered_faces(&self) -> Few<bool> {
        self.tops.iter().map(|&top| top != GROUND).collect()
    }
}
