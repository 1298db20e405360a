//! What places a picture on the ground: a scale bar, coordinates, a mark and an enlargement.

use super::ORANGE;
use geo_types::Coord;
use souviron_core::Viewport;

/// The height of the strip below a picture that holds its bar.
const STRIP: f64 = 20.0;

/// An SVG element with the picture, and below it a scale bar. `unit` may be empty.
pub fn picture(content: &str, viewport: Viewport, unit: &str) -> String {
    let (side, bar) = (viewport.pixels, bar(viewport, unit));
    let strip = format!(r##"<rect y="{side}" width="{side}" height="{STRIP}" fill="#f4f4f4"/>"##);
    format!(r#"<svg width="{side}" height="{}" role="img">{content}{strip}{bar}</svg>"#, side + STRIP)
}

/// Its length is 1, 2 or 5 times a power of ten.
fn bar(viewport: Viewport, unit: &str) -> String {
    const MARGIN: f64 = 6.0;
    let longest = viewport.side / 3.0;
    let power = 10_f64.powf(longest.log10().floor());
    let length = power * [5.0, 2.0].into_iter().find(|factor| factor * power <= longest).unwrap_or(1.0);
    let (pixels, bottom) = (viewport.pixels * length / viewport.side, viewport.pixels + STRIP - MARGIN);
    let unit = if unit == "degrees" { "&deg;".to_owned() } else { format!(" {unit}") };
    format!(
        r##"<path class="scale" d="M{MARGIN} {bottom}m0 -4v4h{pixels:.1}v-4" fill="none" stroke="#222"/><text x="{:.0}" y="{bottom}">{}{}</text>"##,
        2.0 * MARGIN + pixels,
        number(length, power),
        unit.trim_end()
    )
}

pub fn ring_at(at: Coord, viewport: Viewport) -> String {
    let Coord { x, y } = viewport.pixel_of(at);
    format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="9" fill="none" stroke="{ORANGE}" stroke-width="2"/>"#)
}

/// What the caption of a close-up adds.
pub fn close_up_remark(whole: Viewport, close: Viewport) -> String {
    let zoom = whole.side / close.side;
    let times = if zoom < 1e6 { format!("{zoom:.0}") } else { format!("{zoom:.0e}") };
    format!(", close up ({times}&times;)")
}

/// X and Y, to the pixel of the viewport.
pub fn coordinates(at: Coord, viewport: Viewport) -> String {
    let [x, y] = [at.x, at.y].map(|ordinate| number(ordinate, viewport.side / viewport.pixels));
    format!("{x}, {y}")
}

/// A number with the decimals that a step of `precision` needs, and with no zeros at its end.
fn number(value: f64, precision: f64) -> String {
    // The margin keeps a power of ten that is not exact from asking for one more decimal.
    let decimals = (-precision.log10() - 1e-9).ceil().max(0.0) as usize;
    if decimals > 15 || value.abs() >= 1e15 {
        return format!("{value:e}");
    }
    let rounded: f64 = format!("{value:.decimals$}").parse().unwrap_or(value);
    (rounded + 0.0).to_string()
}
