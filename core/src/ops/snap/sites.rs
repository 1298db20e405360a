//! The sites for a tolerance: a choice of the vertices, of which no two lie within a *radius*.
//!
//! An edge is snapped to each site that is the nearest to some point of it, and within the
//! radius of that point. Where it passes no site, the new edge may swing too close to another one. A *pin* prevents that:
//! one more site, on the old edge.

use super::edges::Snapper;
use super::near::NearVertices;
use crate::base::{BitSet, Engine, List};
use crate::format::{Component, Ordinates};
use crate::intersect::PointIndex;
use crate::ops::report::ChangeKind;
use crate::plane::{Envelope, Point, Segment, triangle_area};

/// The radius is this much larger than asked for, so that rounding cannot bring two sites within the tolerance.
const SLACK: f64 = 1.0 + 1.0 / 65_536.0;

pub(crate) struct Sites {
    engine: Engine,
    radius: f64,
    /// The sites among the near vertices, and the pins. Every other vertex is its own site.
    sites: List<Ordinates>,
    index: PointIndex,
    /// The gaps of the last snapping.
    gaps: List<Gap>,
    /// Scratch space for one edge.
    passed: List<Passed>,
}

/// A stretch of an old edge that lies within the radius of no site.
struct Gap {
    /// The new edge that stands for the stretch, from its lower end.
    new_edge: Segment,
    old_ends: [Ordinates; 2],
    /// Where the stretch starts and ends, as fractions of the old edge.
    fractions: [f64; 2],
}

/// A site as it is seen from an edge.
#[derive(Clone, Copy)]
struct Passed {
    site: Ordinates,
    along: f64,
    squared_offset: f64,
    /// From where along the edge it is the nearest site.
    nearest_from: f64,
}

/// Keeps each candidate that has no kept one within the radius. `by_priority` gives their numbers, the first choice first.
/// The sites stay in the order of the candidates, so that neighbours stay close in memory.
fn thin_out(
    engine: Engine,
    mut candidates: List<Ordinates>,
    by_priority: impl Iterator<Item = usize>,
    radius: f64,
) -> List<Ordinates> {
    let index = PointIndex::new(engine, candidates.iter().map(|candidate| candidate.point()));
    let mut is_covered = BitSet::new(candidates.len());
    for number in engine.cancellable(by_priority) {
        if !is_covered.get(number) {
            let site = candidates[number].point();
            index.visit(Envelope::at(site).grown(radius), |other| {
                if other != number && candidates[other].point().squared_distance(site) < radius * radius {
                    is_covered.set(other, true);
                }
            });
        }
    }
    let mut numbers = engine.cancellable(0..);
    candidates.retain(|_| numbers.next().is_some_and(|number| !is_covered.get(number)));
    candidates
}

impl Sites {
    /// Also gives the vertices that the sites were chosen from.
    pub fn choose<'a>(polygons: &Component<'a>, radius: f64) -> (Self, NearVertices<'a>) {
        let (engine, radius) = (polygons.engine, radius * SLACK);
        let near = NearVertices::find(polygons, radius * SLACK);
        let (mut candidates, mut corners) = (List::new(), List::<(f64, usize)>::new());
        for (ring, index) in near.iter(engine) {
            let edge = ring.edge(index);
            if edge.has_length() {
                corners.push((triangle_area(ring.point_before(index), edge.from, edge.to), candidates.len()));
                candidates.push(ring.ordinates(index));
            }
        }
        // The largest corners come first. Ties go by the coordinates, so that neighbours choose alike.
        let place = |number: usize| candidates[number].point();
        engine.sort(&mut corners, |a, b| b.0.total_cmp(&a.0).then_with(|| place(a.1).order(place(b.1))));
        let sites = thin_out(engine, candidates, corners.into_iter().map(|(_, number)| number), radius);
        let index = PointIndex::new(engine, sites.iter().map(|site| site.point()));
        (Self { engine, radius, sites, index, gaps: List::new(), passed: List::new() }, near)
    }

    /// Pins the new edges that have come too near to a vertex, and says how many pins that takes.
    pub fn pin(&mut self, too_near: &[(Point, Segment)]) -> usize {
        self.engine.sort(&mut self.gaps, |a, b| a.new_edge.order(b.new_edge));
        let pin = |&(vertex, edge): &(Point, Segment)| {
            let found = self.gaps.binary_search_by(|gap| gap.new_edge.order(edge.ascending())).ok()?;
            let Gap { old_ends: [from, to], fractions: [start, end], .. } = self.gaps[found];
            let old_edge = Segment::new(from.point(), to.point());
            let fraction = old_edge.fraction_at(vertex).max(start).min(end);
            Some(from.towards(to, fraction, old_edge.point_at(fraction)))
        };
        let candidates: List<Ordinates> = self.engine.cancellable(too_near).filter_map(pin).collect();
        let in_order = 0..candidates.len();
        let pins = thin_out(self.engine, candidates, in_order, self.radius);
        self.sites.extend_from_slice(&pins);
        self.index = PointIndex::new(self.engine, self.sites.iter().map(|site| site.point()));
        self.gaps.clear();
        pins.len()
    }

    /// Leaves in `passed` the sites within the radius of an edge that are the nearest somewhere along its line,
    /// in order. They are the lower envelope of the parabolas of the squared distances.
    fn find_nearest_sites(&mut self, edge: Segment, own_sites: [Ordinates; 2]) {
        let length = edge.squared_length().sqrt();
        let (dx, dy) = ((edge.to.x - edge.from.x) / length, (edge.to.y - edge.from.y) / length);
        let seen = |site: Ordinates| {
            let (x, y) = (site.0[0] - edge.from.x, site.0[1] - edge.from.y);
            Passed {
                site,
                along: x * dx + y * dy,
                squared_offset: (y * dx - x * dy).powi(2),
                nearest_from: f64::NEG_INFINITY,
            }
        };
        let [first, last] = own_sites.map(seen);
        // A site beyond these two can only tie with one of them, at an end of the edge.
        let is_passed = |site: &Passed| {
            first.along < site.along
                && site.along < last.along
                && site.squared_offset < self.radius * self.radius
        };
        self.passed.clear();
        self.passed.extend([first, last]);
        self.index.visit(edge.envelope().grown(self.radius), |number| {
            self.passed.extend(Some(seen(self.sites[number])).filter(is_passed));
        });
        self.engine.sort(&mut self.passed, |a, b| {
            a.along
                .total_cmp(&b.along)
                .then(a.squared_offset.total_cmp(&b.squared_offset))
                .then(a.site.point().order(b.site.point()))
        });
        self.passed.dedup_by_key(|passed| passed.along);
        let mut kept: usize = 0;
        for number in 0..self.passed.len() {
            let mut next = self.passed[number];
            while let Some(last) = self.passed[..kept].last() {
                let takes_over_at = next.along.midpoint(last.along)
                    + (next.squared_offset - last.squared_offset) / (2.0 * (next.along - last.along));
                if takes_over_at > last.nearest_from {
                    next.nearest_from = takes_over_at;
                    break;
                }
                kept -= 1;
            }
            self.passed[kept] = next;
            kept += 1;
        }
        self.passed.truncate(kept);
    }
}

