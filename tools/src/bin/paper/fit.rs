//! Power laws, and plots on logarithmic axes.

use plotters::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

/// A measure against the number of vertices.
pub struct Series {
    pub name: &'static str,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(name: &'static str, points: impl Iterator<Item = (usize, f64)>) -> Self {
        Self {
            name,
            points: points.map(|(size, value)| (size as f64, value)).filter(|point| point.1 > 0.0).collect(),
        }
    }

    /// The exponent of the least-squares power law through the points from `min_size` on.
    pub fn exponent(&self, min_size: f64) -> f64 {
        let logs: Vec<_> =
            self.points.iter().filter(|point| point.0 >= min_size).map(|(x, y)| (x.ln(), y.ln())).collect();
        let mean = |of: fn(&(f64, f64)) -> f64| logs.iter().map(of).sum::<f64>() / logs.len() as f64;
        let (x, y) = (mean(|point| point.0), mean(|point| point.1));
        (mean(|point| point.0 * point.1) - x * y) / (mean(|point| point.0 * point.0) - x * x)
    }

    /// The geometric means of the points in each doubling of the size.
    fn binned(&self) -> Vec<(f64, f64)> {
        let mut bins = BTreeMap::<i32, [f64; 3]>::new();
        for (x, y) in &self.points {
            let bin = bins.entry(x.log2() as i32).or_default();
            *bin = [bin[0] + x.ln(), bin[1] + y.ln(), bin[2] + 1.0];
        }
        bins.values().map(|[x, y, count]| ((x / count).exp(), (y / count).exp())).collect()
    }
}

pub fn plot(path: &Path, measure: &str, series: &[&Series]) {
    draw(path, measure, series).expect("a writable plot");
}

fn draw(path: &Path, measure: &str, series: &[&Series]) -> Result<(), Box<dyn std::error::Error>> {
    let curves: Vec<_> = series.iter().map(|series| series.binned()).collect();
    let range = |of: fn(&(f64, f64)) -> f64, headroom: f64| {
        let values = || curves.iter().flatten().map(of);
        (values().fold(f64::MAX, f64::min) / 1.5..values().fold(0.0, f64::max) * headroom).log_scale()
    };
    let area = SVGBackend::new(path, (680, 380)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(90)
        .build_cartesian_2d(range(|point| point.0, 2.0), range(|point| point.1, 4.0))?;
    let label = |value: &f64| format!("{}", *value as f32);
    (chart.configure_mesh().max_light_lines(0).label_style(("sans-serif", 16)))
        .x_desc("vertices in the ring, N")
        .y_desc(measure)
        .x_label_formatter(&label)
        .y_label_formatter(&label)
        .draw()?;
    let colours = [
        RGBColor(0, 114, 178),
        RGBColor(213, 94, 0),
        RGBColor(0, 158, 115),
        RGBColor(120, 120, 120),
        RGBColor(204, 121, 167),
    ];
    for ((series, curve), colour) in series.iter().zip(curves).zip(colours) {
        (chart
            .draw_series(LineSeries::new(curve, colour.filled().stroke_width(2)).point_size(2))?
            .label(series.name))
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
    }
    (chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft))
        .label_font(("sans-serif", 16))
        .draw()?;
    Ok(area.present()?)
}
