//! A UDP socket with ECN, the kernel's arrival times and ICMP errors.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::OwnedFd;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use nix::sys::socket::{setsockopt, sockopt};
use quinn_udp::{EcnCodepoint, RecvMeta, Transmit, UdpSocketState};
use tokio::io::unix::AsyncFd;

use super::error::LiveError;
use super::{clock, readiness};
use crate::protocol::model::{Component, Datagram, Ecn, Span, Time, canonical};

/// The datagrams read by one system call.
const BATCH: usize = 16;

/// The buffer for each datagram, so that none is truncated. Unused pages cost no memory.
const MAX_UDP_PAYLOAD: usize = 1 << 16;

/// Holds 150 ms at 200 Mbit/s, where the kernel allows as much.
const KERNEL_BUFFER: usize = 4 << 20;

/// How far out of order valid kernel timestamps can be, when two cores receive for one socket.
const MAX_TIMESTAMP_REORDERING: Span = Span::millis(5);

/// The most senders for which the local address is remembered.
const MAX_REPLY_SOURCES: usize = 32;

/// A bound, non-blocking UDP socket.
pub struct Socket {
    socket: AsyncFd<OwnedFd>,
    state: UdpSocketState,
    address: SocketAddr,
    buffer: Box<[u8]>,
    last_arrival: Time,
    /// Where the last datagram went.
    destination: Option<SocketAddr>,
    /// Recent senders, oldest first, each with the local IP address that it sends to. Its NAT and its
    /// ICE agent accept replies only from that address.
    reply_sources: Vec<(SocketAddr, IpAddr)>,
}

impl Socket {
    /// Must be called inside a runtime.
    pub fn bind(address: SocketAddr) -> Result<Self, LiveError> {
        Self::open(address).map_err(|source| LiveError::Bind { address, source })
    }

    fn open(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        let state = UdpSocketState::new((&socket).into())?;
        // Datagrams that GRO has merged lose their ECN bits and their own arrival times.
        if state.gro_segments() > 1 {
            setsockopt(&socket, sockopt::UdpGroSegment, &false)?;
        }
        // A call works without these, only with fewer warnings and less room for bursts.
        let _ = state.enable_transport_errors((&socket).into());
        let _ = state.set_recv_buffer_size((&socket).into(), KERNEL_BUFFER);
        let _ = state.set_send_buffer_size((&socket).into(), KERNEL_BUFFER);
        Ok(Self {
            address: socket.local_addr()?,
            socket: readiness::watch(socket.into())?,
            state,
            buffer: vec![0; BATCH * MAX_UDP_PAYLOAD].into(),
            last_arrival: clock::now(),
            destination: None,
            reply_sources: Vec::new(),
        })
    }

    /// Moves the socket from the runtime that bound it to the current one.
    pub(super) fn into_current_runtime(self) -> io::Result<Self> {
        Ok(Self { socket: readiness::watch(self.socket.into_inner())?, ..self })
    }

    /// The local address, with the port that the kernel chose if port 0 was requested.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Sends a datagram without blocking. An error leaves the socket usable, and concerns either
    /// this datagram or an ICMP reply to an earlier one.
    pub fn send(&mut self, to: SocketAddr, ecn: Ecn, payload: &[u8]) -> io::Result<()> {
        self.destination = Some(canonical(to));
        self.send_once(to, ecn, payload).inspect_err(|error| {
            // If the error was an earlier datagram's, this one was not sent, so try again.
            self.discard_icmp_errors();
            if error.kind() != io::ErrorKind::ConnectionRefused {
                self.reply_sources.retain(|(peer, _)| *peer != canonical(to));
            }
            let _ = self.send_once(to, ecn, payload);
        })
    }

    fn send_once(&self, destination: SocketAddr, ecn: Ecn, contents: &[u8]) -> io::Result<()> {
        let ecn = match ecn {
            Ecn::NotEct => None,
            Ecn::Ect0 => Some(EcnCodepoint::Ect0),
            Ecn::Ect1 => Some(EcnCodepoint::Ect1),
            Ecn::Ce => Some(EcnCodepoint::Ce),
        };
        let source = self.reply_sources.iter().find(|(peer, _)| *peer == canonical(destination));
        let src_ip =
            source.map(|&(_, ip)| if destination.is_ipv4() { ip.to_canonical() } else { ip });
        let transmit = Transmit { destination, ecn, contents, segment_size: None, src_ip };
        self.state.try_send(self.socket.get_ref().into(), &transmit)
    }

    /// Drains the error queue, which takes up space in the receive buffer until it is read.
    fn discard_icmp_errors(&self) {
        while let Ok(Some(_)) = self.state.recv_transport_error(self.socket.get_ref().into()) {}
    }

