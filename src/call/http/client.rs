//! The HTTP client of signalling. Each request runs on a thread of its own, so none holds up a call.

use std::path::Path;
use std::time::Duration;

use hyper::header::{AUTHORIZATION, HeaderName, LOCATION};
use hyper::{HeaderMap, Method, Request, StatusCode};
use ureq::tls::{PemItem, RootCerts, TlsConfig, TlsProvider, parse_pem};

use super::certificate::read_pem;
use super::token::BearerToken;
use super::url::HttpUrl;
use crate::call::runtime::on_thread;
use crate::diagnostic::{Diagnostic, Setting};

/// The largest body of a response. A room's mailbox is the largest.
const MAX_REPLY: u64 = 1 << 20;

const MAX_REDIRECTS: usize = 5;

/// The most characters of a server's own words that an error repeats.
const MAX_QUOTED: usize = 200;

/// Which certificates of a server to accept.
pub enum TlsTrust<'a> {
    /// Those that the system trusts.
    System,
    /// Those in this PEM file, and those that they have signed.
    File(&'a Path),
    Any,
}

/// A response, with the URL that gave it after any redirects.
pub struct HttpReply {
    pub url: HttpUrl,
    pub status: StatusCode,
    headers: HeaderMap,
    pub body: String,
}

impl HttpReply {
    pub fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn location(&self) -> Option<HttpUrl> {
        self.url.join(self.header(LOCATION)?)
    }

    /// The error for a status that was not wanted.
    pub fn refusal(&self) -> Diagnostic {
        let words: String = self.body.trim().chars().take(MAX_QUOTED).collect();
        let quoted = if words.is_empty() { words } else { format!(", saying {words:?}") };
        let text = format!("{} answered {}{quoted}", self.url, self.status);
        let is_unauthorized =
            matches!(self.status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
        Diagnostic::new(text, if is_unauthorized { &[Setting::Token] } else { &[] })
    }
}

/// A client that sends one token with each request.
#[derive(Clone)]
pub struct HttpClient {
    agent: ureq::Agent,
    token: Option<BearerToken>,
}

impl HttpClient {
    pub fn new(trust: TlsTrust, token: Option<BearerToken>) -> Result<Self, String> {
        let tls = TlsConfig::builder().provider(TlsProvider::NativeTls);
        let tls = match trust {
            TlsTrust::System => tls.root_certs(RootCerts::PlatformVerifier),
            TlsTrust::File(path) => tls.root_certs(trusted_certificates(path)?),
            TlsTrust::Any => tls.disable_verification(true),
        };
        // The media takes no proxy, so a server that only a proxy reaches is of no use.
        let config = ureq::Agent::config_builder()
            .proxy(None)
            .tls_config(tls.build())
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections(0)
            .user_agent(concat!("tidewire/", env!("CARGO_PKG_VERSION")));
        Ok(Self { agent: config.build().into(), token })
    }

    /// Makes a request, and follows the redirects that keep its method (RFC 9110 §15.4.8).
    pub async fn request(
        &self,
        method: Method,
        url: &HttpUrl,
        headers: &[(HeaderName, &str)],
        body: String,
        timeout: Duration,
    ) -> Result<HttpReply, Diagnostic> {
        let mut url = url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let mut request = Request::builder().method(&method).uri(url.uri());
            for (name, value) in headers {
                request = request.header(name, *value);
            }
            if let Some(token) = &self.token {
                request = request.header(AUTHORIZATION, format!("Bearer {}", token.reveal()));
            }
            let request = request.body(body.clone()).map_err(|error| error.to_string())?;
            let (agent, target) = (self.agent.clone(), url.clone());
            let send =
                move || send(&agent, request, &target, timeout).map_err(|it| failure(&target, &it));
            let reply =
                on_thread("HTTP client", send).await.map_err(|error| error.to_string())??;
            let is_redirect = matches!(
                reply.status,
                StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT
            );
            match reply.location() {
                Some(next) if url.is_secure() && !next.is_secure() => {
                    return Err(
                        format!("{url} points to {next}, which would expose the token").into()
                    );
                }
                Some(next) if is_redirect => url = next,
                _ => return Ok(reply),
            }
        }
        Err(format!("{url} redirects more than {MAX_REDIRECTS} times").into())
    }
}

fn send(
    agent: &ureq::Agent,
    request: Request<String>,
    url: &HttpUrl,
    timeout: Duration,
) -> Result<HttpReply, ureq::Error> {
    let request = agent.configure_request(request).timeout_global(Some(timeout)).build();
    let response = if request.body().is_empty() && request.method() != Method::POST {
        agent.run(request.map(drop))?
    } else {
        agent.run(request)?
    };
    let (head, body) = response.into_parts();
    let body = body.into_with_config().limit(MAX_REPLY).lossy_utf8(true).read_to_string()?;
    Ok(HttpReply { url: url.clone(), status: head.status, headers: head.headers, body })
}

fn failure(url: &HttpUrl, error: &ureq::Error) -> Diagnostic {
    if error.to_string().contains("certificate verify failed") {
        let text = format!("the certificate of {url} is not trusted: name its file, or accept any");
        return Diagnostic::new(text, &[Setting::TlsTrust]);
    }
    format!("cannot reach {url} ({error}): check the URL, and that the server is running").into()
}

fn trusted_certificates(path: &Path) -> Result<RootCerts, String> {
    let pem = read_pem(path)?;
    let certificates: Vec<_> = parse_pem(&pem)
        .map_while(Result::ok)
        .filter_map(|item| if let PemItem::Certificate(it) = item { Some(it) } else { None })
        .collect();
    if certificates.is_empty() {
        return Err(format!("{} holds no PEM certificate", path.display()));
    }
    Ok(RootCerts::new_with_certs(&certificates))
}
