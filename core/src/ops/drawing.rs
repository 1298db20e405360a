//! Draws any geometry as SVG, valid or not, in a number of points that does not grow with its size.

use crate::base::List;
use crate::format::{Path, Shape};
use crate::plane::{Envelope, Point, Segment};
use geo_types::Coord;
use std::fmt::Write;

/// A picture has about this many points at most.
const MAX_POINTS: usize = 1_200;
/// The steps, in pixels, to which points are rounded. The finest that leaves few enough points is taken.
const STEPS: [f64; 4] = [0.1, 1.0, 2.0, 4.0];
/// How far past the viewport a shape is drawn, as a share of the viewport, so that the cut does not show.
const BLEED: f64 = 0.05;

/// A geometry that can be drawn.
pub struct Drawing<'a>(pub(super) Shape<'a>);

/// A square of the plane, and the pixels of its side.
#[derive(Clone, Copy, Debug)]
pub struct Viewport {
    /// The middle of the square.
    pub centre: Coord,
    /// The length of its side, in the units of the coordinates.
    pub side: f64,
    /// The length of its side in the picture.
    pub pixels: f64,
}

impl Viewport {
    /// From the upper left corner.
    pub fn pixel_of(self, at: Coord) -> Coord {
        let scale = self.pixels / self.side;
        Coord {
            x: self.pixels / 2.0 + (at.x - self.centre.x) * scale,
            y: self.pixels / 2.0 - (at.y - self.centre.y) * scale,
        }
    }

    fn envelope(self, share: f64) -> Envelope {
        Envelope::at(self.centre.into()).grown(self.side * share / 2.0)
    }
}

/// A path in pixels.
struct Outline {
    points: List<Coord>,
    is_ring: bool,
    /// The rings of one part are filled together.
    part: u32,
}

