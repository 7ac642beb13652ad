//! The interface that the synchronous and the asynchronous child process share.

use super::messages::Response;
use crate::protocol::model::Time;

/// A request/response channel to a controller's process.
pub trait ChildChannel: Send {
    /// Sends the request, if there is one, and returns the newest response that has arrived.
    fn poll(&mut self, now: Time, request: Option<String>) -> Result<Option<Response>, String>;

    /// When to poll again, or [`Time::NEVER`] if no request is pending.
    fn deadline(&self) -> Time {
        Time::NEVER
    }
}
