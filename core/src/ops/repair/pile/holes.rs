//! Unites a pile of holes and cuts it out of its shell, unless some of the holes are better read as islands.

use super::cut_out::cut_out;
use super::members::{self, Member, part_ranges};
use super::survey::{self, Finding, SLACK};
use super::union::Union;
use crate::base::{Budget, Engine, List};
use crate::format::{NewPath, Path, Rings};
use crate::intersect::scan;
use crate::ops::build::Settings;
use crate::ops::check::is_closed_ring;
use crate::ops::repair::roles::NEARLY_ALL;
use crate::ops::repair::rules::{Directions, Rule};
use crate::ops::topology::linework::Linework;
use std::ops::Range;

/// What becomes of a pile that one graph might read in another way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    /// It is left to that graph.
    GivesUp,
    /// That graph is too large. Each hole that meets the shell is cut out of it, and any other is an island.
    Guesses,
}

/// The repaired cluster. `None` if it has no pile of holes that can be taken in steps.
pub(super) fn cut_out_piles(settings: Settings, rule: Rule, rings: &Rings, doubt: Doubt) -> Option<Union> {
    let engine = settings.engine;
    let (mut cluster, mut piles, mut parts) = (Union::empty(engine), 0, 0);
    for part in part_ranges(engine, &rings.ids) {
        if rings.ids[part.start].ring != 1 {
            // A copy is numbered anew, so the first hole would become the shell.
            return None;
        }
        parts += 1;
        let Some(pile) = Pile::find(settings, rule, rings, part.clone()) else {
            cluster.add_copy(rings, part);
            continue;
        };
        cluster.add(pile.cut_out(doubt)?);
        pile.islands.iter().for_each(|island| cluster.add_copy(rings, island.rings.clone()));
        (piles, parts) = (piles + 1, parts + pile.islands.len());
    }
    if piles > 0 && parts > 1 {
        let directions = Directions { shells_are_ccw: settings.shells_are_ccw, may_reverse_holes: true };
        cluster.repair(Settings { stays_single: false, ..settings }, rule, directions).ok()?;
    }
    (piles > 0).then_some(cluster)
}

struct Pile<'r, 'a> {
    settings: Settings,
    rule: Rule,
    rings: &'r Rings<'a>,
    shell: Member,
    /// The inner rings that meet the shell, and those that lie beside it.
    holes: List<Member>,
    islands: List<Member>,
    /// The holes whose edges meet those of the shell.
    on_border: List<Member>,
}

impl<'r, 'a> Pile<'r, 'a> {
    fn find(settings: Settings, rule: Rule, rings: &'r Rings<'a>, part: Range<usize>) -> Option<Self> {
        let (engine, paths) = (settings.engine, &rings.paths);
        let inner_rings: List<_> = (part.start + 1..part.end).map(|ring| ring..ring + 1).collect();
        let members = members::of_pile(engine, rings, &inner_rings)?;
        let shell = Member::new(engine, paths, part.start..part.start + 1);
        let (mut holes, mut islands, mut on_border) = (List::new(), List::new(), List::new());
        let (shell_path, border) = (&paths[part.start], Linework::new(engine, &paths[shell.rings.clone()]));
        for member in engine.cancellable(members) {
            let ring = &paths[member.rings.clone()];
            let holds_shell = || {
                member.envelope.contains(shell.envelope)
                    && Linework::new(engine, ring).is_covered(shell_path.point(0))
            };
            if meets_edges(&border, &ring[0], &member) || holds_shell() {
                on_border.push(member.clone());
                holes.push(member);
            } else if border.is_covered(ring[0].point(0)) {
                holes.push(member);
            } else {
                islands.push(member);
            }
        }
        Some(Self { settings, rule, rings, shell, holes, islands, on_border })
    }

    fn engine(&self) -> Engine {
        self.settings.engine
    }

