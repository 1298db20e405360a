//! The pieces into which the seam cuts a line or a ring, and the detours that join those of a ring.

use super::great_circle::{add_polar_points, is_polar, latitude_after, vertex_at};
use super::lon_lat::{POLE, SEAM, TURN, is_as_drawn, runs_along_pole, turns_in, turns_saved};
use crate::base::{Engine, List};
use crate::format::{NewPath, Ordinates, Path};
use crate::ops::options::Edges;
use crate::plane::{Envelope, Point, Segment};

/// A vertex brought onto the map, and the turns to the east that this takes off its longitude.
fn onto_map(vertex: Ordinates) -> (Ordinates, f64) {
    let Point { x, y } = vertex.point();
    let turns = turns_in(x);
    (vertex.moved_to(Point { x: x - TURN * turns, y }), turns)
}

/// Where an edge that runs east meets the seam. It does so `count` times, and `crossing` says which is meant, from 0.
fn vertex_on_seam([west, east]: [Ordinates; 2], crossing: u32, count: u32, edges: Edges) -> Ordinates {
    let edge = Segment::new(west.point(), east.point());
    let to_seam = SEAM + TURN * f64::from(crossing) - edge.from.x;
    let past_seam = SEAM + TURN * f64::from(count - 1 - crossing) + edge.to.x;
    match edges {
        _ if to_seam == 0.0 => west,
        _ if past_seam == 0.0 => east,
        Edges::Straight => {
            let fraction = to_seam / (to_seam + past_seam);
            west.towards(east, fraction, Point { x: SEAM, y: edge.point_at(fraction).y })
        }
        Edges::GreatCircles => vertex_at([west, east], Point { x: SEAM, y: latitude_after(edge, to_seam) }),
    }
}

/// A path on the map, in pieces. Each piece but the last ends on the seam, and the next starts on its other side.
pub(super) struct Pieces {
    engine: Engine,
    points: List<Ordinates>,
    /// Where each piece but the first starts.
    starts: List<usize>,
}

impl Pieces {
    /// The points are first clamped to `limits`.
    pub fn of(engine: Engine, path: &Path, edges: Edges, limits: Envelope) -> Self {
        let vertex = |index: usize| path.ordinates(index).moved_to(limits.clamp(path.point(index)));
        let mut pieces = Self { engine, points: List::with_capacity(path.len + 8), starts: List::new() };
        pieces.points.push(onto_map(vertex(0)).0);
        let mut stops = List::new();
        for index in engine.cancellable(0..path.edges) {
            let ends = [index, index + 1].map(vertex);
            if is_as_drawn(engine, path, index) {
                pieces.add_edge(ends, 0.0, Edges::Straight);
                continue;
            }
            stops.clear();
            stops.push(ends[0]);
            if edges == Edges::GreatCircles && is_polar(path.edge(index)) {
                add_polar_points(ends, &mut stops);
            }
            stops.push(ends[1]);
            for pair in stops.windows(2) {
                let edge = Segment::new(pair[0].point(), pair[1].point());
                match runs_along_pole(edge) {
                    true => pieces.add_edge([pair[0], pair[1]], 0.0, Edges::Straight),
                    false => pieces.add_edge([pair[0], pair[1]], turns_saved(edge), edges),
                }
            }
        }
        pieces
    }

    /// Adds an edge that is `turns_saved` shorter than its longitudes say, and ends a piece where it meets the seam.
    fn add_edge(&mut self, ends: [Ordinates; 2], turns_saved: f64, edges: Edges) {
        let [(from, turns_at_start), (to, turns_at_end)] = ends.map(onto_map);
        let eastward_crossings = turns_at_end - turns_at_start - turns_saved;
        let (count, seam) = (eastward_crossings.abs() as u32, SEAM.copysign(eastward_crossings));
        for crossing in 0..count {
            // An edge is always taken from its western end, so that a spike or a shared border is cut in one point.
            let on_seam = match eastward_crossings > 0.0 {
                true => vertex_on_seam([from, to], crossing, count, edges),
                false => vertex_on_seam([to, from], count - 1 - crossing, count, edges),
            };
            let y = on_seam.point().y;
            self.points.push(on_seam.moved_to(Point { x: seam, y }));
            self.starts.push(self.points.len());
            self.points.push(on_seam.moved_to(Point { x: -seam, y }));
        }
        self.points.push(to);
    }

