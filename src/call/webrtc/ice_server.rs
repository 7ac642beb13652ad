//! STUN and TURN servers by name (RFC 7064, RFC 7065), as users and browsers write them.

use std::net::{SocketAddr, ToSocketAddrs};
use std::str::FromStr;

use hyper::http::uri::Authority;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use crate::protocol::model::canonical;
use crate::protocol::transport::{IceServer, TurnCredentials};

/// The default port of STUN and TURN.
const STUN_PORT: u16 = 3478;

const EXPECTED_FORM: &str = "write stun:HOST:PORT or turn:USER:PASSWORD@HOST:PORT; \
                             TURN over TCP or TLS is not supported";

/// A server in the form of a browser's `RTCIceServer`.
#[derive(Clone, Serialize, Deserialize)]
pub struct IceServerUrl {
    /// One URL, without the credentials.
    pub urls: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credential: Option<String>,
}

impl FromStr for IceServerUrl {
    /// It never quotes the text, which may hold a password.
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim_end_matches("?transport=udp");
        let (scheme, rest) = text.split_once(':').ok_or(EXPECTED_FORM)?;
        let server = match (scheme, rest.rsplit_once('@')) {
            ("stun", None) => Self::stun(rest),
            ("turn", Some((credentials, address))) => {
                let (username, password) = credentials.split_once(':').ok_or(EXPECTED_FORM)?;
                let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
                Self::turn(address, decode(username), decode(password))
            }
            _ => return Err(EXPECTED_FORM),
        };
        server.host_and_port().map(|_| server.clone()).ok_or(EXPECTED_FORM)
    }
}

impl IceServerUrl {
    pub fn stun(address: &str) -> Self {
        Self { urls: format!("stun:{address}"), username: None, credential: None }
    }

    pub fn turn(address: &str, username: String, password: String) -> Self {
        Self {
            urls: format!("turn:{address}"),
            username: Some(username),
            credential: Some(password),
        }
    }

    fn host_and_port(&self) -> Option<(String, u16)> {
        let address = self.urls.split_once(':')?.1;
        let authority: Authority = address.parse().ok().filter(|_| !address.contains('@'))?;
        let has_port = authority.host().len() < address.len();
        let port =
            if has_port { authority.port_u16().filter(|port| *port > 0)? } else { STUN_PORT };
        Some((authority.host().trim_matches(['[', ']']).into(), port))
    }

    /// Looks up an address that a socket which is `bound` there can reach. It may block.
    pub fn resolve(&self, bound: SocketAddr) -> Result<IceServer, String> {
        let addresses = self.host_and_port().and_then(|it| it.to_socket_addrs().ok());
        let reachable = addresses.into_iter().flatten().map(canonical).filter(|address| {
            address.is_ipv4() == bound.is_ipv4() || (bound.is_ipv6() && bound.ip().is_unspecified())
        });
        let address = reachable.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| {
            format!("{:?} has no address that {} can reach: check its name", self.urls, bound.ip())
        })?;
        let credentials = self.username.clone().zip(self.credential.clone());
        let credentials =
            credentials.map(|(username, password)| TurnCredentials { username, password });
        Ok(IceServer { address, credentials })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_is_read_with_its_default_port_and_encoded_credentials() {
        let resolve = |text: &str| {
            let server = text.parse::<IceServerUrl>().unwrap().resolve("[::]:0".parse().unwrap());
            let IceServer { address, credentials } = server.unwrap();
            (address.to_string(), credentials.map(|it| [it.username, it.password].join(" ")))
        };
        assert_eq!(resolve("stun:192.0.2.1"), ("192.0.2.1:3478".into(), None));
        assert_eq!(
            resolve("turn:17%3Aann:p:a@ss@[2001:db8::1]:5000"),
            ("[2001:db8::1]:5000".into(), Some("17:ann p:a@ss".into()))
        );
        for text in [
            "192.0.2.1:3478",
            "turn:192.0.2.1",
            "turns:a:b@h:1",
            "stun:h:0",
            "stun:h:99999",
            "stun:",
        ] {
            assert!(text.parse::<IceServerUrl>().is_err(), "{text}");
        }
    }
}
