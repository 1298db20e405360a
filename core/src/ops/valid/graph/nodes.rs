//! Links the sides that start in one place into a circle, clockwise.

use super::{Course, Graph, Scratch, Side, UNSET, start_of};
use crate::base::{Engine, SmallList};
use crate::ops::valid::linework::Linework;
use crate::plane::{Point, direction_order};

/// The same for `-0` and `0`.
#[inline]
fn hash(Point { x, y }: Point) -> usize {
    let product = u128::from((x + 0.0).to_bits() ^ 0x9e37_79b9_7f4a_7c15)
        * u128::from((y + 0.0).to_bits() ^ 0xbf58_476d_1ce4_e5b9);
    (product ^ product >> 64) as usize
}

impl Graph {
    /// Gives one side of each node.
    pub(super) fn link_nodes(&mut self, lines: &Linework, courses: &[Course]) -> Scratch<u32> {
        let first_sides = self.gather_by_place(lines.engine, courses);
        self.nodes = first_sides.len();
        let mut fan = SmallList::<(Point, u32), 8>::new();
        for &first in lines.engine.paced(&first_sides) {
            // Two sides are in order either way round.
            if self.side(self.side(first).clockwise).clockwise == first {
                continue;
            }
            fan.clear();
            fan.extend(lines.engine.paced(self.spokes(lines, courses, first)));
            let node = start_of(courses, first);
            lines.engine.sort(&mut fan, |a, b| direction_order(node, a.0, b.0));
            let mut clockwise = fan[fan.len() - 1].1;
            for &(_, side) in &fan {
                self.sides[side as usize].clockwise = std::mem::replace(&mut clockwise, side);
            }
        }
        first_sides
    }

    /// Links them in no order yet, through a table with open addressing.
    fn gather_by_place(&mut self, engine: Engine, courses: &[Course]) -> Scratch<u32> {
        let size = (self.sides.len() + self.sides.len() / 2 + 1).next_power_of_two();
        let mut table = SmallList::<u32, 64>::filled(UNSET, size);
        let (table, mut first_sides) = (&mut table[..], Scratch::with_capacity(self.pieces.len()));
        for side in engine.paced(0..self.sides.len() as u32) {
            let place = start_of(courses, side);
            let mut slot = hash(place) & (size - 1);
            while table[slot] != UNSET && start_of(courses, table[slot]) != place {
                engine.poll_at(slot);
                slot = (slot + 1) & (size - 1);
            }
            if table[slot] == UNSET {
                table[slot] = side;
                self.sides[side as usize] =
                    Side { node: first_sides.len() as u32, clockwise: side, face: UNSET };
                first_sides.push(side);
            } else {
                self.sides[side as usize] = self.side(table[slot]);
                self.sides[table[slot] as usize].clockwise = side;
            }
        }
        first_sides
    }

    /// The sides of the node that `first` leaves from, each with a point that it heads for.
    #[inline]
    fn spokes(&self, lines: &Linework, courses: &[Course], first: u32) -> impl Iterator<Item = (Point, u32)> {
        let next = move |&side: &u32| Some(self.side(side).clockwise).filter(|&next| next != first);
        std::iter::successors(Some(first), next).map(move |side| match self.piece_of(side).edges {
            1 => (start_of(courses, side ^ 1), side),
            _ => (self.toward(lines, side).point, side),
        })
    }

    /// The side of that node which comes last counter-clockwise from due south.
    pub(super) fn last_side_at(&self, lines: &Linework, courses: &[Course], first: u32) -> u32 {
        let (node, spokes) =
            (start_of(courses, first), lines.engine.paced(self.spokes(lines, courses, first)));
        spokes.max_by(|a, b| direction_order(node, a.0, b.0)).map_or(first, |(_, side)| side)
    }
}
