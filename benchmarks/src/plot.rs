//! Line plots, as SVG files in `docs/plots/`.

use anyhow::Result;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::page;

/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

pub struct Plot {
    pub file: &'static str,
    pub title: &'static str,
    pub x: &'static str,
    pub y: &'static str,
    pub logarithmic: bool,
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Plot {
    /// Writes the file, and returns the Markdown that shows it.
    pub fn save(&self) -> Result<String> {
        let points = || self.lines.iter().flat_map(|(_, points)| points.iter().copied());
        let (left, bottom) = points().fold((f64::MAX, f64::MAX), |(x, y), point| (x.min(point.0), y.min(point.1)));
        let (right, top) = points().fold((0.0, 0.0), |(x, y), point| (point.0.max(x), point.1.max(y)));
        let svg = if self.logarithmic {
            let x = (left / 1.1..right * 1.1).log_scale().base(2.0);
            self.draw(x, (bottom / 2.0..top * 4.0).log_scale())?
        } else {
            self.draw(0.0..right * 1.02, 0.0..top * 1.5)?
        };
        let dir = page::docs().join("plots");
        std::fs::create_dir_all(&dir)?;
        std::fs::write(dir.join(format!("{}.svg", self.file)), svg)?;
        Ok(format!("![{}](plots/{}.svg)\n", self.title, self.file))
    }

    fn draw<Axis>(&self, x: Axis, y: Axis) -> Result<String>
    where
        Axis: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (680, 400)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(self.title, ("sans-serif", 20))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_desc(self.x)
            .y_desc(self.y)
            .x_label_formatter(&|x| page::round(*x))
            .y_label_formatter(&|y| page::round(*y))
            .label_style(("sans-serif", 15))
            .draw()?;
        for ((label, points), colour) in self.lines.iter().zip(COLOURS) {
            let style = colour.filled().stroke_width(2);
            let line = chart.draw_series(LineSeries::new(points.iter().copied(), style).point_size(3))?;
            line.label(label).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 15))
            .background_style(WHITE)
            .draw()?;
        area.present()?;
        drop(chart);
        drop(area);
        Ok(svg)
    }
}
