use std::io::Cursor;

use etherparse::{PacketBuilder, VlanId};
use proptest::prelude::*;

use super::*;
use crate::model::Span;
use crate::record::PacketStream;

/// An RTP packet with a header extension, 100 bytes of payload and 4 of padding.
fn rtp(ssrc: u32, sequence: u16) -> Vec<u8> {
    let header =
        [&[0xb0, 0xe0][..], &sequence.to_be_bytes(), &[0, 0, 0, 9], &ssrc.to_be_bytes()].concat();
    [&header[..], &[0xbe, 0xde, 0, 1, 0x22, 1, 2, 3], &[7; 100], &[0, 0, 0, 4]].concat()
}

fn ipv4(port: u16, payload: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 0, 2], 64)
        .udp(4000, port)
        .write(&mut bytes, payload)
        .unwrap();
    bytes
}

/// One frame every 10 ms.
fn pcap(link: u32, frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 0, link]);
    for (frame, place) in frames.into_iter().zip(0..) {
        file.extend(words(&[1000 + place / 100, place % 100 * 10_000, frame.len() as u32, 1500]));
        file.extend(frame);
    }
    file
}

fn parse(file: Vec<u8>) -> Result<(Vec<PacketStream>, Vec<String>), String> {
    let mut warnings = Vec::new();
    let capture = Input::new("x.pcap".as_ref(), Cursor::new(file))
        .and_then(|input| read(input, &mut warnings));
    capture
        .map(|capture| (capture.streams.into_streams(), warnings))
        .map_err(|error| error.to_string())
}

fn sizes(stream: &PacketStream) -> Vec<u64> {
    stream.packets.iter().map(|packet| packet.payload().as_bytes()).collect()
}

fn three() -> impl Iterator<Item = Vec<u8>> {
    [65535, 0, 1].into_iter().map(|sequence| ipv4(5004, &rtp(7, sequence)))
}

#[test]
fn every_link_type_gives_the_same_packets() {
    let ethernet = [&[0; 12][..], &[8, 0]].concat();
    let tagged = [&[0; 12][..], &[0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 8, 0]].concat();
    let cooked = [&[0; 14][..], &[8, 0]].concat();
    let cooked2 = [&[8, 0][..], &[0; 18]].concat();
    let links = [
        (1, ethernet),
        (1, tagged),
        (113, cooked),
        (276, cooked2),
        (0, vec![2, 0, 0, 0]),
        (108, vec![0, 0, 0, 2]),
        (101, vec![]),
        (228, vec![]),
    ];
    for (link, header) in links {
        // A trailer, such as Ethernet's checksum, is no part of the datagram.
        let (streams, warnings) =
            parse(pcap(link, three().map(|ip| [&header[..], &ip, &[0xff; 4]].concat()))).unwrap();
        let [stream] = &streams[..] else { panic!("link type {link}: {streams:?}") };
        assert_eq!((sizes(stream), warnings.len()), (vec![100; 3], 0), "link type {link}");
        let last = stream.packets[2];
        assert_eq!(
            (last.sequence, last.timestamp, last.payload_type, last.marker),
            (1, 9, 96, true)
        );
        assert_eq!(last.at().since_unix(), Span::millis(1_000_020));
    }
}

#[test]
fn ipv6_under_a_vlan_is_read_from_pcapng_in_its_own_resolution() {
    let block = |kind: u32, body: &[u8]| {
        let length = (12 + body.len().next_multiple_of(4) as u32).to_le_bytes();
        [
            &kind.to_le_bytes()[..],
            &length,
            body,
            &vec![0; body.len().next_multiple_of(4) - body.len()],
            &length,
        ]
        .concat()
    };
    let mut file =
        block(0x0a0d_0d0a, &[&[0x4d, 0x3c, 0x2b, 0x1a, 1, 0, 0, 0][..], &[0xff; 8]].concat());
    // Ethernet, with times in milliseconds.
    file.extend(block(1, &[1, 0, 0, 0, 0, 0, 0, 0, 9, 0, 1, 0, 3, 0, 0, 0, 0, 0, 0, 0]));
    for sequence in [1, 2] {
        let mut frame = Vec::new();
        let link =
            PacketBuilder::ethernet2([0; 6], [0; 6]).single_vlan(VlanId::try_new(5).unwrap());
        link.ipv6([1; 16], [2; 16], 64)
            .udp(4000, 5004)
            .write(&mut frame, &rtp(7, sequence))
            .unwrap();
        let head = [0, 0, 1500, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes);
        file.extend(block(6, &[head.as_flattened(), &frame].concat()));
    }
    let (streams, _) = parse(file).unwrap();
    assert_eq!(sizes(&streams[0]), [100, 100]);
    assert_eq!(streams[0].packets[0].at().since_unix(), Span::millis(1500));
    assert!(streams[0].route.unwrap().to.is_ipv6());
}

