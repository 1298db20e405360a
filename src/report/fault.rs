//! The pictures of one fault of a coverage, with the rows on its sides: before and after, as a whole and close up.

use super::{MIN_ZOOM, ORANGE, PIXELS, scale};
use crate::call::Call;
use crate::operations::text_argument;
use crate::rows::datum;
use crate::value::engine;
use geo_types::Coord;
use pgrx::Array;
use pgrx::pg_sys::Datum;
use souviron_core::{Input, Viewport};

/// The page's style has the same colours for its bullets.
const ROW_COLOURS: [&str; 6] = ["#0072b2", "#009e73", "#cc79a7", "#8c7b00", "#56b4e9", "#555555"];
/// A close-up is so many times as wide as the fault.
const CLOSE_UP_WIDTHS: f64 = 8.0;

/// The rows at a fault at one time. `None` is a row that cannot be drawn.
struct Scene<'s> {
    caption: &'static str,
    rows: Vec<Option<Input<'s>>>,
    fault: Option<&'s Input<'s>>,
}

/// The arguments are those of `souviron_internal.fault_pictures`.
pub fn pictures(call: &Call) -> Datum {
    let Ok(fault) = Input::from_wkb(call.argument(0), engine()) else { return datum("") };
    let (at, width, tolerance) =
        (Coord { x: call.argument(1), y: call.argument(2) }, call.argument(3), call.argument(4));
    let arrays = [5, 6].map(|index| call.argument::<Array<&[u8]>>(index));
    let [before, after] = [&arrays[0], &arrays[1]].map(|rows| {
        rows.iter()
            .take(ROW_COLOURS.len())
            .map(|wkb| Input::from_wkb(wkb?, engine()).ok())
            .collect::<Vec<_>>()
    });
    let mut scenes = vec![Scene {
        caption: if after.is_empty() { "stays" } else { "before" },
        rows: before,
        fault: Some(&fault),
    }];
    scenes.extend((!after.is_empty()).then_some(Scene { caption: "after", rows: after, fault: None }));
    let Some([whole, close]) = viewports(&scenes[0], &fault, at, width, tolerance) else { return datum("") };

    let unit = text_argument(call, 7);
    let mut html = format!("<p><b>Place:</b> The orange ring is at {}.</p>", scale::coordinates(at, close));
    html.extend(scenes.iter().map(|scene| scene.figure(whole, Some(at), "", &unit)));
    if whole.side >= MIN_ZOOM * close.side {
        let remark = scale::close_up_remark(whole, close);
        html.extend(scenes.iter().map(|scene| scene.figure(close, None, &remark, &unit)));
    }
    datum(html)
}

/// One on the whole fault, with enough of its rows to know the place, and one on its widest part.
fn viewports(scene: &Scene, fault: &Input, at: Coord, width: f64, tolerance: f64) -> Option<[Viewport; 2]> {
    let extents = scene.rows.iter().flatten().filter_map(|row| row.drawing().whole(None, PIXELS));
    let smallest_row = extents.map(|extent| extent.side).reduce(f64::min).unwrap_or(20.0 * tolerance);
    let mut whole = fault.drawing().whole(None, PIXELS)?;
    // A single point has no size of its own.
    let own_side = if width == 0.0 && whole.centre == at { 0.0 } else { whole.side };
    whole.side = (1.2 * own_side).max(smallest_row / 2.0);
    let least_side = 1e3 * f64::EPSILON * at.x.abs().max(at.y.abs());
    let close = match scene.rows.iter().flatten().next() {
        Some(row) if width == 0.0 => row.drawing().close_up(at, whole),
        _ => Viewport { centre: at, side: (CLOSE_UP_WIDTHS * width).max(least_side), ..whole },
    };
    (whole.side > 0.0 && close.side > 0.0).then_some([whole, close])
}

impl Scene<'_> {
    fn figure(&self, viewport: Viewport, mark: Option<Coord>, remark: &str, unit: &str) -> String {
        let rows = || {
            self.rows
                .iter()
                .zip(ROW_COLOURS)
                .filter_map(|(row, colour)| Some((row.as_ref()?.drawing(), colour)))
        };
        let mut content: String =
            rows().map(|(row, colour)| row.outlines_in(viewport, colour, colour)).collect();
        content.extend(self.fault.map(|fault| fault.drawing().outlines_in(viewport, ORANGE, ORANGE)));
        match mark {
            Some(at) => content += &scale::ring_at(at, viewport),
            None => content.extend(rows().filter_map(|(row, _)| row.dots(viewport))),
        }
        let svg = scale::picture(&content, viewport, unit);
        format!("<figure>{svg}<figcaption>{}{remark}</figcaption></figure>", self.caption)
    }
}
