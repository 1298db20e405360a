//! What each ring was meant as, and so which faces are area.
//!
//! Within a part the rings are laid down from the largest to the smallest:
//!
//! - one that covers just what the ring beneath it covers is a duplicate, and changes nothing;
//! - one that lies on area at least as much as beside the part is a hole, all of it, though
//!   a ring given as the shell becomes one only if it lies wholly on other rings;
//! - any other turns area to none and none to area, as a shell or an island does.
//!
//! A face is area if it is so in any part.

use super::{Cover, Few, GROUND, Share};
use crate::base::SmallList;

#[derive(Default)]
pub(crate) struct Roles {
    /// For each face.
    pub is_area: Few<bool>,
    /// Whether a ring that lies on another is not what it was given as.
    pub has_changed_role: bool,
    pub duplicates: SmallList<u32, 2>,
    /// The shells that lie wholly in another part and are wound against it, as its holes would be.
    pub maybe_holes: SmallList<u32, 2>,
    /// Pairs of rings that have become one area where they lie on one another.
    pub merged: SmallList<[u32; 2], 2>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Duplicate,
    Hole,
    Toggle,
}

/// What the stack that ends in a layer comes to.
#[derive(Clone, Copy, Default)]
struct Outcome {
    /// Whether the top part has area here.
    is_area: bool,
    /// The lowest layer of the top part.
    base: u32,
    /// The lowest layer of the first other part that has area here, or `GROUND`.
    host: u32,
}

impl Cover<'_> {
    /// `ring_shares` is what each ring covers.
    pub fn roles(&self, ring_shares: &[Share]) -> Roles {
        let mut order: SmallList<u32, 16> = (1..self.layers.len() as u32).collect();
        let rank = |layer: u32| self.ranks[self.ring_of(layer) as usize];
        self.engine.sort(&mut order, |&a, &b| rank(a).cmp(&rank(b)).then(a.cmp(&b)));
        let mut outcomes = SmallList::<Outcome, 16>::filled(Outcome::default(), self.layers.len());
        let mut roles = Roles::default();
        for layers in order.chunk_by(|&a, &b| self.ring_of(a) == self.ring_of(b)) {
            self.engine.poll();
            let ring = self.ring_of(layers[0]);
            let role = self.role_of(layers, ring_shares, &outcomes, &mut roles);
            for &layer in layers {
                let outcome = self.outcome_of(layer, role, &outcomes);
                if outcome.is_area && outcome.host != GROUND {
                    roles.merged.push([self.ring_of(outcome.host), ring]);
                }
                outcomes[layer as usize] = outcome;
            }
            if layers
                .iter()
                .all(|&layer| self.is_wound_against_host(layer, outcomes[layer as usize], ring_shares))
            {
                roles.maybe_holes.push(ring);
            }
        }
        let is_area = |outcome: Outcome| outcome.is_area || outcome.host != GROUND;
        roles.is_area = self.engine.paced(&self.tops).map(|&top| is_area(outcomes[top as usize])).collect();
        roles
    }

    fn ring_of(&self, layer: u32) -> u32 {
        self.layers[layer as usize].ring
    }

    /// The role of the ring that has these layers.
    fn role_of(
        &self,
        layers: &[u32],
        ring_shares: &[Share],
        outcomes: &[Outcome],
        roles: &mut Roles,
    ) -> Role {
        let (ring, ring_beneath) =
            (self.ring_of(layers[0]), self.ring_of(self.layers[layers[0] as usize].below));
        let (mut on_area, mut beside, mut on_one_ring) = (Share::default(), Share::default(), true);
        for &index in layers {
            let layer = self.layers[index as usize];
            on_one_ring &= self.continues_part(layer) && self.ring_of(layer.below) == ring_beneath;
            if !self.continues_part(layer) {
                beside += self.shares[index as usize];
            } else if outcomes[layer.below as usize].is_area {
                on_area += self.shares[index as usize];
            }
        }
        let faces = ring_shares[ring as usize].faces;
        if on_one_ring && ring_shares[ring_beneath as usize].faces == faces {
            roles.duplicates.push(ring);
            roles.merged.push([ring_beneath, ring]);
            return Role::Duplicate;
        }
        let is_given_as_shell = self.ids[ring as usize].ring == 1;
        let is_within = if is_given_as_shell { beside.faces == 0 } else { on_area.area >= beside.area };
        let is_hole = on_area.faces > 0 && is_within;
        roles.has_changed_role |= beside.faces < faces && (is_given_as_shell || !is_hole);
        if is_hole { Role::Hole } else { Role::Toggle }
    }

    fn outcome_of(&self, index: u32, role: Role, outcomes: &[Outcome]) -> Outcome {
        let layer = self.layers[index as usize];
        let mut outcome = outcomes[layer.below as usize];
        if !self.continues_part(layer) {
            let host = if outcome.host == GROUND && outcome.is_area { outcome.base } else { outcome.host };
            outcome = Outcome { is_area: false, base: index, host };
        }
        outcome.is_area = match role {
            Role::Duplicate => outcome.is_area,
            Role::Hole => false,
            Role::Toggle => !outcome.is_area,
        };
        outcome
    }

    /// Whether a layer starts its part on the area of a larger one that is wound the other way.
    fn is_wound_against_host(&self, index: u32, outcome: Outcome, ring_shares: &[Share]) -> bool {
        let [own, host] = [index, outcome.host].map(|layer| self.layers[layer as usize]);
        let faces = |ring: u32| ring_shares[ring as usize].faces;
        outcome.base == index
            && own.winding.signum() == -host.winding.signum()
            && faces(own.ring) != faces(host.ring)
    }
}
