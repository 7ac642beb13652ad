//! What only captures show: traffic in both directions in each file, and RTCP on the wire.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;

use super::stream::{EndRecord, JoinedStream};
use crate::lab::record::{AddressPair, RtcpDatagram, Timed};
use crate::protocol::model::{DataSize, Span, Time};

/// Datagrams that are in both captures: when each left by its sender's clock, and how much later
/// the other clock has it arrive.
#[derive(Debug, Default)]
pub struct DirectionMatcher {
    /// From the end given as the sender.
    pub forward: Timed<Span>,
    /// Timed by their arrival at that end.
    pub backward: Timed<Span>,
}

/// Turns round the streams that went from the receiver's capture to the sender's, and returns the
/// RTCP that crossed.
///
/// Whatever the clocks' offset, a datagram towards the second capture appears there later, against
/// the first, than one from it does. So the two directions between a pair of hosts tell each
/// other apart.
pub fn orient(
    streams: &mut [JoinedStream],
    first: &[RtcpDatagram],
    second: &[RtcpDatagram],
) -> DirectionMatcher {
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
        let (sum, count) = lags.entry(way(route)).or_default();
        (*sum, *count) = (*sum + lag.as_secs(), *count + 1.0);
    };
    rtcp.iter().for_each(|(seen, lag)| add(seen.route, *lag));
    for stream in streams.iter() {
        if let Some(route) = stream.route {
            stream.delays().step_by(64).for_each(|(_, lag)| add(route, lag));
        }
    }
    let mean = |route| lags.get(&way(route)).map(|(sum, count)| sum / count);
    let is_backward = |route: AddressPair| {
        mean(route).zip(mean(route.reversed())).is_some_and(|(this, other)| this < other)
    };

    for stream in streams.iter_mut().filter(|stream| stream.route.is_some_and(is_backward)) {
        let (sender, receiver) =
            (stream.receiver.take().map(recast), stream.sender.take().map(recast));
        *stream = JoinedStream::new(stream.ssrc, stream.route, sender, receiver);
    }
    let mut crossings = DirectionMatcher::default();
    for (seen, lag) in rtcp {
        match is_backward(seen.route) {
            true => crossings.backward.push((seen.at, -lag)),
            false => crossings.forward.push((seen.at, lag)),
        }
    }
    crossings
}

/// The route without its ports, unless they are all that tells its ends apart.
pub fn way(route: AddressPair) -> AddressPair {
    // RTCP's port is the odd one above its RTP's (RFC 3550 §11).
    let mask = if route.from.ip() == route.to.ip() { !1 } else { 0 };
    let end = |address: SocketAddr| SocketAddr::new(address.ip(), address.port() & mask);
    AddressPair { from: end(route.from), to: end(route.to) }
}

fn recast<From, To>(end: EndRecord<From>) -> EndRecord<To> {
    EndRecord { writer: end.writer, trace: end.trace, journal: None, until: end.until }
}

/// Gives the RTCP that came back along each route to the route's largest stream.
pub fn assign_feedback(streams: &mut [JoinedStream], rtcp: &[RtcpDatagram]) {
    let mut largest = BTreeMap::new();
    let mut places: Vec<_> = (0..streams.len()).collect();
    places.sort_by_cached_key(|&place| streams[place].bytes());
    for place in places {
        largest.extend(streams[place].route.map(|route| (route.reversed(), place)));
    }
    let below = |end: SocketAddr| SocketAddr::new(end.ip(), end.port().wrapping_sub(1));
    for &RtcpDatagram { at, route, size, .. } in rtcp {
        let beside = AddressPair { from: below(route.from), to: below(route.to) };
        if let Some(&place) = largest.get(&route).or_else(|| largest.get(&beside)) {
            let feedback: &mut Vec<(Time, DataSize)> =
                streams[place].feedback.get_or_insert_default();
            feedback.push((at, size));
        }
    }
    streams
        .iter_mut()
        .flat_map(|stream| &mut stream.feedback)
        .for_each(|list| list.sort_unstable());
}
