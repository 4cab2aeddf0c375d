//! The map as a picture: the file's pages, then key density and bits an entry across the sets.

use rotrie_format::PAGE_BYTES;

use super::atlas::{Atlas, SetFigures};
use crate::inspect::Kind;
use crate::output::units;

const WIDTH: f64 = 960.0;
const LEFT: f64 = 96.0;
const PLOT_WIDTH: f64 = 832.0;
const CHART_HEIGHT: f64 = 130.0;
const MOST_BARS: usize = 208;
const INK: &str = "#1f2933";
const MUTED: &str = "#5f6b7a";
const GRID: &str = "#dfe3e8";
const RED: &str = "#d7191c";

/// The parts of `SetFigures::bits`.
const BIT_PARTS: [(&str, &str); 5] = [
    ("key", "#2b5c8f"),
    ("value", "#9dc3e6"),
    ("byte strings", "#5aa9a0"),
    ("skeleton", "#f0a830"),
    ("padding", "#b8c0c9"),
];

const TERMS: [(&str, &str); 4] = [
    ("set", "a stretch of neighbouring keys, which is packed and rewritten as one"),
    ("flat rows", "a set's entries at one width, which suits keys that are spread evenly"),
    ("block", "up to 128 neighbouring entries, with encodings chosen for them"),
    ("padding", "the unused end of a set's last pages, which is most of a small index"),
];

fn color(kind: Kind) -> &'static str {
    match kind {
        Kind::Damaged => RED,
        Kind::Header => INK,
        Kind::Directory => "#9458b5",
        Kind::Skeleton => "#f0a830",
        Kind::Storage => "#5b8fc4",
        Kind::Run => "#3d9b63",
        Kind::Free => "#e9ecef",
        Kind::Unknown => "#8a939e",
    }
}

