//! Tests of the `rotrie` binary, on real files.

mod commands;
mod crashes;
mod damage;
mod indexes;
mod inspect;
mod lmdb;
mod loading;
mod manners;
mod refusals;
mod round_trips;
mod sandbox;
mod types;
mod upgrade;
