//! Extracts RTP and RTCP from packet captures in pcap or pcapng format.

mod frames;
mod packet_counts;
mod rtp_heuristic;
mod segments;
#[cfg(test)]
mod tests;
mod tunnels;
mod turn;
mod udp;

use std::collections::BTreeSet;

use self::packet_counts::{PacketCounts, PacketKind};
use super::error::ReadError;
use super::input::InputFile;
use super::packets::{RtcpDatagram, StreamTable};
use crate::protocol::model::Time;

pub use frames::is_capture;

/// The RTP streams and RTCP datagrams in a capture.
#[derive(Debug, Default)]
pub struct CaptureContents {
    pub streams: StreamTable,
    pub rtcp: Vec<RtcpDatagram>,
    /// The time of its last packet of any kind.
    pub until: Time,
}

pub fn read(input: InputFile, warnings: &mut Vec<String>) -> Result<CaptureContents, ReadError> {
    let path = input.path.clone();
    let mut heuristic = rtp_heuristic::RtpHeuristic::default();
    let mut until = Time::default();
    let mut unknown_links = BTreeSet::new();
    let mut counts = PacketCounts::default();
    frames::for_each(input, warnings, |frame| {
        until = until.max(frame.at);
        match udp::find(frame.link, frame.bytes) {
            Some(Ok(datagram)) => {
                counts.count(PacketKind::Udp { to_port: datagram.route.to.port() });
                return heuristic
                    .handle_datagram(frame.at, &datagram)
                    .map_err(|error| ReadError::in_file(&path, error));
            }
            Some(Err(kind)) => counts.count(kind),
            None => {
                unknown_links.insert(u32::from(frame.link));
            }
        }
        Ok(())
    })?;
    let caveats = heuristic.caveats();
    let (streams, rtcp) = heuristic.finish().map_err(|error| ReadError::in_file(&path, error))?;
    if let Some(link) = unknown_links.first() {
        let problem =
            format!("link type {link} is not read: capture on Ethernet, loopback, raw IP or `any`");
        if streams.is_empty() {
            return Err(ReadError::in_file(&path, problem));
        }
        warnings.push(format!("{}: {problem}.", path.display()));
    }
    if let Some(contents) = counts.describe().filter(|_| streams.is_empty()) {
        warnings.push(format!("{} has these packets: {contents}.", path.display()));
    }
    warnings.extend(caveats.iter().map(|caveat| format!("{} {caveat}.", path.display())));
    Ok(CaptureContents { streams, rtcp, until })
}
