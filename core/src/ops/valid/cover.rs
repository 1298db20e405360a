//! Which rings cover each face, and so which faces are area.
//!
//! A ring covers what it winds round, in either direction. Within a part the rings are laid down
//! from the largest to the smallest, whatever order they were given in:
//!
//! - one that covers just what the ring beneath it covers is a duplicate, and changes nothing;
//! - one that lies on area at least as much as beside the part is a hole, all of it, though
//!   a ring given as the shell becomes one only if it lies wholly on other rings;
//! - any other turns area to none and none to area, as a shell or an island does.
//!
//! A face is area if it is so in any part. The rings over a face are a stack that shares its lower
//! layers with its neighbours' stacks, so deep nesting costs one layer for each ring.

use super::graph::{Graph, OUTSIDE};
use super::linework::{Linework, Pass};
use super::report::{ChangeKind, Log};
use crate::base::{Engine, List, SmallList};
use crate::format::RingId;

/// The layer under all others, which belongs to no ring.
const GROUND: u32 = 0;
const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Layer {
    ring: u32,
    winding: i32,
    below: u32,
}

/// An amount of the plane. The count of faces is exact where the area is rounded.
#[derive(Clone, Copy, Default)]
pub(super) struct Share {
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
    ranks: List<u32>,
    layers: List<Layer>,
    /// The top layer of each face.
    tops: List<u32>,
    /// What lies under each layer.
    shares: List<Share>,
}

/// Orders the parts by their largest rings, and the rings of each part by size, largest first.
fn rank_by_size(engine: Engine, ids: &[RingId], sizes: &[f64]) -> List<u32> {
    if ids.len() == 1 {
        return List::from_iter([0]);
    }
    let mut part_sizes = List::with_capacity(ids.len());
    for part in ids.chunk_by(|a, b| a.part == b.part) {
        let largest = sizes[part_sizes.len()..][..part.len()].iter().copied().fold(0.0, f64::max);
        part_sizes.extend(std::iter::repeat_n(largest, part.len()));
    }
    let mut order: List<u32> = (0..ids.len() as u32).collect();
    engine.sort(&mut order, |&a, &b| {
        let (a, b) = (a as usize, b as usize);
        (part_sizes[b].total_cmp(&part_sizes[a]).then(ids[a].part.cmp(&ids[b].part)))
            .then(sizes[b].total_cmp(&sizes[a]).then(a.cmp(&b)))
    });
    let mut ranks = List::filled(0, ids.len());
    order.into_iter().zip(0..).for_each(|(ring, rank)| ranks[ring as usize] = rank);
    ranks
}

/// What a stack means if every ring is taken as given.
#[derive(Clone, Copy, PartialEq)]
enum AsGiven {
    Nothing,
    /// The interior of the part with this shell.
    Part(u32),
    Fault(ChangeKind, u32),
}

impl<'r> Cover<'r> {
    /// Lays the rings down by the areas that they cover. Their boxes order nested rings well enough
    /// to keep the stacks shared while those areas are found.
    pub fn by_area(lines: &Linework, graph: &Graph, ids: &'r [RingId]) -> Self {
        let by_box = Self::new(lines, graph, ids, &lines.box_sizes());
        if by_box.layers.iter().all(|layer| layer.below == GROUND) {
            return by_box;
        }
        let areas: List<f64> = by_box.ring_shares().iter().map(|share| share.area).collect();
        if by_box.is_stacked_as(&rank_by_size(lines.engine, ids, &areas)) {
            return by_box;
        }
        drop(by_box);
        Self::new(lines, graph, ids, &areas)
    }

