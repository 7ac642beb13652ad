//! The HTTP side of the WHIP and WHEP server: the page, CORS and the token. What concerns the call is
//! passed to the call's thread.

use std::time::Duration;

use hyper::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ALLOW, HeaderName, LINK, RETRY_AFTER,
};
use hyper::{Method, StatusCode};
use serde_json::json;
use tokio::sync::{mpsc, oneshot};

use crate::call::http::{
    BearerToken, HttpRequest, HttpResponse, json_response, respond, text_response, with_header,
};
use crate::call::signaling::page;
use crate::call::webrtc::IceServerUrl;
use crate::protocol::wire::MediaDirection;

pub const SDP: &str = "application/sdp";
pub const ICE_FRAGMENT: &str = "application/trickle-ice-sdpfrag";

/// How long a request waits for the call's thread, which may be ending a call or gathering.
const CALL_THREAD_TIMEOUT: Duration = Duration::from_secs(8);

/// What an authorised request asks for.
pub enum WhipAction {
    /// A call in which the server has this direction.
    Offer(MediaDirection),
    /// These name a session by its id.
    Get(String),
    Patch(String),
    Delete(String),
}

/// A request for the call's thread.
pub struct WhipRequest {
    pub action: WhipAction,
    pub http: HttpRequest,
    pub reply: oneshot::Sender<HttpResponse>,
}

/// The handler of the server's HTTP requests.
pub struct WhipRoutes {
    pub token: BearerToken,
    /// The STUN and TURN servers that clients are told of.
    pub ice_servers: Vec<IceServerUrl>,
    pub requests: mpsc::Sender<WhipRequest>,
}

impl WhipRoutes {
    /// Any page may call the endpoints, as only the token admits it, and no cookie.
    pub async fn handle(&self, request: HttpRequest) -> HttpResponse {
        let response = with_header(self.route(request).await, ACCESS_CONTROL_ALLOW_ORIGIN, "*");
        with_header(response, ACCESS_CONTROL_EXPOSE_HEADERS, "Location, ETag, Link, Retry-After")
    }

    async fn route(&self, request: HttpRequest) -> HttpResponse {
        let segments = request.segments();
        if let Some(asset) = page::asset(&request, segments.is_empty()) {
            return asset;
        }
        let is_authorized = request.refuse_without(&self.token).is_none();
        let direction = match segments[..] {
            ["whip"] => Some(MediaDirection::RECEIVE),
            ["whep"] => Some(MediaDirection::SEND),
            ["call"] => Some(MediaDirection::BOTH),
            ["api", "info"] | ["session", _] => None,
            _ => return text_response(StatusCode::NOT_FOUND, "there is /, /whip, /whep and /call"),
        };
        let methods =
            if direction.is_some() { "OPTIONS, GET, POST" } else { "OPTIONS, GET, PATCH, DELETE" };
        if request.method == Method::OPTIONS {
            let response = preflight(methods);
            return if is_authorized { self.with_ice_servers(response) } else { response };
        }
        if let Some(refusal) = request.refuse_without(&self.token) {
            return refusal;
        }
        let is_read = request.method == Method::GET || request.method == Method::HEAD;
        let action = match (direction, &request.method, &segments[..]) {
            (Some(_), _, _) if is_read => return respond(StatusCode::NO_CONTENT, SDP, ""),
            (Some(_), &Method::POST, _) if !request.has_content_type(SDP) => {
                return unsupported_type(SDP);
            }
            (Some(direction), &Method::POST, _) => WhipAction::Offer(direction),
            (_, _, ["api", "info"]) if is_read => {
                let info = json!({"mode": "serve", "ice_servers": self.ice_servers});
                return json_response(StatusCode::OK, &info);
            }
            (_, _, ["session", id]) if is_read => WhipAction::Get(id.to_string()),
            (_, &Method::PATCH, ["session", id]) => WhipAction::Patch(id.to_string()),
            (_, &Method::DELETE, ["session", id]) => WhipAction::Delete(id.to_string()),
            _ => {
                let refusal =
                    text_response(StatusCode::METHOD_NOT_ALLOWED, &format!("use {methods}"));
                return with_header(refusal, ALLOW, methods);
            }
        };
        let response = self.pass_on(action, request).await;
        if response.status() == StatusCode::CREATED {
            self.with_ice_servers(response)
        } else {
            response
        }
    }

    async fn pass_on(&self, action: WhipAction, http: HttpRequest) -> HttpResponse {
        let (reply, response) = oneshot::channel();
        // If the queue is full, the request is dropped here and its reply with it.
        let _ = self.requests.try_send(WhipRequest { action, http, reply });
        match tokio::time::timeout(CALL_THREAD_TIMEOUT, response).await {
            Ok(Ok(response)) => response,
            _ => busy(),
        }
    }

    /// RFC 9725 §4.6.
    fn with_ice_servers(&self, response: HttpResponse) -> HttpResponse {
        self.ice_servers.iter().fold(response, |response, server| {
            let mut link = format!("<{}>; rel=\"ice-server\"", server.urls);
            if let (Some(username), Some(credential)) = (&server.username, &server.credential) {
                link += &format!("; username={username:?}; credential={credential:?}");
            }
            with_header(response, LINK, &link)
        })
    }
}

fn preflight(methods: &str) -> HttpResponse {
    let headers = [
        (ACCESS_CONTROL_ALLOW_METHODS, methods),
        (ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, If-Match"),
        (HeaderName::from_static("accept-post"), SDP),
    ];
    let response = text_response(StatusCode::OK, "");
    headers.into_iter().fold(response, |response, (name, value)| with_header(response, name, value))
}

pub fn busy() -> HttpResponse {
    let text = "the line is busy: one peer is served at a time";
    with_header(text_response(StatusCode::SERVICE_UNAVAILABLE, text), RETRY_AFTER, "5")
}

pub fn unsupported_type(expected: &str) -> HttpResponse {
    text_response(StatusCode::UNSUPPORTED_MEDIA_TYPE, &format!("the body must be {expected}"))
}