#[test]
fn other_udp_is_not_taken_for_rtp() {
    let noise = (0..50_000_u32).map(|n| ipv4(6000, &rtp(n.wrapping_mul(2_654_435_761), n as u16)));
    let dns = (0..5).map(|sequence| ipv4(53, &rtp(1, sequence)));
    let constant = (0..5).map(|_| ipv4(4500, &rtp(2, 77)));
    let lone = [ipv4(5004, &rtp(8, 500))];
    let (streams, _) =
        parse(pcap(101, noise.chain(dns).chain(constant).chain(three()).chain(lone))).unwrap();
    let found: Vec<_> =
        streams.iter().map(|stream| (stream.ssrc.0, stream.packets.len())).collect();
    assert_eq!(found, [(7, 3), (8, 1)]);
}

#[test]
fn snapped_fragmented_and_relayed_packets_keep_their_sizes() {
    let (streams, warnings) = parse(pcap(101, three().map(|ip| ip[..60].to_vec()))).unwrap();
    assert_eq!(sizes(&streams[0]), [104; 3]);
    assert!(warnings[0].contains("snapped"), "{warnings:?}");

    // The second fragment looks just like a whole packet, but for its offset.
    let with_flags = |ip: &Vec<u8>, flags: [u8; 2]| [&ip[..6], &flags, &ip[8..]].concat();
    let fragments = three().flat_map(|ip| [with_flags(&ip, [0x20, 0]), with_flags(&ip, [0, 20])]);
    assert_eq!(sizes(&parse(pcap(101, fragments)).unwrap().0[0]), [100; 3]);

    let relayed =
        [1, 2].map(|sequence| ipv4(3478, &[&[0x40, 0, 0, 124][..], &rtp(7, sequence)].concat()));
    assert_eq!(sizes(&parse(pcap(101, relayed)).unwrap().0[0]), [100; 2]);
}

#[test]
fn the_last_byte_of_srtp_is_not_taken_for_its_padding() {
    let handshake = ipv4(5004, &[22, 0xfe, 0xfd, 0]);
    let (streams, warnings) = parse(pcap(101, [handshake].into_iter().chain(three()))).unwrap();
    assert_eq!(sizes(&streams[0]), [104; 3]);
    assert!(warnings[0].contains("encrypted"), "{warnings:?}");
}

#[test]
fn a_cut_capture_gets_a_warning_and_an_unknown_link_an_error() {
    let file = pcap(101, three());
    let (streams, warnings) = parse(file[..file.len() - 5].to_vec()).unwrap();
    assert_eq!(streams[0].packets.len(), 2);
    assert!(warnings[0].contains("cut short or damaged after packet 2"), "{warnings:?}");
    assert!(parse(pcap(105, three())).unwrap_err().contains("link type 105"));
}

proptest! {
    #[test]
    fn a_damaged_capture_is_read_or_refused_by_name(
        changes in prop::collection::vec((4..528_usize, any::<u8>()), 1..12),
    ) {
        let mut file = pcap(101, three());
        changes.into_iter().for_each(|(place, byte)| file[place] = byte);
        match parse(file) {
            Ok((streams, _)) => prop_assert!(streams.iter().flat_map(sizes).count() <= 3),
            Err(error) => prop_assert!(error.starts_with("x.pcap")),
        }
    }
}
