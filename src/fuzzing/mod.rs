//! Fuzz targets for every parser of network input and of files. See `docs/fuzzing.md`.
//!
//! `fuzz/` passes these targets to libFuzzer, and the tests give them seeded mutations of valid
//! input. No other build includes this module.

mod calls;
mod endpoint;
mod files;
mod media;
mod mutation;
mod packets;
mod records;
mod settings;
mod target;
#[cfg(test)]
mod tests;
mod webrtc;

pub use endpoint::ENDPOINT;
pub use media::MEDIA;
pub use mutation::mutate;
pub use packets::PACKETS;
pub use records::RECORDS;
pub use settings::SETTINGS;
#[cfg(fuzzing)]
pub use target::Target;
pub use webrtc::WEBRTC;
