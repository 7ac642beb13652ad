//! Parses and resolves `HOST:PORT` arguments. An IPv6 address goes in brackets.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;

use super::failure::Failure;
use crate::protocol::model::canonical;

/// A host name or an IP address, with a port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HostPort {
    host: String,
    port: u16,
}

impl FromStr for HostPort {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED_FORM: &str = "write HOST:PORT, such as 192.0.2.1:5004 or [2001:db8::1]:5004";
        let (host, port) = text.rsplit_once(':').ok_or(EXPECTED_FORM)?;
        let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        if host.is_empty() || bracketed.is_none() && host.contains([':', '/', '[']) {
            return Err(EXPECTED_FORM);
        }
        let port = port.parse().map_err(|_| "the port must be a number up to 65535")?;
        Ok(Self { host: bracketed.unwrap_or(host).into(), port })
    }
}

/// The other end of a call: an address for plain UDP, or the URL of a server for WebRTC.
#[derive(Debug, Clone)]
pub enum PeerArgument {
    Address(HostPort),
    /// It is checked later, as the parser's error would repeat a token in it.
    Url(String),
}

impl FromStr for PeerArgument {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains("://") {
            Ok(Self::Url(text.into()))
        } else {
            text.parse().map(Self::Address)
        }
    }
}

impl fmt::Display for HostPort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Self { host, port } => write!(f, "{host}:{port}"),
        }
    }
}

impl HostPort {
    /// Resolves the host. IPv4 is preferred to IPv6, so that both ends of a call choose alike.
    pub fn resolve(&self) -> Result<SocketAddr, Failure> {
        let address = self.lookup()?.min_by_key(SocketAddr::is_ipv6);
        address.ok_or_else(|| Failure::Usage(format!("the host {} has no address", self.host)))
    }

    /// Resolves the peer's address and the address to bind: `local`, or else the wildcard address.
    pub fn route(&self, local: Option<&Self>) -> Result<(SocketAddr, SocketAddr), Failure> {
        if let Some(local) = local.map(Self::resolve).transpose()? {
            return Ok((self.resolve_in_family_of(local, "--local")?, local));
        }
        let peer = self.check_unicast(self.resolve()?)?;
        let any = if peer.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        Ok((peer, SocketAddr::new(any, 0)))
    }

    /// Resolves an address that `listener` can send to. A listener on `[::]` reaches IPv4 and IPv6.
    pub fn resolve_for_listener(&self, listener: SocketAddr) -> Result<SocketAddr, Failure> {
        if listener.ip() == Ipv6Addr::UNSPECIFIED {
            return self.check_unicast(self.resolve()?);
        }
        self.resolve_in_family_of(listener, "a listener on")
    }

    fn resolve_in_family_of(
        &self,
        local: SocketAddr,
        local_label: &str,
    ) -> Result<SocketAddr, Failure> {
        let peer = self.lookup()?.find(|peer| peer.is_ipv4() == local.is_ipv4());
        self.check_unicast(peer.ok_or_else(|| {
            Failure::Usage(format!(
                "{local_label} {local} cannot reach {self}: use IPv4 or IPv6 for both"
            ))
        })?)
    }

    fn check_unicast(&self, peer: SocketAddr) -> Result<SocketAddr, Failure> {
        if peer.port() == 0 || peer.ip().is_unspecified() || peer.ip().is_multicast() {
            return Err(Failure::Usage(format!(
                "cannot send to {self}: give the peer's own address and port, such as 127.0.0.1:5004"
            )));
        }
        Ok(peer)
    }

    fn lookup(&self) -> Result<impl Iterator<Item = SocketAddr>, Failure> {
        let addresses = (self.host.as_str(), self.port).to_socket_addrs().map_err(|error| {
            let reason = error.to_string();
            let reason = reason.rsplit(": ").next().unwrap_or_default().to_lowercase();
            let host = &self.host;
            Failure::Usage(format!(
                "unknown host {host} ({reason}): check its name, or give its IP address"
            ))
        })?;
        // An IPv4-mapped address is converted, as that host's packets come from plain IPv4.
        Ok(addresses.map(canonical))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(peer: &str, local: Option<&str>) -> Option<String> {
        let local = local.map(|local| local.parse().unwrap());
        let (peer, local) = peer.parse::<HostPort>().ok()?.route(local.as_ref()).ok()?;
        Some(format!("{local} to {peer}"))
    }

    #[test]
    fn the_local_address_is_of_the_peers_family() {
        assert_eq!(route("localhost:5004", None).unwrap(), "0.0.0.0:0 to 127.0.0.1:5004");
        assert_eq!(route("[::1]:5004", None).unwrap(), "[::]:0 to [::1]:5004");
        assert_eq!(route("[::ffff:127.0.0.1]:9", None).unwrap(), "0.0.0.0:0 to 127.0.0.1:9");
        assert_eq!(route("[::1]:5004", Some("[::1]:6000")).unwrap(), "[::1]:6000 to [::1]:5004");
        assert_eq!(route("[::1]:5004", Some("127.0.0.1:6000")), None);
    }

    #[test]
    fn an_address_that_is_not_one_unicast_peer_is_refused() {
        let unparsed =
            ["", "localhost", ":5004", "::1:5004", "[::1]", "localhost:70000", "udp://a:1"];
        for text in unparsed.into_iter().chain(["localhost:0", "0.0.0.0:5004", "224.0.0.1:5004"]) {
            assert_eq!(route(text, None), None, "{text}");
        }
    }
}
