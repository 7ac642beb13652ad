//! Tests of the `tidewire` binary, as a user runs it. All traffic stays on loopback.

mod cases;
mod launcher;
mod run;
mod layers;