    /// Adds a batch of datagrams to `arrivals`, each with its time of arrival and marked with
    /// `component`. As in [`Self::send`], an error leaves the socket usable.
    pub fn poll_receive(
        &mut self,
        context: &mut Context,
        component: Component,
        arrivals: &mut Vec<(Time, Datagram)>,
    ) -> Poll<io::Result<()>> {
        let mut metas = [RecvMeta::default(); BATCH];
        let received = loop {
            let mut readiness = ready!(self.socket.poll_read_ready(context))?;
            let mut chunks = self.buffer.chunks_mut(MAX_UDP_PAYLOAD);
            let mut buffers: [_; BATCH] =
                std::array::from_fn(|_| IoSliceMut::new(chunks.next().unwrap_or_default()));
            let attempt = readiness.try_io(|socket| {
                self.state.recv(socket.get_ref().into(), &mut buffers, &mut metas)
            });
            if let Ok(received) = attempt {
                // A partial batch means that the socket is empty, which saves another system call.
                if received.as_ref().is_ok_and(|&count| count < BATCH) {
                    readiness.clear_ready();
                }
                break received;
            }
        };
        let count = received.inspect_err(|_| self.discard_icmp_errors())?;
        let (system_time, now) = (clock::system_time(), clock::now());
        for (index, meta) in metas[..count].iter().enumerate() {
            if let Some(local) = meta.dst_ip.filter(|_| self.address.ip().is_unspecified()) {
                self.note_reply_source(canonical(meta.addr), local);
            }
            let age = meta.timestamp.map(|stamp| system_time - Time::from_unix(clock::span(stamp)));
            self.last_arrival = arrival(now, age.unwrap_or_default(), self.last_arrival);
            let ecn = match meta.ecn {
                None => Ecn::NotEct,
                Some(EcnCodepoint::Ect0) => Ecn::Ect0,
                Some(EcnCodepoint::Ect1) => Ecn::Ect1,
                Some(EcnCodepoint::Ce) => Ecn::Ce,
            };
            let payload =
                Bytes::copy_from_slice(&self.buffer[index * MAX_UDP_PAYLOAD..][..meta.len]);
            let datagram = Datagram { component, remote: meta.addr, ecn, payload };
            arrivals.push((self.last_arrival, datagram));
        }
        Poll::Ready(Ok(()))
    }

    /// A flood from strangers never displaces the peer that is being sent to.
    fn note_reply_source(&mut self, sender: SocketAddr, local: IpAddr) {
        if let Some(known) = self.reply_sources.iter_mut().find(|(peer, _)| *peer == sender) {
            known.1 = local;
            return;
        }
        if self.reply_sources.len() == MAX_REPLY_SOURCES {
            let is_oldest_in_use = Some(self.reply_sources[0].0) == self.destination;
            self.reply_sources.remove(usize::from(is_oldest_in_use));
        }
        self.reply_sources.push((sender, local));
    }
}

/// A datagram's arrival time, from the `age` of its kernel timestamp.
///
/// Timestamps use the system time. One that is in the future, or well before the `last` arrival,
/// reveals a step in that time, and is ignored.
fn arrival(now: Time, age: Span, last: Time) -> Time {
    let stamped = now - age;
    if stamped < last - MAX_TIMESTAMP_REORDERING { now } else { stamped.clamp(last, now) }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;

    fn bind(address: &str) -> Socket {
        Socket::bind(address.parse().unwrap()).unwrap()
    }

    async fn receive(socket: &mut Socket, count: usize) -> Vec<(Time, Datagram)> {
        let mut arrivals = Vec::new();
        while arrivals.len() < count {
            poll_fn(|cx| socket.poll_receive(cx, Component::Video, &mut arrivals)).await.unwrap();
        }
        arrivals
    }

    #[test]
    fn a_stamp_from_across_a_step_of_the_clock_is_ignored() {
        let at = |millis| Time::from_unix(Span::millis(millis));
        let ages = [7, 22, 3_600_000, -3_600_000].map(Span::millis);
        assert_eq!(ages.map(|age| arrival(at(120), age, at(100))), [113, 100, 120, 120].map(at));
    }

    #[tokio::test]
    async fn a_burst_keeps_each_datagram_and_its_ecn_bits() {
        let (mut from, mut to) = (bind("127.0.0.1:0"), bind("127.0.0.1:0"));
        let sent = [(Ecn::Ect1, 1200), (Ecn::Ce, 1200), (Ecn::NotEct, 0), (Ecn::Ect0, 9000)];
        let before = clock::now();
        for (ecn, size) in sent {
            from.send(to.address(), ecn, &vec![7; size]).unwrap();
        }
        let arrivals = receive(&mut to, sent.len()).await;
        let received: Vec<_> = arrivals.iter().map(|(_, d)| (d.ecn, d.payload.len())).collect();
        assert_eq!(received, sent);
        assert!(arrivals.iter().all(|(at, _)| (before..=clock::now()).contains(at)));
    }

    #[tokio::test]
    async fn a_refusal_is_reported_and_costs_no_later_datagram() {
        let mut from = bind("127.0.0.1:0");
        let address = bind("127.0.0.1:0").address();
        from.send(address, Ecn::NotEct, b"early").unwrap();
        let mut late = Socket::bind(address).unwrap();
        let error = from.send(address, Ecn::NotEct, b"next").unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::ConnectionRefused);
        assert_eq!(receive(&mut late, 1).await[0].1.payload, &b"next"[..]);
    }

    #[tokio::test]
    async fn an_answer_leaves_from_the_address_that_was_called() {
        let (mut caller, mut listener) = (bind("127.0.0.1:0"), bind("0.0.0.0:0"));
        let called = SocketAddr::from(([127, 0, 0, 9], listener.address().port()));
        caller.send(called, Ecn::NotEct, b"hello").unwrap();
        let from = receive(&mut listener, 1).await[0].1.remote;
        listener.send(from, Ecn::NotEct, b"answer").unwrap();
        assert_eq!(receive(&mut caller, 1).await[0].1.remote, called);
    }
}
