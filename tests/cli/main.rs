//! Tests of the `tidewire` binary, as a user runs it. All traffic stays on loopback.

mod launcher;
mod layers;
