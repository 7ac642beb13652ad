//! Reads a batch of datagrams with one system call, each with what the kernel knows about it.
//!
//! `quinn_udp` has room for only three control messages, so with receive offload it loses the ECN bits.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsRawFd, BorrowedFd};

use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, MultiHeaders, RecvMsg, SockaddrStorage, recvmmsg,
};

use crate::call::clock;
use crate::protocol::model::{Ecn, Time};

/// The messages read by one system call.
pub const BATCH: usize = 16;

/// The buffer for each message, so that none is truncated. Unused pages cost no memory.
const MAX_UDP_PAYLOAD: usize = 1 << 16;

/// Room for the timestamp, the segment size, and both families' local address and traffic class.
const CONTROL_SIZE: usize = 192;

/// One datagram, or several of one sender that generic receive offload (GRO) has merged.
pub struct ReceivedMessage<'a> {
    pub remote: SocketAddr,
    /// The local address that it was sent to.
    pub local: Option<IpAddr>,
    pub ecn: Ecn,
    /// When it arrived, in system time.
    pub timestamp: Option<Time>,
    bytes: &'a [u8],
    /// The size of each datagram but the last, if there are several.
    segment_size: Option<usize>,
}

impl<'a> ReceivedMessage<'a> {
    fn parse(message: &RecvMsg<'_, 'a, SockaddrStorage>) -> Option<Self> {
        let address = message.address?;
        let v4 = address.as_sockaddr_in().map(|&address| SocketAddr::from(address));
        let mut parsed = Self {
            remote: v4.or_else(|| address.as_sockaddr_in6().map(|&address| address.into()))?,
            local: None,
            ecn: Ecn::NotEct,
            timestamp: None,
            bytes: message.iovs().next().unwrap_or_default(),
            segment_size: None,
        };
        for control in message.cmsgs().ok()? {
            match control {
                ControlMessageOwned::ScmTimestampns(time) => {
                    parsed.timestamp = Some(Time::from_unix(clock::span(time.into())));
                }
                ControlMessageOwned::UdpGroSegments(size) => {
                    parsed.segment_size = usize::try_from(size).ok().filter(|&size| size > 0);
                }
                ControlMessageOwned::Ipv4PacketInfo(info) => {
                    parsed.local = Some(Ipv4Addr::from(info.ipi_addr.s_addr.to_ne_bytes()).into());
                }
                ControlMessageOwned::Ipv6PacketInfo(info) => {
                    parsed.local = Some(Ipv6Addr::from(info.ipi6_addr.s6_addr).into());
                }
                ControlMessageOwned::Ipv4Tos(tos) => parsed.ecn = Ecn::from_bits(tos),
                ControlMessageOwned::Ipv6TClass(class) => parsed.ecn = Ecn::from_bits(class as u8),
                _ => {}
            }
        }
        Some(parsed)
    }

    /// The payload of each datagram. There is at least one, which may be empty.
    pub fn datagrams(&self) -> impl Iterator<Item = &'a [u8]> {
        let empty = self.bytes.is_empty().then_some(self.bytes);
        self.bytes.chunks(self.segment_size.unwrap_or(MAX_UDP_PAYLOAD)).chain(empty)
    }
}

/// The memory that a batch of messages is read into.
pub struct ReceiveBuffer(Box<[u8]>);

impl ReceiveBuffer {
    pub fn new() -> Self {
        Self(vec![0; BATCH * MAX_UDP_PAYLOAD].into())
    }

    /// Reads up to [`BATCH`] messages without blocking, and returns their number.
    pub fn receive(
        &mut self,
        socket: BorrowedFd,
        handle: impl FnMut(ReceivedMessage),
    ) -> io::Result<usize> {
        let mut chunks = self.0.chunks_mut(MAX_UDP_PAYLOAD);
        let mut buffers: [_; BATCH] =
            std::array::from_fn(|_| [IoSliceMut::new(chunks.next().unwrap_or_default())]);
        // The kernel overwrites the lengths in these, so they serve only once.
        let mut headers = MultiHeaders::preallocate(BATCH, Some(Vec::with_capacity(CONTROL_SIZE)));
        let messages =
            recvmmsg(socket.as_raw_fd(), &mut headers, &mut buffers, MsgFlags::empty(), None)?;
        let mut count = 0;
        let counted = messages.inspect(|_| count += 1);
        counted.filter_map(|message| ReceivedMessage::parse(&message)).for_each(handle);
        Ok(count)
    }
}
