//! A simulated disk, and what runs on it. The fuzz targets share this folder.

pub mod disk;
pub mod entries;
mod file;
pub mod forge;
pub mod history;
mod medium;
mod promises;
pub mod random;
pub mod samples;
mod updates;
