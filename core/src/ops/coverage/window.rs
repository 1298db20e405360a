//! The rows that are worked on together, and what each of them may do.

use super::outlines::Outlines;
use crate::base::{Engine, List, SmallList, reserved};
use crate::format::{Kind, Path, RingId, Shape};
use crate::intersect::SegmentTree;
use crate::ops::input::Input;
use crate::ops::make_valid;
use crate::ops::options::Options;
use crate::plane::{Envelope, Point};
use foldhash::fast::FixedState;
use std::cell::OnceCell;
use std::collections::HashMap;
use std::hash::BuildHasher;

/// Rows by their numbers in the window, in ascending order. So the highest row comes first.
pub(super) type RowSet = SmallList<u32, 4>;

/// Rows rank in this order, and then in the order in which they were given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// Stays as it is, and no row is fitted to it. It is invalid, has arcs, or is a collection.
    Obstacle,
    /// Keeps its ground, and may gain a vertex.
    Locked,
    Free,
}

impl Role {
    /// The role of a geometry and the box round its polygons. `None` if it has no polygon.
    pub fn of(input: &Input, is_locked: bool) -> Option<(Self, Envelope)> {
        let envelope = envelope_of_polygons(&input.linear())?;
        let is_polygon = |shape: Shape| matches!(shape.kind(), Kind::Polygon | Kind::MultiPolygon);
        let role = match input.straight().is_ok_and(is_polygon) && input.is_valid() {
            false => Self::Obstacle,
            true if is_locked => Self::Locked,
            true => Self::Free,
        };
        Some((role, envelope))
    }
}

pub(super) fn polygon_rings<'a>(shape: &Shape<'a>) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
    shape.components().filter(|component| component.is_polygonal()).flat_map(|component| component.paths())
}

fn envelope_of_polygons(shape: &Shape) -> Option<Envelope> {
    polygon_rings(shape).map(|(_, ring)| ring.envelope(shape.engine)).reduce(Envelope::union)
}

/// Whether a valid ring has its polygon on its left.
pub(super) fn has_area_left(engine: Engine, id: RingId, ring: &Path) -> bool {
    (ring.signed_area(engine) > 0.0) == (id.ring == 1)
}

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub engine: Engine,
    pub tolerance: f64,
    /// Whether a row of one polygon must stay one, as in a Polygon column.
    pub stays_single: bool,
}

/// A geometry of the coverage.
pub(super) struct Feature<'a> {
    /// Its place among all that were given.
    pub number: u32,
    pub role: Role,
    pub input: Input<'a>,
}

/// An outline, and the features that have it. Features with exactly the same rings are one row here, such as the flats
/// of a house in a layer of parcels. So they stay alike, and hundreds of them cost no more than one.
pub(super) struct Row {
    /// Their places in the window.
    pub features: SmallList<u32, 1>,
    pub role: Role,
    pub area: f64,
    /// How far the row looks for neighbours: the tolerance, but no more than the row's own size. So a huge tolerance
    /// does not make all rows neighbours.
    pub range: f64,
    edges: OnceCell<SegmentTree>,
}

pub(super) struct Window<'a> {
    pub settings: Settings,
    pub features: &'a [Feature<'a>],
    /// From the highest rank down.
    pub rows: List<Row>,
    /// The rows as they were given.
    pub outlines: Outlines,
}

impl<'a> Window<'a> {
    /// The features must be in the order of their ranks.
    pub fn new(settings: Settings, features: &'a [Feature<'a>]) -> Self {
        let Settings { engine, tolerance, .. } = settings;
        let room = features.iter().map(|feature| feature.input.linear().bytes.len() / 16).sum();
        let (mut outlines, mut rows) =
            (Outlines::new(engine, room), List::<Row>::with_capacity(features.len()));
        let mut rows_by_hash = HashMap::<u64, u32, FixedState>::default();
        reserved(rows_by_hash.try_reserve(features.len()));
        for (feature, place) in features.iter().zip(0..) {
            engine.poll();
            let row = outlines.rows();
            add_outline(&mut outlines, feature);
            if feature.role != Role::Obstacle {
                let hash = FixedState::default().hash_one(outlines.bytes_of(row));
                let twin = *rows_by_hash.entry(hash).or_insert(row);
                if twin != row && outlines.bytes_of(twin) == outlines.bytes_of(row) {
                    outlines.remove_last_row();
                    rows[twin as usize].features.push(place);
                    continue;
                }
            }
            let (area, features) = (outlines.area_of(row), SmallList::from_iter([place]));
            let range = tolerance.min(area.max(0.0).sqrt());
            rows.push(Row { features, role: feature.role, area, range, edges: OnceCell::new() });
        }
        Self { settings, features, rows, outlines }
    }

    #[inline]
    pub fn row(&self, row: u32) -> &Row {
        &self.rows[row as usize]
    }

    #[inline]
    pub fn role(&self, row: u32) -> Role {
        self.row(row).role
    }

    /// The edges of a row as it was given.
    pub fn old_edges(&self, row: u32) -> &SegmentTree {
        self.row(row).edges.get_or_init(|| {
            let edges = self.outlines.edges_of(row).map(|edge| self.outlines.edge(edge));
            SegmentTree::new(self.settings.engine, edges.collect())
        })
    }

    /// A vertex that is this near to an edge counts as lying on it, since rounding may be all that parts them.
    pub fn noise_at(&self, point: Point) -> f64 {
        let tolerance = self.settings.tolerance;
        tolerance.min(rounding_at(point).max(1e-6 * tolerance))
    }
}

/// How far from its edges the rounding of a crossing can put a node.
pub(super) fn rounding_at(point: Point) -> f64 {
    4.0 * f64::EPSILON * point.x.abs().max(point.y.abs())
}

fn add_outline(outlines: &mut Outlines, feature: &Feature) {
    let (shape, mut buffer) = (feature.input.linear(), List::new());
    if feature.role != Role::Obstacle {
        add_rings(outlines, &shape);
    } else if let Ok((_, repaired)) = make_valid::repair(&shape, Options::structure(), &mut buffer) {
        add_rings(outlines, &repaired.map_or(shape, |bytes| shape.read_derived(bytes)));
    } else if let Some(Envelope { min, max }) = envelope_of_polygons(&shape).filter(has_area) {
        // The ground of a row that cannot be repaired is not known, so its neighbours keep clear of its whole box.
        let corners = [min, Point { x: max.x, ..min }, max, Point { x: min.x, ..max }];
        outlines.add_ring(RingId { part: 1, ring: 1 }, corners.len(), |index| corners[index]);
    }
    outlines.finish_row();
}

fn has_area(envelope: &Envelope) -> bool {
    envelope.width() > 0.0 && envelope.height() > 0.0
}

fn add_rings(outlines: &mut Outlines, shape: &Shape) {
    for (id, ring) in polygon_rings(shape) {
        match has_area_left(shape.engine, id, &ring) {
            true => outlines.add_ring(id, ring.edges, |index| ring.point(index)),
            false => outlines.add_ring(id, ring.edges, |index| ring.point(ring.edges - index)),
        }
    }
}
