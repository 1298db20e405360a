//! Tells the holes of a pile from its islands, as [the roles](super::super::roles) would in one graph.
//!
//! The rings are read from the largest to the smallest, each from its overlaps with a few larger ones.

use super::holed_part::{HoledPart, Place};
use super::members::{Member, Neighbours};
use super::survey::{SLACK, could_be_island};
use crate::base::{Budget, List};
use crate::format::edge_count;
use crate::ops::repair::roles::{NEARLY_ALL, nearly_fills};

pub(super) struct RingRoles {
    pub holes: List<Member>,
    pub islands: List<Island>,
}

pub(super) struct Island {
    pub ring: Member,
    /// The smaller holes whose envelopes meet the island's, by their indices among the part's inner rings.
    pub smaller_holes: List<usize>,
}

impl RingRoles {
    /// `None` if the shell or an island overlaps a ring of its own size, or if the rings overlap in so many ways that
    /// the budget is spent.
    pub fn read(part: &HoledPart) -> Option<Self> {
        let (engine, rings) = (part.engine(), &part.inner_rings);
        let mut by_size: List<usize> = (0..rings.len()).collect();
        engine.sort(&mut by_size, |&a, &b| rings[a].order_by_size(&rings[b]));
        let mut reader = Reader::new(part, &by_size);
        for ring in engine.cancellable(by_size) {
            reader.roles[ring] = reader.read(ring)?;
            reader.has_islands |= reader.is_island(ring);
        }
        reader.into_roles()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Hole,
    Island,
    /// The ring repeats an earlier one, and changes nothing.
    Repeat,
}

/// A ring is known by its index among the part's inner rings.
struct Reader<'p, 'a> {
    part: &'p HoledPart<'p, 'a>,
    neighbours: Neighbours,
    /// The rank of each ring in the order of size, from the largest.
    ranks: List<usize>,
    largest_area: f64,
    roles: List<Role>,
    has_islands: bool,
    /// How many more edges may be measured or united.
    edges_left: usize,
}

impl<'p, 'a> Reader<'p, 'a> {
    fn new(part: &'p HoledPart<'p, 'a>, by_size: &[usize]) -> Self {
        let (engine, paths, rings) = (part.engine(), &part.rings.paths, &part.inner_rings);
        let mut ranks = List::filled(0, rings.len());
        engine.cancellable(by_size).enumerate().for_each(|(rank, &ring)| ranks[ring] = rank);
        Self {
            part,
            neighbours: Neighbours::new(engine, paths, rings),
            ranks,
            largest_area: rings[by_size[0]].area,
            roles: List::filled(Role::Hole, rings.len()),
            has_islands: false,
            edges_left: engine.budget(Budget::EdgesOnIslands, edge_count(paths)),
        }
    }

    fn member(&self, ring: usize) -> &'p Member {
        &self.part.inner_rings[ring]
    }

    fn is_island(&self, ring: usize) -> bool {
        self.roles[ring] == Role::Island
    }

    /// All larger rings must have been read.
    fn read(&mut self, ring: usize) -> Option<Role> {
        let (member, is_in_shell) = (self.member(ring), self.part.places[ring] == Place::InShell);
        if is_in_shell
            && !self.has_islands
            && !could_be_island(member.area, self.largest_area, self.part.shell.area)
        {
            return Some(Role::Hole);
        }
        let larger = self.larger_neighbours(ring);
        if larger.iter().any(|&other| member.repeats(&self.part.rings.paths, self.member(other))) {
            return Some(Role::Repeat);
        }
        let is_island = (!is_in_shell && self.lies_mostly_beside(ring, &larger)?)
            || self.is_island_in_hole(ring, &larger)?;
        // The order of two rings matters only if one of them adds area.
        let rivals = larger.iter().filter(|&&other| is_island || self.is_island(other));
        let mut rivals = rivals.map(|&rival| self.member(rival)).chain([&self.part.shell]);
        let has_tie = rivals.any(|rival| self.are_tied(member, rival));
        (!has_tie).then_some(if is_island { Role::Island } else { Role::Hole })
    }

    /// The smallest comes first.
    fn larger_neighbours(&self, ring: usize) -> List<usize> {
        let mut larger = self.neighbours.of(self.member(ring));
        larger.retain(|other| self.ranks[*other] < self.ranks[ring] && self.roles[*other] != Role::Repeat);
        self.part.engine().sort(&mut larger, |&a, &b| self.ranks[b].cmp(&self.ranks[a]));
        larger
    }

    /// In this method and those that follow, `larger` is the result of [`Self::larger_neighbours`].
    fn lies_mostly_beside(&mut self, ring: usize, larger: &[usize]) -> Option<bool> {
        let member = self.member(ring);
        let mut beside = member.area - self.area_in(member, &self.part.shell);
        if beside > member.area / 2.0 && !self.islands_that_stick_out(larger).is_empty() {
            beside = self.piece_beside(ring, larger)?.area;
        }
        Some(beside > member.area / 2.0)
    }