    fn each(&self) -> impl Iterator<Item = &[Ordinates]> {
        let ends = self.starts.iter().copied().chain([self.points.len()]);
        [0].into_iter()
            .chain(self.starts.iter().copied())
            .zip(ends)
            .map(|(start, end)| &self.points[start..end])
    }

    /// The pieces that have a length. A point, or a line without length, gives just that point.
    pub fn lines(&self) -> impl Iterator<Item = &[Ordinates]> {
        let has_length = |piece: &&[Ordinates]| piece.iter().any(|vertex| vertex.point() != piece[0].point());
        let mut pieces = self.each().filter(has_length).peekable();
        let lone_point = pieces.peek().is_none().then_some(&self.points[..1]);
        pieces.chain(lone_point)
    }

    /// Joins the pieces by detours, so that they enclose the smaller of the two areas that the ring bounds.
    /// Gives the latitude at which the detours cross the map, if there are any.
    pub fn write_ring(&self, ring: &mut NewPath) -> Option<f64> {
        let [to_north, to_south] = [POLE, -POLE].map(|pole| self.area_by_way_of(pole));
        let (pole, area) =
            if to_north.abs() <= to_south.abs() { (POLE, to_north) } else { (-POLE, to_south) };
        let mut is_inside_out = area.abs() > TURN * POLE;
        // If the detours all cancel, they may cross the map at any latitude. At the ring's own latitude they are
        // short, and keep clear of the detours of other rings.
        let first_crossing = self.starts.first().map(|&start| self.points[start]);
        let own_level = first_crossing.filter(|_| !is_inside_out && !self.goes_round_a_pole());
        let latitude = first_crossing.map(|_| own_level.map_or(pole, |crossing| crossing.point().y));
        let mut last_x = None;
        for piece in self.side_by_side() {
            // The corner of a detour at the first crossing may stay in the result, so it needs the Z and M of that vertex.
            let (x, model) = (piece[0].point().x, own_level.unwrap_or(piece[0]));
            let at = |x: f64, y: f64| model.moved_to(Point { x, y });
            if let Some(y) = latitude.filter(|_| last_x == Some(-x)) {
                ring.push_distinct(at(-x, y));
                if std::mem::take(&mut is_inside_out) {
                    // One more loop round the whole map, against the ring, turns the area inside out.
                    let mut corners = [at(-x, -pole), at(x, -pole), at(x, pole)];
                    if (x * pole > 0.0) == (area > 0.0) {
                        corners.reverse();
                    }
                    corners.into_iter().chain([at(-x, pole)]).for_each(|corner| ring.push_distinct(corner));
                }
                ring.push_distinct(at(x, y));
            }
            self.engine.cancellable(piece).for_each(|&vertex| ring.push_distinct(vertex));
            last_x = piece.last().map(|vertex| vertex.point().x);
        }
        latitude
    }

    /// Whether the ring crosses the seam more often in one direction than in the other.
    fn goes_round_a_pole(&self) -> bool {
        self.starts.iter().map(|&start| self.points[start].point().x.signum()).sum::<f64>() != 0.0
    }

    /// The pieces in an order that needs few detours across the map: between the first and the last, those that
    /// start on one side of the seam, and then those on the other. Any order encloses the same area.
    fn side_by_side(&self) -> List<&[Ordinates]> {
        let pieces: List<&[Ordinates]> = self.each().collect();
        let [first, between @ .., last] = &pieces[..] else { return pieces };
        let starts_where_first_ends =
            |piece: &&&[Ordinates]| piece[0].point().x == first[first.len() - 1].point().x;
        let near_side = between.iter().filter(starts_where_first_ends);
        let far_side = between.iter().filter(|piece| !starts_where_first_ends(piece));
        [first].into_iter().chain(near_side).chain(far_side).chain([last]).copied().collect()
    }

    /// The area on the map if the detours go to a pole. It is positive for a counter-clockwise ring.
    fn area_by_way_of(&self, pole: f64) -> f64 {
        let strip = |pair: &[Ordinates]| {
            let [from, to] = [pair[0].point(), pair[1].point()];
            (to.x - from.x) * (pole - from.y.midpoint(to.y))
        };
        self.each().flat_map(|piece| self.engine.cancellable(piece.windows(2))).map(strip).sum()
    }
}
