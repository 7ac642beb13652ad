//! The WHIP and WHEP client.
//!
//! It ignores the STUN and TURN servers that a server suggests, as only those that the user names may
//! be contacted.

use std::time::Duration;

use hyper::header::{CONTENT_TYPE, IF_MATCH, RETRY_AFTER};
use hyper::{Method, StatusCode};

use super::routes::{ICE_FRAGMENT, SDP};
use crate::call::http::{HttpClient, HttpReply, HttpUrl};
use crate::call::signaling::interface::{
    HANG_UP_TIMEOUT, IN_CALL_TIMEOUT, RESTART_INTERVAL, SETUP_TIMEOUT, Signaling,
};
use crate::call::webrtc::{IceSession, Negotiation, PeerConnection};
use crate::diagnostic::Diagnostic;
use crate::protocol::transport::IceServer;
use crate::protocol::wire::MediaPreferences;

/// The bounds on the wait that a server may ask for, in seconds.
const RETRY_SECONDS: (u64, u64) = (1, 30);

/// A client of one endpoint.
pub struct WhipClient {
    http: HttpClient,
    endpoint: HttpUrl,
    session: Option<HttpUrl>,
    ice_servers: Vec<IceServer>,
}

/// How an attempt at an ICE restart ended.
enum RestartOutcome {
    Done,
    /// The server may or may not have taken it, so it must be tried again.
    Unknown,
    Unsupported,
    SessionGone,
}

impl WhipClient {
    pub fn new(http: HttpClient, endpoint: HttpUrl) -> Self {
        Self { http, endpoint, session: None, ice_servers: Vec::new() }
    }

    async fn send_sdp(
        &self,
        method: Method,
        url: &HttpUrl,
        sdp: String,
    ) -> Result<HttpReply, Diagnostic> {
        self.http.request(method, url, &[(CONTENT_TYPE, SDP)], sdp, SETUP_TIMEOUT).await
    }

    /// A WHEP server may refuse our offer with one of its own.
    async fn answer_counter_offer(
        &self,
        session: &HttpUrl,
        offer: &str,
        connection: &mut PeerConnection,
        preferences: &MediaPreferences,
    ) -> Result<Negotiation, Diagnostic> {
        let negotiation = connection.answer(offer, preferences).await;
        let negotiation =
            negotiation.map_err(|error| format!("the offer of {session} is refused: {error}"))?;
        let reply =
            self.send_sdp(Method::PATCH, session, connection.text(&negotiation.local)).await?;
        if reply.status.is_success() { Ok(negotiation) } else { Err(reply.refusal()) }
    }

    async fn restart(&self, ice: &mut IceSession) -> RestartOutcome {
        let Some(session) = &self.session else { return RestartOutcome::Unsupported };
        ice.gather(self.ice_servers.clone()).await;
        let headers = [(CONTENT_TYPE, ICE_FRAGMENT), (IF_MATCH, "*")];
        let reply =
            self.http.request(Method::PATCH, session, &headers, ice.fragment(), IN_CALL_TIMEOUT);
        let Ok(reply) = reply.await else { return RestartOutcome::Unknown };
        match (reply.status, ice.parse_remote(&reply.body)) {
            (StatusCode::OK, Ok((remote, true))) => {
                ice.set_remote(remote).await;
                RestartOutcome::Done
            }
            (StatusCode::NOT_FOUND, _) => RestartOutcome::SessionGone,
            (StatusCode::SERVICE_UNAVAILABLE, _) => RestartOutcome::Unknown,
            _ => RestartOutcome::Unsupported,
        }
    }
}

impl Signaling for WhipClient {
    async fn negotiate(
        &mut self,
        connection: &mut PeerConnection,
        preferences: &MediaPreferences,
    ) -> Result<Negotiation, Diagnostic> {
        self.ice_servers = connection.config.servers.clone();
        loop {
            let offer = connection.offer(preferences).await;
            let reply =
                self.send_sdp(Method::POST, &self.endpoint, connection.text(&offer)).await?;
            self.session = reply.location();
            let retry_after = reply.header(RETRY_AFTER).and_then(|value| value.parse::<u64>().ok());
            match (reply.status, &self.session, retry_after) {
                (status, _, _) if status.is_success() => {
                    let unusable =
                        |error| format!("the answer of {} is refused: {error}", reply.url);
                    return Ok(
                        Negotiation::accept(offer, &reply.body, preferences).map_err(unusable)?
                    );
                }
                (StatusCode::NOT_ACCEPTABLE, Some(session), _) => {
                    return self
                        .answer_counter_offer(session, &reply.body, connection, preferences)
                        .await;
                }
                (StatusCode::CONFLICT, _, Some(seconds)) => {
                    let seconds = seconds.clamp(RETRY_SECONDS.0, RETRY_SECONDS.1);
                    tracing::warn!("{} has no stream yet; trying again in {seconds} s", reply.url);
                    tokio::time::sleep(Duration::from_secs(seconds)).await;
                }
                _ => {
                    self.session = None;
                    return Err(reply.refusal());
                }
            }
        }
    }

    async fn attend(&mut self, mut ice: IceSession) {
        let mut must_restart = false;
        loop {
            if !ice.is_disconnected() && !must_restart {
                ice.changed().await;
                continue;
            }
            let next_attempt = tokio::time::Instant::now() + RESTART_INTERVAL;
            match self.restart(&mut ice).await {
                RestartOutcome::Done => must_restart = false,
                RestartOutcome::Unknown => must_restart = true,
                RestartOutcome::Unsupported => return std::future::pending().await,
                RestartOutcome::SessionGone => return,
            }
            tokio::time::sleep_until(next_attempt).await;
        }
    }

    async fn hang_up(&mut self) {
        if let Some(session) = self.session.take() {
            // A server that misses this ends the session when consent expires.
            let _ = self
                .http
                .request(Method::DELETE, &session, &[], String::new(), HANG_UP_TIMEOUT)
                .await;
        }
    }
}
