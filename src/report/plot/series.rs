//! Values along one path.

use super::chart::{Chart, Curve, Point, Spacing, Style};
use super::svg;
use crate::sim::Series;

/// About two for each pixel.
const COLUMNS: f64 = 1000.0;

impl Series {
    /// A step plot in SVG, with a panel for each expression, since their units differ.
    pub fn to_svg(&self) -> String {
        let chart = |(index, name): (usize, &String)| {
            let point =
                |(time, values): &(f64, Vec<f64>)| Point::at(*time, values.get(index).copied().unwrap_or(f64::NAN));
            let points = thin(&self.rows.iter().map(point).filter(|point| point.x.is_finite()).collect::<Vec<_>>());
            let mut chart = Chart::new(name.clone(), Spacing::Linear.titled("time"), Spacing::Linear.titled("value"));
            chart.curves.push(Curve { label: String::new(), style: Style::Steps, points });
            if self.names.len() > 1 {
                chart.height = 120.0;
            }
            chart
        };
        svg::document(&self.names.iter().enumerate().map(chart).collect::<Vec<_>>(), 1)
    }
}

/// Keeps the first, least, greatest and last point of each narrow column, so that no spike is lost.
fn thin(points: &[Point]) -> Vec<Point> {
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Vec::new() };
    let column = |point: &Point| ((point.x - first.x) / (last.x - first.x) * COLUMNS) as usize;
    let kept = points.chunk_by(|a, b| column(a) == column(b)).flat_map(|points| {
        let finite = || (0..points.len()).filter(|&index| points[index].is_finite());
        let by_value = |a: &usize, b: &usize| points[*a].y.total_cmp(&points[*b].y);
        let mut kept = vec![0, points.len() - 1];
        kept.extend(finite().min_by(by_value).into_iter().chain(finite().max_by(by_value)));
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|index| points[index])
    });
    kept.collect()
}
