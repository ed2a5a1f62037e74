//! Whole committees in the simulator.

mod absence;
mod bounds;
mod confirming;
mod costs;
mod crashes;
mod delays;
mod departures;
mod epochs;
mod eras;
mod forgetting;
mod head;
mod keys;
mod log;
mod marks;
mod operators;
mod paper;
mod probes;
mod properties;
mod simulator;
mod snapshots;
mod stuck;
mod support;
mod trim;
