//! Snaps rings away from their slivers, and corrects that where the result is still too thin.
//!
//! An edge is snapped to each site that it [passes](super::passing). Where it passes none, it has a *gap*, and the new
//! edge may swing too close to a vertex. A *pin* prevents that: one more site, on the old edge. A spot that no pin
//! can help gets a wider [radius](super::radii). Both act on the spot alone, so a sliver has no say in what becomes of
//! anything far from it.

use super::edges::{Snapper, snap_edges};
use super::near::NearVertices;
use super::passing::{Passed, find_passed_sites};
use super::radii::Radii;
use super::sites::{Site, Sites};
use crate::base::{Engine, List};
use crate::format::{Component, NewParts, Ordinates};
use crate::ops::report::{ChangeKind, Changes};
use crate::plane::{Point, Segment};

/// Pins can creep along a thin wedge, a step in each round. So every so many rounds, pinned spots are widened too.
const ROUNDS_OF_PINS: usize = 8;
/// A zone can make a new stubborn spot at its rim. From this round on, new zones grow from round to round, so that
/// such a chain must end.
const FIRST_ROUND_OF_GROWTH: usize = 24;

/// A vertex, and a new edge that is nearer to it than the tolerance.
pub(crate) type TooNear = (Point, Segment);

pub(crate) struct ToleranceSnapping<'a> {
    polygons: Component<'a>,
    near: NearVertices<'a>,
    snapper: SiteSnapper,
}

struct SiteSnapper {
    engine: Engine,
    radii: Radii,
    sites: Sites,
    pins: List<Site>,
    /// The gaps of the last snapping whose edges have moved.
    gaps: List<Gap>,
    /// The sites that the last snapping has moved an edge across. Only an edge that ends in a zone moves so far.
    swept: List<TooNear>,
    /// Scratch space for one edge.
    passed: List<Passed>,
}

/// A stretch of an old edge that no site covers.
struct Gap {
    /// The new edge that stands for the stretch, from its lower end.
    new_edge: Segment,
    old_ends: [Ordinates; 2],
    /// Where the stretch starts and ends, as fractions of the old edge.
    fractions: [f64; 2],
}

impl Gap {
    fn old_edge(&self) -> Segment {
        Segment::new(self.old_ends[0].point(), self.old_ends[1].point())
    }
}

impl<'a> ToleranceSnapping<'a> {
    /// The polygons must be valid.
    pub fn new(polygons: Component<'a>, tolerance: f64) -> Self {
        let (engine, near) = (polygons.engine, NearVertices::find(&polygons, tolerance));
        let (radii, pins, gaps) = (Radii::new(engine, tolerance), List::new(), List::new());
        let sites = Sites::choose(engine, &near, &pins, &radii);
        let snapper =
            SiteSnapper { engine, radii, sites, pins, gaps, swept: List::new(), passed: List::new() };
        Self { polygons, near, snapper }
    }

    /// As [`snap_edges`].
    pub fn snap(&mut self, as_one_polygon: bool, changes: &mut Changes) -> NewParts {
        let earlier_changes = changes.len();
        loop {
            self.snapper.gaps.clear();
            let snapped = snap_edges(&self.polygons, &self.near, &mut self.snapper, as_one_polygon, changes);
            let swept = std::mem::take(&mut self.snapper.swept);
            if swept.is_empty() || !self.pin_any(&swept) {
                return snapped;
            }
            changes.truncate(earlier_changes);
        }
    }

    /// Pins the edges that have room for a pin, and says whether any had. Only then can another snapping differ.
    pub fn pin_any(&mut self, too_near: &[TooNear]) -> bool {
        self.pin(too_near).len() < too_near.len()
    }

    /// Pins the edges of the last snapping that are too near to a vertex. Gives the vertices that no pin can help.
    fn pin(&mut self, too_near: &[TooNear]) -> List<Point> {
        let SiteSnapper { engine, radii, sites, pins, gaps, .. } = &mut self.snapper;
        engine.sort(gaps, |a, b| a.new_edge.order(b.new_edge).then_with(|| a.old_edge().order(b.old_edge())));
        let pin_for = |&(vertex, edge): &TooNear| {
            let first = gaps.partition_point(|gap| gap.new_edge.order(edge.ascending()).is_lt());
            let of_edge = gaps[first..].iter().take_while(|gap| gap.new_edge == edge.ascending());
            let mut candidates =
                of_edge.map(|gap @ &Gap { old_ends: [from, to], fractions: [start, end], .. }| {
                    let fraction = gap.old_edge().fraction_at(vertex).max(start).min(end);
                    let point = gap.old_edge().point_at(fraction);
                    Site { vertex: from.towards(to, fraction, point), radius: radii.at(point) }
                });
            candidates.find(|pin| sites.has_room_for(pin))
        };
        let (mut candidates, mut stubborn) = (List::new(), List::new());
        for pair in engine.cancellable(too_near) {
            match pin_for(pair) {
                Some(pin) => candidates.push(pin),
                None => stubborn.push(pair.0),
            }
        }
        if !candidates.is_empty() {
            pins.extend(sites.add(candidates));
        }
        stubborn
    }

