//! The state machines one by one: their rules, their whole state space at n = 4, and random abuse.

mod fuzz;
mod harness;
mod model;
mod params;
mod rules;
mod targets;
mod wire;
