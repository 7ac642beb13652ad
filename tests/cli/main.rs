//! Tests of the `tidewire` binary, as a user runs it. All traffic stays on loopback.

mod cases;
mod launcher;
mod layers;
mod path_namespaces;
mod path_netem;
mod path_relay;
mod run;
