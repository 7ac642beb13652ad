//! Counts a capture's packets by protocol, to explain why no RTP was found in it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

/// The maximum number of kinds in a description.
const MAX_NAMED: usize = 5;

/// A captured packet's protocol, as far as it could be parsed. There are fewer than 140,000 values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PacketKind {
    Udp {
        to_port: u16,
    },
    IpProtocol(u8),
    EtherType(u16),
    /// PPP that carries no IP.
    Ppp,
    /// An IP fragment other than the first.
    Fragment,
    /// Its headers are cut short or damaged.
    Unreadable,
    TooDeep,
}

impl fmt::Display for PacketKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Udp { to_port } => write!(f, "of UDP to port {to_port}"),
            Self::IpProtocol(1 | 58) => f.write_str("of ICMP"),
            Self::IpProtocol(6) => f.write_str("of TCP (RTP over TCP is not read)"),
            Self::IpProtocol(50) => f.write_str("of IPsec (capture inside the tunnel)"),
            Self::IpProtocol(number) => write!(f, "of IP protocol {number}"),
            Self::EtherType(0x0806) => f.write_str("of ARP"),
            Self::EtherType(number) => write!(f, "of EtherType {number:#06x}"),
            Self::Ppp => f.write_str("of PPP without IP"),
            Self::Fragment => f.write_str("of IP fragments"),
            Self::Unreadable => f.write_str("with headers cut short (raise the snap length)"),
            Self::TooDeep => f.write_str("inside too many tunnels"),
        }
    }
}

/// How many packets there are of each kind.
#[derive(Debug, Default)]
pub struct PacketCounts(BTreeMap<PacketKind, u64>);

impl PacketCounts {
    pub fn count(&mut self, kind: PacketKind) {
        *self.0.entry(kind).or_default() += 1;
    }

    /// The most common kinds with their counts, or `None` if there were no packets.
    pub fn describe(&self) -> Option<String> {
        let mut kinds: Vec<_> = self.0.iter().collect();
        kinds.sort_by_key(|(_, count)| Reverse(**count));
        let (named, rest) = kinds.split_at(kinds.len().min(MAX_NAMED));
        let mut parts: Vec<_> =
            named.iter().map(|(kind, count)| format!("{count} {kind}")).collect();
        if !rest.is_empty() {
            parts.push(format!("{} others", rest.iter().map(|(_, count)| **count).sum::<u64>()));
        }
        (!parts.is_empty()).then(|| parts.join(", "))
    }
}
