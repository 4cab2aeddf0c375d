//! `rotrie map`: pictures of the last checkpoint.

mod atlas;
mod svg;
mod terminal;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use self::atlas::Atlas;
use crate::args::Map;
use crate::inspect::{Image, note_stray_log};
use crate::{console, output};

pub fn run(args: &Map, asked: Option<&str>) -> Result<()> {
    let image = Image::open(&args.file)?;
    note_stray_log(&image);
    let atlas = Atlas::survey(&image, &image.narrowed(asked)?);
    drop(image);
    match args.svg.as_deref() {
        None => output::print(terminal::draw(&atlas, console::wants_color())),
        Some(path) if path == Path::new("-") => output::print(svg::draw(&atlas)),
        Some(path) => {
            let name = path.display();
            ensure!(
                may_overwrite(path).with_context(|| name.to_string())?,
                "{name}: this file is not an SVG picture, so it is not overwritten"
            );
            fs::write(path, svg::draw(&atlas)).with_context(|| name.to_string())
        }
    }
}

/// A slip of the arguments must not put a picture in the place of anything but a picture.
fn may_overwrite(path: &Path) -> io::Result<bool> {
    if !path.is_file() {
        return Ok(true);
    }
    let mut head = Vec::new();
    File::open(path)?.take(1024).read_to_end(&mut head)?;
    let text = String::from_utf8_lossy(&head);
    let mut tags = text.trim_start_matches('\u{feff}').split_inclusive('>').map(str::trim_start);
    let root = tags.find(|tag| !tag.starts_with("<?") && !tag.starts_with("<!"));
    Ok(head.is_empty() || root.is_some_and(|tag| tag.starts_with("<svg")))
}
