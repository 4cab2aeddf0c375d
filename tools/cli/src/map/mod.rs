//! `rotrie map`: pictures of the last checkpoint.

mod atlas;
mod svg;
mod terminal;

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use rotrie_format::{header, log};

use self::atlas::Atlas;
use crate::args::Map;
use crate::inspect::Image;
use crate::{console, output};

pub fn run(args: &Map) -> Result<()> {
    let atlas = Atlas::survey(&Image::open(&args.file)?);
    match args.svg.as_deref() {
        None => output::print(terminal::draw(&atlas, console::wants_color())),
        Some(path) if path == Path::new("-") => output::print(svg::draw(&atlas)),
        Some(path) => {
            let name = path.display();
            let is_input = path.canonicalize().ok() == args.file.canonicalize().ok();
            ensure!(
                !is_input && !holds_data(path),
                "{name}: this is an index or its log, not a picture"
            );
            fs::write(path, svg::draw(&atlas)).with_context(|| name.to_string())
        }
    }
}

/// Whether a slip of the arguments is about to put a picture in the place of an index.
fn holds_data(path: &Path) -> bool {
    let mut magic = [0; 8];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && [header::MAGIC, log::MAGIC].contains(&magic)
}
