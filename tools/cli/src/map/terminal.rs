//! The map as text. Each kind has its own character, so colour is never needed.

use clap::builder::styling::{AnsiColor, Style};

use super::atlas::Atlas;
use crate::inspect::Kind;
use crate::output::units;

const COLUMNS: usize = 64;
const MOST_ROWS: usize = 16;
const MOST_DAMAGE_LISTED: usize = 16;

fn glyph(kind: Kind, color: bool) -> String {
    let (glyph, style) = match kind {
        Kind::Damaged => ('X', AnsiColor::BrightWhite.on(AnsiColor::Red).bold()),
        Kind::Header => ('H', AnsiColor::Magenta.on_default()),
        Kind::Directory => ('D', AnsiColor::Magenta.on_default()),
        Kind::Skeleton => ('s', AnsiColor::Yellow.on_default()),
        Kind::Storage => ('#', AnsiColor::Blue.on_default()),
        Kind::Run => ('r', AnsiColor::Green.on_default()),
        Kind::Free => ('.', Style::new().dimmed()),
        Kind::Unknown => ('?', Style::new().dimmed()),
    };
    if color { format!("{style}{glyph}{style:#}") } else { glyph.to_string() }
}

pub fn draw(atlas: &Atlas, color: bool) -> String {
    let cell_pages = atlas.pages.div_ceil((COLUMNS * MOST_ROWS) as u32).max(1);
    let scale = units::counted(cell_pages.into(), "page", "pages");
    let mut out = format!("{}: {}\n\n    page  ({scale} a cell)\n", atlas.name, atlas.summary);
    let first_pages = (0_u64..).step_by(COLUMNS * cell_pages as usize);
    for (first, row) in first_pages.zip(atlas.cells(cell_pages).chunks(COLUMNS)) {
        let cells: String = row.iter().map(|&kind| glyph(kind, color)).collect();
        out += &format!("{first:8}  {cells}\n");
    }
    out.push('\n');
    let legend = atlas.legend();
    let whole = legend.iter().map(|(_, bytes)| bytes).sum();
    for (kind, bytes) in legend {
        let (size, share) = (units::bytes(bytes), units::percent(bytes, whole));
        let (glyph, name, meaning) = (glyph(kind, color), kind.name(), kind.meaning());
        out += &format!("{:7}{glyph}  {name:12}{size:>11}{share:>8}  {meaning}\n", "");
    }
    let layouts: String = atlas.layouts().iter().map(|line| format!("{line}\n")).collect();
    if !layouts.is_empty() {
        out += &format!("\n{layouts}");
    }
    if !atlas.damaged.is_empty() {
        let listed = atlas.damaged.iter().take(MOST_DAMAGE_LISTED).map(|page| format!(" {page}"));
        let more = if atlas.damaged.len() > MOST_DAMAGE_LISTED { " ..." } else { "" };
        out += &format!("\ndamaged pages:{}{more}\n", listed.collect::<String>());
    }
    out
}
