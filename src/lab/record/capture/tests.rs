use std::io::Cursor;

use etherparse::{PacketBuilder, VlanId};
use proptest::prelude::*;

use super::*;
use crate::lab::record::PacketStream;
use crate::protocol::model::Span;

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
    let words = |words: &[u32]| {
        words.iter().flat_map(|read_u16| read_u16.to_le_bytes()).collect::<Vec<_>>()
    };
    let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 0, link]);
    for (frame, index) in frames.into_iter().zip(0..) {
        file.extend(words(&[1000 + index / 100, index % 100 * 10_000, frame.len() as u32, 1500]));
        file.extend(frame);
    }
    file
}

fn parse(file: Vec<u8>) -> Result<(Vec<PacketStream>, Vec<String>), String> {
    let mut warnings = Vec::new();
    let capture = InputFile::new("x.pcap".as_ref(), Cursor::new(file))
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

/// Bytes from hexadecimal digits, and then a payload.
fn under(header: &str, payload: &[u8]) -> Vec<u8> {
    let digits = header.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).chain(payload.iter().copied()).collect()
}

fn ethernet(ether_type: &str, payload: &[u8]) -> Vec<u8> {
    under(&format!("4a0000000001 020000000002 {ether_type}"), payload)
}

fn in_ipv4(protocol: u8, payload: &[u8]) -> Vec<u8> {
    let length = 20 + payload.len();
    under(&format!("4500{length:04x} 00010000 40{protocol:02x}0000 c6336401 c6336402"), payload)
}

/// An IPv4 packet as an Ethernet frame, through each kind of tunnel.
fn tunnelled(ip: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let frame = ethernet("0800", ip);
    let over_ip = |protocol, header, payload: &[u8]| {
        ethernet("0800", &in_ipv4(protocol, &under(header, payload)))
    };
    let over_udp =
        |port, header, payload: &[u8]| ethernet("0800", &ipv4(port, &under(header, payload)));
    let ipv6 = format!("86dd 60000000 {:04x} 0440 {}", ip.len(), "01".repeat(32));
    let vxlan = over_udp(4789, "08000000 00000100", &frame);
    vec![
        ("VXLAN on any port", over_udp(250, "08000000 00000100", &frame)),
        ("VXLAN with a group policy", over_udp(8472, "88000007 00000100", &frame)),
        ("VXLAN-GPE", over_udp(4790, "0c000001 00000100", ip)),
        ("Geneve", over_udp(6081, "00006558 00000100", &frame)),
        ("Geneve with options", over_udp(6081, "02000800 00000100 01080101 00000000", ip)),
        ("GRE", over_ip(47, "00000800", ip)),
        ("GRE with options", over_ip(47, "b0000800 00000000 00000001 00000002", ip)),
        ("NVGRE", over_ip(47, "20006558 00000100", &frame)),
        ("GRE in UDP", over_udp(4754, "00000800", ip)),
        ("PPTP", over_ip(47, "3081880b 00000001 00000002 00000003 21", ip)),
        ("ERSPAN I", over_ip(47, "000088be", &frame)),
        ("ERSPAN II", over_ip(47, "100088be 00000001 10000001 00000000", &frame)),
        ("ERSPAN III", over_ip(47, "100022eb 00000001 20000001 00000000 00000006", &frame)),
        (
            "ERSPAN III of IP, with a subheader",
            over_ip(47, "000022eb 20000001 00000000 00000807 0c000000 00000000", ip),
        ),
        ("PPPoE under a VLAN", ethernet("8100 0007 8864 11000001 0000 0021", ip)),
        ("L2TP", over_udp(1701, "4a02 0000 00010001 00000000 0001 00 ff030021", ip)),
        ("MPLS", ethernet("8847 00010040 00011140", ip)),
        ("a pseudowire", ethernet("8847 00011140 00000000", &frame)),
        ("a pseudowire without a control word", ethernet("8847 00011140", &frame)),
        ("MPLS in GRE", over_ip(47, "00008847 00011140", ip)),
        ("MPLS in UDP", over_udp(6635, "00011140", ip)),
        ("IP in IP", over_ip(4, "", ip)),
        ("IP in IPv6", ethernet(&ipv6, ip)),
        ("EtherIP", over_ip(97, "3000", &frame)),
        ("GTP-U", over_udp(2152, "30ff0000 00000001", ip)),
        ("GTP-U with a number", over_udp(2152, "32ff0000 00000001 00070085", ip)),
        ("GTP-U of 5G", over_udp(2152, "34ff0000 00000001 00000085 01100940 01086800", ip)),
        ("VXLAN in ERSPAN", over_ip(47, "000088be", &vxlan)),
        ("VXLAN", vxlan),
    ]
}

#[test]
fn every_tunnel_gives_the_packets_and_addresses_inside_it() {
    let bare = parse(pcap(101, three())).unwrap();
    let frames: Vec<_> = three().map(|ip| tunnelled(&ip)).collect();
    for (index, (name, _)) in frames[0].iter().enumerate() {
        let file = pcap(1, frames.iter().map(|all| all[index].1.clone()));
        assert_eq!(parse(file).unwrap(), bare, "{name}");
    }
}

#[test]
fn rtp_on_a_tunnels_port_is_still_rtp() {
    for port in [1701, 2152, 4754, 4789, 4790, 6081, 6635, 8472] {
        let packets = (0..600).map(|sequence| ipv4(port, &rtp(7, sequence)));
        assert_eq!(sizes(&parse(pcap(101, packets)).unwrap().0[0]), [100; 600], "port {port}");
    }
}

