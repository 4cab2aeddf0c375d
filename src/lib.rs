//! An embeddable, crash-safe index for databases.

mod cpu;
mod steps;
