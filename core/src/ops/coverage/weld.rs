//! Welds loose vertices that are meant to be one: a vertex moves onto that of a higher row.
//!
//! Without this step, the corner at which four rows nearly meet would become a short border between two of them.

use super::near::{Approach, Near};
use super::outlines::Outlines;
use super::window::{Role, RowSet, Window};
use crate::base::{List, SmallList};
use crate::format::RingId;
use crate::intersect::scan;
use crate::ops::check::are_valid;
use crate::ops::crossings::is_fault;
use crate::plane::{Point, PointMap};
use std::ops::ControlFlow::Continue;

/// Welding leaves a row at least this share of its area. The rest of the half that it may lose is for overlaps.
const LEAST_SHARE_KEPT: f64 = 0.75;

/// After so many rounds, a row that its welds break gives up all of them, and not just those at the break.
const CAREFUL_ROUNDS: usize = 4;

/// A place whose vertices move, in all the rows that have one there.
pub(super) struct Weld {
    pub from: Point,
    pub to: Point,
    pub moving_rows: RowSet,
    /// The highest row that has a vertex at `to`.
    pub staying_row: u32,
}

pub(super) struct Welds {
    pub list: List<Weld>,
    targets: PointMap<Point>,
}

/// The rows that have a vertex at one place, and how far they let it move.
struct Users {
    rows: RowSet,
    leeway: f64,
}

impl Welds {
    pub fn find(window: &Window, near: &Near) -> Self {
        let pairs: List<[Point; 2]> = (window.settings.engine.cancellable(&near.approaches))
            .filter_map(|approach| matching_vertices(window, near, approach))
            .collect();
        let mut welds = Self { list: List::new(), targets: PointMap::new() };
        if !pairs.is_empty() {
            welds.choose(window, &pairs, &users_of(window, near, &pairs));
            welds.follow_chains(window);
            welds.cancel_harmful(window);
        }
        welds
    }

    /// Where the vertices at a point move to.
    #[inline]
    pub fn target(&self, point: Point) -> Point {
        self.targets.get(point, ()).copied().unwrap_or(point)
    }

    /// Whether each row has a vertex that moves.
    pub fn moving_rows(&self, window: &Window) -> List<bool> {
        let mut moves = List::filled(false, window.rows.len());
        self.list.iter().flat_map(|weld| &weld.moving_rows).for_each(|&row| moves[row as usize] = true);
        moves
    }

    /// The rows of the window with their vertices moved.
    pub fn applied(&self, window: &Window) -> Outlines {
        let mut welded = Outlines::new(window.settings.engine, window.outlines.points.len() as usize);
        for (&moves, row) in self.moving_rows(window).iter().zip(0..) {
            match moves {
                true => copy_row(&window.outlines, row, &mut welded, |point| self.target(point)),
                false => copy_row(&window.outlines, row, &mut welded, |point| point),
            }
        }
        welded
    }

    /// Each place moves to the highest of the places that it is paired with.
    fn choose(&mut self, window: &Window, pairs: &[[Point; 2]], users: &PointMap<Users>) {
        let engine = window.settings.engine;
        for pair in engine.cancellable(pairs) {
            let [Some(first), Some(second)] =
                pair.map(|point| users.get(point, ()).map(|users| (point, users)))
            else {
                continue;
            };
            // A third row at one of the places may be the highest.
            let [(from, moving), (to, staying)] =
                if second.1.rows[0] < first.1.rows[0] { [first, second] } else { [second, first] };
            let collapses_an_edge = moving.rows.iter().any(|row| staying.rows.binary_search(row).is_ok());
            let staying_row = staying.rows[0];
            if from.squared_distance(to).sqrt() <= moving.leeway
                && !collapses_an_edge
                && window.role(staying_row) != Role::Obstacle
            {
                self.list.push(Weld { from, to, moving_rows: moving.rows.clone(), staying_row });
            }
        }
        let length = |weld: &Weld| weld.from.squared_distance(weld.to);
        engine.sort(&mut self.list, |a, b| {
            (a.from.order(b.from).then(a.staying_row.cmp(&b.staying_row)))
                .then(length(a).total_cmp(&length(b)).then(a.to.order(b.to)))
        });
        self.list.dedup_by_key(|weld| weld.from);
    }

    /// A place whose target moves too goes along with it, but only once. So no vertex moves past the tolerance.
    fn follow_chains(&mut self, window: &Window) {
        let (engine, mut first_steps) = (window.settings.engine, PointMap::with_capacity(self.list.len()));
        self.targets = PointMap::with_capacity(self.list.len());
        for weld in engine.cancellable(&self.list) {
            first_steps.get_or_insert(weld.from, (), (weld.to, weld.staying_row));
        }
        for weld in engine.cancellable(self.list.iter_mut()) {
            if let Some(&second_step) = first_steps.get(weld.to, ()) {
                (weld.to, weld.staying_row) = second_step;
            }
            if !first_steps.has(weld.to, ()) {
                self.targets.get_or_insert(weld.from, (), weld.to);
            }
        }
        self.list.retain(|weld| self.targets.has(weld.from, ()));
    }

    /// Gives up the welds that would break a row. That changes the other rows at those places, so they are judged anew.
    fn cancel_harmful(&mut self, window: &Window) {
        let mut is_to_judge = self.moving_rows(window);
        for round in 0.. {
            let mut harmful = List::new();
            for row in (0..window.outlines.rows()).filter(|&row| is_to_judge[row as usize]) {
                self.find_harmful(window, row, round < CAREFUL_ROUNDS, &mut harmful);
            }
            if harmful.is_empty() {
                return;
            }
            harmful.into_iter().for_each(|point| _ = self.targets.remove(point, ()));
            is_to_judge.fill(false);
            self.list.retain(|weld| {
                let stays = self.targets.has(weld.from, ());
                weld.moving_rows.iter().for_each(|&row| is_to_judge[row as usize] |= !stays);
                stays
            });
        }
    }

