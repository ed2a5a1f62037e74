//! Tests with real processes, sockets and faults.
