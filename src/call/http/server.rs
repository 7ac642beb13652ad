//! An HTTP/1.1 server, with or without TLS, that bounds its connections, their sizes and their times.
//!
//! A connection carries one request. So none outlives a client's change of address.

use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Body, Incoming};
use hyper::header::{CACHE_CONTROL, RETRY_AFTER, X_CONTENT_TYPE_OPTIONS};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::certificate::ServerCertificate;
use super::message::{HttpRequest, HttpResponse, text_response, with_header};

/// The largest body of a request: ten times a browser's offer.
pub const MAX_BODY: usize = 64 * 1024;

/// The largest head of a request.
const MAX_HEAD: usize = 16 * 1024;

/// The most connections that are served, in all and from one other host. Loopback has no limit of its
/// own, as a reverse proxy may be there.
const MAX_CONNECTIONS: usize = 512;
const MAX_CONNECTIONS_PER_HOST: usize = 32;

/// This many further connections are told that the server is busy. Any more are closed at once.
const MAX_REFUSALS: usize = 64;

/// How long each of these may take: the TLS handshake, the head and the body.
const STEP_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a connection may last, which is enough for a long poll.
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(40);

/// How long unread input is discarded after the response. To close with it would reset the
/// connection, and the client might lose the response.
const LINGER: Duration = Duration::from_secs(1);

/// The first byte of a TLS handshake.
const TLS_HANDSHAKE: u8 = 22;

/// A listening socket, and how to serve it.
pub struct HttpServer {
    pub listener: std::net::TcpListener,
    pub certificate: Option<ServerCertificate>,
    pub max_body: usize,
}

/// The connections that are open.
#[derive(Default)]
struct OpenConnections {
    served: HashMap<IpAddr, usize>,
    refused: usize,
}

/// Whether a connection is served, or told that the server is busy.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ConnectionFate {
    Served,
    Refused,
}

impl OpenConnections {
    fn open(&mut self, from: IpAddr) -> Option<ConnectionFate> {
        let own = self.served.get(&from).copied().unwrap_or(0);
        let has_room = self.served.values().sum::<usize>() < MAX_CONNECTIONS
            && (own < MAX_CONNECTIONS_PER_HOST || from.is_loopback());
        if has_room {
            self.served.insert(from, own + 1);
            Some(ConnectionFate::Served)
        } else if self.refused < MAX_REFUSALS {
            self.refused += 1;
            Some(ConnectionFate::Refused)
        } else {
            None
        }
    }

    fn close(&mut self, from: IpAddr, fate: ConnectionFate) {
        match fate {
            ConnectionFate::Served => {
                self.served.entry(from).and_modify(|count| *count -= 1);
                self.served.retain(|_, count| *count > 0);
            }
            ConnectionFate::Refused => self.refused -= 1,
        }
    }
}

impl HttpServer {
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until the future is dropped. It must run inside [`crate::call::block_on`].
    pub async fn serve(
        self,
        handler: impl AsyncFn(HttpRequest) -> HttpResponse + 'static,
    ) -> io::Result<Infallible> {
        self.listener.set_nonblocking(true)?;
        let listener = TcpListener::from_std(self.listener)?;
        let tls = self.certificate.map(|certificate| TlsAcceptor::from(certificate.config));
        let handler = Rc::new(handler);
        let connections = Rc::new(RefCell::new(OpenConnections::default()));
        loop {
            let Ok((stream, from)) = listener.accept().await else {
                // The process is out of descriptors until a connection ends.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let from = from.ip().to_canonical();
            let Some(fate) = connections.borrow_mut().open(from) else { continue };
            let (handler, connections, tls) = (handler.clone(), connections.clone(), tls.clone());
            tokio::task::spawn_local(async move {
                let respond = async |request| match fate {
                    ConnectionFate::Served => match read(request, from, self.max_body).await {
                        Ok(request) => handler(request).await,
                        Err((status, why)) => text_response(status, &why),
                    },
                    ConnectionFate::Refused => too_many_connections(),
                };
                let _ = timeout(CONNECTION_TIMEOUT, serve_connection(stream, tls, respond)).await;
                connections.borrow_mut().close(from, fate);
            });
        }
    }
}

/// An error only means that the client has gone, or has broken the protocol.
async fn serve_connection(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    respond: impl AsyncFn(Request<Incoming>) -> HttpResponse,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let Some(tls) = tls else { return exchange(stream, respond).await };
    let mut first = [0];
    timeout(STEP_TIMEOUT, stream.peek(&mut first)).await??;
    if first != [TLS_HANDSHAKE] {
        let advice = "this server uses HTTPS: begin the address with https://";
        return exchange(stream, async |_| text_response(StatusCode::BAD_REQUEST, advice)).await;
    }
    exchange(timeout(STEP_TIMEOUT, tls.accept(stream)).await??, respond).await
}

async fn exchange(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    respond: impl AsyncFn(Request<Incoming>) -> HttpResponse,
) -> io::Result<()> {
    let service = service_fn(|request| async {
        let response = with_header(respond(request).await, CACHE_CONTROL, "no-store");
        Ok::<_, Infallible>(with_header(response, X_CONTENT_TYPE_OPTIONS, "nosniff"))
    });
    let served = http1::Builder::new()
        .keep_alive(false)
        .title_case_headers(true)
        .max_buf_size(MAX_HEAD)
        .timer(TokioTimer::new())
        .header_read_timeout(STEP_TIMEOUT)
        .serve_connection(TokioIo::new(&mut stream), service)
        .await;
    // A request that cannot be parsed has had a response too.
    served.or_else(|error| if error.is_parse() { Ok(()) } else { Err(io::Error::other(error)) })?;
    timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await?.map(drop)
}

async fn read(
    request: Request<Incoming>,
    from: IpAddr,
    max_body: usize,
) -> Result<HttpRequest, (StatusCode, String)> {
    let too_large = || (StatusCode::PAYLOAD_TOO_LARGE, format!("a body may have {max_body} bytes"));
    let (head, body) = request.into_parts();
    if body.size_hint().lower() > max_body as u64 {
        return Err(too_large());
    }
    let collected = timeout(STEP_TIMEOUT, Limited::new(body, max_body).collect()).await;
    let too_slow =
        |_| (StatusCode::REQUEST_TIMEOUT, format!("the body took over {STEP_TIMEOUT:?}"));
    let body = collected.map_err(too_slow)?.map_err(|_| too_large())?.to_bytes();
    Ok(HttpRequest { from, method: head.method, uri: head.uri, headers: head.headers, body })
}

fn too_many_connections() -> HttpResponse {
    let response = text_response(StatusCode::SERVICE_UNAVAILABLE, "too many connections are open");
    with_header(response, RETRY_AFTER, "5")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_host_cannot_take_every_connection() {
        let mut connections = OpenConnections::default();
        let [greedy, other] = [[192, 0, 2, 1], [192, 0, 2, 2]].map(IpAddr::from);
        let fates: Vec<_> = (0..200).filter_map(|_| connections.open(greedy)).collect();
        let served = fates.iter().filter(|fate| **fate == ConnectionFate::Served).count();
        assert_eq!((served, fates.len() - served), (32, 64));
        assert!(connections.open(other) == Some(ConnectionFate::Served));
        connections.close(greedy, ConnectionFate::Served);
        assert!(connections.open(greedy) == Some(ConnectionFate::Served));
    }
}
