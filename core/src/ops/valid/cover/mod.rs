//! Which rings cover each face.
//!
//! A ring covers what it winds round, in either direction. The rings over a face are a stack, from
//! the largest up, whatever order they were given in. It shares its lower layers with its
//! neighbours' stacks, so deep nesting costs one layer for each ring. [`nesting`] reads the stacks
//! as the input labels them, and [`roles`] as they were most likely meant.

mod nesting;
mod roles;

pub(super) use nesting::Misplaced;
pub(super) use roles::Roles;

use super::graph::{Graph, OUTSIDE};
use super::linework::{Linework, Pass};
use crate::base::{Engine, SmallList};
use crate::format::RingId;

/// The layer under all others, which belongs to no ring.
const GROUND: u32 = 0;
/// Holds what a small drawing needs without an allocation.
type Few<T> = SmallList<T, 8>;

const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Layer {
    ring: u32,
    winding: i32,
    below: u32,
}

/// An amount of the plane. The count of faces is exact where the area is rounded.
#[derive(Clone, Copy, Default)]
pub(crate) struct Share {
    pub faces: u32,
    pub area: f64,
}

impl std::ops::AddAssign for Share {
    fn add_assign(&mut self, other: Self) {
        (self.faces, self.area) = (self.faces + other.faces, self.area + other.area);
    }
}

pub(super) struct Cover<'r> {
    engine: Engine,
    ids: &'r [RingId],
    /// The place of each ring in the order of laying.
    ranks: Few<u32>,
    layers: Few<Layer>,
    /// The top layer of each face.
    tops: Few<u32>,
    /// What lies under each layer.
    shares: Few<Share>,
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

impl<'r> Cover<'r> {
    /// Lays the rings down by the areas that they cover. Their boxes order nested rings well enough
    /// to keep the stacks shared while those areas are found.
    pub fn by_area(lines: &Linework, graph: &Graph, ids: &'r [RingId]) -> Self {
        let by_box = Self::new(lines, graph, ids, &lines.box_sizes());
        if by_box.layers.iter().all(|layer| layer.below == GROUND) {
            return by_box;
        }
        let areas: Few<f64> = by_box.ring_shares().iter().map(|share| share.area).collect();
        if by_box.is_stacked_as(&rank_by_size(lines.engine, ids, &areas)) {
            return by_box;
        }
        drop(by_box);
        Self::new(lines, graph, ids, &areas)
    }

    pub fn new(lines: &Linework, graph: &Graph, ids: &'r [RingId], sizes: &[f64]) -> Self {
        let ranks = rank_by_size(lines.engine, ids, sizes);
        let faces = graph.face_areas.len();
        let mut layers = Few::with_capacity(faces);
        layers.push(Layer { ring: UNSET, winding: 0, below: GROUND });
        let mut cover = Self {
            engine: lines.engine,
            ids,
            ranks,
            layers,
            tops: Few::filled(UNSET, faces),
            shares: Few::new(),
        };
        let mut first_sides = Few::filled(UNSET, faces);
        let later_sides: SmallList<u32, 64> = (lines.engine.paced(&graph.sides).zip(0..))
            .map(|(side, number)| std::mem::replace(&mut first_sides[side.face as usize], number))
            .collect();
        cover.tops[OUTSIDE as usize] = GROUND;
        let mut reached = Few::with_capacity(faces);
        reached.push(OUTSIDE);
        for turn in 0..faces {
            let Some(&face) = reached.get(turn) else { break };
            let mut side = first_sides[face as usize];
            while side != UNSET {
                lines.engine.poll();
                let beyond = graph.side(side ^ 1).face;
                if cover.tops[beyond as usize] == UNSET {
                    let mut passes = lines.passes(graph.piece_of(side).first_edge);
                    let sign = if side & 1 == 0 { -1 } else { 1 };
                    cover.tops[beyond as usize] = cover.crossed(cover.tops[face as usize], &mut passes, sign);
                    reached.push(beyond);
                }
                side = later_sides[side as usize];
            }
        }
        cover.shares = Few::filled(Share::default(), cover.layers.len());
        for (&top, area) in lines.engine.paced(&cover.tops).zip(&graph.face_areas) {
            cover.shares[top as usize] += Share { faces: 1, area: area.max(0.0) };
        }
        for (index, layer) in cover.layers.iter().enumerate().skip(1).rev() {
            let share = cover.shares[index];
            cover.shares[layer.below as usize] += share;
        }
        cover
    }

    /// The stack beyond an edge with these passes.
    fn crossed(&mut self, mut top: u32, passes: &mut [Pass], sign: i32) -> u32 {
        let rank = |ring: u32| self.ranks[ring as usize];
        passes.sort_unstable_by_key(|pass| std::cmp::Reverse(rank(pass.ring)));
        let mut lifted = SmallList::<(u32, i32), 8>::new();
        for pass in passes {
            let mut winding = sign * pass.count;
            while top != GROUND && rank(self.layers[top as usize].ring) >= rank(pass.ring) {
                let layer = self.layers[top as usize];
                match layer.ring == pass.ring {
                    true => winding += layer.winding,
                    false => lifted.push((layer.ring, layer.winding)),
                }
                top = layer.below;
            }
            lifted.extend((winding != 0).then_some((pass.ring, winding)));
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
    pub fn ring_shares(&self) -> Few<Share> {
        let mut shares = Few::filled(Share::default(), self.ids.len());
        for (layer, &share) in self.engine.paced(&self.layers).zip(&self.shares).skip(1) {
            shares[layer.ring as usize] += share;
        }
        shares
    }

    /// Whether a layer lies on a ring of its own part.
    fn continues_part(&self, layer: Layer) -> bool {
        let part = |layer: Layer| self.ids[layer.ring as usize].part;
        layer.below != GROUND && part(self.layers[layer.below as usize]) == part(layer)
    }

    /// Which faces several rings of one part cover.
    pub fn shared_faces(&self) -> Few<bool> {
        self.tops.iter().map(|&top| self.continues_part(self.layers[top as usize])).collect()
    }

    /// Which faces any ring covers.
    pub fn covered_faces(&self) -> Few<bool> {
        self.tops.iter().map(|&top| top != GROUND).collect()
    }
}
