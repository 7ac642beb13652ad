//! The emulated path as a UDP relay, which needs no privileges.
//!
//! Like a NAT, it gives each client its own port toward the target, and sends replies back from the
//! port that the client sent to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::task::{Context, Poll};

use super::emulator::EmulatorReady;
use super::engine::{FlowKey, IngressPacket, PacketIo, RawPacket, RelayClientId};
use super::error::EmulationError;
use crate::call::Socket;
use crate::lab::path::{Packet, TrafficKind};
use crate::protocol::model::{Component, Datagram, Direction, Ecn, Span, Time};

/// For each relay port.
const MAX_CLIENTS: usize = 64;
/// When a port's client table is full, a client that has been idle this long is replaced.
const CLIENT_TIMEOUT: Span = Span::secs(30);

/// The configuration of one port of the relay.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RelayPort {
    pub listen: SocketAddr,
    pub target: SocketAddr,
    /// The direction from the clients to the target. Replies take the opposite one.
    pub direction: Direction,
    /// An index into [`EmulatorConfig::routes`](super::engine::EmulatorConfig::routes).
    pub route: usize,
}

/// Binds the ports, and returns their addresses. For port 0, that has the port that the kernel
/// chose.
pub fn open_relay(
    ports: Vec<RelayPort>,
) -> Result<(EmulatorReady, Vec<SocketAddr>), EmulationError> {
    EmulatorReady::open(|| {
        let bind = |config: RelayPort| {
            Ok(BoundRelayPort {
                config,
                socket: Socket::bind(config.listen)?,
                clients: Vec::new(),
                warned: false,
            })
        };
        let ports = ports.into_iter().map(bind).collect::<Result<Vec<_>, EmulationError>>()?;
        let addresses = ports.iter().map(|port| port.socket.address()).collect();
        Ok((Relay { ports, batch: Vec::new(), warnings: Vec::new() }, addresses))
    })
}

/// The relay's sockets, as a [`PacketIo`].
struct Relay {
    ports: Vec<BoundRelayPort>,
    batch: Vec<(Time, Datagram)>,
    warnings: Vec<String>,
}

/// A listening port of the relay, with its clients.
struct BoundRelayPort {
    config: RelayPort,
    socket: Socket,
    clients: Vec<RelayClient>,
    /// Each port warns only about its first error.
    warned: bool,
}

/// A client of a relay port, like a NAT binding.
struct RelayClient {
    address: SocketAddr,
    /// Toward the target.
    socket: Socket,
    last_active: Time,
}

impl BoundRelayPort {
    /// Returns the client's index in `clients`.
    fn find_or_add_client(&mut self, now: Time, address: SocketAddr) -> Result<usize, String> {
        if let Some(slot) = self.clients.iter().position(|client| client.address == address) {
            self.clients[slot].last_active = now;
            return Ok(slot);
        }
        let vacant = match self.clients.len() {
            MAX_CLIENTS => {
                self.clients.iter().position(|client| now - client.last_active > CLIENT_TIMEOUT)
            }
            next => Some(next),
        };
        let slot =
            vacant.ok_or_else(|| format!("it has {MAX_CLIENTS} clients, and ignores more"))?;
        let socket = Socket::bind((source_toward(self.config.target.ip()), 0).into());
        let client = RelayClient {
            address,
            socket: socket.map_err(|error| error.to_string())?,
            last_active: now,
        };
        match self.clients.get_mut(slot) {
            Some(expired) => *expired = client,
            None => self.clients.push(client),
        }
        Ok(slot)
    }

    fn warn(&mut self, error: impl std::fmt::Display, warnings: &mut Vec<String>) {
        if !self.warned {
            self.warned = true;
            let (listen, target) = (self.socket.address(), self.config.target);
            warnings.push(format!("the relay from {listen} to {target}: {error}"));
        }
    }
}

/// The address to bind for sending to `target`. For a loopback target, the network cannot reach it.
fn source_toward(target: IpAddr) -> IpAddr {
    match target {
        IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(ip) if ip.is_loopback() => target,
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// Reads a batch of datagrams. An error reports ICMP for an earlier datagram, so more data may be
/// waiting.
fn read_batch(
    socket: &mut Socket,
    context: &mut Context,
    batch: &mut Vec<(Time, Datagram)>,
) -> std::io::Result<()> {
    match socket.poll_receive(context, Component::Video, batch) {
        Poll::Ready(result) => result.inspect_err(|_| context.waker().wake_by_ref()),
        Poll::Pending => Ok(()),
    }
}

fn ingress_packet(
    at: Time,
    datagram: Datagram,
    direction: Direction,
    route: usize,
    client: RelayClientId,
) -> IngressPacket {
    let size = datagram.ip_size();
    let content = TrafficKind::from_udp_payload(&datagram.payload);
    let body = RawPacket { bytes: datagram.payload, payload_offset: 0, client, rtp: None };
    let flow_key =
        FlowKey::Endpoint { route, key: (client.port * MAX_CLIENTS + client.client) as u64 };
    IngressPacket {
        at,
        direction,
        flow_key,
        packet: Packet { size, ecn: datagram.ecn, content, body },
    }
}

impl PacketIo for Relay {
    fn poll_receive(&mut self, context: &mut Context, arrivals: &mut Vec<IngressPacket>) {
        for (index, port) in self.ports.iter_mut().enumerate() {
            let RelayPort { target, direction, route, .. } = port.config;
            // An error here only means that a client has gone.
            let _ = read_batch(&mut port.socket, context, &mut self.batch);
            for (at, datagram) in self.batch.drain(..) {
                match port.find_or_add_client(at, datagram.remote) {
                    Ok(slot) => arrivals.push(ingress_packet(
                        at,
                        datagram,
                        direction,
                        route,
                        RelayClientId { port: index, client: slot },
                    )),
                    Err(error) => port.warn(error, &mut self.warnings),
                }
            }
            for slot in 0..port.clients.len() {
                if let Err(error) =
                    read_batch(&mut port.clients[slot].socket, context, &mut self.batch)
                {
                    port.warn(error, &mut self.warnings);
                }
                // Some endpoints answer from another port than the one that they listen on.
                let replies = self.batch.drain(..).filter(|(_, it)| it.remote.ip() == target.ip());
                arrivals.extend(replies.map(|(at, it)| {
                    ingress_packet(
                        at,
                        it,
                        direction.opposite(),
                        route,
                        RelayClientId { port: index, client: slot },
                    )
                }));
            }
        }
    }

    fn deliver(&mut self, direction: Direction, ecn: Ecn, packet: &RawPacket) {
        let port = &mut self.ports[packet.client.port];
        let client = &mut port.clients[packet.client.client];
        if direction != port.config.direction {
            let _ = port.socket.send(client.address, ecn, &packet.bytes);
        } else if let Err(error) = client.socket.send(port.config.target, ecn, &packet.bytes) {
            port.warn(error, &mut self.warnings);
        }
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warnings.pop()
    }
}
