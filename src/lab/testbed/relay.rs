//! The path as a UDP relay, which needs no privileges. Like a NAT, it gives each client a port of
//! its own toward the target, and sends the answers back from the port that the client wrote to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::task::{Context, Poll};

use super::EmulationError;
use super::emulator::EmulatorReady;
use super::engine::{FlowKey, IngressPacket, PacketIo, RawPacket};
use crate::call::Socket;
use crate::lab::path::{Packet, TrafficKind};
use crate::protocol::model::{Component, Datagram, Direction, Ecn, Span, Time};

/// For each door.
const MAX_CLIENTS: usize = 64;
/// When a door is full, a client that has been silent this long gives up its place.
const CLIENT_TIMEOUT: Span = Span::secs(30);

/// A port whose datagrams are relayed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RelayPort {
    pub listen: SocketAddr,
    pub target: SocketAddr,
    /// The way from the clients to the target. Answers take the other.
    pub direction: Direction,
    /// Its place in [`Script::routes`](super::Script::routes).
    pub route: usize,
}

/// Binds the doors, and returns their addresses, with the ports that the kernel chose for port 0.
pub fn open_relay(
    doors: Vec<RelayPort>,
) -> Result<(EmulatorReady, Vec<SocketAddr>), EmulationError> {
    EmulatorReady::open(|| {
        let bind = |door: RelayPort| {
            Ok(BoundRelayPort {
                door,
                socket: Socket::bind(door.listen)?,
                clients: Vec::new(),
                warned: false,
            })
        };
        let doors = doors.into_iter().map(bind).collect::<Result<Vec<_>, EmulationError>>()?;
        let addresses = doors.iter().map(|door| door.socket.address()).collect();
        Ok((Relay { doors, batch: Vec::new(), warnings: Vec::new() }, addresses))
    })
}

struct Relay {
    doors: Vec<BoundRelayPort>,
    batch: Vec<(Time, Datagram)>,
    warnings: Vec<String>,
}

struct BoundRelayPort {
    door: RelayPort,
    socket: Socket,
    clients: Vec<RelayClient>,
    /// Each door tells of its first trouble only.
    warned: bool,
}

struct RelayClient {
    address: SocketAddr,
    /// Toward the target.
    socket: Socket,
    heard: Time,
}

impl BoundRelayPort {
    /// The client's place in the table.
    fn welcome(&mut self, now: Time, address: SocketAddr) -> Result<usize, String> {
        if let Some(place) = self.clients.iter().position(|client| client.address == address) {
            self.clients[place].heard = now;
            return Ok(place);
        }
        let vacant = match self.clients.len() {
            MAX_CLIENTS => {
                self.clients.iter().position(|client| now - client.heard > CLIENT_TIMEOUT)
            }
            next => Some(next),
        };
        let place =
            vacant.ok_or_else(|| format!("it has {MAX_CLIENTS} clients, and ignores more"))?;
        let socket = Socket::bind((source_toward(self.door.target.ip()), 0).into());
        let client =
            RelayClient { address, socket: socket.map_err(|error| error.to_string())?, heard: now };
        match self.clients.get_mut(place) {
            Some(silent) => *silent = client,
            None => self.clients.push(client),
        }
        Ok(place)
    }

    fn warn(&mut self, trouble: impl std::fmt::Display, warnings: &mut Vec<String>) {
        if !std::mem::replace(&mut self.warned, true) {
            let (listen, target) = (self.socket.address(), self.door.target);
            warnings.push(format!("the relay from {listen} to {target}: {trouble}"));
        }
    }
}

/// A relay to this host stays out of the network's reach.
fn source_toward(target: IpAddr) -> IpAddr {
    match target {
        IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(ip) if ip.is_loopback() => target,
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// Reads a batch. An error there is ICMP's news of an earlier datagram, and more may wait behind it.
fn read(
    socket: &mut Socket,
    context: &mut Context,
    batch: &mut Vec<(Time, Datagram)>,
) -> std::io::Result<()> {
    match socket.poll_receive(context, Component::Video, batch) {
        Poll::Ready(result) => result.inspect_err(|_| context.waker().wake_by_ref()),
        Poll::Pending => Ok(()),
    }
}

fn arrival(
    at: Time,
    datagram: Datagram,
    direction: Direction,
    route: usize,
    exit: (usize, usize),
) -> IngressPacket {
    let (size, content) = (datagram.ip_size(), TrafficKind::of_udp(&datagram.payload));
    let body = RawPacket { bytes: datagram.payload, payload_at: 0, exit, rtp: None };
    let conversation = FlowKey::Guest { route, key: (exit.0 * MAX_CLIENTS + exit.1) as u64 };
    IngressPacket {
        at,
        direction,
        conversation,
        packet: Packet { size, ecn: datagram.ecn, content, body },
    }
}

impl PacketIo for Relay {
    fn poll_receive(&mut self, context: &mut Context, arrivals: &mut Vec<IngressPacket>) {
        for (index, open) in self.doors.iter_mut().enumerate() {
            let RelayPort { target, direction, route, .. } = open.door;
            // A client that has gone is nothing to warn of.
            let _ = read(&mut open.socket, context, &mut self.batch);
            for (at, datagram) in self.batch.drain(..) {
                match open.welcome(at, datagram.remote) {
                    Ok(place) => {
                        arrivals.push(arrival(at, datagram, direction, route, (index, place)))
                    }
                    Err(trouble) => open.warn(trouble, &mut self.warnings),
                }
            }
            for place in 0..open.clients.len() {
                if let Err(error) = read(&mut open.clients[place].socket, context, &mut self.batch)
                {
                    open.warn(error, &mut self.warnings);
                }
                // Some endpoints answer from another port than the one that they listen on.
                let answers = self.batch.drain(..).filter(|(_, it)| it.remote.ip() == target.ip());
                arrivals.extend(
                    answers.map(|(at, it)| {
                        arrival(at, it, direction.opposite(), route, (index, place))
                    }),
                );
            }
        }
    }

    fn deliver(&mut self, direction: Direction, ecn: Ecn, cargo: &RawPacket) {
        let open = &mut self.doors[cargo.exit.0];
        let client = &mut open.clients[cargo.exit.1];
        if direction != open.door.direction {
            let _ = open.socket.send(client.address, ecn, &cargo.bytes);
        } else if let Err(error) = client.socket.send(open.door.target, ecn, &cargo.bytes) {
            open.warn(error, &mut self.warnings);
        }
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warnings.pop()
    }
}
