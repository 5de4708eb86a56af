//! Sinks: where panoramas go.
