//! The commands that pause, resume and end a call, on the wall clock or in virtual time.

use crate::protocol::endpoint::Endpoint;
use crate::protocol::model::Time;

/// A command to one end of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CallCommand {
    /// Stops sending media. RTCP continues.
    Pause,
    Resume,
    /// Sends a BYE and ends the call.
    Close,
}

impl CallCommand {
    pub fn apply(self, endpoint: &mut Endpoint, now: Time) {
        match self {
            Self::Pause => endpoint.pause(now),
            Self::Resume => endpoint.resume(now),
            Self::Close => endpoint.close(now),
        }
    }
}