    pub fn new(lines: &Linework, graph: &Graph, ids: &'r [RingId], sizes: &[f64]) -> Self {
        let ranks = rank_by_size(lines.engine, ids, sizes);
        let faces = graph.face_areas.len();
        let mut layers = List::with_capacity(faces);
        layers.push(Layer { ring: UNSET, winding: 0, below: GROUND });
        let mut cover = Self {
            engine: lines.engine,
            ids,
            ranks,
            layers,
            tops: List::filled(UNSET, faces),
            shares: List::new(),
        };
        let mut first_sides = List::filled(UNSET, faces);
        let later_sides: List<u32> = (lines.engine.paced(&graph.sides).zip(0..))
            .map(|(side, number)| std::mem::replace(&mut first_sides[side.face as usize], number))
            .collect();
        cover.tops[OUTSIDE as usize] = GROUND;
        let mut reached = List::with_capacity(faces);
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
        cover.shares = List::filled(Share::default(), cover.layers.len());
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
    pub fn ring_shares(&self) -> List<Share> {
        let mut shares = List::filled(Share::default(), self.ids.len());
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

    /// Notes where shells and holes, taken as given, break the rules of validity. No area is
    /// compared here, so the verdict is exact.
    pub fn note_nesting_faults(&self, lines: &Linework, log: &mut Log) {
        #[derive(Clone, Copy)]
        struct State {
            shell: Option<u32>,
            holes: u8,
            other_parts: AsGiven,
            all: AsGiven,
        }
        let fresh = |other_parts| State { shell: None, holes: 0, other_parts, all: other_parts };
        let mut states = List::with_capacity(self.layers.len());
        states.push(fresh(AsGiven::Nothing));
        for &layer in self.engine.paced(&self.layers[1..]) {
            let below: State = states[layer.below as usize];
            let mut state = if self.continues_part(layer) { below } else { fresh(below.all) };
            match self.ids[layer.ring as usize].ring {
                1 => state.shell = Some(layer.ring),
                _ => state.holes = state.holes.saturating_add(1),
            }
            state.all = match (state.shell, state.holes, state.other_parts) {
                (None, ..) | (_, 2.., _) => AsGiven::Fault(ChangeKind::Renested, layer.ring),
                (Some(shell), 0, AsGiven::Nothing) => AsGiven::Part(shell),
                (Some(shell), 0, AsGiven::Part(_)) => AsGiven::Fault(ChangeKind::United, shell),
                (_, _, other_parts) => other_parts,
            };
            states.push(state);
        }
        let mut interiors = List::filled(0_u8, self.ids.len());
        let mut is_noted = List::filled(false, self.ids.len());
        for &top in self.engine.paced(&self.tops) {
            let (kind, ring) = match states[top as usize].all {
                AsGiven::Nothing => continue,
                AsGiven::Part(shell) if std::mem::replace(&mut interiors[shell as usize], 1) == 0 => continue,
                AsGiven::Part(shell) => (ChangeKind::Split, shell),
                AsGiven::Fault(kind, ring) => (kind, ring),
            };
            if !std::mem::replace(&mut is_noted[ring as usize], true) {
                log.note(kind, ring, lines.rings[ring as usize].point(0), 0.0);
            }
        }
    }

    /// Which faces are area, and whether a ring that lies on another has changed its role for that.
    /// `note_duplicate` gets each duplicate ring and the area that it covers.
    pub fn area_faces(
        &self,
        ring_shares: &[Share],
        mut note_duplicate: impl FnMut(u32, f64),
    ) -> (List<bool>, bool) {
        let mut has_changed_role = false;
        let mut order: List<u32> = (1..self.layers.len() as u32).collect();
        let ring_of = |index: u32| self.layers[index as usize].ring;
        self.engine.sort(&mut order, |&a, &b| {
            self.ranks[ring_of(a) as usize].cmp(&self.ranks[ring_of(b) as usize]).then(a.cmp(&b))
        });
        // For each layer: whether there is area in its own part, and whether in an earlier one.
        let mut is_area = List::filled((false, false), self.layers.len());
        for layers in order.chunk_by(|&a, &b| ring_of(a) == ring_of(b)) {
            self.engine.poll();
            let (ring, ring_beneath) = (ring_of(layers[0]), ring_of(self.layers[layers[0] as usize].below));
            let (mut on_area, mut beside, mut on_one_ring) = (Share::default(), Share::default(), true);
            for &index in layers {
                let layer = self.layers[index as usize];
                on_one_ring &= self.continues_part(layer) && ring_of(layer.below) == ring_beneath;
                if !self.continues_part(layer) {
                    beside += self.shares[index as usize];
                } else if is_area[layer.below as usize].0 {
                    on_area += self.shares[index as usize];
                }
            }
            let own = ring_shares[ring as usize];
            let is_duplicate = on_one_ring && ring_shares[ring_beneath as usize].faces == own.faces;
            let is_given_as_shell = self.ids[ring as usize].ring == 1;
            let is_within = if is_given_as_shell { beside.faces == 0 } else { on_area.area >= beside.area };
            let is_hole = on_area.faces > 0 && is_within;
            if is_duplicate {
                note_duplicate(ring, own.area);
            } else if beside.faces < own.faces {
                has_changed_role |= is_given_as_shell || !is_hole;
            }
            for &index in layers {
                let layer = self.layers[index as usize];
                let (own, earlier) = is_area[layer.below as usize];
                let (own, earlier) =
                    if self.continues_part(layer) { (own, earlier) } else { (false, own || earlier) };
                is_area[index as usize] = (if is_duplicate { own } else { !is_hole && !own }, earlier);
            }
        }
        (self.tops.iter().map(|&top| is_area[top as usize] != (false, false)).collect(), has_changed_role)
    }

    /// Which faces several rings of one part cover.
    pub fn shared_faces(&self) -> List<bool> {
        self.tops.iter().map(|&top| self.continues_part(self.layers[top as usize])).collect()
    }

    /// Which faces any ring covers.
    pub fn covered_faces(&self) -> List<bool> {
        self.tops.iter().map(|&top| top != GROUND).collect()
    }
}
