//! Why a call does not begin, in words for the user.

use std::mem::{Discriminant, discriminant};
use std::net::SocketAddr;

use crate::diagnostic::Setting;
use crate::protocol::model::{Span, Time};

/// Each kind of warning comes at most this often, however many packets give cause.
const REPEAT_INTERVAL: Span = Span::secs(30);

const GIVE_KEY: &str = "give both ends the same key";

/// The reason why a call with a peer cannot begin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SetupError {
    OtherKey,
    KeyOnlyThere,
    KeyOnlyHere,
    NotOurSharedKey,
    NotOurSdesKey,
    NoAnswer,
    PayloadType(u8),
}

impl SetupError {
    /// The settings that can remedy it.
    pub(crate) fn settings(self) -> &'static [Setting] {
        match self {
            Self::NoAnswer => &[],
            Self::NotOurSdesKey | Self::PayloadType(_) => &[Setting::Sdp],
            _ => &[Setting::Key],
        }
    }

    pub(crate) fn describe(self, peer: SocketAddr) -> String {
        match self {
            Self::OtherKey => format!("wrong key: {peer} has another one; {GIVE_KEY}"),
            Self::KeyOnlyThere => format!("{peer} uses a key that this end lacks: {GIVE_KEY}"),
            Self::KeyOnlyHere => format!("{peer} has no shared key, and this end has: {GIVE_KEY}"),
            Self::NotOurSharedKey => {
                format!("{peer} sends packets that are not encrypted with this key: {GIVE_KEY}")
            }
            Self::NotOurSdesKey => format!(
                "wrong key: {peer} sends packets that are not encrypted with the SDP file's key; \
                 give both ends the file of this call"
            ),
            Self::NoAnswer => format!(
                "{peer} has not answered, and an encrypted call waits until it does: \
                 check that it is listening, and that no firewall or NAT blocks UDP to that port"
            ),
            Self::PayloadType(number) => format!(
                "{peer} sends payload type {number}, which is not known here: \
                 give the receiver the sender's SDP file"
            ),
        }
    }
}

/// Keeps a warning from being repeated within [`REPEAT_INTERVAL`].
#[derive(Debug, Default)]
pub struct WarningLimiter(Vec<(Discriminant<SetupError>, Time)>);

impl WarningLimiter {
    /// Whether to give this warning now.
    pub fn allows(&mut self, now: Time, cause: SetupError) -> bool {
        self.0.retain(|(_, given)| now < *given + REPEAT_INTERVAL);
        let kind = discriminant(&cause);
        if self.0.iter().any(|(given, _)| *given == kind) {
            return false;
        }
        self.0.push((kind, now));
        true
    }
}
