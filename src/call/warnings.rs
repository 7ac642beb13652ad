//! What goes wrong around a call without ending it, worded for the user and told once.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use nix::errno::Errno;

use crate::protocol::model::{MAX_DATAGRAM, Span, Time};

/// A trouble that goes on is told once. It is told again after it has been gone for this long.
const QUIET_BEFORE_REPEAT: Span = Span::secs(10);

/// When each trouble of late was last met.
#[derive(Default)]
pub struct CallWarnings(BTreeMap<String, Time>);

impl CallWarnings {
    /// Notes a trouble, and returns whether the user should hear of it.
    pub fn is_news(&mut self, now: Time, warning: &str) -> bool {
        self.0.retain(|_, met| now - *met < QUIET_BEFORE_REPEAT);
        self.0.insert(warning.into(), now).is_none()
    }
}

/// Words an error of a socket, which may be an ICMP message's.
pub fn of_network(error: &io::Error, peer: Option<SocketAddr>) -> String {
    let peer = peer.map_or("the peer".into(), |peer| peer.to_string());
    match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::ECONNREFUSED) => format!("{peer} is not listening; still trying"),
        Some(Errno::EAGAIN | Errno::ENOBUFS) => {
            "this host's link is full, so packets are lost".into()
        }
        Some(Errno::EMSGSIZE) => format!(
            "the path to {peer} refuses datagrams of {MAX_DATAGRAM} bytes, so video is lost: \
             it needs an MTU of 1280"
        ),
        _ => format!("cannot reach {peer}: {error}; still trying"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trouble_is_told_again_only_after_it_has_been_gone() {
        let mut troubles = CallWarnings::default();
        let met = [(0, "a"), (9, "a"), (9, "b"), (18, "a"), (28, "a")];
        let told = met.map(|(at, text)| troubles.is_news(Time::from_unix(Span::secs(at)), text));
        assert_eq!(told, [true, false, true, false, true]);
    }
}
