//! An endpoint's sockets: one, or up to four for a peer that neither bundles nor multiplexes.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll};

use super::error::LiveError;
use super::socket::Socket;
use crate::protocol::model::{Component, Datagram, Time};

/// The most datagrams taken from one socket at a time, so that a flood cannot hold up the pacer.
const MAX_AT_ONCE: usize = 256;

/// A socket for each lane in use.
pub struct Ports {
    /// [`Component::Video`] comes first, and stands in for any lane that has no socket.
    sockets: Vec<(Component, Socket)>,
}

impl Ports {
    /// The one port of a call that bundles and multiplexes. Must be called inside a runtime.
    pub fn bind(address: SocketAddr) -> Result<Self, LiveError> {
        Ok(Self { sockets: vec![(Component::Video, Socket::bind(address)?)] })
    }

    /// Gives another lane a port of its own.
    pub fn add(&mut self, component: Component, address: SocketAddr) -> Result<(), LiveError> {
        self.sockets.push((component, Socket::bind(address)?));
        Ok(())
    }

    /// Moves the sockets from the runtime that bound them to the current one.
    pub fn into_current_runtime(self) -> io::Result<Self> {
        let moved = |(component, socket): (Component, Socket)| {
            Ok((component, socket.into_current_runtime()?))
        };
        Ok(Self { sockets: self.sockets.into_iter().map(moved).collect::<io::Result<_>>()? })
    }

    /// That of [`Component::Video`].
    pub fn address(&self) -> SocketAddr {
        self.sockets[0].1.address()
    }

    pub(super) fn send(&mut self, datagram: &Datagram) -> io::Result<()> {
        let index = self
            .sockets
            .iter()
            .position(|(component, _)| *component == datagram.component)
            .unwrap_or(0);
        self.sockets[index].1.send(datagram.remote, datagram.ecn, &datagram.payload)
    }

    /// Adds what has arrived on any port to `arrivals`, a port at a time, even where it returns an
    /// error.
    pub(super) fn poll_receive(
        &mut self,
        context: &mut Context,
        arrivals: &mut Vec<(Time, Datagram)>,
    ) -> Poll<io::Result<()>> {
        for (component, socket) in &mut self.sockets {
            let enough = arrivals.len() + MAX_AT_ONCE;
            while arrivals.len() < enough
                && socket.poll_receive(context, *component, arrivals)?.is_ready()
            {}
        }
        if arrivals.is_empty() { Poll::Pending } else { Poll::Ready(Ok(())) }
    }
}
