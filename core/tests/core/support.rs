use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use souviron_core::{ChangeKind, Crossing, Engine, Method, Options, Report, Shape};
use souviron_testkit::model::{Geometry, PathRef, xy};
use souviron_testkit::shapes::{Random, closed};
pub use souviron_testkit::snapping::{contains, distance_to_edge};
use souviron_testkit::{Xy, area};

/// Seeded. `weight` divides the number of cases, for properties whose cases are slow.
pub fn config(weight: u32) -> ProptestConfig {
    ProptestConfig {
        cases: (souviron_testkit::cases() / weight).max(1),
        rng_seed: RngSeed::Fixed(souviron_testkit::seed()),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Runs on the vector path and on the portable one, which must agree.
fn on_both_engines<T: PartialEq + std::fmt::Debug>(wkb: &[u8], run: impl Fn(Shape) -> T) -> T {
    let [best, portable] =
        [Engine::new(), Engine::portable()].map(|engine| run(Shape::from_wkb(wkb, engine).unwrap()));
    assert_eq!(best, portable);
    best
}

pub fn is_simple(wkb: &[u8]) -> bool {
    on_both_engines(wkb, |shape| shape.is_simple())
}

pub fn is_valid(wkb: &[u8]) -> bool {
    on_both_engines(wkb, |shape| shape.is_valid())
}

pub fn crossings(wkb: &[u8], across_rings: bool) -> Vec<Crossing> {
    let mut found = on_both_engines(wkb, |shape| {
        let mut found = Vec::new();
        shape.visit_crossings(across_rings, |crossing| found.push(*crossing));
        found
    });
    found.sort_by_key(|crossing| (crossing.segment, crossing.other));
    found
}

pub fn make_simple(wkb: &[u8], method: Method) -> Vec<u8> {
    on_both_engines(wkb, |shape| {
        let mut out = Vec::new();
        shape.make_simple(method, &mut out).map_or(wkb.to_vec(), |len| out[..len].to_vec())
    })
}

pub fn make_valid(wkb: &[u8]) -> (Vec<u8>, Report) {
    make_valid_with(wkb, Options::default())
}

pub fn make_valid_with(wkb: &[u8], options: Options) -> (Vec<u8>, Report) {
    on_both_engines(wkb, |shape| {
        let mut out = Vec::new();
        let (report, written) = shape.make_valid_with(options, &mut out);
        (written.map_or(wkb.to_vec(), |len| out[..len].to_vec()), report)
    })
}

/// The bytes that a repair on the given engine writes, or `None` if the repair leaves the input as it is.
pub fn make_valid_on(engine: Engine, wkb: &[u8], options: Options) -> (Option<Vec<u8>>, Report) {
    let mut out = Vec::new();
    let (report, written) = Shape::from_wkb(wkb, engine).unwrap().make_valid_with(options, &mut out);
    (written.map(|length| out[..length].to_vec()), report)
}

pub fn simple_ring(ring: &[Xy], method: Method) -> Vec<Xy> {
    let wkb = make_simple(&Geometry::polygon(&[ring.to_vec()]).wkb(), method);
    xy(Geometry::read(&wkb).0.paths()[0].points)
}

/// Points from text such as `"0 0,1 1"`.
pub fn points(text: &str) -> Vec<Xy> {
    let point = |pair: &str| {
        pair.trim().split_once(' ').map(|(x, y)| [x.parse().unwrap(), y.parse().unwrap()]).unwrap()
    };
    text.split(',').map(point).collect()
}

pub fn area(ring: &[Xy]) -> f64 {
    ring.windows(2).map(|edge| edge[0][0] * edge[1][1] - edge[0][1] * edge[1][0]).sum::<f64>() / 2.0
}

pub fn grid_points(side: u8, max_len: usize) -> impl Strategy<Value = Vec<Xy>> {
    prop::collection::vec((0..side, 0..side).prop_map(|(x, y)| [x.into(), y.into()]), 1..=max_len)
}

/// Short steps on a grid, like quantised data: long rings whose faults are local.
pub fn lattice_walk(max_len: usize) -> impl Strategy<Value = Vec<Xy>> {
    prop::collection::vec((-2..=2_i8, -2..=2_i8), 1..=max_len).prop_map(|steps| {
        let step = |at: &mut Xy, (dx, dy): (i8, i8)| {
            *at = [at[0] + f64::from(dx), at[1] + f64::from(dy)];
            Some(*at)
        };
        steps.into_iter().scan([0.0; 2], step).collect()
    })
}

/// A path of which stretches are traced again, in either direction.
fn retraced() -> impl Strategy<Value = Vec<Xy>> {
    (grid_points(6, 7), prop::collection::vec((0..7_usize, any::<bool>()), 1..3)).prop_map(
        |(mut points, repeats)| {
            for (skip, backwards) in repeats {
                let mut again = points[skip.min(points.len() - 1)..].to_vec();
                if backwards {
                    again.reverse();
                }
                points.extend(again);
            }
            points
        },
    )
}

/// Paths in which everything is degenerate.
pub fn degenerate() -> impl Strategy<Value = Vec<Xy>> {
    prop_oneof![grid_points(3, 9), grid_points(4, 14), grid_points(7, 24), lattice_walk(40), retraced()]
}

/// Maps that keep grid points nearly or exactly in line, where rounding would give wrong answers.
pub fn distortion() -> impl Strategy<Value = fn(Xy) -> Xy> {
    prop::sample::select(vec![
        (|[x, y]| [0.1 * x + 0.3 * y, 0.7 * x - 0.1 * y]) as fn(Xy) -> Xy,
        |[x, y]| [0.1 * x, 0.3 * x + y * f64::EPSILON],
        |[x, y]| [x + 4e15, y - 4e15],
        |[x, y]| [0.001 * x + 6_543_210.0, 0.001 * y + 512_345.0],
        |[x, y]| [x * 1e137, y * 1.1e-139],
        |[x, y]| [x * 3e-140, y * 7e-140],
        |[x, y]| [x * 3e137, y * 7e137],
        |[x, y]| [if x == 2.0 { 1e100 } else { x }, if y == 0.0 && x == 1.0 { -0.0 } else { y }],
    ])
}

pub fn distorted() -> impl Strategy<Value = Vec<Xy>> {
    (degenerate(), distortion()).prop_map(|(points, distort)| points.into_iter().map(distort).collect())
}

/// The points as a ring, a ring that is not closed, a line or a closed line.
pub fn as_any_path(points: impl Strategy<Value = Vec<Xy>>) -> impl Strategy<Value = Geometry> {
    (points, 0..6).prop_map(|(points, form)| match form {
        0 => Geometry::polygon(&[points]),
        1 => Geometry::line(&points),
        2 => Geometry::line(&closed(points)),
        _ => Geometry::polygon(&[closed(points)]),
    })
}

/// A Polygon or MultiPolygon with several rings, most of them small enough to be simple.
pub fn several_rings() -> impl Strategy<Value = Geometry> {
    let rectangle = (0..7_u8, 0..7_u8, 0..7_u8, 0..7_u8).prop_map(|(a, b, c, d)| {
        [(a, b), (c, b), (c, d), (a, d)].map(|(x, y)| [f64::from(x), f64::from(y)]).to_vec()
    });
    let ring =
        prop_oneof![grid_points(7, 4), grid_points(4, 7), grid_points(7, 9), rectangle].prop_map(closed);
    prop::collection::vec(prop::collection::vec(ring, 1..4), 1..4).prop_map(|parts| match &parts[..] {
        [rings] => Geometry::polygon(rings),
        parts => Geometry::multi_polygon(parts),
    })
}

/// A nested collection of every type, with empty members.
pub fn collection() -> impl Strategy<Value = Geometry> {
    (several_rings(), grid_points(4, 8), several_rings()).prop_map(|(first, line, second)| {
        let lines = Geometry::Collection(5, vec![Geometry::line(&[]), Geometry::line(&line)]);
        let inner = Geometry::Collection(7, vec![lines, Geometry::polygon(&[]), second]);
        Geometry::Collection(
            7,
            vec![Geometry::Point(vec![1.0, 2.0]), first, Geometry::Collection(6, vec![]), inner],
        )
    })
}

/// Parts are separated by `|` and rings by `;`. A leading `|` makes one part a MultiPolygon.
pub fn parse(text: &str) -> Geometry {
    let rings = |part: &str| part.split(';').map(points).collect::<Vec<_>>();
    match text.contains('|') {
        true => Geometry::multi_polygon(
            &text.split('|').filter(|part| !part.is_empty()).map(rings).collect::<Vec<_>>(),
        ),
        false => Geometry::polygon(&rings(text)),
    }
}

/// The area of a valid geometry.
pub fn total_area(geometry: &Geometry) -> f64 {
    let signed = |ring: &PathRef| area::enclosed(&ring.closed_xy()) * if ring.ring == 1 { 1.0 } else { -1.0 };
    geometry.paths().iter().map(signed).sum()
}

/// Gives a closed ring a random start and direction.
pub fn redraw_ring(ring: &mut Vec<Xy>, random: &mut Random) {
    let start = random.below(ring.len() - 1);
    *ring = closed([&ring[start..ring.len() - 1], &ring[..start]].concat());
    if random.below(2) == 0 {
        ring.reverse();
    }
}

pub fn rings_of(geometry: &Geometry) -> Vec<Vec<Xy>> {
    geometry.paths().iter().map(|ring| ring.closed_xy()).collect()
}

pub fn has_change(report: &Report, kind: ChangeKind) -> bool {
    report.changes.iter().any(|change| change.kind == kind)
}

/// The area of the symmetric difference of two valid geometries.
pub fn difference(a: &Geometry, b: &Geometry) -> f64 {
    let samples = area::face_samples(&[rings_of(a), rings_of(b)].concat());
    samples
        .into_iter()
        .filter(|&(point, _)| contains(a, point) != contains(b, point))
        .map(|(_, area)| area)
        .sum()
}
