//! The [`Signaling`] trait: what a WebRTC call needs from the channel to its peer.

use std::time::Duration;

use crate::call::webrtc::{IceSession, Negotiation, PeerConnection};
use crate::diagnostic::Diagnostic;
use crate::protocol::wire::MediaPreferences;

/// How long a request may take before a call, during one, and at its end.
pub const SETUP_TIMEOUT: Duration = Duration::from_secs(15);
pub const IN_CALL_TIMEOUT: Duration = Duration::from_secs(4);
pub const HANG_UP_TIMEOUT: Duration = Duration::from_secs(1);

/// The time from one ICE restart to the next while the connection stays lost.
pub const RESTART_INTERVAL: Duration = Duration::from_secs(4);

/// A way to negotiate calls, one at a time. Each future may be dropped at any point.
pub trait Signaling {
    /// Waits for a peer, and exchanges the offer and the answer with it.
    async fn negotiate(
        &mut self,
        connection: &mut PeerConnection,
        preferences: &MediaPreferences,
    ) -> Result<Negotiation, Diagnostic>;

    /// Carries candidates and ICE restarts during the call. It returns when the peer has hung up.
    async fn attend(&mut self, ice: IceSession);

    /// Tells the peer that the call, or the wait for one, is over.
    async fn hang_up(&mut self);
}