    /// Adds the places whose welds break a row, if they do.
    fn find_harmful(&self, window: &Window, row: u32, is_careful: bool, harmful: &mut List<Point>) {
        let (engine, old) = (window.settings.engine, &window.outlines);
        let mut welded = Outlines::new(engine, old.bytes_of(row).len() / 16);
        copy_row(old, row, &mut welded, |point| self.target(point));
        if is_sound(&welded, window.row(row).area) {
            return;
        }
        let (rings, mut at_faults) = (welded.paths_of(0), PointMap::new());
        if is_careful && rings.iter().all(|ring| ring.edges > 0) {
            let _ = scan::among(engine, &rings, &mut |found| {
                for edge in [found.first, found.second].into_iter().filter(|_| is_fault(found, &rings)) {
                    at_faults.get_or_insert(edge.segment.from, (), ());
                    at_faults.get_or_insert(edge.segment.to, (), ());
                }
                Continue(())
            });
        }
        let moving = || old.edges_of(row).map(|edge| old.point(edge)).filter(|&at| self.targets.has(at, ()));
        let count_before = harmful.len();
        harmful.extend(moving().filter(|&at| at_faults.has(self.target(at), ())));
        if harmful.len() == count_before {
            harmful.extend(moving());
        }
    }
}

fn copy_row(from: &Outlines, row: u32, to: &mut Outlines, place: impl Fn(Point) -> Point) {
    for ring in from.rings_of(row) {
        to.add_ring(ring.id, ring.edges.len(), |index| place(from.point(ring.edges.start + index as u32)));
    }
    to.finish_row();
}

/// Whether the one row of `welded` is valid, has no ring turned over, and has kept enough of its area.
fn is_sound(welded: &Outlines, old_area: f64) -> bool {
    let (engine, rings) = (welded.engine, welded.paths_of(0));
    let ids: SmallList<RingId, 2> = welded.rings.iter().map(|ring| ring.id).collect();
    rings
        .iter()
        .zip(&ids)
        .all(|(ring, id)| ring.edges >= 3 && (ring.signed_area(engine) > 0.0) == (id.ring == 1))
        && welded.area_of(0) >= LEAST_SHARE_KEPT * old_area
        && are_valid(engine, &rings, &ids)
}

/// A vertex and one of the other row, if each is the other's nearest within half the tolerance.
fn matching_vertices(window: &Window, near: &Near, approach: &Approach) -> Option<[Point; 2]> {
    let &Approach { vertex, row, other_row, edge, squared_distance } = approach;
    let limit = window.row(row).range.min(window.row(other_row).range) / 2.0;
    let point = near.outlines.point(vertex);
    // Each pair is found from its lower row.
    if row < other_row
        || window.role(row) != Role::Free
        || squared_distance > limit * limit
        || near.outlines.edge(edge).has_end(point)
    {
        return None;
    }
    let other_vertex = near.nearest_vertex(other_row, point, limit)?;
    let other_point = near.outlines.point(other_vertex);
    if point == other_point || near.nearest_vertex(row, other_point, limit) != Some(vertex) {
        return None;
    }
    let (own, other) = (near.outlines.corner(row, vertex), near.outlines.corner(other_row, other_vertex));
    // Two rows that lie on the same side of their vertices overlap widely, and such a fault is left as it is.
    let lie_on_one_side = own.opens_towards(other.inwards()) && other.opens_towards(own.inwards());
    (!lie_on_one_side).then_some([own.at, other.at])
}

/// Who has a vertex at each place of the pairs, and how far that place may move.
fn users_of(window: &Window, near: &Near, pairs: &[[Point; 2]]) -> PointMap<Users> {
    let (engine, outlines, mut users) =
        (window.settings.engine, near.outlines, PointMap::with_capacity(2 * pairs.len()));
    for &point in engine.cancellable(pairs.as_flattened()) {
        users.get_or_insert(point, (), Users { rows: RowSet::new(), leeway: f64::INFINITY });
    }
    for row in 0..outlines.rows() {
        let mut own_leeway = None;
        for vertex in outlines.edges_of(row) {
            if let Some(users) = users.get_mut(outlines.point(vertex), ()) {
                users.rows.extend((users.rows.last() != Some(&row)).then_some(row));
                users.leeway = users.leeway.min(*own_leeway.get_or_insert_with(|| leeway(window, row)));
            }
        }
    }
    // An edge that is near an obstacle might swing onto it if either of its ends moved.
    let mut pin = |vertex: u32| _ = users.get_mut(outlines.point(vertex), ()).map(|users| users.leeway = 0.0);
    for approach in engine.cancellable(&near.approaches) {
        if window.role(approach.other_row) == Role::Obstacle {
            let [before, after] = outlines.neighbours(approach.row, approach.vertex);
            [before, approach.vertex, after].into_iter().for_each(&mut pin);
        } else if window.role(approach.row) == Role::Obstacle {
            [approach.edge, approach.edge + 1].into_iter().for_each(&mut pin);
        }
    }
    users
}

/// How far a row's vertices may move: half of its mean width, so that no weld flattens a thin row.
fn leeway(window: &Window, row: u32) -> f64 {
    let outlines = &window.outlines;
    let perimeter: f64 = outlines.edges_of(row).map(|edge| outlines.edge(edge).squared_length().sqrt()).sum();
    if window.role(row) == Role::Free { window.row(row).area / perimeter } else { 0.0 }
}
