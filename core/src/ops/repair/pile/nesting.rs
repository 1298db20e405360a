//! Tells the holes of a pile from its islands, as [the roles](super::super::roles) would in one graph.
//!
//! The rings are read from the largest to the smallest, each from its overlaps with a few larger ones. Those overlaps
//! are rounded. So if a ring comes near to changing its role, the pile is left to the graph.

use super::holed_part::{HoledPart, Place};
use super::members::{Member, Neighbours};
use super::survey::{SLACK, could_be_island};
use crate::base::{Budget, List};
use crate::format::edge_count;
use crate::ops::repair::roles::{NEARLY_ALL, nearly_fills};

pub(super) struct Nesting {
    pub holes: List<Member>,
    pub islands: List<Island>,
}

pub(super) struct Island {
    pub ring: Member,
    /// Those that may overlap it.
    pub smaller_holes: List<Member>,
}

impl Nesting {
    /// `None` if a role is in doubt, or if the rings overlap in so many ways that the budget is spent.
    pub fn read(part: &HoledPart) -> Option<Self> {
        let (engine, rings) = (part.engine(), &part.inner_rings);
        let mut by_size: List<usize> = (0..rings.len()).collect();
        let order =
            |a: &Member, b: &Member| b.area.total_cmp(&a.area).then(a.rings.start.cmp(&b.rings.start));
        engine.sort(&mut by_size, |&a, &b| order(&rings[a], &rings[b]));
        if rings[by_size[0]].area > (1.0 - SLACK) * part.shell.area {
            return None;
        }
        let mut reader = Reader::new(part, &by_size);
        for ring in engine.cancellable(by_size) {
            reader.is_island[ring] = reader.read(ring)?;
            reader.has_islands |= reader.is_island[ring];
        }
        reader.into_nesting()
    }
}

/// A ring is known by its index among the part's inner rings.
struct Reader<'p, 'a> {
    part: &'p HoledPart<'p, 'a>,
    neighbours: Neighbours,
    /// The place of each ring in the order of size, from the largest.
    ranks: List<usize>,
    largest_area: f64,
    is_island: List<bool>,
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
            is_island: List::filled(false, rings.len()),
            has_islands: false,
            edges_left: engine.budget(Budget::EdgesOnIslands, edge_count(paths)),
        }
    }

    fn member(&self, ring: usize) -> &'p Member {
        &self.part.inner_rings[ring]
    }

    /// Whether the ring is an island. All larger rings must have been read.
    fn read(&mut self, ring: usize) -> Option<bool> {
        let (member, is_in_shell) = (self.member(ring), self.part.places[ring] == Place::InShell);
        if is_in_shell
            && !self.has_islands
            && !could_be_island(member.area, self.largest_area, self.part.shell.area)
        {
            return Some(false);
        }
        let mut larger = self.neighbours.of(member);
        larger.retain(|other| self.ranks[*other] < self.ranks[ring]);
        self.part.engine().sort(&mut larger, |&a, &b| self.ranks[b].cmp(&self.ranks[a]));
        if !is_in_shell && self.lies_mostly_beside(ring, &larger)? {
            return Some(true);
        }
        self.is_island_in_hole(ring, &larger)
    }

    /// `larger` are the larger neighbours, here and below, with the smallest of them first.
    fn lies_mostly_beside(&mut self, ring: usize, larger: &[usize]) -> Option<bool> {
        let member = self.member(ring);
        let beside_shell = 1.0 - self.area_in(member, &self.part.shell) / member.area;
        if beside_shell < 0.5 - SLACK || self.islands_that_stick_out(larger).is_empty() {
            return exceeds(beside_shell, 0.5);
        }
        exceeds(self.piece_beside(ring, larger)?.area / member.area, 0.5)
    }

    fn islands_that_stick_out(&self, rings: &[usize]) -> List<usize> {
        let sticks_out = |ring: &usize| self.is_island[*ring] && self.part.places[*ring] != Place::InShell;
        rings.iter().copied().filter(sticks_out).collect()
    }

    /// What lies neither in the shell nor in a larger island.
    fn piece_beside(&mut self, ring: usize, larger: &[usize]) -> Option<Member> {
        let islands = self.islands_that_stick_out(larger).into_iter().map(|island| self.member(island));
        let area: List<&Member> = islands.chain([&self.part.shell]).collect();
        self.remainder(ring, &area)
    }

    /// Looks for the smallest hole that holds nearly all of the ring, where no island between the two has filled it.
    fn is_island_in_hole(&mut self, ring: usize, larger: &[usize]) -> Option<bool> {
        let (member, mut fillers) = (self.member(ring), List::<&Member>::new());
        for (place, &neighbour) in larger.iter().enumerate() {
            let other = self.member(neighbour);
            if !self.is_island[neighbour] && member.max_share_in(other) < NEARLY_ALL - SLACK {
                continue;
            }
            self.spend(&[member, other])?;
            let share = self.area_in(member, other) / member.area;
            if !self.is_island[neighbour] {
                if share > NEARLY_ALL - SLACK
                    && exceeds(self.open_share(ring, other, &fillers, larger)?, NEARLY_ALL)?
                {
                    return Some(!self.nearly_fills(member, other, &larger[place..]));
                }
            } else if share > 1.0 - SLACK && member.area > (1.0 - SLACK) * other.area {
                // A ring that repeats an island changes nothing, but one that differs a little is a hole in it.
                return member.repeats(&self.part.rings.paths, other).then_some(true);
            } else if share > 1.0 - NEARLY_ALL + SLACK {
                break;
            } else if share > SLACK * SLACK {
                fillers.push(other);
            }
        }
        Some(false)
    }

    /// The share of the ring that lies in a hole, but neither in the fillers nor beside the part.
    fn open_share(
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
        Some(open / self.member(ring).area)
    }

    /// The hole's own shell is the smallest island beyond it that the ring overlaps, or else the part's shell.
    fn nearly_fills(&self, member: &Member, hole: &Member, beyond_hole: &[usize]) -> bool {
        let islands = beyond_hole.iter().filter(|&&ring| self.is_island[ring]).map(|&ring| self.member(ring));
        let is_shell =
            |island: &&Member| island.area > hole.area && self.area_in(member, island) > SLACK * member.area;
        let shell = || islands.clone().find(is_shell).unwrap_or(&self.part.shell);
        member.area >= NEARLY_ALL * hole.area && nearly_fills(member.area, hole.area, shell().area)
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

    fn into_nesting(mut self) -> Option<Nesting> {
        let mut nesting = Nesting { holes: List::new(), islands: List::new() };
        for (ring, member) in self.part.engine().cancellable(&self.part.inner_rings).enumerate() {
            if !self.is_island[ring] {
                nesting.holes.push(member.clone());
                continue;
            }
            let is_smaller_hole =
                |other: &usize| !self.is_island[*other] && self.ranks[*other] > self.ranks[ring];
            let holes: List<&Member> = self
                .neighbours
                .of(member)
                .into_iter()
                .filter(is_smaller_hole)
                .map(|hole| self.member(hole))
                .collect();
            self.spend(&holes)?;
            nesting
                .islands
                .push(Island { ring: member.clone(), smaller_holes: holes.into_iter().cloned().collect() });
        }
        Some(nesting)
    }
}

/// `None` if rounding would decide.
fn exceeds(share: f64, limit: f64) -> Option<bool> {
    ((share - limit).abs() > SLACK).then_some(share > limit)
}
