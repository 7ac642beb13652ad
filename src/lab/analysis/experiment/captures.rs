//! Finds the direction of each stream in a pair of packet captures, and the RTCP that belongs to
//! it.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;

use super::stream::{EndRecord, JoinedStream};
use crate::lab::record::{AddressPair, RtcpDatagram, TimedList};
use crate::protocol::model::Span;

/// The apparent one-way delays of the RTCP datagrams that are in both captures. Each includes the
/// offset between the two clocks. Times are on the first capture's clock.
#[derive(Debug, Default)]
pub struct RtcpDelays {
    /// Datagrams from the first capture's host, by send time.
    pub forward: TimedList<Span>,
    /// Datagrams to the first capture's host, by arrival time.
    pub backward: TimedList<Span>,
}

/// Swaps sender and receiver for the streams that went from the second capture's host to the
/// first's, and returns the delays of the RTCP.
///
/// A datagram's lag is its time in the second capture minus its time in the first. That is
/// `offset + delay` in one direction, and `offset - delay` in the other. So whatever the clock
/// offset, the direction with the larger mean lag is forward.
pub fn orient(
    streams: &mut [JoinedStream],
    first: &[RtcpDatagram],
    second: &[RtcpDatagram],
) -> RtcpDelays {
    let mut unique = HashMap::new();
    for datagram in second {
        unique.entry(datagram.digest).and_modify(|at| *at = None).or_insert(Some(datagram.at));
    }
    let rtcp: Vec<_> = first
        .iter()
        .filter_map(|seen| Some((seen, (*unique.get(&seen.digest)?)? - seen.at)))
        .collect();

    let mut lags: BTreeMap<AddressPair, (f64, f64)> = BTreeMap::new();
    let mut add = |route, lag: Span| {
        let (sum, count) = lags.entry(host_route(route)).or_default();
        *sum += lag.as_secs();
        *count += 1.0;
    };
    rtcp.iter().for_each(|(seen, lag)| add(seen.route, *lag));
    for stream in streams.iter() {
        if let Some(route) = stream.route {
            stream.delays().step_by(64).for_each(|(_, lag)| add(route, lag));
        }
    }
    let mean = |route| lags.get(&host_route(route)).map(|(sum, count)| sum / count);
    let is_backward = |route: AddressPair| {
        mean(route).zip(mean(route.reversed())).is_some_and(|(this, other)| this < other)
    };

    for stream in streams.iter_mut().filter(|stream| stream.route.is_some_and(is_backward)) {
        let sender = stream.receiver.take().map(swap_role);
        let receiver = stream.sender.take().map(swap_role);
        *stream = JoinedStream::new(stream.ssrc, stream.route, sender, receiver);
    }
    let mut rtcp_delays = RtcpDelays::default();
    for (seen, lag) in rtcp {
        if is_backward(seen.route) {
            rtcp_delays.backward.push((seen.at, -lag));
        } else {
            rtcp_delays.forward.push((seen.at, lag));
        }
    }
    rtcp_delays
}

/// The route between the two hosts, without ports. The ports are kept if both ends have the same IP
/// address.
pub fn host_route(route: AddressPair) -> AddressPair {
    // RTCP uses the odd port above its RTP port (RFC 3550 §11).
    let mask = if route.from.ip() == route.to.ip() { !1 } else { 0 };
    let end = |address: SocketAddr| SocketAddr::new(address.ip(), address.port() & mask);
    AddressPair { from: end(route.from), to: end(route.to) }
}

/// Turns a sender's record into a receiver's, or the reverse. Captures have no event log to lose.
fn swap_role<From, To>(end: EndRecord<From>) -> EndRecord<To> {
    EndRecord { writer: end.writer, observed: end.observed, events: None, until: end.until }
}

/// Assigns the RTCP on each route to the largest stream in the opposite direction.
pub fn assign_feedback(streams: &mut [JoinedStream], rtcp: &[RtcpDatagram]) {
    let mut largest = BTreeMap::new();
    let mut indices: Vec<_> = (0..streams.len()).collect();
    indices.sort_by_cached_key(|&index| streams[index].bytes());
    for index in indices {
        if let Some(route) = streams[index].route {
            largest.insert(route.reversed(), index);
        }
    }
    let below = |end: SocketAddr| SocketAddr::new(end.ip(), end.port().wrapping_sub(1));
    for &RtcpDatagram { at, route, size, .. } in rtcp {
        let rtp_route = AddressPair { from: below(route.from), to: below(route.to) };
        if let Some(&index) = largest.get(&route).or_else(|| largest.get(&rtp_route)) {
            streams[index].feedback.get_or_insert_default().push((at, size));
        }
    }
    streams
        .iter_mut()
        .flat_map(|stream| &mut stream.feedback)
        .for_each(|list| list.sort_unstable());
}
