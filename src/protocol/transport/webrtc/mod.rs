//! The WebRTC transport (RFC 8835): ICE finds a route, directly or through a TURN relay, and DTLS-SRTP
//! makes the keys.
//!
//! The `rtc-*` crates do the STUN, TURN, ICE and DTLS exchanges, and only this module uses them.

mod agent;
mod check_pacer;
mod consent;
mod dtls;
mod gatherer;
mod library;
mod route;
mod state_machine;
mod stun;

pub use library::LibraryContext;
pub use state_machine::WebRtcTransport;
pub use stun::binding_response;
