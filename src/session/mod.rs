//! One end of a call, as a state machine. It does no I/O and reads no clock.

mod endpoint;
mod output;
mod port;

pub use endpoint::{Endpoint, EndpointSettings, Sending, SettingsError};
pub use output::{Ending, Output, ReceiverStatus, SenderStatus, Status};
pub use port::{Peer, PortSettings};
