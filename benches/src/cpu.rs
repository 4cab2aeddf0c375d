//! Which of rotrie's processor paths a run takes.

use std::env;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// rotrie takes no path above the one that this names.
const LIMIT: &str = "ROTRIE_CPU";

/// Each needs all that the one before does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cpu {
    Portable,
    Avx2,
    Avx512,
}

impl Cpu {
    /// By the features for which rotrie compiles each path.
    fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx2", "bmi1", "bmi2", "popcnt") {
                let has_avx512 = has!("avx512f", "avx512bw", "avx512vl", "avx512vbmi");
                return if has_avx512 { Self::Avx512 } else { Self::Avx2 };
            }
        }
        Self::Portable
    }

    pub fn in_use() -> Self {
        let limit = env::var(LIMIT).ok().and_then(|name| Self::from_str(&name, false).ok());
        limit.unwrap_or(Self::Avx512).min(Self::best())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }

    /// Holds this process and its children to the path, if it has not used rotrie yet.
    ///
    /// # Safety
    ///
    /// The process must have no other thread.
    pub unsafe fn force(self) -> Result<()> {
        let (name, best) = (self.name(), Self::best());
        ensure!(self <= best, "this processor lacks {name}: its best path is {}", best.name());
        // SAFETY: the caller's contract.
        unsafe { env::set_var(LIMIT, name) };
        Ok(())
    }
}
