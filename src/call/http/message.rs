//! The requests that a server's handler takes, and the responses that it gives.

use std::net::IpAddr;

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use hyper::{HeaderMap, Method, Response, StatusCode, Uri};
use serde::Serialize;

use super::token::BearerToken;

/// A response whose whole body is in memory.
pub type HttpResponse = Response<Full<Bytes>>;

/// A request whose whole body has arrived.
pub struct HttpRequest {
    pub from: IpAddr,
    pub method: Method,
    pub uri: Uri,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl HttpRequest {
    /// The parts of the path, without the slashes.
    pub fn segments(&self) -> Vec<&str> {
        self.uri.path().split('/').filter(|segment| !segment.is_empty()).collect()
    }

    pub fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The value of a query parameter, still encoded.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        let mut pairs = self.uri.query()?.split('&').filter_map(|pair| pair.split_once('='));
        pairs.find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    pub fn has_content_type(&self, expected: &str) -> bool {
        let given = self.header(CONTENT_TYPE).and_then(|value| value.split(';').next());
        given.is_some_and(|given| given.trim().eq_ignore_ascii_case(expected))
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The refusal, unless the request has this token: in `Authorization`, or for a client that can
    /// set no header, in the parameter `token`.
    pub fn refuse_without(&self, token: &BearerToken) -> Option<HttpResponse> {
        let bearer = self.header(AUTHORIZATION).and_then(|value| value.split_once(' '));
        let given = match bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, text)) => BearerToken::parse(text.trim()),
            None => BearerToken::decode(self.parameter("token").unwrap_or_default()),
        };
        if given.is_ok_and(|given| token.matches(&given)) {
            return None;
        }
        let refusal = text_response(StatusCode::UNAUTHORIZED, "the token is wrong or missing");
        Some(with_header(refusal, WWW_AUTHENTICATE, "Bearer"))
    }
}

pub fn respond(status: StatusCode, content_type: &str, body: impl Into<Bytes>) -> HttpResponse {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    with_header(response, CONTENT_TYPE, content_type)
}

/// One line for a person, or no body if `text` is empty.
pub fn text_response(status: StatusCode, text: &str) -> HttpResponse {
    let body = if text.is_empty() { String::new() } else { format!("{text}\n") };
    respond(status, "text/plain; charset=utf-8", body)
}

pub fn json_response(status: StatusCode, value: &impl Serialize) -> HttpResponse {
    respond(status, "application/json", serde_json::to_vec(value).unwrap_or_default())
}

/// Adds a header, unless its value has characters that HTTP forbids.
pub fn with_header(mut response: HttpResponse, name: HeaderName, value: &str) -> HttpResponse {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().append(name, value);
    }
    response
}
