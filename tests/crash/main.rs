//! The evidence for `docs/durability.md`: crashes, damage, full disks and old files.

mod damage;
mod faults;
mod golden;
mod power_loss;
mod real;
mod sim;
mod specification;
mod wrong_log;
