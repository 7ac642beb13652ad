//! This host's own IP addresses.

use std::net::{IpAddr, SocketAddr};

use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;

/// The addresses of the interfaces that are up, IPv4 first, without loopback and link-local ones.
pub fn interface_addresses() -> Vec<IpAddr> {
    let interfaces = getifaddrs().into_iter().flatten();
    let running = interfaces.filter(|it| it.flags.contains(InterfaceFlags::IFF_RUNNING));
    let mut addresses: Vec<IpAddr> = running
        .filter_map(|interface| {
            let address = interface.address?;
            let ipv4 = address.as_sockaddr_in().map(|it| it.ip()).filter(|ip| !ip.is_link_local());
            let ipv6 = address.as_sockaddr_in6().map(|it| it.ip());
            let ipv6 = ipv6.filter(|ip| !ip.is_unicast_link_local());
            ipv4.map(IpAddr::V4).or(ipv6.map(IpAddr::V6))
        })
        .filter(|ip| !ip.is_loopback())
        .collect();
    addresses.sort_by_key(IpAddr::is_ipv6);
    addresses
}

/// The addresses at which a socket that is `bound` there can be reached. Loopback is among them if it
/// is asked for, or if there is no other.
pub fn host_addresses(bound: SocketAddr, with_loopback: bool) -> Vec<SocketAddr> {
    if !bound.ip().is_unspecified() {
        return vec![bound];
    }
    let mut addresses = interface_addresses();
    if with_loopback || addresses.is_empty() {
        addresses.extend([IpAddr::from([127, 0, 0, 1]), IpAddr::from([0, 0, 0, 0, 0, 0, 0, 1])]);
    }
    addresses.retain(|ip| ip.is_ipv4() || bound.is_ipv6());
    addresses.into_iter().map(|ip| SocketAddr::new(ip, bound.port())).collect()
}
