//! A UDP socket with ECN, the kernel's arrival times, ICMP errors and segmentation offload.

mod receive;
mod segments;

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsFd, OwnedFd};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use nix::sys::socket::{setsockopt, sockopt};
use quinn_udp::{EcnCodepoint, Transmit, UdpSocketState};
use tokio::io::unix::AsyncFd;

use self::receive::{BATCH, ReceiveBuffer};
use self::segments::SegmentBatch;
use super::error::LiveError;
use super::{clock, readiness};
use crate::protocol::model::{Component, Datagram, Ecn, Span, Time, canonical};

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
    buffer: ReceiveBuffer,
    /// The datagrams that wait for [`Self::flush`].
    queued: SegmentBatch,
    last_arrival: Time,
    reply_sources: ReplySources,
}

/// Recent senders, each with the local IP address that it sends to. Its NAT and its ICE agent accept
/// replies only from that address.
#[derive(Default)]
struct ReplySources {
    /// Oldest first.
    known: Vec<(SocketAddr, IpAddr)>,
    /// Where the last datagram went.
    destination: Option<SocketAddr>,
}

impl ReplySources {
    /// A flood from strangers never displaces the peer that is being sent to.
    fn add(&mut self, sender: SocketAddr, local: IpAddr) {
        if let Some(known) = self.known.iter_mut().find(|(peer, _)| *peer == sender) {
            known.1 = local;
            return;
        }
        if self.known.len() == MAX_REPLY_SOURCES {
            let is_oldest_in_use = Some(self.known[0].0) == self.destination;
            self.known.remove(usize::from(is_oldest_in_use));
        }
        self.known.push((sender, local));
    }
}

impl Socket {
    /// Must be called inside a runtime.
    pub fn bind(address: SocketAddr) -> Result<Self, LiveError> {
        Self::open(address).map_err(|source| LiveError::Bind { address, source })
    }

    fn open(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        let state = UdpSocketState::new((&socket).into())?;
        // Datagrams that GRO has merged share one arrival time.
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
            buffer: ReceiveBuffer::new(),
            queued: SegmentBatch::default(),
            last_arrival: clock::now(),
            reply_sources: ReplySources::default(),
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
        self.reply_sources.destination = Some(canonical(to));
        self.send_once(to, ecn, payload, None).inspect_err(|error| {
            // If the error was an earlier datagram's, this one was not sent, so try again.
            self.discard_icmp_errors();
            if error.kind() != io::ErrorKind::ConnectionRefused {
                self.reply_sources.known.retain(|(peer, _)| *peer != canonical(to));
            }
            let _ = self.send_once(to, ecn, payload, None);
        })
    }

    /// Like [`Self::send`], but the datagram may wait for [`Self::flush`], to leave together with the
    /// next ones.
    pub(super) fn queue(&mut self, to: SocketAddr, ecn: Ecn, payload: &[u8]) -> io::Result<()> {
        let max_count = self.state.max_gso_segments();
        if self.queued.try_push(to, ecn, payload, max_count) {
            return Ok(());
        }
        let flushed = self.flush();
        if self.queued.try_push(to, ecn, payload, max_count) {
            return flushed;
        }
        flushed.and(self.send(to, ecn, payload))
    }

