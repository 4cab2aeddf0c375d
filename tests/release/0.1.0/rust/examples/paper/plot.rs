//! Line plots as SVG.

use std::path::{Path, PathBuf};

use plotters::prelude::*;

use crate::Result;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(60, 60, 60),
];

pub struct Line {
    pub label: String,
    pub colour: usize,
    pub dashed: bool,
    pub points: Vec<(f64, f64)>,
}

impl Line {
    pub fn new(
        label: impl ToString,
        colour: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points = points.into_iter().collect();
        Self { label: label.to_string(), colour, dashed: false, points }
    }

    pub fn dashed(self, dashed: bool) -> Self {
        Self { dashed, ..self }
    }
}

pub struct Plot {
    pub name: &'static str,
    pub title: &'static str,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub logarithmic: bool,
    pub lines: Vec<Line>,
}

impl Plot {
    /// A plot whose points are at log₂ of the number of keys.
    pub fn against_keys(
        name: &'static str,
        title: &'static str,
        y_label: &'static str,
        lines: Vec<Line>,
    ) -> Self {
        let x_label = "log₂ of the number of keys";
        Self { name, title, x_label, y_label, logarithmic: false, lines }
    }

    pub fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    /// Returns the file's path.
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        std::fs::create_dir_all(directory)?;
        let path = directory.join(format!("theory-{}.svg", self.name));
        self.draw(&path)?;
        Ok(path)
    }

    fn draw(&self, path: &Path) -> Result<()> {
        let canvas = SVGBackend::new(path, (880, 400)).into_drawing_area();
        canvas.fill(&WHITE)?;
        let (area, legend) = canvas.split_horizontally(640);

        let points = || self.lines.iter().flat_map(|line| self.scaled(line));
        let (left, right) = extent(points().map(|(x, _)| x));
        let (least, most) = extent(points().map(|(_, y)| y));
        let heights = if self.logarithmic { least.floor()..most.ceil() } else { 0.0..most * 1.08 };
        let y_labels =
            if self.logarithmic { (heights.end - heights.start) as usize + 1 } else { 8 };
        let mut chart = ChartBuilder::on(&area)
            .caption(self.title, ("sans-serif", 21))
            .margin(14)
            .x_label_area_size(44)
            .y_label_area_size(76)
            .build_cartesian_2d(left..right, heights)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 15))
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .x_labels(((right - left) as usize + 1).min(12))
            .y_labels(y_labels)
            .x_label_formatter(&|x| format!("{x}"))
            .y_label_formatter(&|&y| self.height_label(y))
            .draw()?;

        for (line, y) in self.lines.iter().zip((60..).step_by(24)) {
            let style = COLOURS[line.colour].stroke_width(2);
            let sample = vec![(0, y), (28, y)];
            if line.dashed {
                chart.draw_series(DashedLineSeries::new(self.scaled(line), 7, 4, style))?;
                legend.draw(&plotters::element::DashedPathElement::new(sample, 7, 4, style))?;
            } else {
                chart.draw_series(LineSeries::new(self.scaled(line), style))?;
                legend.draw(&PathElement::new(sample, style))?;
            }
            legend.draw(&Text::new(line.label.as_str(), (36, y - 5), ("sans-serif", 15)))?;
        }
        Ok(canvas.present()?)
    }

    /// The points that the axis can show, at their heights on it.
    fn scaled(&self, line: &Line) -> Vec<(f64, f64)> {
        let height = |y: f64| if self.logarithmic { y.log10() } else { y };
        line.points.iter().map(|&(x, y)| (x, height(y))).filter(|(_, y)| y.is_finite()).collect()
    }

    fn height_label(&self, height: f64) -> String {
        match self.logarithmic {
            true if height.abs() > 3.5 => format!("1e{height:.0}"),
            true => format!("{}", 10_f64.powi(height.round() as i32)),
            false => format!("{}", (height * 1000.0).round() / 1000.0),
        }
    }
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)))
}
