//! A simulated disk, and what runs on it. The fuzz targets share this folder.

pub mod baton;
pub mod disk;
pub mod entries;
mod file;
pub mod forge;
pub mod history;
mod medium;
pub mod pause;
pub mod promises;
pub mod random;
pub mod samples;
pub mod updates;