impl Snapper for Sites {
    const CHANGE: ChangeKind = ChangeKind::Sliver;
    const REPORTS_WHOLE_PATHS: bool = false;

    fn site_of(&self, vertex: Ordinates, is_near: bool) -> Ordinates {
        let mut nearest: Option<(f64, Ordinates)> = None;
        if is_near {
            self.index.visit(Envelope::at(vertex.point()).grown(self.radius), |number| {
                let (site, distance) =
                    (self.sites[number], self.sites[number].point().squared_distance(vertex.point()));
                if nearest.is_none_or(|(least, best)| {
                    distance.total_cmp(&least).then(site.point().order(best.point())).is_lt()
                }) {
                    nearest = Some((distance, site));
                }
            });
        }
        nearest
            .filter(|&(distance, _)| distance > 0.0 && distance < self.radius * self.radius)
            .map_or(vertex, |(_, site)| site)
    }

    fn add_stops(&mut self, mut old_ends: [Ordinates; 2], mut ends: [Point; 2], stops: &mut List<Ordinates>) {
        // An edge whose ends go to one site lies wholly in that site's reach.
        if ends[0] == ends[1] {
            return;
        }
        // Both polygons on a shared border must get the same result, so the edge is taken from its lower end.
        let is_reversed = old_ends[1].point() < old_ends[0].point();
        if is_reversed {
            old_ends.reverse();
            ends.reverse();
        }
        let edge = Segment::new(old_ends[0].point(), old_ends[1].point());
        let length = edge.squared_length().sqrt();
        self.find_nearest_sites(edge, ends.map(|end| old_ends[0].moved_to(end)));
        let (mut last_site, mut left_at) = (ends[0], 0.0);
        let mut note_gap = |from: Point, to: Point, [start, end]: [f64; 2]| {
            let new_edge = Segment::new(from, to).ascending();
            self.gaps.extend((from != to && start < end).then_some(Gap {
                new_edge,
                old_ends,
                fractions: [start / length, end / length],
            }));
        };
        for (number, passed) in self.passed.iter().enumerate() {
            let reach = (self.radius * self.radius - passed.squared_offset).max(0.0).sqrt();
            let nearest_until =
                self.passed.get(number + 1).map_or(length, |next| next.nearest_from.min(length));
            let (enters, leaves) = (
                passed.nearest_from.max(passed.along - reach).max(0.0),
                nearest_until.min(passed.along + reach),
            );
            if enters < leaves {
                note_gap(last_site, passed.site.point(), [left_at, enters]);
                (last_site, left_at) = (passed.site.point(), leaves);
                stops.extend((!ends.contains(&last_site)).then_some(passed.site));
            }
        }
        note_gap(last_site, ends[1], [left_at, length]);
        if is_reversed {
            stops.reverse();
        }
    }
}
