//! The sites for a tolerance: a choice of the vertices, of which none lies within the [radius](super::radii) of another.
//!
//! Each choice goes by coordinates, and never by the order or the direction of the rings. So neighbours choose alike.

use super::near::NearVertices;
use super::radii::Radii;
use crate::base::{BitSet, Engine, List};
use crate::format::Ordinates;
use crate::intersect::PointIndex;
use crate::plane::{Envelope, Point, Segment, triangle_area};
use std::cmp::Ordering;

#[derive(Clone, Copy)]
pub(super) struct Site {
    pub vertex: Ordinates,
    pub radius: f64,
}

impl Site {
    #[inline]
    pub fn point(&self) -> Point {
        self.vertex.point()
    }

    /// This rounds as the test for a sliver does, so what is just the tolerance away stays where it is.
    #[inline]
    fn covers(&self, point: Point) -> bool {
        self.point().squared_distance(point).sqrt() < self.radius
    }

    /// The power of a point, as in a power diagram. Of the sites that cover a point, the one with the least power
    /// owns it. With equal radii, that is the nearest site.
    #[inline]
    fn power(&self, point: Point) -> f64 {
        self.point().squared_distance(point) - self.radius * self.radius
    }

    /// Wider sites come first. A site that lies outside an earlier site's radius then cannot cover that site either.
    fn by_radius(&self, other: &Self) -> Ordering {
        other.radius.total_cmp(&self.radius)
    }

    fn by_place(&self, other: &Self) -> Ordering {
        let further = |axis: usize| self.vertex.0[axis].total_cmp(&other.vertex.0[axis]);
        self.point().order(other.point()).then_with(|| further(2)).then_with(|| further(3))
    }
}

/// The sites among the near vertices, and the pins. Every other vertex is its own site.
pub(super) struct Sites {
    engine: Engine,
    sites: List<Site>,
    index: PointIndex,
    /// No site has a larger radius.
    largest_radius: f64,
}

impl Sites {
    /// The largest corners are chosen first, and the `pins` last.
    pub fn choose(engine: Engine, near: &NearVertices, pins: &[Site], radii: &Radii) -> Self {
        let (mut candidates, mut corners) = (List::new(), List::<(f64, usize)>::new());
        for (ring, index) in near.iter(engine) {
            let edge = ring.edge(index);
            if edge.has_length() {
                let across = Segment::new(ring.point_before(index), edge.to).ascending();
                corners.push((triangle_area(across.from, edge.from, across.to), candidates.len()));
                candidates.push(Site { vertex: ring.ordinates(index), radius: radii.at(edge.from) });
            }
        }
        corners.extend((candidates.len()..).take(pins.len()).map(|number| (-1.0, number)));
        candidates.extend_from_slice(pins);
        engine.sort(&mut corners, |&(corner, a), &(other_corner, b)| {
            let (a, b): (&Site, &Site) = (&candidates[a], &candidates[b]);
            a.by_radius(b).then(other_corner.total_cmp(&corner)).then_with(|| a.by_place(b))
        });
        let sites = thin_out(engine, candidates, corners.into_iter().map(|(_, number)| number));
        Self { engine, index: index_of(engine, &sites), sites, largest_radius: radii.bound() }
    }

    /// Whether a new site would lie clear of all that there are.
    pub fn has_room_for(&self, new: &Site) -> bool {
        let mut is_clear = true;
        self.visit_near(Envelope::at(new.point()), |site| {
            is_clear &= !site.covers(new.point()) && !new.covers(site.point());
        });
        is_clear
    }

    /// Adds the candidates that lie clear of one another, and gives those. There must be room for each.
    pub fn add(&mut self, mut candidates: List<Site>) -> List<Site> {
        self.engine.sort(&mut candidates, |a, b| a.by_radius(b).then_with(|| a.by_place(b)));
        let in_order = 0..candidates.len();
        let added = thin_out(self.engine, candidates, in_order);
        self.sites.extend_from_slice(&added);
        self.index = index_of(self.engine, &self.sites);
        added
    }

    /// The site that a point belongs to, if any covers it.
    #[inline]
    pub fn of(&self, point: Point) -> Option<Site> {
        let mut best: Option<Site> = None;
        self.visit_near(Envelope::at(point), |site| {
            let is_better = |best: Site| {
                site.power(point).total_cmp(&best.power(point)).then_with(|| site.by_place(&best)).is_lt()
            };
            if site.covers(point) && best.is_none_or(is_better) {
                best = Some(*site);
            }
        });
        best
    }

    /// Visits the sites that may reach into an envelope.
    #[inline]
    pub fn visit_near(&self, envelope: Envelope, mut visit: impl FnMut(&Site)) {
        self.index.visit(envelope.grown(self.largest_radius), |number| visit(&self.sites[number]));
    }
}

fn index_of(engine: Engine, sites: &[Site]) -> PointIndex {
    PointIndex::new(engine, sites.iter().map(Site::point))
}

/// Keeps each candidate that no kept one covers. `by_priority` gives their numbers, the first choice first.
/// The sites stay in the order of the candidates, so that neighbours stay close in memory.
fn thin_out(
    engine: Engine,
    mut candidates: List<Site>,
    by_priority: impl Iterator<Item = usize>,
) -> List<Site> {
    let (index, mut is_covered) = (index_of(engine, &candidates), BitSet::new(candidates.len()));
    for number in engine.cancellable(by_priority) {
        if !is_covered.get(number) {
            let site = candidates[number];
            index.visit(Envelope::at(site.point()).grown(site.radius), |other| {
                if other != number && site.covers(candidates[other].point()) {
                    is_covered.set(other, true);
                }
            });
        }
    }
    let mut numbers = engine.cancellable(0..);
    candidates.retain(|_| numbers.next().is_some_and(|number| !is_covered.get(number)));
    candidates
}
