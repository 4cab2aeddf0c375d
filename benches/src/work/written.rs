//! The bytes that a stretch of work writes, by two counts.

use std::path::Path;

use anyhow::Result;

use crate::report::Metric;
use crate::system::{device_bytes_written, flush_file_system, io_counter};

pub struct Written<'a> {
    folder: &'a Path,
    on_device: Option<f64>,
    in_calls: f64,
}

impl<'a> Written<'a> {
    /// The counts so far, once all that is dirty has been written out.
    pub fn now(folder: &'a Path) -> Result<Self> {
        flush_file_system(folder)?;
        Ok(Self { folder, on_device: device_bytes_written(folder), in_calls: io_counter("wchar")? })
    }

    /// For each of `puts` since: what the device was given, if it says, and what calls passed.
    pub fn per_put(self, puts: usize, [disk, calls]: [Metric; 2]) -> Result<Vec<(Metric, f64)>> {
        let end = Self::now(self.folder)?;
        let on_device = end.on_device.zip(self.on_device).map(|(end, start)| (disk, end - start));
        let counts = on_device.into_iter().chain([(calls, end.in_calls - self.in_calls)]);
        Ok(counts.map(|(metric, bytes)| (metric, bytes / puts as f64)).collect())
    }
}
