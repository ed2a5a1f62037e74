//! Whole committees in the simulator.

mod absence;
mod bounds;
mod costs;
mod crashes;
mod departures;
mod log;
mod paper;
mod properties;
mod simulator;
mod support;