impl<'a> Drawing<'a> {
    fn paths(&self) -> impl Iterator<Item = (u32, Path<'a>)> + use<'a> {
        self.0.points_and_paths().map(|(id, path)| (id.part, path))
    }

    fn visit_vertices(&self, mut visit: impl FnMut(Point)) {
        self.paths()
            .for_each(|(_, path)| path.cancellable_points(self.0.engine, 0..path.len).for_each(&mut visit));
    }

    /// A viewport on this geometry and on `other`, with a margin. `None` if both are empty.
    pub fn whole(&self, other: Option<&Drawing>, pixels: f64) -> Option<Viewport> {
        let paths = self.paths().chain(other.into_iter().flat_map(Drawing::paths));
        let envelope = paths.map(|(_, path)| path.envelope(self.0.engine)).reduce(Envelope::union)?;
        let side = envelope.width().max(envelope.height());
        Some(Viewport {
            centre: envelope.centre().into(),
            side: if side > 0.0 { 1.15 * side } else { 1.0 },
            pixels,
        })
    }

    /// A viewport round a place that is just large enough for the two nearest vertices, which show what happens there.
    pub fn close_up(&self, centre: Coord, whole: Viewport) -> Viewport {
        let (at, mut nearest) = (Point::from(centre), [(f64::INFINITY, None); 2]);
        self.visit_vertices(|vertex| {
            let distance = vertex.squared_distance(at);
            if distance > 0.0 && distance < nearest[1].0 && nearest[0].1 != Some(vertex) {
                nearest[1] = (distance, Some(vertex));
                nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
        });
        let least = 1e3 * f64::EPSILON * centre.x.abs().max(centre.y.abs());
        Viewport { centre, side: (5.0 * nearest[1].0.sqrt()).max(least).min(whole.side), ..whole }
    }

    /// SVG elements for the areas and the lines. A point is a line without length.
    pub fn outlines(&self, viewport: Viewport) -> String {
        self.outlines_in(viewport, "#56a4d9", "#0072b2")
    }

    /// The same in other colours, which are put into the SVG as they are.
    pub fn outlines_in(&self, viewport: Viewport, fill: &str, stroke: &str) -> String {
        let count =
            |outlines: &List<Outline>| outlines.iter().map(|outline| outline.points.len()).sum::<usize>();
        let mut outlines = List::new();
        for step in STEPS {
            outlines =
                self.paths().filter_map(|(part, path)| self.outline(part, &path, viewport, step)).collect();
            if count(&outlines) <= MAX_POINTS {
                break;
            }
        }
        // What is still too dense is sampled: a long path by its points, and short paths as wholes.
        let (stride, mut passed, mut svg) = (count(&outlines).div_ceil(MAX_POINTS).max(1), 0, String::new());
        for part in outlines.chunk_by(|a, b| a.part == b.part) {
            let mut data = String::new();
            for Outline { points, is_ring, .. } in part {
                let is_long = points.len() >= 4 * stride;
                passed += usize::from(!is_long);
                if is_long || passed % stride == 0 {
                    for (index, Coord { x, y }) in
                        points.iter().step_by(if is_long { stride } else { 1 }).enumerate()
                    {
                        let _ =
                            write!(data, "{}{} {}", if index == 0 { 'M' } else { ' ' }, *x as f32, *y as f32);
                    }
                    data.push_str(if *is_ring || points.len() == 1 { "Z" } else { "" });
                }
            }
            if !data.is_empty() {
                let _ = write!(
                    svg,
                    r#"<path d="{data}"{}/>"#,
                    if part[0].is_ring { "" } else { r#" fill="none""# }
                );
            }
        }
        let style = format!(
            r#"fill="{fill}" fill-opacity="0.3" fill-rule="evenodd" stroke="{stroke}" stroke-width="1.5" stroke-linejoin="round" stroke-linecap="round""#
        );
        format!("<g {style}>{svg}</g>")
    }

    /// The path in pixels. What lies outside the viewport is pressed onto a frame round it, which keeps the fill right.
    fn outline(&self, part: u32, path: &Path, viewport: Viewport, step: f64) -> Option<Outline> {
        let (frame, mut points) = (viewport.envelope(1.0 + 2.0 * BLEED), List::<Coord>::new());
        if !path.envelope(self.0.engine).intersects(frame) {
            return None;
        }
        let mut add = |point: Point| {
            let Coord { x, y } = viewport.pixel_of(frame.clamp(point).into());
            let pixel = Coord { x: (x / step).round() * step, y: (y / step).round() * step };
            match points[..] {
                [.., last] if last == pixel => {}
                // A run along the frame needs only its ends.
                [.., before, last]
                    if !frame.holds(point)
                        && ((before.x, last.x) == (pixel.x, pixel.x)
                            || (before.y, last.y) == (pixel.y, pixel.y)) =>
                {
                    let end = points.len() - 1;
                    points[end] = pixel;
                }
                _ => points.push(pixel),
            }
        };
        add(path.point(0));
        for edge in self.0.engine.cancellable(0..path.edges).map(|index| path.edge(index)) {
            fractions_at_frame(edge, frame).for_each(|fraction| add(edge.point_at(fraction)));
            add(edge.to);
        }
        Some(Outline { points, is_ring: path.is_polygon_ring, part })
    }

    /// A dot for each vertex in the viewport. `None` if they are too many to tell apart.
    pub fn dots(&self, viewport: Viewport) -> Option<String> {
        const MAX_DOTS: usize = 60;
        let mut dots = Vec::new();
        self.visit_vertices(|vertex| {
            if dots.len() <= MAX_DOTS && viewport.envelope(1.0).holds(vertex) {
                let Coord { x, y } = viewport.pixel_of(vertex.into());
                dots.push(format!(r##"<circle cx="{x:.1}" cy="{y:.1}" r="2.5" fill="#222"/>"##));
            }
        });
        (dots.len() <= MAX_DOTS).then(|| dots.concat())
    }
}

/// Where along an edge it passes the lines of the frame's sides, in order.
fn fractions_at_frame(
    Segment { from, to }: Segment,
    Envelope { min, max }: Envelope,
) -> impl Iterator<Item = f64> {
    let mut fractions =
        [(min.x, from.x, to.x), (max.x, from.x, to.x), (min.y, from.y, to.y), (max.y, from.y, to.y)]
            .map(|(line, start, end)| (line - start) / (end - start));
    fractions.sort_by(f64::total_cmp);
    fractions.into_iter().filter(|&fraction| fraction > 0.0 && fraction < 1.0)
}
