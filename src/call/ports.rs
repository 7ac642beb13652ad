//! An endpoint's UDP sockets: one, or up to four for a peer without BUNDLE and RTCP multiplexing.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll};

use super::error::LiveError;
use super::socket::Socket;
use crate::protocol::model::{Component, Datagram, Time};

/// The most datagrams taken from one socket at a time, so that a flood cannot hold up the pacer.
const MAX_AT_ONCE: usize = 512;

/// The sockets of an endpoint, one for each [`Component`] that has its own port.
pub struct Ports {
    /// [`Component::Video`] comes first, and also serves any component without its own socket.
    sockets: Vec<(Component, Socket)>,
}

impl Ports {
    /// Binds the first port, which is the only one with BUNDLE and RTCP multiplexing. Must be
    /// called inside a runtime.
    pub fn bind(address: SocketAddr) -> Result<Self, LiveError> {
        Ok(Self { sockets: vec![(Component::Video, Socket::bind(address)?)] })
    }

    /// Binds a separate port for another component.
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

    /// The local address of [`Component::Video`].
    pub fn address(&self) -> SocketAddr {
        self.sockets[0].1.address()
    }

    fn socket(&mut self, component: Component) -> &mut Socket {
        let own = self.sockets.iter().position(|(own, _)| *own == component);
        &mut self.sockets[own.unwrap_or(0)].1
    }

    pub(super) fn send(&mut self, datagram: &Datagram) -> io::Result<()> {
        self.socket(datagram.component).send(datagram.remote, datagram.ecn, &datagram.payload)
    }

    /// Sends a datagram by the next [`Self::flush`] at the latest.
    pub(super) fn queue(&mut self, datagram: &Datagram) -> io::Result<()> {
        self.socket(datagram.component).queue(datagram.remote, datagram.ecn, &datagram.payload)
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.sockets.iter_mut().map(|(_, socket)| socket.flush()).fold(Ok(()), Result::and)
    }

    pub(super) fn enable_receive_offload(&self) {
        self.sockets[0].1.enable_receive_offload();
    }

    /// Appends the datagrams received on each port to `arrivals`. It may append some even if it
    /// returns an error.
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
