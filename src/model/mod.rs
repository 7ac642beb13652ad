//! The words that every other module shares. It depends on none of them.

pub(crate) mod annex_b;
mod codec;
pub(crate) mod datagram;
pub(crate) mod report_files;
pub(crate) mod event;
mod feedback;
mod negotiated;
mod frame;
mod path_event;
mod payload_info;
mod random;
mod rtp;
pub(crate) mod settings;
mod tcp_equation;
pub(crate) mod text;
pub(crate) mod units;
mod window;

pub(crate) use codec::*;
pub(crate) use datagram::*;
pub(crate) use feedback::*;
pub(crate) use negotiated::*;
pub(crate) use frame::*;
pub(crate) use path_event::*;
pub(crate) use payload_info::*;
pub(crate) use random::*;
pub(crate) use rtp::*;
pub(crate) use settings::*;
pub(crate) use tcp_equation::*;
pub(crate) use units::*;
pub(crate) use window::*;