    fn islands_that_stick_out(&self, rings: &[usize]) -> List<usize> {
        let sticks_out = |ring: &usize| self.is_island(*ring) && self.part.places[*ring] != Place::InShell;
        rings.iter().copied().filter(sticks_out).collect()
    }

    /// The piece of the ring that lies neither in the shell nor in a larger island.
    fn piece_beside(&mut self, ring: usize, larger: &[usize]) -> Option<Member> {
        let islands = self.islands_that_stick_out(larger).into_iter().map(|island| self.member(island));
        let shell_and_islands: List<&Member> = islands.chain([&self.part.shell]).collect();
        self.remainder(ring, &shell_and_islands)
    }

    /// Looks for the smallest hole that holds nearly all of the ring. A *filler* is an island that is smaller than the hole
    /// and larger than the ring. The area of a filler does not count as a part of the hole.
    fn is_island_in_hole(&mut self, ring: usize, larger: &[usize]) -> Option<bool> {
        let (member, mut fillers) = (self.member(ring), List::<&Member>::new());
        for (index, &neighbour) in larger.iter().enumerate() {
            let other = self.member(neighbour);
            if !self.is_island(neighbour) && member.max_share_in(other) < NEARLY_ALL - SLACK {
                continue;
            }
            self.spend(&[member, other])?;
            let share = self.area_in(member, other) / member.area;
            if !self.is_island(neighbour) {
                if share > NEARLY_ALL - SLACK
                    && self.open_area(ring, other, &fillers, larger)? >= NEARLY_ALL * member.area
                {
                    return Some(!self.nearly_fills(member, other, &larger[index..]));
                }
            } else if share > 1.0 - NEARLY_ALL + SLACK {
                // This filler leaves too little of the ring for any larger hole to hold.
                break;
            } else if share > SLACK * SLACK {
                fillers.push(other);
            }
        }
        Some(false)
    }

    /// The area of the ring that lies in a hole, but neither in the fillers nor beside the part.
    fn open_area(
        &mut self,
        ring: usize,
        hole: &Member,
        fillers: &[&Member],
        larger: &[usize],
    ) -> Option<f64> {
        let unfilled =
            if fillers.is_empty() { self.member(ring).clone() } else { self.remainder(ring, fillers)? };
        let mut open = self.area_in(&unfilled, hole);
        if self.part.places[ring] != Place::InShell {
            let beside = self.piece_beside(ring, larger)?;
            open -= self.area_in(&beside, hole);
        }
        Some(open)
    }

    /// The hole's own shell is the smallest island that is larger than the hole and overlaps the ring, or else the part's shell.
    fn nearly_fills(&self, member: &Member, hole: &Member, beyond_hole: &[usize]) -> bool {
        let islands = beyond_hole.iter().filter(|&&ring| self.is_island(ring)).map(|&ring| self.member(ring));
        let is_shell =
            |island: &&Member| island.area > hole.area && self.area_in(member, island) > SLACK * member.area;
        let shell = || islands.clone().find(is_shell).unwrap_or(&self.part.shell);
        member.area >= NEARLY_ALL * hole.area && nearly_fills(member.area, hole.area, shell().area)
    }

    /// Whether two rings overlap, and are so near in size that the graph might stack them in the other order.
    fn are_tied(&self, member: &Member, larger: &Member) -> bool {
        member.area > (1.0 - SLACK) * larger.area && self.area_in(member, larger) > SLACK * member.area
    }

    fn area_in(&self, member: &Member, other: &Member) -> f64 {
        member.area_in(self.part.engine(), &self.part.rings.paths, other)
    }

    fn remainder(&mut self, ring: usize, others: &[&Member]) -> Option<Member> {
        self.spend(others)?;
        let others: List<Member> = others.iter().map(|&other| other.clone()).collect();
        self.part.remainder(self.member(ring), &others).ok()
    }

    /// `None` if the budget has no room for the edges of these rings.
    fn spend(&mut self, members: &[&Member]) -> Option<()> {
        let edges = members.iter().map(|member| self.part.rings.paths[member.rings.start].edges).sum();
        self.edges_left = self.edges_left.checked_sub(edges)?;
        Some(())
    }

    fn into_roles(mut self) -> Option<RingRoles> {
        let mut by_role = RingRoles { holes: List::new(), islands: List::new() };
        for (ring, member) in self.part.engine().cancellable(&self.part.inner_rings).enumerate() {
            match self.roles[ring] {
                Role::Hole => by_role.holes.push(member.clone()),
                Role::Island => by_role.islands.push(self.island(ring)?),
                Role::Repeat => {}
            }
        }
        Some(by_role)
    }

    fn island(&mut self, ring: usize) -> Option<Island> {
        let mut holes = self.neighbours.of(self.member(ring));
        holes.retain(|other| self.roles[*other] == Role::Hole && self.ranks[*other] > self.ranks[ring]);
        self.spend(&holes.iter().map(|&hole| self.member(hole)).collect::<List<_>>())?;
        Some(Island { ring: self.member(ring).clone(), smaller_holes: holes })
    }
}
