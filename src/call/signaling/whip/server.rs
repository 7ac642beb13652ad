//! The call's side of the WHIP and WHEP server: it answers offers, and keeps one session at a time.

use std::{io, thread};

use hyper::StatusCode;
use hyper::header::{ETAG, IF_MATCH, LOCATION};
use tokio::sync::mpsc;

use super::routes::{
    ICE_FRAGMENT, SDP, WhipAction, WhipRequest, WhipRoutes, busy, unsupported_type,
};
use crate::call::http::{
    BearerToken, HttpRequest, HttpResponse, HttpServer, random_id, respond, text_response,
    with_header,
};
use crate::call::runtime::block_on;
use crate::call::signaling::interface::Signaling;
use crate::call::webrtc::{IceServerUrl, IceSession, Negotiation, PeerConnection};
use crate::diagnostic::Diagnostic;
use crate::protocol::transport::IceServer;
use crate::protocol::wire::MediaPreferences;

/// The most requests that wait for the call's thread.
const MAX_WAITING: usize = 16;

/// The server. HTTP has a thread of its own, so that no load on it delays the media.
pub struct WhipServer {
    requests: mpsc::Receiver<WhipRequest>,
    /// The id of the session in progress, or of the last one.
    session: String,
    ice_servers: Vec<IceServer>,
}

impl WhipServer {
    pub fn start(
        http: HttpServer,
        token: BearerToken,
        ice_servers: Vec<IceServerUrl>,
    ) -> io::Result<Self> {
        let (sender, requests) = mpsc::channel(MAX_WAITING);
        let routes = WhipRoutes { token, ice_servers, requests: sender };
        let serve = move || block_on(http.serve(async move |request| routes.handle(request).await));
        thread::Builder::new().name("http".into()).spawn(serve)?;
        Ok(Self { requests, session: random_id(), ice_servers: Vec::new() })
    }

    /// The entity-tag of an ICE session (RFC 9725 §4.3.1).
    fn etag(&self, restarts: u32) -> String {
        format!("\"{}.{restarts}\"", self.session)
    }

    fn created(&self, request: &HttpRequest, answer: String) -> HttpResponse {
        // A client that can set no header needs the token in each URL.
        let query = request.parameter("token").map(|token| format!("?token={token}"));
        let location = format!("/session/{}{}", self.session, query.unwrap_or_default());
        let response = with_header(respond(StatusCode::CREATED, SDP, answer), LOCATION, &location);
        with_header(response, ETAG, &self.etag(0))
    }

    /// Trickle ICE and ICE restarts (RFC 9725 §4.3).
    async fn patch(&self, request: &HttpRequest, ice: &mut IceSession) -> HttpResponse {
        if !request.has_content_type(ICE_FRAGMENT) {
            return unsupported_type(ICE_FRAGMENT);
        }
        match request.header(IF_MATCH) {
            None => return text_response(StatusCode::PRECONDITION_REQUIRED, "If-Match is missing"),
            Some(tag) if tag.trim_matches('"') == "*" || tag == self.etag(ice.restarts()) => {}
            Some(_) => {
                return text_response(StatusCode::PRECONDITION_FAILED, "that ICE session is over");
            }
        }
        let (remote, is_restart) = match ice.parse_remote(&request.text()) {
            Ok(parsed) => parsed,
            Err(error) => {
                return text_response(
                    StatusCode::BAD_REQUEST,
                    &format!("the fragment is refused: {error}"),
                );
            }
        };
        if !is_restart {
            ice.set_remote(remote).await;
            return text_response(StatusCode::NO_CONTENT, "");
        }
        ice.gather(self.ice_servers.clone()).await;
        ice.set_remote(remote).await;
        let response = respond(StatusCode::OK, ICE_FRAGMENT, ice.fragment());
        with_header(response, ETAG, &self.etag(ice.restarts()))
    }
}

impl Signaling for WhipServer {
    async fn negotiate(
        &mut self,
        connection: &mut PeerConnection,
        preferences: &MediaPreferences,
    ) -> Result<Negotiation, Diagnostic> {
        self.ice_servers = connection.config.servers.clone();
        while let Some(WhipRequest { action, http, reply }) = self.requests.recv().await {
            let response = match action {
                _ if reply.is_closed() => continue,
                WhipAction::Offer(direction) => {
                    let preferences = MediaPreferences { direction, ..preferences.clone() };
                    match connection.answer(&http.text(), &preferences).await {
                        Ok(negotiation) => {
                            self.session = random_id();
                            let answer = connection.text(&negotiation.local);
                            let _ = reply.send(self.created(&http, answer));
                            return Ok(negotiation);
                        }
                        Err(error) => {
                            let why = format!("the offer is refused: {error}");
                            tracing::warn!("{}: {why}", http.from);
                            text_response(StatusCode::UNPROCESSABLE_ENTITY, &why)
                        }
                    }
                }
                // A client's `close_notify` often ends the call just before its DELETE arrives.
                WhipAction::Delete(id) if id == self.session => {
                    self.session = random_id();
                    text_response(StatusCode::OK, "")
                }
                _ => no_session(),
            };
            let _ = reply.send(response);
        }
        Err("the HTTP server has stopped".into())
    }

    async fn attend(&mut self, mut ice: IceSession) {
        while let Some(WhipRequest { action, http, reply }) = self.requests.recv().await {
            let response = match action {
                WhipAction::Offer(_) => busy(),
                WhipAction::Get(id) if id == self.session => {
                    text_response(StatusCode::NO_CONTENT, "")
                }
                WhipAction::Patch(id) if id == self.session => self.patch(&http, &mut ice).await,
                WhipAction::Delete(id) if id == self.session => {
                    self.session = random_id();
                    let _ = reply.send(text_response(StatusCode::OK, ""));
                    return;
                }
                _ => no_session(),
            };
            let _ = reply.send(response);
        }
    }

    /// DTLS has told the client.
    async fn hang_up(&mut self) {}
}

fn no_session() -> HttpResponse {
    text_response(StatusCode::NOT_FOUND, "there is no such session")
}
