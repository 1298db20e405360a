//! The pictures of one row of `souviron_report`: before and after, each as a whole and close up.

use super::{MIN_ZOOM, PIXELS, scale};
use crate::call::Call;
use crate::rows::datum;
use crate::value::engine;
use geo_types::Coord;
use pgrx::pg_sys::Datum;
use souviron_core::{Drawing, Input, Surface, Viewport};

/// The arguments are the EWKB before and after, and the place of the main change. Without an `after` the bytes
/// are empty, and without a change the place is NaN.
pub fn pictures(call: &Call, unit: &str) -> Datum {
    let [before, after] = [0, 1].map(|index| Input::from_wkb(call.argument(index), engine()).ok());
    let place = Some(Coord { x: call.argument::<f64>(2), y: call.argument(3) });
    let html = before.and_then(|before| {
        let first_fault = || before.reason_on(Surface::Plane).ok().flatten().map(|reason| reason.at);
        let is_finite = |at: &Coord| at.x.is_finite() && at.y.is_finite();
        let place = place.filter(is_finite).or_else(first_fault).filter(is_finite);
        figures(&before.drawing(), after.as_ref().map(Input::drawing).as_ref(), place, unit)
    });
    datum(html.unwrap_or_default())
}

fn figures(before: &Drawing, after: Option<&Drawing>, place: Option<Coord>, unit: &str) -> Option<String> {
    let whole = before.whole(after, PIXELS)?;
    let mark = place.map_or(String::new(), |at| scale::ring_at(at, whole));
    let drawings: Vec<_> =
        [("before", before)].into_iter().chain(after.map(|after| ("after", after))).collect();
    let close =
        place.map(|at| before.close_up(at, whole)).filter(|close| whole.side >= MIN_ZOOM * close.side);
    let (what, at) = place.map_or(("Its middle", whole.centre), |at| ("The orange ring", at));
    let mut html =
        format!("<p><b>Place:</b> {what} is at {}.</p>", scale::coordinates(at, close.unwrap_or(whole)));
    html += &side_by_side(&drawings, whole, &mark, "", unit);
    if let Some(close) = close {
        html += &side_by_side(&drawings, close, "", &scale::close_up_remark(whole, close), unit);
    }
    Some(html)
}

fn side_by_side(
    drawings: &[(&str, &Drawing)],
    viewport: Viewport,
    mark: &str,
    remark: &str,
    unit: &str,
) -> String {
    // Dots in only one picture would look like a change.
    let dots: Option<Vec<String>> = drawings.iter().map(|(_, drawing)| drawing.dots(viewport)).collect();
    let figure = |(number, (name, drawing)): (usize, &(&str, &Drawing))| {
        let (outlines, dots) = (drawing.outlines(viewport), dots.as_ref().map_or("", |dots| &dots[number]));
        let svg = scale::picture(&format!("{outlines}{dots}{mark}"), viewport, unit);
        format!("<figure>{svg}<figcaption>{name}{remark}</figcaption></figure>")
    };
    drawings.iter().enumerate().map(figure).collect()
}
