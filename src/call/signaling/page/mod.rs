//! The browser's page, which is built into the program and loads nothing from elsewhere.

use hyper::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use hyper::{Method, StatusCode};

use crate::call::http::{HttpRequest, HttpResponse, respond, with_header};

const PAGE: &str = include_str!("page.html");
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The name, type and text of each file under `assets/`.
const ASSETS: [(&str, &str, &str); 7] = [
    ("page.css", "text/css; charset=utf-8", include_str!("page.css")),
    ("page.js", SCRIPT, include_str!("page.js")),
    ("graphs.js", SCRIPT, include_str!("graphs.js")),
    ("peer.js", SCRIPT, include_str!("peer.js")),
    ("request.js", SCRIPT, include_str!("request.js")),
    ("room.js", SCRIPT, include_str!("room.js")),
    ("whip.js", SCRIPT, include_str!("whip.js")),
];

const POLICY: &str = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'";

/// The response to a request for one of the page's files. `is_page` says that its path is the page's own.
pub fn asset(request: &HttpRequest, is_page: bool) -> Option<HttpResponse> {
    if request.method != Method::GET && request.method != Method::HEAD {
        return None;
    }
    let (content_type, text) = match request.segments()[..] {
        ["assets", name] => ASSETS.iter().find(|asset| asset.0 == name).map(|it| (it.1, it.2))?,
        _ if is_page => ("text/html; charset=utf-8", PAGE),
        _ => return None,
    };
    let response =
        with_header(respond(StatusCode::OK, content_type, text), CONTENT_SECURITY_POLICY, POLICY);
    Some(with_header(response, REFERRER_POLICY, "no-referrer"))
}
