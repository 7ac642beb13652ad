//! The flags of WebRTC calls, and the calls that `send`, `recv` and `call` make to a URL.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

use clap::Args;

use super::address::HostPort;
use super::console;
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{CallPlan, WebRtcPlan, webrtc};
use super::overwrite::InputFiles;
use super::sender_flags::SenderFlags;
use crate::call::http::{BearerToken, HttpClient, HttpUrl, TlsTrust};
use crate::call::signaling::rooms::{RoomClient, is_room_name};
use crate::call::signaling::whip::WhipClient;
use crate::call::webrtc::{IceConfig, IceServerUrl};
use crate::protocol::transport::IceServer;
use crate::protocol::wire::Keying;

const TOKEN_VARIABLE: &str = "TIDEWIRE_TOKEN";

/// With a room's own, that is as many as the transport asks.
const MAX_ICE_SERVERS: usize = 3;

/// The flags that servers and clients share. They are read as text, as the parser's error would
/// repeat a secret.
#[derive(Debug, Args)]
#[command(next_help_heading = "WebRTC")]
pub struct WebRtcFlags {
    /// The bearer token that admits a client [default: $TIDEWIRE_TOKEN, or the one in the link]
    #[arg(long, value_name = "TOKEN", allow_hyphen_values = true)]
    token: Option<String>,
    /// A STUN or TURN server, as stun:HOST:PORT or turn:USER:PASSWORD@HOST:PORT (repeatable) [default:
    /// none]
    #[arg(long, value_name = "SERVER")]
    ice_server: Vec<String>,
}

impl WebRtcFlags {
    /// `linked` is the token in a link, which comes after the flag and before the variable.
    pub fn token(&self, linked: Option<&str>) -> Result<Option<BearerToken>, Failure> {
        let (token, source) = match (&self.token, linked, std::env::var(TOKEN_VARIABLE)) {
            (Some(text), _, _) => (BearerToken::parse(text), "--token"),
            (None, Some(fragment), _) => (BearerToken::decode(fragment), "the link"),
            (None, None, Ok(text)) => (BearerToken::parse(&text), TOKEN_VARIABLE),
            (None, None, Err(_)) => return Ok(None),
        };
        token.map(Some).map_err(|why| Failure::Usage(format!("{source}: {why}")))
    }

    pub fn ice_server_urls(&self) -> Result<Vec<IceServerUrl>, Failure> {
        if self.ice_server.len() > MAX_ICE_SERVERS {
            return Err(Failure::Usage(format!(
                "give --ice-server {MAX_ICE_SERVERS} times at most"
            )));
        }
        let urls = self.ice_server.iter().map(|text| text.parse());
        urls.collect::<Result<_, &str>>()
            .map_err(|why| Failure::Usage(format!("--ice-server: {why}")))
    }

    /// The servers' addresses, for a socket that is bound to `local`.
    pub fn ice_servers(&self, local: SocketAddr) -> Result<Vec<IceServer>, Failure> {
        let servers = self.ice_server_urls()?.into_iter().map(|url| url.resolve(local));
        servers
            .collect::<Result<_, _>>()
            .map_err(|why| Failure::Usage(format!("--ice-server: {why}")))
    }
}

/// The flags of a call to a URL.
#[derive(Debug, Args)]
#[command(next_help_heading = "WebRTC")]
pub struct ClientFlags {
    #[command(flatten)]
    common: WebRtcFlags,
    /// Trust the certificate in this PEM file, such as the server's own [default: the system's]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Accept any certificate. Anyone on the path can then pose as the server
    #[arg(long, conflicts_with = "tls_ca")]
    insecure: bool,
}

impl ClientFlags {
    pub fn refuse_without_url(&self) -> Result<(), Failure> {
        let flags = [
            ("--token", self.common.token.is_some()),
            ("--ice-server", !self.common.ice_server.is_empty()),
            ("--tls-ca", self.tls_ca.is_some()),
            ("--insecure", self.insecure),
        ];
        match flags.iter().find(|(_, is_given)| *is_given) {
            Some((flag, _)) => Err(Failure::Usage(format!(
                "{flag} is for a call to a URL: remove it, or give one"
            ))),
            None => Ok(()),
        }
    }

    pub fn target(&self, url: &str, local: Option<&HostPort>) -> Result<UrlTarget, Failure> {
        let (url, fragment) = HttpUrl::parse(url).map_err(Failure::usage)?;
        let local = match local {
            Some(local) => local.resolve()?,
            None if url.ip().is_some_and(|ip| ip.is_ipv6()) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            None => (Ipv4Addr::UNSPECIFIED, 0).into(),
        };
        let mut inputs = InputFiles::default();
        let trust = match &self.tls_ca {
            Some(file) => {
                inputs.add(file, "is the trusted certificate");
                TlsTrust::File(file)
            }
            None if self.insecure => TlsTrust::Any,
            None => TlsTrust::System,
        };
        let http = HttpClient::new(trust, self.common.token(fragment)?)
            .map_err(|why| Failure::Usage(format!("--tls-ca: {why}")))?;
        let ice = IceConfig {
            servers: self.common.ice_servers(local)?,
            with_loopback: url.is_loopback(),
        };
        Ok(UrlTarget { url, http, local, ice, inputs })
    }
}

/// Fails on the first of these flags that is given.
pub fn refuse_with_url(flags: &[(&str, bool)]) -> Result<(), Failure> {
    match flags.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => Err(Failure::Usage(format!(
            "{flag} is not for a call to this URL, which settles its own ports and keys: remove it"
        ))),
        None => Ok(()),
    }
}

/// A server to call, and the way to it.
pub struct UrlTarget {
    url: HttpUrl,
    http: HttpClient,
    local: SocketAddr,
    ice: IceConfig,
    inputs: InputFiles,
}

impl UrlTarget {
    /// Calls a WHIP or WHEP endpoint. A URL without a path is the link of `serve`, and stands for the
    /// endpoint with this `name` there.
    pub fn call_endpoint(
        self,
        name: &str,
        call: CallPlan,
        sender: Option<&SenderFlags>,
    ) -> Result<(), Failure> {
        let Self { url, http, local, ice, inputs } = self;
        let endpoint = url.join(name).filter(|_| url.path() == "/").unwrap_or(url);
        webrtc::run(inputs, &WebRtcPlan::new(call, sender, local, ice), || {
            console::note(format_args!("calling {endpoint}"));
            Ok(WhipClient::new(http, endpoint))
        })
    }

    /// Joins the room that the URL ends in, or else calls `serve`.
    pub fn call_both_ways(
        mut self,
        call: CallPlan,
        sender: &SenderFlags,
        key: &KeyFlags,
    ) -> Result<(), Failure> {
        if self.url.path() == "/" {
            refuse_with_url(&[("--key-file", key.is_given())])?;
            return self.call_endpoint("call", call, Some(sender));
        }
        key.add_to(&mut self.inputs);
        let Self { url, http, local, ice, inputs } = self;
        let key = if let Keying::Shared(key) = key.keying()? { Some(key) } else { None };
        let name = url.path().rsplit('/').next().filter(|name| is_room_name(name));
        let client = name.and_then(|name| RoomClient::new(http, &url, name, key.as_ref()));
        let problem = "end the URL in a room's name, of 1 to 64 letters, digits, - and _";
        let client = client.ok_or_else(|| Failure::usage(problem))?;
        webrtc::run(inputs, &WebRtcPlan::new(call, Some(sender), local, ice), || {
            console::note(format_args!("waiting for the other end in a room on {url}"));
            Ok(client)
        })
    }
}