    /// What is left of the shell. `None` if there is doubt and that gives up, or if a step is refused.
    fn cut_out(&self, doubt: Doubt) -> Option<Union> {
        let (shell, reads_roles) = (self.shell.rings.start, matches!(self.rule, Rule::Roles(_)));
        let finding = match doubt {
            Doubt::Guesses if reads_roles => Finding::Guess(shell + 1),
            Doubt::Guesses => Finding::Plain,
            Doubt::GivesUp if !self.has_only_simple_rings() => return None,
            Doubt::GivesUp if reads_roles => self.read_roles()?,
            Doubt::GivesUp => Finding::Plain,
        };
        let settings = Settings { parts_are_holes: true, ..self.settings };
        let mut holes = Union::of(settings, self.rule.ignoring_heights(), self.rings, &self.holes).ok()?;
        match finding {
            Finding::Guess(ring) => holes.note_guess(self.rings, ring),
            Finding::Unfinished { .. } if self.only_touch(&holes) => {}
            Finding::Unfinished { .. } if !self.could_have_islands() => {
                holes.note_guess(self.rings, shell + 1)
            }
            Finding::Unfinished { .. } | Finding::Mixed => return None,
            Finding::Plain => {}
        }
        // The part keeps its direction, by which it may yet be read as a hole in another.
        let shells_are_ccw = self.settings.shells_are_ccw.or(self.shell.is_ccw);
        let settings = Settings { shells_are_ccw, crossings: Budget::CrossingsInUnion, ..self.settings };
        let left = cut_out(settings, self.rings.ids[shell], &self.rings.paths[shell], holes).ok()?;
        // The roles never empty a geometry.
        (!reads_roles || !left.parts.paths.is_empty()).then_some(left)
    }

    fn has_only_simple_rings(&self) -> bool {
        let is_simple =
            |ring: &Path| is_closed_ring(self.engine(), ring) && scan::is_simple(self.engine(), ring);
        let mut members =
            self.engine().cancellable([&self.shell].into_iter().chain(&self.holes).chain(&self.islands));
        members.all(|member| is_simple(&self.rings.paths[member.rings.start]))
    }

    fn could_have_islands(&self) -> bool {
        survey::could_have_islands(&self.holes, self.shell.area)
    }

    /// `None` if an inner ring may be an island.
    fn read_roles(&self) -> Option<Finding> {
        let (engine, paths, mut straddling) = (self.engine(), &self.rings.paths, None);
        self.islands.is_empty().then_some(())?;
        for hole in engine.cancellable(&self.on_border) {
            let share = hole.share_in(engine, paths, &self.shell);
            (share > 0.5 + SLACK && hole.area < self.shell.area / 2.0).then_some(())?;
            straddling = straddling.or((share < NEARLY_ALL).then_some(hole.rings.start));
        }
        match (survey::of_holes(engine, paths, &self.holes, self.shell.area), straddling) {
            (Finding::Mixed, _) => None,
            (Finding::Unfinished { has_seen_overlap }, _)
                if self.could_have_islands() && (has_seen_overlap || straddling.is_some()) =>
            {
                None
            }
            (_, Some(ring)) => Some(Finding::Guess(ring)),
            (finding, None) => Some(finding),
        }
    }

    /// Whether the holes overlap by so little, going by the area of their union, that none can lie mostly in others.
    fn only_touch(&self, union: &Union) -> bool {
        let (engine, areas) = (self.engine(), || self.holes.iter().map(|hole| hole.area));
        let area_of = |ring: &NewPath| {
            ring.path().signed_area(engine).abs() * if ring.id.ring == 1 { 1.0 } else { -1.0 }
        };
        let united: f64 = engine.cancellable(&union.parts.paths).map(area_of).sum();
        let bent: f64 = engine.cancellable(&union.changes).map(|change| change.area).sum();
        areas().sum::<f64>() - united + bent < areas().fold(f64::INFINITY, f64::min) / 4.0
    }
}

fn meets_edges(border: &Linework, ring: &Path, member: &Member) -> bool {
    let mut is_near = false;
    border.visit(member.envelope, |_, _| is_near = true);
    is_near
        && (0..ring.edges).map(|index| ring.edge(index)).any(|edge| {
            let mut meets = false;
            border.visit(edge.envelope(), |_, other| meets |= edge.contact(other).is_some());
            meets
        })
}
