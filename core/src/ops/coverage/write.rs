//! Writes a feature with its new outline, and as much like the old one as that allows.
//!
//! Its rings keep their order, their direction and their first points, and its own vertices their Z and M. Any other
//! vertex takes these from the nearest edge of the feature, and never from a neighbour.

use super::outlines::Loop;
use super::weld::Welds;
use super::window::{has_area_left, polygon_rings};
use crate::base::{Engine, List, SmallList};
use crate::format::{Layout, NewParts, NewPath, Ordinates, Path, RingId, Shape};
use crate::intersect::SegmentTree;
use crate::ops::input::Input;
use crate::plane::{Point, PointMap};
use std::cell::OnceCell;

/// A vertex of the old geometry: the place of its ring, and its own place in that ring.
type Source = (u32, u32);

struct OldRings<'a> {
    engine: Engine,
    rings: List<(RingId, Path<'a>)>,
    /// The vertices at each place, after the welds. There are several only where rings touch.
    sources: PointMap<SmallList<Source, 1>>,
    edges: OnceCell<(SegmentTree, List<Source>)>,
}

/// A new ring, and the first of the old vertices that it has.
struct NewRing {
    first_source: Source,
    path: NewPath,
}

/// The bytes of the feature with these rings.
pub(super) fn rewritten(input: &Input, outline: &[Loop], welds: &Welds) -> List<u8> {
    let shape = input.linear();
    let old = OldRings::new(&shape, welds);
    let mut polygons: List<List<NewRing>> = (outline.chunk_by(|_, next| !next.is_shell))
        .map(|rings| rings.iter().map(|ring| old.new_ring(&ring.points)).collect())
        .collect();
    let order = |a: &NewRing, b: &NewRing| {
        a.first_source.cmp(&b.first_source).then_with(|| a.path.points[..].cmp(&b.path.points))
    };
    polygons.iter_mut().for_each(|rings| shape.engine.sort(&mut rings[1..], order));
    shape.engine.sort(&mut polygons, |a, b| order(&a[0], &b[0]));
    let component = shape.components().next().expect("a row is a Polygon or a MultiPolygon");
    let mut parts = NewParts::like(&component);
    for rings in polygons {
        rings.into_iter().enumerate().for_each(|(place, ring)| parts.add(ring.path, place == 0));
    }
    input.with_parts(&component, parts)
}

impl<'a> OldRings<'a> {
    fn new(shape: &Shape<'a>, welds: &Welds) -> Self {
        let (engine, rings) = (shape.engine, List::from_iter(polygon_rings(shape)));
        let mut sources = PointMap::with_capacity(rings.iter().map(|(_, ring)| ring.edges).sum());
        for ((_, ring), place) in rings.iter().zip(0..) {
            for index in engine.cancellable(0..ring.edges) {
                let point = ring.point(index);
                let is_repeat = index > 0 && point == ring.point(index - 1);
                if !is_repeat {
                    sources
                        .get_or_insert(welds.target(point), (), SmallList::new())
                        .push((place, index as u32));
                }
            }
        }
        Self { engine, rings, sources, edges: OnceCell::new() }
    }

    /// `points` have the row on their left.
    fn new_ring(&self, points: &[Point]) -> NewRing {
        let candidates: List<&[Source]> = (self.engine.cancellable(points))
            .map(|&point| self.sources.get(point, ()).map_or(&[][..], |sources| sources))
            .collect();
        // A point at which rings touch does not tell which of them this one stems from.
        let known = || candidates.iter().filter(|sources| !sources.is_empty());
        let main_ring =
            known().map(|sources| (sources.len() > 1, sources[0].0)).min().map_or(0, |best| best.1);
        let source_of = |place: usize| {
            let sources = candidates[place];
            sources.iter().find(|source| source.0 == main_ring).or(sources.first()).copied()
        };
        let rank = |place: usize| match source_of(place) {
            Some(source) => (source.0 != main_ring, source),
            None => (true, (u32::MAX, 0)),
        };
        let start = (self.engine.cancellable(0..points.len()))
            .min_by(|&a, &b| rank(a).cmp(&rank(b)).then(points[a].order(points[b])))
            .unwrap_or(0);
        let (id, model) = &self.rings[main_ring as usize];
        let is_forward = has_area_left(self.engine, *id, model);
        let mut path = NewPath::like(model, *id, points.len() + 1);
        for step in self.engine.cancellable(0..points.len()) {
            let place = (if is_forward { start + step } else { start + points.len() - step }) % points.len();
            match source_of(place) {
                Some(source) => self.push_with_repeats(&mut path, source, points[place]),
                None => path.push(self.interpolated(points[place])),
            }
        }
        // The closing point of a measured ring has an M of its own.
        let closing = match source_of(start) {
            Some((ring, 0)) => self.rings[ring as usize].1.ordinates(self.rings[ring as usize].1.edges),
            _ => path.path().ordinates(0),
        };
        path.push(closing.moved_to(path.path().point(0)));
        NewRing { first_source: rank(start).1, path }
    }

    fn push_with_repeats(&self, path: &mut NewPath, (ring, first): Source, at: Point) {
        let ring = &self.rings[ring as usize].1;
        let old_place = ring.point(first as usize);
        // An equal point may differ in the sign of a zero.
        let at = if at == old_place { old_place } else { at };
        for index in (first as usize..ring.edges).take_while(|&index| ring.point(index) == old_place) {
            path.push(ring.ordinates(index).moved_to(at));
        }
    }

    fn interpolated(&self, point: Point) -> Ordinates {
        if self.rings[0].1.layout.stride == Layout::XY.stride {
            return Ordinates([point.x, point.y, 0.0, 0.0]);
        }
        let (tree, edges) = self.edges.get_or_init(|| {
            let rings = self.rings.iter().zip(0..);
            let all =
                rings.flat_map(|((_, ring), place)| (0..ring.edges as u32).map(move |edge| (place, edge)));
            let segment = |&(ring, edge): &Source| self.rings[ring as usize].1.edge(edge as usize);
            let edges: List<Source> = all.filter(|edge| segment(edge).has_length()).collect();
            (SegmentTree::new(self.engine, edges.iter().map(segment).collect()), edges)
        });
        let (ring, edge) = edges[tree.nearest(point, f64::INFINITY).map_or(0, |nearest| nearest.number)];
        self.rings[ring as usize].1.point_on_edge(edge as usize, point)
    }
}