pub fn draw(atlas: &Atlas) -> String {
    let mut canvas = Canvas { body: String::new(), y: 36.0 };
    canvas.text(32.0, canvas.y, r#"font-size="19" font-weight="bold""#, &atlas.name);
    canvas.label(32.0, canvas.y + 22.0, "start", &atlas.summary);
    canvas.y += 30.0;
    pages(&mut canvas, atlas);
    let sets_a_bar = atlas.sets.len().div_ceil(MOST_BARS).max(1);
    let bars: Vec<_> = atlas.sets.chunks(sets_a_bar).map(SetFigures::merged).collect();
    if bars.iter().any(|bar| bar.rows > 0.0) {
        let chart = Chart { bars: &bars };
        chart.density(&mut canvas, atlas.words);
        chart.bits(&mut canvas);
        canvas.heading("Layouts, and how many blocks have each encoding");
        for line in atlas.layouts() {
            canvas.label(LEFT, canvas.y + 10.0, "start", &line);
            canvas.y += 17.0;
        }
    }
    terms(&mut canvas, atlas);
    let Canvas { body, y } = canvas;
    let (height, title) = (y + 20.0, escape(&atlas.name));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" font-family=\"Helvetica, Arial, sans-serif\" \
         font-size=\"12\" fill=\"{INK}\">\n<title>Map of {title}</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

fn pages(canvas: &mut Canvas, atlas: &Atlas) {
    const MOST_ROWS: u32 = 8;
    const ROW_CELLS: u32 = PLOT_WIDTH as u32 / 2;
    const ROW_HEIGHT: f64 = 18.0;
    canvas.heading("Pages of the file");
    let legend = atlas.legend().into_iter();
    canvas.legend(
        legend.map(|(kind, size)| (format!("{} {}", kind.name(), short_size(size)), color(kind))),
    );
    let cell_pages = atlas.pages.div_ceil(MOST_ROWS * ROW_CELLS).max(1);
    let cells = atlas.cells(cell_pages);
    let row_cells = cells.len().div_ceil(MOST_ROWS as usize).max(cells.len().clamp(1, 64));
    let cell_width = PLOT_WIDTH / row_cells as f64;
    for (number, row) in cells.chunks(row_cells).enumerate() {
        let offset = (number * row_cells * PAGE_BYTES) as u64 * u64::from(cell_pages);
        canvas.label(LEFT - 8.0, canvas.y + 13.0, "end", &short_size(offset));
        let mut x = LEFT;
        let mut damage = Vec::new();
        for run in row.chunk_by(|one, other| one == other) {
            let width = run.len() as f64 * cell_width;
            canvas.rect([x, canvas.y, width, ROW_HEIGHT], color(run[0]), None);
            damage.extend((run[0] == Kind::Damaged).then_some((x, width)));
            x += width;
        }
        // One bad page in a large file must still catch the eye.
        for (x, width) in damage {
            canvas.rect([x - 1.5, canvas.y - 2.0, width + 3.0, ROW_HEIGHT + 4.0], RED, None);
        }
        canvas.y += ROW_HEIGHT + 4.0;
    }
}

/// Says what the picture's words mean, for a reader who has nothing else.
fn terms(canvas: &mut Canvas, atlas: &Atlas) {
    canvas.heading("Terms");
    let kinds = atlas.legend().into_iter().map(|(kind, _)| (kind.name(), kind.meaning()));
    for (term, meaning) in kinds.chain(TERMS) {
        canvas.text(LEFT, canvas.y + 10.0, r#"font-weight="bold""#, term);
        canvas.label(LEFT + 96.0, canvas.y + 10.0, "start", meaning);
        canvas.y += 17.0;
    }
}

/// Bars in key order.
struct Chart<'a> {
    bars: &'a [SetFigures],
}

impl Chart<'_> {
    fn filled(&self) -> impl Iterator<Item = (usize, &SetFigures)> {
        self.bars.iter().enumerate().filter(|(_, bar)| bar.rows > 0.0)
    }

    fn density(&self, canvas: &mut Canvas, words: &str) {
        canvas.heading(&format!("Key density, by set: the share of {words} in use"));
        let density = |bar: &SetFigures| (bar.rows / bar.span).log2();
        let (least, most) = self
            .filled()
            .map(|(_, bar)| density(bar))
            .fold((f64::MAX, f64::MIN), |(a, b), d| (a.min(d), b.max(d)));
        let step = ((most - least + 1.0) / 4.0).ceil();
        let (low, high) = (((least - 0.5) / step).floor() * step, (most / step).ceil() * step);
        let tick = |power: f64| match power as i32 {
            power @ 0.. => format!("{} in 1", 1_u64 << power.min(63)),
            power @ -16..0 => format!("1 in {}", units::count(1 << -power)),
            power => format!("1 in 2{}", superscript(power.unsigned_abs())),
        };
        canvas.axis(low, high, step, tick);
        for (at, bar) in self.filled() {
            let rows = units::count(bar.rows as u64);
            let tip = format!("{rows} rows from {}, in {}", bar.fence, bar.layout());
            let fill = if bar.is_damaged { RED } else { "#6b7f99" };
            self.bar(canvas, at, 0.0, (density(bar) - low) / (high - low), fill, &tip);
        }
        self.set_labels(canvas, |at| self.bars[at].name.clone());
    }

    fn bits(&self, canvas: &mut Canvas) {
        canvas.heading("Bits an entry, by set");
        let total = |part: usize| self.filled().map(|(_, bar)| bar.bits[part]).sum::<f64>();
        let rows: f64 = self.bars.iter().map(|bar| bar.rows).sum();
        let used = BIT_PARTS.iter().enumerate().filter(|(part, _)| total(*part) > 0.0);
        canvas.legend(
            used.map(|(part, (name, fill))| (format!("{name} {:.1}", total(part) / rows), *fill)),
        );
        // A set of a few rows is nearly all padding, and would flatten the others.
        let mean = (0..BIT_PARTS.len()).map(total).sum::<f64>() / rows;
        let heights = self.filled().map(|(_, bar)| bar.bits.iter().sum::<f64>() / bar.rows);
        let most = heights.fold(1.0, f64::max).min(3.0 * mean);
        let step = (most / 5.0).log2().ceil().exp2().max(1.0);
        let high = (most / step).ceil() * step;
        canvas.axis(0.0, high, step, |bits| units::count(bits as u64));
        for (at, bar) in self.filled() {
            let mut base = 0.0;
            for (bits, (name, fill)) in
                bar.bits.iter().zip(BIT_PARTS).filter(|(bits, _)| **bits > 0.0)
            {
                let top = (base + bits / bar.rows / high).min(1.0);
                self.bar(canvas, at, base, top, fill, &format!("{name} {:.1}", bits / bar.rows));
                base = top;
            }
        }
        self.set_labels(canvas, |at| format!("from {}", shortened(&self.bars[at].fence)));
    }

    /// Part of the bar at `at`, between two fractions of the chart's height.
    fn bar(&self, canvas: &mut Canvas, at: usize, from: f64, to: f64, fill: &str, tip: &str) {
        let pitch = PLOT_WIDTH / self.bars.len() as f64;
        let gap = if pitch > 6.0 { 1.5 } else { 0.0 };
        let frame = [
            LEFT + at as f64 * pitch,
            canvas.y - to * CHART_HEIGHT,
            pitch - gap,
            (to - from) * CHART_HEIGHT,
        ];
        canvas.rect(frame, fill, Some(&format!("{}: {tip}", self.bars[at].name)));
    }

    fn set_labels(&self, canvas: &mut Canvas, label: impl Fn(usize) -> String) {
        const LABEL_WIDTH: f64 = 130.0;
        for at in (0..self.bars.len()).step_by(self.bars.len().div_ceil(5)) {
            let x = LEFT + at as f64 * PLOT_WIDTH / self.bars.len() as f64;
            if x + LABEL_WIDTH <= WIDTH {
                canvas.rect([x, canvas.y, 1.0, 5.0], MUTED, None);
                canvas.label(x, canvas.y + 18.0, "start", &label(at));
            }
        }
        canvas.y += 22.0;
    }
}

/// An SVG that is written from the top down.
struct Canvas {
    body: String,
    y: f64,
}

impl Canvas {
    fn text(&mut self, x: f64, y: f64, attributes: &str, text: &str) {
        self.body +=
            &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", escape(text));
    }

    fn label(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        self.text(x, y, &format!(r#"fill="{MUTED}" text-anchor="{anchor}""#), text);
    }

    /// Edges are rounded to whole units, or neighbours would show seams.
    fn rect(&mut self, [x, y, width, height]: [f64; 4], fill: &str, tip: Option<&str>) {
        let (left, top) = (x.round(), y.round());
        let (width, height) = ((x + width).round() - left, (y + height).round() - top);
        let end = tip.map_or("/>".into(), |tip| format!("><title>{}</title></rect>", escape(tip)));
        self.body += &format!(
            r#"<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="{fill}"{end}"#
        );
        self.body.push('\n');
    }

    fn heading(&mut self, text: &str) {
        self.text(32.0, self.y + 28.0, r#"font-size="14" font-weight="bold""#, text);
        self.y += 40.0;
    }

    fn legend(&mut self, items: impl Iterator<Item = (String, &'static str)>) {
        let mut x = LEFT;
        for (name, fill) in items {
            let width = 30.0 + 7.0 * name.len() as f64;
            if x + width > WIDTH {
                (x, self.y) = (LEFT, self.y + 18.0);
            }
            self.rect([x, self.y, 11.0, 11.0], fill, None);
            self.label(x + 16.0, self.y + 10.0, "start", &name);
            x += width;
        }
        self.y += 22.0;
    }

    /// Draws a chart's grid, and moves to its baseline.
    fn axis(&mut self, low: f64, high: f64, step: f64, tick: impl Fn(f64) -> String) {
        self.y += CHART_HEIGHT + 6.0;
        let steps = ((high - low) / step).round();
        for at in (0..=steps as u32).map(f64::from) {
            let y = self.y - at / steps * CHART_HEIGHT;
            self.rect([LEFT, y, PLOT_WIDTH, 1.0], GRID, None);
            self.label(LEFT - 8.0, y + 4.0, "end", &tick(low + at * step));
        }
    }
}

fn short_size(bytes: u64) -> String {
    units::bytes(bytes).replace(".00 ", " ")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn superscript(n: u32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    n.to_string().bytes().map(|digit| DIGITS[usize::from(digit - b'0')]).collect()
}

/// A key that fits an axis: a long number to four digits, or the start of long text.
fn shortened(key: &str) -> String {
    const MOST_CHARS: usize = 16;
    match key.parse::<i128>() {
        Ok(number) if key.len() > 13 => format!("{:.3e}", number as f64),
        _ if key.chars().count() > MOST_CHARS => {
            key.chars().take(MOST_CHARS).chain(['…']).collect()
        }
        _ => key.to_owned(),
    }
}
