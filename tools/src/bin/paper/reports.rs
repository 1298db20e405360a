//! One function for each claim.

use crate::correction::{Array, Linked, correct};
use crate::fit::{Series, plot};
use crate::literal::{self, Sorted};
use crate::quadrants::Quadrants;
use souviron_core::{CrossingKind, Engine, Method, Shape};
use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::{Random, closed};
use souviron_testkit::{Xy, brute_force, oracle};
use souviron_tools::{best_seconds, print_table, round, seconds};
use std::hint::black_box;
use std::path::Path;

fn wkb(ring: &[Xy]) -> Vec<u8> {
    Geometry::polygon(&[closed(ring.iter().copied())]).wkb()
}

fn shape(wkb: &[u8]) -> Shape<'_> {
    Shape::from_wkb(wkb, Engine::new()).expect("a well-formed ring")
}

/// The pairs of segments that cross properly, numbered from 0.
fn crossings(ring: &[Xy]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    shape(&wkb(ring)).visit_crossings(false, |crossing| {
        pairs.extend(
            (crossing.kind == CrossingKind::Cross)
                .then(|| [crossing.segment, crossing.other].map(|id| id.segment as usize - 1)),
        );
    });
    pairs
}

fn crossed(rings: &[Vec<Xy>]) -> Vec<&Vec<Xy>> {
    rings.iter().filter(|ring| !crossings(ring).is_empty()).collect()
}

fn over(rings: &[Vec<Xy>], name: &'static str, measure: impl Fn(&[Xy]) -> f64) -> Series {
    Series::new(name, rings.iter().map(|ring| (ring.len(), measure(ring))))
}

fn exponents(series: &Series) -> String {
    format!("{}|{:.2}|{:.2}", series.name, series.exponent(0.0), series.exponent(1_000.0))
}

pub fn scan(rings: &[Vec<Xy>], plots: &Path) {
    let along =
        |name, axis: fn(&[Xy]) -> Xy| over(rings, name, |ring| Sorted::new(ring, axis(ring)).explored());
    let fixed = along("literal, fixed axis", |_| literal::VERTICAL);
    let major = along("literal, major coordinate", literal::major_coordinate);
    let principal = along("literal, principal axis", literal::principal_axis);
    let runs = over(rings, "over runs", literal::explored_over_runs);
    let share = |series: &Series| {
        let logs = series.points.iter().zip(&major.points).map(|(own, major)| (own.1 / major.1).ln());
        format!("{}|{:.2}", exponents(series), (logs.sum::<f64>() / rings.len() as f64).exp())
    };
    let all = [&fixed, &major, &principal, &runs];
    print_table(
        "entries explored for a segment|exponent|from N = 1,000|against the major coordinate",
        &all.map(share),
    );
    plot(&plots.join("explored.svg"), "entries explored for a segment", &all);

    let nanoseconds = |ring: &[Xy], work: &dyn Fn()| {
        (0..3).map(|_| seconds(work)).fold(f64::MAX, f64::min) * 1e9 / ring.len() as f64
    };
    let literal = over(rings, "literal scan", |ring| {
        nanoseconds(ring, &|| _ = black_box(literal::count_crossings(ring)))
    });
    let ours = over(rings, "souviron", |ring| {
        let wkb = wkb(ring);
        nanoseconds(ring, &|| shape(&wkb).visit_crossings(false, |crossing| _ = black_box(crossing)))
    });
    let row = |series: &Series| {
        let mean = series.points.iter().map(|(size, time)| size * time).sum::<f64>()
            / series.points.iter().map(|point| point.0).sum::<f64>();
        format!("{}|{}", exponents(series), round(mean))
    };
    print_table(
        "time of listing, for a vertex|exponent|from N = 1,000|ns over all rings",
        &[&literal, &ours].map(row),
    );
    plot(&plots.join("listing.svg"), "ns a vertex", &[&literal, &ours]);
}

pub fn backtracking(rings: &[Vec<Xy>], plots: &Path) {
    let corrected: Vec<_> = crossed(rings).into_iter().map(|ring| correct::<Array>(ring)).collect();
    let shares = corrected
        .iter()
        .map(|ring| (ring.points.len(), 100.0 * ring.extra as f64 / ring.points.len() as f64));
    let extra = Series::new("rings that have any", shares);
    let values = || extra.points.iter().map(|point| point.1);
    let row = format!(
        "{}|{:.1}%|{:.1}%|{:.0}%|{}",
        corrected.len(),
        100.0 * values().count() as f64 / corrected.len() as f64,
        values().sum::<f64>() / values().count() as f64,
        values().fold(0.0, f64::max),
        corrected.iter().filter(|ring| !crossings(&ring.points).is_empty()).count()
    );
    print_table(
        "rings with crossings|with extra backtracking|its mean, of N|its most|left with a crossing",
        &[row],
    );
    plot(&plots.join("backtracking.svg"), "extra vertices studied, % of N", &[&extra]);
    println!("The smallest ring found that is left with a crossing: {}\n", smallest_failure());
}

