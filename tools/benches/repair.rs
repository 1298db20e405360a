//! Repairs each invalid file of the corpus, beside i_overlay. Prints Markdown.
//!
//! The peer gets its rings parsed and oriented beforehand, and we start from WKB. An argument
//! chooses files by name.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::float::overlay::OverlayOptions;
use i_overlay::float::simplify::SimplifyShape;
use souviron_core::{Engine, Keep, Options, Shape};
use souviron_testkit::model::{Geometry, PathRef};
use souviron_testkit::{Xy, corpus, oracle};
use std::hint::black_box;
use std::time::Instant;

struct Row {
    wkb: Vec<u8>,
    contours: Vec<Vec<Xy>>,
}

/// Without its closing point: counter-clockwise for a shell, and clockwise for a hole.
fn contour(ring: &PathRef) -> Vec<Xy> {
    let mut points = ring.closed_xy();
    if (oracle::area_sign(&points) > 0) != (ring.ring == 1) {
        points.reverse();
    }
    points.pop();
    points
}

fn ours(keep: Keep) -> impl Fn(&Row) {
    move |row| {
        let (shape, mut out) = (Shape::from_wkb(&row.wkb, Engine::new()).expect("well-formed"), Vec::new());
        black_box((shape.make_valid_with(Options::new(keep), &mut out), out));
    }
}

fn peer_i32(row: &Row) {
    black_box(row.contours.simplify_shape_custom(
        FillRule::NonZero,
        OverlayOptions::ogc(),
        Default::default(),
    ));
}

/// With collinear points kept, this grid mostly leaves the vertices where they are.
fn peer_i64(row: &Row) {
    let mut options = OverlayOptions::ogc();
    (options.preserve_input_collinear, options.preserve_output_collinear) = (true, true);
    black_box(row.contours.simplify_shape_custom_as::<i64>(FillRule::NonZero, options, Default::default()));
}

/// The least seconds of each. They take turns, so that a slow spell of the machine meets all alike.
fn race<const N: usize>(rows: &[Row], contenders: [&dyn Fn(&Row); N]) -> [f64; N] {
    let (mut best, start) = ([f64::INFINITY; N], Instant::now());
    for _ in (0..).take_while(|&round| round < 3 || start.elapsed().as_secs() < 2) {
        for (best, contender) in best.iter_mut().zip(contenders) {
            let start = Instant::now();
            rows.iter().for_each(contender);
            *best = best.min(start.elapsed().as_secs_f64());
        }
    }
    best
}

fn main() {
    let Some(shared) = corpus::shared("the repair beside i_overlay") else { return };
    let chosen = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    println!(
        "| ns a vertex | `vertices` | `area` | `type` | i_overlay `i32` | `i64` | ratio `i32` | `i64` |"
    );
    println!("|---|{}", "--:|".repeat(7));
    for file in corpus::files(&shared, "corpus") {
        if !(file.name.starts_with("invalid") && file.name.contains(&chosen)) {
            continue;
        }
        let row = |row: corpus::Row| Row {
            contours: Geometry::read(&row.wkb).0.paths().iter().map(contour).collect(),
            wkb: row.wkb,
        };
        let rows: Vec<Row> = file.rows().into_iter().map(row).collect();
        let vertices: usize =
            rows.iter().flat_map(|row| &row.contours).map(|contour| contour.len() + 1).sum();
        let [own, area, typed, coarse, fine] =
            race(&rows, [&ours(Keep::Vertices), &ours(Keep::Area), &ours(Keep::Type), &peer_i32, &peer_i64])
                .map(|seconds| 1e9 * seconds / vertices as f64);
        // The peer adds vertices and parts, so `area` is its like.
        let ratios = format!("**{:.1}** | **{:.1}**", coarse / area, fine / area);
        println!(
            "| `{}` | {own:.0} | {area:.0} | {typed:.0} | {coarse:.0} | {fine:.0} | {ratios} |",
            file.name
        );
    }
}