    /// Prepares the next snapping, after the one of this `round` has left some vertices too near to an edge.
    pub fn correct(&mut self, too_near: &[TooNear], round: usize) {
        let mut stubborn = self.pin(too_near);
        let SiteSnapper { engine, radii, sites, pins, .. } = &mut self.snapper;
        if round.is_multiple_of(ROUNDS_OF_PINS) {
            let vertices = engine.cancellable(too_near).map(|&(vertex, _)| vertex);
            stubborn.extend(vertices.filter(|&vertex| radii.can_widen_at(vertex)));
        }
        if stubborn.is_empty() {
            return;
        }
        engine.sort(&mut stubborn, |a, b| a.order(*b));
        stubborn.dedup();
        let bound_before = radii.bound();
        radii.widen(&stubborn, 1.5_f64.powi(round.saturating_sub(FIRST_ROUND_OF_GROWTH) as i32));
        if radii.bound() > bound_before {
            self.near = NearVertices::find(&self.polygons, radii.bound());
        }
        // Where the radius has changed, the edges take other courses, which may need no pin.
        pins.retain(|pin| pin.radius == radii.at(pin.point()));
        *sites = Sites::choose(*engine, &self.near, pins, radii);
    }
}

impl SiteSnapper {
    /// `new_edge` runs the way that the old edge does.
    fn note_gap(&mut self, new_edge: Segment, old_ends: [Ordinates; 2], fractions: [f64; 2]) {
        let gap = Gap { new_edge: new_edge.ascending(), old_ends, fractions };
        let (old_edge, tolerance) = (gap.old_edge(), self.radii.tolerance);
        if !new_edge.has_length() || new_edge == old_edge || fractions[0] >= fractions[1] {
            return;
        }
        self.gaps.push(gap);
        let has_moved_far = |end: Point| old_edge.distance_to(end) >= tolerance;
        if self.radii.bound() > tolerance && (has_moved_far(new_edge.from) || has_moved_far(new_edge.to)) {
            self.sites.visit_near(new_edge.envelope(), |site| {
                let point = site.point();
                let changes_side = (old_edge.side(point) > 0.0) != (new_edge.side(point) > 0.0);
                if changes_side && !new_edge.has_end(point) && new_edge.distance_to(point) < tolerance {
                    self.swept.push((point, new_edge));
                }
            });
        }
    }
}

impl Snapper for SiteSnapper {
    const CHANGE: ChangeKind = ChangeKind::Sliver;
    const REPORTS_WHOLE_PATHS: bool = false;

    fn site_of(&self, vertex: Ordinates, is_near: bool) -> Ordinates {
        let site = if is_near { self.sites.of(vertex.point()) } else { None };
        site.filter(|site| site.point() != vertex.point()).map_or(vertex, |site| site.vertex)
    }

    fn has_pins(&self) -> bool {
        !self.pins.is_empty()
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
        let own_sites =
            ends.map(|end| Site { vertex: old_ends[0].moved_to(end), radius: self.radii.at(end) });
        let (mut passed, length) = (std::mem::take(&mut self.passed), edge.squared_length().sqrt());
        find_passed_sites(self.engine, &self.sites, edge, own_sites, &mut passed);
        let (mut last_site, mut left_at) = (ends[0], 0.0);
        for &Passed { site, enters, leaves, .. } in &passed {
            self.note_gap(
                Segment::new(last_site, site.point()),
                old_ends,
                [left_at / length, enters / length],
            );
            (last_site, left_at) = (site.point(), leaves);
            stops.extend((!ends.contains(&last_site)).then_some(site.vertex));
        }
        self.note_gap(Segment::new(last_site, ends[1]), old_ends, [left_at / length, 1.0]);
        self.passed = passed;
        if is_reversed {
            stops.reverse();
        }
    }
}