/// Searches small rings with no two coordinates alike and no three points in line, so that no tie is to blame.
fn smallest_failure() -> String {
    let mut random = Random(1);
    for count in 4..12 {
        for _ in 0..1_000_000 {
            let ring: Vec<Xy> =
                (0..count).map(|_| [random.below(14) as f64, random.below(14) as f64]).collect();
            let is_general = (0..count).all(|i| {
                (0..i).all(|j| {
                    ring[i][0] != ring[j][0]
                        && ring[i][1] != ring[j][1]
                        && (0..j).all(|k| oracle::turn(ring[i], ring[j], ring[k]) != 0)
                })
            });
            if let Some(left) = is_general
                .then(|| closed(correct::<Array>(&ring).points))
                .filter(|left| !oracle::is_simple(left))
            {
                let text =
                    |ring: &[Xy]| ring.iter().map(|[x, y]| format!("{x} {y}")).collect::<Vec<_>>().join(",");
                return format!("`{}` becomes `{}`", text(&closed(ring)), text(&left));
            }
        }
    }
    "none".to_owned()
}

pub fn structures(rings: &[Vec<Xy>], long_ring: &[Xy]) {
    let long_ring = crate::open_ring(long_ring.to_vec());
    let shuffled = crate::open_ring(souviron_testkit::shapes::shuffled(2_000, 1));
    let sets = [
        ("rings with crossings", crossed(rings)),
        ("the long kinked ring", vec![&long_ring]),
        ("2,000 points in no order", vec![&shuffled]),
    ];
    let rows = sets.map(|(name, rings)| {
        let array = best_seconds(|| rings.iter().for_each(|ring| _ = black_box(correct::<Array>(ring))));
        let linked = best_seconds(|| rings.iter().for_each(|ring| _ = black_box(correct::<Linked>(ring))));
        let encoded: Vec<_> = rings.iter().map(|ring| wkb(ring)).collect();
        let ours = best_seconds(|| {
            encoded
                .iter()
                .for_each(|wkb| _ = black_box(shape(wkb).make_simple(Method::Scan, &mut Vec::new())))
        });
        format!("{name}|{}", [array, linked, ours].map(|time| round(1e3 * time)).join("|"))
    });
    print_table("correction, ms|array|linked list|souviron", &rows);
}

pub fn quadrants(rings: &[Vec<Xy>], plots: &Path) {
    let crossed = crossed(rings);
    // One vertex lands on the far side, so long edges pass by many short ones.
    let stray = |ring: &Vec<Xy>| {
        let (mut ring, opposite) = (ring.clone(), ring.len() / 2);
        ring[0] = [0, 1].map(|axis| ring[opposite][axis] + 0.1 * (ring[opposite][axis] - ring[0][axis]));
        ring
    };
    let strayed: Vec<_> =
        rings.iter().filter(|ring| (100..10_000).contains(&ring.len())).map(stray).collect();
    let variants = [("as in the sample code", false), ("a complete quadrant stays so", true)].map(
        |(name, keeps_complete)| {
            let explored = over(rings, name, |ring| {
                let (rule, segments) =
                    (Quadrants::new(ring, keeps_complete), (0..ring.len()).step_by(ring.len().div_ceil(100)));
                let count = segments.len() as f64;
                segments
                    .map(|segment| rule.explored(segment))
                    .map(|(low, high)| high - low + 1)
                    .sum::<usize>() as f64
                    / count
            });
            let missed = |rings: &[&Vec<Xy>]| {
                let (mut asked, mut missed) = (0, 0);
                for ring in rings {
                    let rule = Quadrants::new(ring, keeps_complete);
                    for [a, b] in crossings(ring) {
                        asked += 2;
                        missed += usize::from(!rule.finds(a, b)) + usize::from(!rule.finds(b, a));
                    }
                }
                format!("{missed} of {asked}")
            };
            (
                format!(
                    "{}|{}|{}",
                    exponents(&explored),
                    missed(&crossed),
                    missed(&strayed.iter().collect::<Vec<_>>())
                ),
                explored,
            )
        },
    );
    print_table(
        "four-quadrant rule|exponent|from N = 1,000|crossings missed|with one stray vertex",
        &[variants[0].0.clone(), variants[1].0.clone()],
    );
    let everything = over(rings, "brute force", |ring| ring.len() as f64);
    plot(
        &plots.join("quadrants.svg"),
        "points explored for a query",
        &[&variants[0].1, &variants[1].1, &everything],
    );
}

pub fn ring_order(ring: &[Xy]) {
    let (wkb, mut out, mut expected) = (Geometry::line(ring).wkb(), Vec::new(), Vec::new());
    let ours = best_seconds(|| _ = shape(&wkb).make_simple(Method::RingOrder, &mut out));
    let brute = seconds(|| expected = brute_force::third_method(ring));
    // Where the brute force leaves touches, which it does not look for, the results must differ.
    let expected = Geometry::line(&expected).wkb();
    let verdict = if shape(&expected).is_simple() {
        (out == expected).to_string()
    } else {
        "it leaves touches".to_owned()
    };
    let row = format!(
        "{}|{}|{}|{}|**{}**|{verdict}",
        ring.len() - 1,
        crossings(&ring[1..]).len(),
        round(1e3 * brute),
        round(1e3 * ours),
        round(brute / ours)
    );
    print_table("vertices|crossings|brute force, ms|`ring_order`, ms|ratio|identical", &[row]);
}
