//! Tests of the `tidewire` binary, as a user runs it. All traffic stays on loopback.

mod benchmark;
mod browser;
mod calls;
mod cases;
mod doctor;
mod formats;
mod help;
mod launcher;
mod layers;
mod limits;
mod manual;
mod media;
mod overwriting;
mod own_controller;
mod page;
mod paper;
mod path_namespaces;
mod path_netem;
mod path_relay;
mod replay;
mod report;
mod run;
mod run_inputs;
mod suite;
mod variants;
mod walkthroughs;
