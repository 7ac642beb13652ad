//! Extracts RTP and RTCP from packet captures in pcap or pcapng format.

mod census;
mod frames;
mod rtp_heuristic;
#[cfg(test)]
mod tests;
mod tunnels;
mod turn;
mod udp;

use std::collections::BTreeSet;

use self::census::{Census, Kind};
use super::input::{Input, ReadError};
use super::packets::{RtcpDatagram, StreamTable};
use crate::protocol::model::Time;

pub use frames::is_capture;

/// The RTP streams and RTCP datagrams in a capture.
#[derive(Debug, Default)]
pub struct Capture {
    pub streams: StreamTable,
    pub rtcp: Vec<RtcpDatagram>,
    /// The time of its last packet of any kind.
    pub until: Time,
}

pub fn read(input: Input, warnings: &mut Vec<String>) -> Result<Capture, ReadError> {
    let path = input.path.clone();
    let (mut sieve, mut until, mut unknown_links) =
        (rtp_heuristic::RtpHeuristic::default(), Time::default(), BTreeSet::new());
    let mut census = Census::default();
    frames::for_each(input, warnings, |frame| {
        until = until.max(frame.at);
        match udp::find(frame.link, frame.bytes) {
            Some(Ok(datagram)) => {
                census.count(Kind::Udp { to_port: datagram.route.to.port() });
                return sieve
                    .take(frame.at, &datagram)
                    .map_err(|error| ReadError::of(&path, error));
            }
            Some(Err(kind)) => census.count(kind),
            None => drop(unknown_links.insert(u32::from(frame.link))),
        }
        Ok(())
    })?;
    let doubts = sieve.doubts();
    let (streams, rtcp) = sieve.finish().map_err(|error| ReadError::of(&path, error))?;
    if let Some(link) = unknown_links.first() {
        let problem =
            format!("link type {link} is not read: capture on Ethernet, loopback, raw IP or `any`");
        if streams.is_empty() {
            return Err(ReadError::of(&path, problem));
        }
        warnings.push(format!("{}: {problem}.", path.display()));
    }
    if let Some(contents) = census.describe().filter(|_| streams.is_empty()) {
        warnings.push(format!("{} has these packets: {contents}.", path.display()));
    }
    warnings.extend(doubts.iter().map(|doubt| format!("{} {doubt}.", path.display())));
    Ok(Capture { streams, rtcp, until })
}
