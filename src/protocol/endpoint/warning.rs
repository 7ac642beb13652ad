//! The warnings that an endpoint gives about a call that goes on.

use std::net::SocketAddr;

use super::receiver::UndecodableVideo;
use crate::diagnostic::{Diagnostic, Setting};
use crate::protocol::model::event::BreakerNotice;
use crate::protocol::model::{FeedbackKind, Span};
use crate::protocol::transport::SetupError;

/// Something that the user should know. Its `Display` says what is wrong, and the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// A call with this peer cannot begin, as when the two ends have different keys.
    #[error("{}", cause.describe(*peer))]
    #[non_exhaustive]
    Setup {
        /// The other end.
        peer: SocketAddr,
        #[doc(hidden)]
        cause: SetupError,
    },
    /// The peer sent a BYE with this reason.
    #[error("the peer left, saying {0:?}")]
    ByeReason(String),
    /// A circuit breaker acted without ending the call, or will soon end it.
    #[error("{0}")]
    Breaker(BreakerNotice),
    /// The per-packet feedback that the controller needs does not come.
    #[error(
        "no {feedback} feedback has come in {waited}, so the controller cannot follow the path: \
         check that the peer is listening and sends it, or choose another kind; gcc with remb \
         needs only reports"
    )]
    #[non_exhaustive]
    NoFeedback {
        /// The kind that was asked for.
        feedback: FeedbackKind,
        /// The time since the first packet.
        waited: Span,
    },
    /// The path clears the ECN field.
    #[error("the path clears the ECN field: sending without ECN")]
    EcnBleached,
    /// The path changes one ECN codepoint into another.
    #[error("the path rewrites the ECN field: sending without ECN")]
    EcnRemarked,
    /// The path drops ECN-capable packets.
    #[error("the path drops ECN-capable packets: sending without ECN")]
    EcnDropped,
    /// No media has arrived for this long.
    #[error("no media has arrived for {0}; still listening")]
    NoMedia(Span),
    /// More than this many unknown SSRCs come from the peer's address.
    #[error(
        "over {0} other SSRCs come from the peer's address, and the rest are not logged: a shared \
         key keeps forged packets out"
    )]
    TooManySsrcs(usize),
    /// Packets of this payload type arrive, and the session has no format for it.
    #[error(
        "packets of the unknown payload type {0} are logged but not played: if they are VP8, VP9, \
         H.264 or Opus, say so in an SDP file"
    )]
    UnknownPayloadType(u8),
    /// The receiver's estimator is tuned, and the sender asks for this feedback, which has none.
    #[error(
        "the receiver's tuning has no effect, as the sender asks for {0} feedback: it applies to \
         remb and tmmbr"
    )]
    UnusedTuning(FeedbackKind),
    /// The controller no longer has this constant.
    #[error("the tuning {0} has no effect any more: remove it")]
    RetiredTuning(&'static str),
    /// Video arrives, and no frame can be made of it.
    #[error("video arrives, but none can be shown: {cause}")]
    #[non_exhaustive]
    Undecodable {
        #[doc(hidden)]
        cause: UndecodableVideo,
    },
}

impl From<Warning> for Diagnostic {
    fn from(warning: Warning) -> Self {
        let settings: &[Setting] = match &warning {
            Warning::Setup { cause, .. } => cause.settings(),
            Warning::Breaker(notice) => notice.settings(),
            Warning::NoFeedback { .. } => &[Setting::Controller, Setting::Feedback],
            Warning::TooManySsrcs(_) => &[Setting::Key],
            Warning::UnknownPayloadType(_) => &[Setting::Sdp],
            Warning::Undecodable { cause } => cause.settings(),
            _ => &[],
        };
        Self::new(&warning, settings)
    }
}
