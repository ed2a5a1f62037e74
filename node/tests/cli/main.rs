//! The `acool` binary, used as a person or a script would: files, commands and HTTP on loopback.
#![cfg(unix)]

mod config;
mod demo;
mod embedding;
mod fuzz;
mod harness;
mod help;
mod http;
mod http_limits;
mod http_streams;
mod instances;
mod log;
mod member;
mod names;
mod ready;
mod receipts;
mod setup;
mod sim;
mod storage;
mod tls;
mod trim;
