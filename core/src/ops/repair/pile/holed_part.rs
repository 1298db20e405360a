//! A part whose inner rings are a pile, and where each of them lies.

use super::cut_out::cut_out;
use super::members::{self, Member};
use super::union::Union;
use crate::base::{Engine, List};
use crate::format::{Path, Rings};
use crate::intersect::scan;
use crate::ops::build::Settings;
use crate::ops::check::is_closed_ring;
use crate::ops::refusal::Refusal;
use crate::ops::repair::rules::Rule;
use crate::ops::report::ChangeKind;
use crate::ops::topology::linework::Linework;
use crate::plane::{Grid, Point};
use std::ops::Range;

/// Where an inner ring lies.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    InShell,
    /// The ring meets the shell's boundary, or encloses a ring of that boundary.
    OnBorder,
    BesideShell,
}

pub(super) struct HoledPart<'r, 'a> {
    pub settings: Settings,
    pub rule: Rule,
    pub rings: &'r Rings<'a>,
    pub shell: Member,
    /// In the order of a Hilbert curve, so that rings that lie close together are close in the list.
    pub inner_rings: List<Member>,
    pub places: List<Place>,
    /// False if the area of some ring is in doubt, as when a ring cancels itself.
    pub is_measurable: bool,
}

impl<'r, 'a> HoledPart<'r, 'a> {
    /// `None` if the inner rings of the part are no pile.
    pub fn find(settings: Settings, rule: Rule, rings: &'r Rings<'a>, part: Range<usize>) -> Option<Self> {
        let (engine, paths) = (settings.engine, &rings.paths);
        let mut inner_rings = members::of_pile(engine, rings, &members::inner_ring_ranges(part.clone()))?;
        let mut shell = Member::new(engine, paths, part.start..part.start + 1);
        let is_measurable = (engine.cancellable([&mut shell].into_iter().chain(inner_rings.iter_mut())))
            .all(|ring| make_measurable(settings, rule, rings, ring));
        let places = places(engine, paths, &shell, &inner_rings);
        Some(Self { settings, rule, rings, shell, inner_rings, places, is_measurable })
    }

    /// The rings nest by size, whatever order they came in. A ring that repeats the shell is dropped.
    pub fn with_largest_ring_as_shell(&self) -> Self {
        let (engine, paths) = (self.engine(), &self.rings.paths);
        let (mut shell, mut inner_rings) = (self.shell.clone(), self.inner_rings.clone());
        let largest = engine.cancellable(inner_rings.iter_mut()).min_by(|a, b| a.order_by_size(b));
        if let Some(largest) = largest.filter(|largest| largest.order_by_size(&shell).is_lt()) {
            std::mem::swap(largest, &mut shell);
        }
        inner_rings.retain(|ring| !ring.repeats(paths, &shell));
        let places = places(engine, paths, &shell, &inner_rings);
        Self { shell, inner_rings, places, ..*self }
    }

    pub fn engine(&self) -> Engine {
        self.settings.engine
    }

    pub fn rings_at(&self, is_wanted: impl Fn(Place) -> bool) -> List<Member> {
        let placed = self.engine().cancellable(&self.inner_rings).zip(&self.places);
        placed.filter(|(_, place)| is_wanted(**place)).map(|(ring, _)| ring.clone()).collect()
    }

    /// The union of some rings that are to be cut out of another.
    pub fn unite_holes(&self, settings: Settings, holes: &[Member]) -> Result<Union, Refusal> {
        let settings = Settings { grows_parts: false, ..settings };
        Union::of(settings, self.rule.ignoring_heights(), self.rings, holes)
    }

    /// What the holes leave of the shell, or of an island.
    pub fn cut_out(&self, settings: Settings, ring: &Member, holes: Union) -> Result<Union, Refusal> {
        // The part keeps its direction, by which it may yet be read as a hole in another.
        let shells_are_ccw = settings.shells_are_ccw.or(self.shell.is_ccw);
        let (Rings { paths, ids }, index) = (self.rings, ring.rings.start);
        cut_out(Settings { shells_are_ccw, ..settings }, ids[index], &paths[index], holes)
    }

    /// What other rings leave of a ring, to be measured.
    pub fn remainder(&self, ring: &Member, others: &[Member]) -> Result<Member, Refusal> {
        let settings = for_measuring(self.settings);
        let remainder = self.cut_out(settings, ring, self.unite_holes(settings, others)?)?;
        Ok(ring.with_outline(self.engine(), remainder.parts))
    }
}

/// The roles are read from exact crossings, whatever the caller keeps.
fn for_measuring(settings: Settings) -> Settings {
    Settings { new_vertices: Some(Grid::default()), stays_single: false, ..settings }
}

/// Gives an outline to a ring that is not simple. False if the ring covers nothing, or has to be untangled or guessed at.
fn make_measurable(settings: Settings, rule: Rule, rings: &Rings, ring: &mut Member) -> bool {
    let (engine, path) = (settings.engine, &rings.paths[ring.rings.start]);
    if is_closed_ring(engine, path) && scan::is_simple(engine, path) {
        return true;
    }
    let Ok(covered) = Union::of(for_measuring(settings), rule, rings, std::slice::from_ref(ring)) else {
        return false;
    };
    let is_reinterpreted = |kind| matches!(kind, ChangeKind::Untangled | ChangeKind::Ambiguous);
    if covered.parts.paths.is_empty() || covered.changes.iter().any(|change| is_reinterpreted(change.kind)) {
        return false;
    }
    *ring = ring.with_outline(engine, covered.parts);
    true
}

fn places(engine: Engine, paths: &[Path], shell: &Member, inner_rings: &[Member]) -> List<Place> {
    let shell_rings: List<Path> = shell.measured_rings(paths).map(|(ring, _)| ring).collect();
    let border = Linework::new(engine, &shell_rings);
    let place = |member: &Member| {
        let own_rings = || member.measured_rings(paths).map(|(ring, _)| ring);
        let holds = |point: Point| {
            member.envelope.holds(point)
                && is_in_area(&Linework::new(engine, &own_rings().collect::<List<_>>()), point)
        };
        let mut is_near = false;
        border.visit(member.envelope, |_, _| is_near = true);
        let holds_border = || engine.cancellable(&shell_rings).any(|ring| holds(ring.point(0)));
        if is_near && (own_rings().any(|ring| meets_edges(&border, &ring)) || holds_border()) {
            return Place::OnBorder;
        }
        match own_rings().filter(|ring| is_in_area(&border, ring.point(0))).count() {
            0 => Place::BesideShell,
            count if count == own_rings().count() => Place::InShell,
            _ => Place::OnBorder,
        }
    };
    engine.cancellable(inner_rings).map(place).collect()
}

/// For the rings of valid polygons, and a point that lies on none of them.
fn is_in_area(polygons: &Linework, point: Point) -> bool {
    polygons.count_rings_round(point) % 2 == 1
}

fn meets_edges(border: &Linework, ring: &Path) -> bool {
    (0..ring.edges).map(|index| ring.edge(index)).any(|edge| {
        let mut meets = false;
        border.visit(edge.envelope(), |_, other| meets |= edge.contact(other).is_some());
        meets
    })
}