    /// Sends the queued datagrams. If the kernel or the device refuses them together, they are sent
    /// one by one, and `quinn_udp` then allows no more segments.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        let Some((to, ecn, _)) = self.queued.header else { return Ok(()) };
        let mut batch = std::mem::take(&mut self.queued);
        let size = batch.segment_size;
        let mut outcome = Ok(());
        if batch.bytes.len() == size || self.send_once(to, ecn, &batch.bytes, Some(size)).is_err() {
            for payload in batch.bytes.chunks(size) {
                outcome = outcome.and(self.send(to, ecn, payload));
            }
        }
        batch.clear();
        self.queued = batch;
        outcome
    }

    /// Lets the kernel merge datagrams that arrive together. It stays on, because the kernel would no
    /// longer say how to split those that wait in the socket.
    pub(super) fn enable_receive_offload(&self) {
        // Without it, each datagram only costs more.
        let _ = setsockopt(self.socket.get_ref(), sockopt::UdpGroSegment, &true);
    }

    fn send_once(
        &self,
        destination: SocketAddr,
        ecn: Ecn,
        contents: &[u8],
        segment_size: Option<usize>,
    ) -> io::Result<()> {
        let ecn = match ecn {
            Ecn::NotEct => None,
            Ecn::Ect0 => Some(EcnCodepoint::Ect0),
            Ecn::Ect1 => Some(EcnCodepoint::Ect1),
            Ecn::Ce => Some(EcnCodepoint::Ce),
        };
        let source =
            self.reply_sources.known.iter().find(|(peer, _)| *peer == canonical(destination));
        let src_ip =
            source.map(|&(_, ip)| if destination.is_ipv4() { ip.to_canonical() } else { ip });
        let transmit = Transmit { destination, ecn, contents, segment_size, src_ip };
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
        let received = loop {
            let mut readiness = ready!(self.socket.poll_read_ready(context))?;
            // The clocks are read after the datagrams, so that no timestamp is in the future.
            let mut clocks = None;
            let attempt = readiness.try_io(|socket| {
                self.buffer.receive(socket.as_fd(), |message| {
                    let (system_time, now) =
                        *clocks.get_or_insert_with(|| (clock::system_time(), clock::now()));
                    let (remote, ecn) = (message.remote, message.ecn);
                    if let Some(local) =
                        message.local.filter(|_| self.address.ip().is_unspecified())
                    {
                        self.reply_sources.add(canonical(remote), local);
                    }
                    let age = message.timestamp.map_or(Span::ZERO, |stamp| system_time - stamp);
                    self.last_arrival = arrival(now, age, self.last_arrival);
                    arrivals.extend(message.datagrams().map(|payload| {
                        let payload = Bytes::copy_from_slice(payload);
                        (self.last_arrival, Datagram { component, remote, ecn, payload })
                    }));
                })
            });
            if let Ok(received) = attempt {
                // A partial batch means that the socket is empty, which saves another system call.
                if received.as_ref().is_ok_and(|&count| count < BATCH) {
                    readiness.clear_ready();
                }
                break received;
            }
        };
        Poll::Ready(received.map(drop).inspect_err(|_| self.discard_icmp_errors()))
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

    /// An RTP packet with this sequence number, or less of one.
    fn rtp(sequence: u8, size: usize) -> Vec<u8> {
        let header = [0x80, 96, 0, sequence, 0, 0, 0, 0, 0, 0, 0, 7];
        header.into_iter().chain(std::iter::repeat(sequence)).take(size).collect()
    }

    async fn receive(socket: &mut Socket, count: usize) -> Vec<(Time, Datagram)> {
        let mut arrivals = Vec::new();
        while arrivals.len() < count {
            let batch = poll_fn(|cx| socket.poll_receive(cx, Component::Video, &mut arrivals));
            let limit = std::time::Duration::from_secs(10);
            tokio::time::timeout(limit, batch).await.expect("a datagram is missing").unwrap();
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
    async fn queued_datagrams_arrive_whole_and_in_order_with_and_without_offload() {
        let mut sent = vec![(Ecn::Ect1, 1200); 60];
        sent.extend([(Ecn::Ect1, 1199), (Ecn::Ect1, 1199), (Ecn::Ce, 1199), (Ecn::Ce, 1200)]);
        sent.extend([(Ecn::Ce, 0)].into_iter().chain([(Ecn::Ect0, 20); 70]));
        let sent = Vec::from_iter((0..).zip(sent).map(|(n, (ecn, size))| (ecn, rtp(n, size))));
        for (local, merges) in [("127.0.0.1:0", false), ("0.0.0.0:0", true), ("[::]:0", true)] {
            let Ok(mut to) = Socket::bind(local.parse().unwrap()) else { continue };
            if merges {
                to.enable_receive_offload();
            }
            let mut from = bind("127.0.0.1:0");
            let address = SocketAddr::from(([127, 0, 0, 1], to.address().port()));
            sent.iter().for_each(|(ecn, payload)| from.queue(address, *ecn, payload).unwrap());
            from.flush().unwrap();
            let arrivals = receive(&mut to, sent.len()).await;
            let received =
                Vec::from_iter(arrivals.iter().map(|(_, d)| (d.ecn, d.payload.to_vec())));
            assert!(received == sent, "on {local}");
            assert!(!merges || arrivals[0].0 == arrivals[53].0, "the first call has 54 datagrams");
        }
    }

    #[tokio::test]
    async fn a_batch_that_the_kernel_refuses_is_sent_one_by_one() {
        let (mut from, mut to) = (bind("127.0.0.1:0"), bind("127.0.0.1:0"));
        // No kernel takes this many segments.
        assert!((0..150).all(|n| from.queued.try_push(
            to.address(),
            Ecn::NotEct,
            &rtp(n, 20),
            150
        )));
        from.flush().unwrap();
        let firsts = receive(&mut to, 150).await.into_iter().map(|(_, it)| it.payload[3]);
        assert!(firsts.eq(0..150));
        assert_eq!(from.state.max_gso_segments(), 1);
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
