//! The folders of `src/` are layers, and the modules of `format/src/` form no cycle.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// From the lowest, each with the layers that it may use.
const LAYERS: [(&str, &[&str]); 9] = [
    ("base", &[]),
    ("file", &["base"]),
    ("trie", &["base"]),
    ("leaf", &["base"]),
    ("dictionary", &["base", "file", "trie"]),
    ("journal", &["base", "file", "dictionary"]),
    ("writer", &["base", "file", "trie", "dictionary", "journal"]),
    ("audit", &["base", "file", "trie", "dictionary", "journal", "writer"]),
    ("api", &["base", "file", "trie", "dictionary", "journal", "writer", "audit"]),
];

/// From the lowest, each with what the crate's root exports of it.
const FORMAT_MODULES: &[(&str, &[&str])] = &[
    ("psi", &[]),
    ("bits", &[]),
    ("units", &["Extent", "Generation", "IndexId", "PAGE_BYTES", "PageNo", "Seq", "pages_for"]),
    ("fields", &["Malformed"]),
    (
        "schema",
        &[
            "FieldTypes",
            "KeyType",
            "MAX_FIELDS",
            "MAX_KEY_BYTES",
            "MAX_VALUE_BYTES",
            "Schema",
            "Shape",
            "Spelling",
            "UnknownType",
            "ValueType",
        ],
    ),
    ("names", &[]),
    ("key", &[]),
    ("row", &["Row"]),
    ("filter", &[]),
    ("block", &[]),
    ("body", &[]),
    ("log", &[]),
    ("header", &[]),
    ("directory", &[]),
];

fn root() -> &'static Path {
    env!("CARGO_MANIFEST_DIR").as_ref()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn modules(folder: &Path) -> BTreeSet<String> {
    let name = |path: PathBuf| path.file_stem().unwrap().to_str().unwrap().to_owned();
    entries(folder).into_iter().map(name).filter(|name| name != "lib").collect()
}

/// The names that code takes from the crate's root, in a module that is `depth` below it.
fn names_from_root(code: &str, depth: usize) -> BTreeSet<String> {
    let code: String = code.lines().map(|line| line.split("//").next().unwrap()).collect();
    let first_name = |path: &str| {
        path.trim_start().chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect()
    };
    let mut names = BTreeSet::new();
    for prefix in ["crate::".to_owned(), "super::".repeat(depth)] {
        for path in code.split(&prefix).skip(1) {
            match path.strip_prefix('{') {
                Some(list) => {
                    names.extend(list.split(';').next().unwrap().split(',').map(first_name))
                }
                None => names.extend([first_name(path)]),
            }
        }
    }
    names.remove("");
    names
}

/// Each name that the files of a top-level module take from the root, with a file that does.
fn imports(path: &Path, depth: usize) -> Vec<(String, PathBuf)> {
    if path.is_dir() {
        return entries(path).iter().flat_map(|inner| imports(inner, depth + 1)).collect();
    }
    let depth = depth - usize::from(path.ends_with("mod.rs"));
    let names = names_from_root(&fs::read_to_string(path).unwrap(), depth);
    names.into_iter().map(|name| (name, path.to_owned())).collect()
}

#[test]
fn no_layer_imports_a_higher_one() {
    let src = root().join("src");
    assert_eq!(modules(&src), LAYERS.iter().map(|(layer, _)| layer.to_string()).collect());
    for (layer, lower) in LAYERS {
        for (name, file) in imports(&src.join(layer), 1) {
            // `seeded` configures the unit tests.
            let is_allowed = name == layer || name == "seeded" || lower.contains(&name.as_str());
            assert!(is_allowed, "{} uses `{name}`", file.display());
        }
    }
}

#[test]
fn the_format_has_no_import_cycle() {
    let src = root().join("format/src");
    assert_eq!(modules(&src), FORMAT_MODULES.iter().map(|(name, _)| name.to_string()).collect());
    let mut lower = BTreeSet::from(["checksum"]);
    for &(module, exports) in FORMAT_MODULES {
        lower.extend(exports.iter().chain([&module]));
        let path = Some(src.join(module)).filter(|folder| folder.is_dir());
        for (name, file) in imports(&path.unwrap_or(src.join(format!("{module}.rs"))), 1) {
            assert!(lower.contains(name.as_str()), "{} uses `{name}`", file.display());
        }
    }
}

#[test]
fn every_way_to_reach_the_root_is_seen() {
    let code =
        "use crate::a::X; // crate::b\nuse crate::{c, d::Y,};\nsuper::super::e::f(); super::g();";
    assert_eq!(names_from_root(code, 2), ["a", "c", "d", "e"].map(String::from).into());
}
