//! Which rows of a whole coverage lie next to one another.
//!
//! Boxes tell that well enough, but for a *giant*, such as a sea or a network of roads, whose box holds thousands of
//! rows that are far from it. The neighbours of a giant are found from its edges.

use super::store::{Spool, Store};
use super::window::polygon_rings;
use crate::base::{Engine, List};
use crate::intersect::{BoxTree, SegmentTree, hilbert};
use crate::plane::{Envelope, Frame, Rect};
use std::ops::ControlFlow::{Break, Continue};

/// The boxes of the giants may hold each row so many times. Past that, there is no telling the rows apart.
const GIANTS_OVER_A_ROW: usize = 64;

/// The rows are known by their places along a Hilbert curve, on which those that follow one another lie close.
pub(super) struct Neighbours {
    engine: Engine,
    /// For each place, the row's number in the store.
    pub numbers: List<u32>,
    /// The boxes of all rows but the giants.
    tree: BoxTree,
    pub giants: List<u32>,
    /// Each giant with each of its neighbours, and the other way round. Sorted.
    links: List<[u32; 2]>,
    is_found: List<bool>,
}

/// Some rows and the tiers of neighbours round them: first the rows, then their neighbours, then theirs, and so on.
pub(super) struct Tiers {
    pub places: List<u32>,
    ends: List<usize>,
}

impl Tiers {
    /// The rows with their first `tiers` tiers.
    pub fn within(&self, tiers: usize) -> &[u32] {
        &self.places[..self.ends[tiers.min(self.ends.len() - 1)]]
    }
}

impl Neighbours {
    /// A giant's box meets those of `crowd` much smaller rows. `None` if there are too many giants.
    pub fn new(store: &mut Store<impl Spool>, mut numbers: List<u32>, crowd: usize) -> Option<Self> {
        let engine = store.settings.engine;
        let reach = |number: u32| store.reach(number);
        let order = hilbert::along_curve(engine, numbers.iter().map(|&number| reach(number).centre()));
        numbers = order.into_iter().map(|key| numbers[key as u32 as usize]).collect();
        let frame = Frame::around([1, 2, 3].map(|quarter| reach(numbers[numbers.len() * quarter / 4]).max));
        let mut tree = BoxTree::new(engine, numbers.len());
        tree.refresh(0..numbers.len(), |place| frame.rect(reach(numbers[place])));
        let giants = (0..numbers.len() as u32).filter(|&place| is_giant(&tree, place, crowd)).collect();
        let is_found = List::filled(false, numbers.len());
        let mut neighbours = Self { engine, numbers, tree, giants, links: List::new(), is_found };
        neighbours.link_giants(store)?;
        Some(neighbours)
    }

    fn link_giants(&mut self, store: &mut Store<impl Spool>) -> Option<()> {
        let mut tests_left = GIANTS_OVER_A_ROW * self.numbers.len();
        for &giant in &self.giants {
            let edges = edges_of(store, self.numbers[giant as usize]);
            let is_neighbour = |reach: Envelope| {
                edges.has_any_in(reach.grown(store.settings.tolerance)) || edges.encloses(reach.centre())
            };
            let tested = self.tree.visit(self.tree.leaf(giant as usize), &mut |place| {
                let Some(fewer) = tests_left.checked_sub(1) else { return Break(()) };
                tests_left = fewer;
                if is_neighbour(store.reach(self.numbers[place])) {
                    self.links.extend([[giant, place as u32], [place as u32, giant]]);
                }
                Continue(())
            });
            tested.continue_value()?;
        }
        for &giant in &self.giants {
            self.tree.refresh(giant as usize..giant as usize + 1, |_| Rect::EMPTY);
        }
        self.engine.sort(&mut self.links, Ord::cmp);
        Some(())
    }

    pub fn around(&mut self, rows: &[u32], tiers: usize) -> Tiers {
        let (mut places, mut ends) = (List::from_iter(rows.iter().copied()), List::from_iter([rows.len()]));
        rows.iter().for_each(|&place| self.is_found[place as usize] = true);
        let mut tier = 0..rows.len();
        while ends.len() <= tiers && !tier.is_empty() {
            let mut last_box = Rect::EMPTY;
            for at in tier.clone() {
                let (place, own_box) = (places[at], self.tree.leaf(places[at] as usize));
                let mut add = |other: u32| {
                    places.extend(
                        (!std::mem::replace(&mut self.is_found[other as usize], true)).then_some(other),
                    );
                };
                let links = &self.links[self.links.partition_point(|link| link[0] < place)..];
                self.engine
                    .cancellable(links)
                    .take_while(|link| link[0] == place)
                    .for_each(|link| add(link[1]));
                // Duplicates follow one another, and the first has found the neighbours of all.
                if std::mem::replace(&mut last_box, own_box) != own_box {
                    let _ = self.tree.visit(own_box, &mut |other| {
                        add(other as u32);
                        Continue(())
                    });
                }
            }
            tier = tier.end..places.len();
            ends.push(places.len());
        }
        places.iter().for_each(|&place| self.is_found[place as usize] = false);
        Tiers { places, ends }
    }
}

fn is_giant(tree: &BoxTree, place: u32, crowd: usize) -> bool {
    let size = |Rect { min, max }: Rect| (max[0] - min[0]) + (max[1] - min[1]);
    let (own_box, mut met, mut much_smaller) = (tree.leaf(place as usize), 0, 0);
    let _ = tree.visit(own_box, &mut |other| {
        met += 1;
        much_smaller += usize::from(4.0 * size(tree.leaf(other)) < size(own_box));
        if much_smaller >= crowd || met - much_smaller >= crowd { Break(()) } else { Continue(()) }
    });
    much_smaller >= crowd
}

fn edges_of(store: &mut Store<impl Spool>, number: u32) -> SegmentTree {
    let loaded = store.load([number].into_iter());
    let features = loaded.features();
    let shape = features[0].input.linear();
    let edges = polygon_rings(&shape).flat_map(|(_, ring)| (0..ring.edges).map(move |edge| ring.edge(edge)));
    SegmentTree::new(shape.engine, shape.engine.cancellable(edges).collect())
}