/// A TURN indication with a peer's address and an attribute of odd length before its data.
fn indication(method: &str, data: &[u8]) -> Vec<u8> {
    let attributes = format!("00120008 0001329e e112a641 80220001 78000000 0013{:04x}", data.len());
    under(&format!("{method}0000 2112a442 {} {attributes}", "00".repeat(12)), data)
}

fn channel(number: &str, data: &[u8]) -> Vec<u8> {
    under(&format!("{number}{:04x}", data.len()), data)
}

#[test]
fn turn_indications_and_channels_make_one_stream() {
    let relayed = [
        indication("0016", &rtp(7, 1)),
        [indication("0017", &rtp(7, 2)), under("80280004 01020304", &[])].concat(),
        channel("4000", &rtp(7, 3)),
        channel("7fff", &rtp(7, 4)),
        channel("4000", &indication("0016", &rtp(7, 5))),
    ];
    let frames = || relayed.iter().map(|datagram| ipv4(3478, datagram));
    assert_eq!(sizes(&parse(pcap(101, frames())).unwrap().0[0]), [100; 5]);

    let snapped = frames().map(|ip| ip[..100].to_vec());
    assert_eq!(sizes(&parse(pcap(101, snapped)).unwrap().0[0]), [104; 5]);

    let handshake = ipv4(3478, &indication("0017", &[22, 0xfe, 0xfd, 0]));
    let (_, warnings) = parse(pcap(101, [handshake].into_iter().chain(frames()))).unwrap();
    assert!(warnings[0].contains("encrypted"), "{warnings:?}");
}

#[test]
fn a_capture_without_rtp_says_what_it_holds() {
    let nested = |ip: Vec<u8>, depth| (0..depth).fold(ip, |inner, _| in_ipv4(4, &inner));
    assert_eq!(parse(pcap(101, three().map(|ip| nested(ip, 8)))).unwrap().0.len(), 1);

    let frames = [
        vec![ethernet("0800", &in_ipv4(6, &[0; 20])); 5],
        vec![ethernet("0800", &ipv4(51820, &[4; 60])); 4],
        three().map(|ip| ethernet("0800", &nested(ip, 1000))).collect(),
        vec![ethernet("88cc", &[0; 40]); 2],
        vec![ethernet("0800", &[0x45, 0])],
    ];
    let (streams, warnings) = parse(pcap(1, frames.concat())).unwrap();
    let expected = "x.pcap has these packets: 5 of TCP (RTP over TCP is not read), \
                    4 of UDP to port 51820, 3 inside too many tunnels, 2 of EtherType 0x88cc, \
                    1 with headers cut short (raise the snap length).";
    assert_eq!((streams.len(), warnings), (0, vec![expected.to_owned()]));
}

proptest! {
    #[test]
    fn a_damaged_tunnel_yields_no_more_than_its_frame(
        kind: prop::sample::Index,
        changes in prop::collection::vec((12..110_usize, any::<u8>()), 0..4),
        length in 0..250_usize,
    ) {
        let mut frame = kind.get(&tunnelled(&ipv4(3478, &indication("0017", &rtp(7, 1))))).1.clone();
        changes.into_iter().for_each(|(index, byte)| frame[index] = byte);
        frame.truncate(length);
        if let Some(Ok(udp)) = udp::find(pcap_file::DataLink::ETHERNET, &frame) {
            let inner = turn::relayed(&udp).unwrap_or(udp);
            prop_assert!(inner.captured.len() <= inner.length && inner.length <= udp.length);
        }
    }

    #[test]
    fn a_damaged_capture_is_read_or_refused_by_name(
        changes in prop::collection::vec((4..528_usize, any::<u8>()), 1..12),
    ) {
        let mut file = pcap(101, three());
        changes.into_iter().for_each(|(index, byte)| file[index] = byte);
        match parse(file) {
            Ok((streams, _)) => prop_assert!(streams.iter().flat_map(sizes).count() <= 3),
            Err(error) => prop_assert!(error.starts_with("x.pcap")),
        }
    }
}

#[test]
fn an_offloaded_datagram_counts_as_all_its_packets_or_is_named_in_a_warning() {
    let short = |sequence| [&rtp(7, sequence)[..70], &[0, 0, 0, 4]].concat();
    let whole = |first: u16| (0..20).flat_map(move |index| rtp(7, first.wrapping_add(index)));
    let frames = [65530, 15].map(|first| {
        ipv4(5004, &Vec::from_iter(whole(first).chain(short(first.wrapping_add(20)))))
    });
    let (streams, warnings) = parse(pcap(101, frames.clone())).unwrap();
    assert_eq!(sizes(&streams[0]), [[100; 20].as_slice(), &[50]].concat().repeat(2));
    assert_eq!(warnings, [""; 0]);

    for (snap_length, packets) in [(28 + 124, 2), (28 + 3 * 124, 6)] {
        let snapped = frames.iter().map(|frame| frame[..snap_length].to_vec());
        let (streams, warnings) = parse(pcap(101, snapped)).unwrap();
        assert_eq!(streams[0].packets.len(), packets);
        assert!(warnings.iter().any(|text| text.contains("segmentation offload")), "{warnings:?}");
    }
}

#[test]
fn a_payload_that_repeats_its_ssrc_is_not_split() {
    let frames = (1..4).map(|sequence| {
        let mut packet = rtp(7, sequence);
        packet[20..32].copy_from_slice(&rtp(7, sequence + 1)[..12]);
        ipv4(5004, &packet)
    });
    assert_eq!(sizes(&parse(pcap(101, frames)).unwrap().0[0]), [100; 3]);
}
