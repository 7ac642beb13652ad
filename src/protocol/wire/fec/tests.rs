use bytes::Bytes;
use proptest::collection::vec;
use proptest::prelude::*;
use webrtc_interceptor::{FlexFec03Decoder, FlexFec03Encoder};
use webrtc_rtp::packet::Packet;
use webrtc_shared::marshal::{Marshal, Unmarshal};

use super::*;
use crate::protocol::model::{
    DataSize, ExtensionIds, NegotiatedParams, SendTimeFormat, Span, Ssrc, Time,
};
use crate::protocol::wire::rtp::ssrc_and_sequence;
use crate::protocol::wire::{RtpPacket, SendTime, hex};

const MEDIA: Ssrc = Ssrc(7);

/// Packets that differ in every field that FEC recovers. The fifth has sequence number 0.
fn stream(count: usize) -> Vec<Bytes> {
    let packet = |index: usize| RtpPacket {
        payload_type: 96 + index as u8 % 2,
        marker: index.is_multiple_of(3),
        sequence: (index as u16).wrapping_sub(4),
        timestamp: index as u32 * 3_000,
        ssrc: MEDIA,
        send_time: (index % 5 != 1).then(|| {
            SendTime::new(SendTimeFormat::Abs, Time::from_unix(Span::millis(index as i64)))
        }),
        payload: (0..1 + index * 37 % 90).map(|at| (at * 7 + index) as u8).collect(),
        ..RtpPacket::default()
    };
    (0..count).map(|index| packet(index).write(&NegotiatedParams::default().extensions)).collect()
}

fn repair(packets: &[Bytes], covered: &[usize]) -> Bytes {
    repair_payload(covered.iter().map(|index| &packets[*index])).unwrap()
}

fn theirs(packet: &Bytes) -> Packet {
    Packet::unmarshal(&mut packet.clone()).unwrap()
}

#[test]
fn another_implementation_agrees_at_each_edge_of_the_mask() {
    for count in [1, 2, 15, 16, 46, 47, MAX_FEC_SPAN] {
        let packets = stream(count);
        let ours = repair_payload(&packets).unwrap();
        let parsed: Vec<_> = packets.iter().map(theirs).collect();
        let reference = FlexFec03Encoder::new(118, 8).encode(&parsed, 1).remove(0);
        assert_eq!(ours, reference.payload, "{count}");
        let largest = packets.iter().map(|packet| DataSize::of(packet)).max().unwrap();
        assert_eq!(DataSize::of(&ours), largest + fec_overhead(count));

        for lost in [0, count / 2, count - 1] {
            let mut decoder = FecDecoder::default();
            for (_, packet) in packets.iter().enumerate().filter(|(index, _)| *index != lost) {
                assert!(decoder.handle_media(packet).is_empty());
            }
            assert_eq!(decoder.handle_repair(&reference.payload), packets[lost..=lost]);
        }
    }
}

#[test]
fn another_implementation_recovers_from_a_mask_with_gaps() {
    let packets = stream(60);
    let mut decoder = FlexFec03Decoder::new(8, MEDIA.0);
    for index in [3, 20] {
        decoder.decode(theirs(&packets[index]));
    }
    let payload = repair(&packets, &[3, 20, 59]);
    let repair = RtpPacket { ssrc: Ssrc(8), payload, ..RtpPacket::default() };
    let recovered = decoder.decode(theirs(&repair.write(&NegotiatedParams::default().extensions)));
    assert_eq!(recovered[0].marshal().unwrap(), packets[59]);
}

#[test]
fn a_set_that_no_mask_describes_is_refused() {
    let packets = stream(MAX_FEC_SPAN + 1);
    for covered in [&[][..], &[0, MAX_FEC_SPAN], &[2, 1], &[1, 1]] {
        assert_eq!(repair_payload(covered.iter().map(|index| &packets[*index])), None);
    }
    let mut foreign = packets[1].to_vec();
    foreign[8] ^= 1;
    assert_eq!(repair_payload([&packets[0][..], &foreign]), None);
}

#[test]
fn repairs_that_each_miss_several_packets_are_solved_together() {
    let packets = stream(5);
    let mut decoder = FecDecoder::default();
    decoder.handle_media(&packets[0]);
    assert!(decoder.handle_repair(&repair(&packets, &[0, 1, 2])).is_empty());
    assert!(decoder.handle_repair(&repair(&packets, &[2, 3])).is_empty());
    assert_eq!(decoder.handle_repair(&repair(&packets, &[1, 2, 3])), packets[1..4]);
}

#[test]
fn a_sum_that_does_not_add_up_recovers_nothing() {
    let packets = stream(3);
    let mut altered = packets[2].to_vec();
    *altered.last_mut().unwrap() ^= 1;
    let mut decoder = FecDecoder::default();
    decoder.handle_media(&altered.into());
    assert!(decoder.handle_repair(&repair(&packets, &[0, 2])).is_empty());
}

#[test]
fn memory_stays_bounded_and_a_restart_is_followed() {
    let packets = stream(3_000);
    let mut decoder = FecDecoder::default();
    for index in (0..2_997).step_by(3) {
        decoder.handle_media(&packets[index]);
        decoder.handle_repair(&repair(&packets, &[index + 1, index + 2]));
    }
    assert!((100..150).contains(&decoder.stored_count()), "{}", decoder.stored_count());
    assert!(decoder.handle_repair(&repair(&packets, &[0])).is_empty());
    decoder.handle_media(&packets[0]);
    assert_eq!(decoder.handle_repair(&repair(&packets, &[0, 1])), packets[1..2]);
}

#[test]
fn only_the_values_of_mutable_extensions_are_zeroed() {
    let ids = ExtensionIds {
        transmission_offset: Some(5),
        ltr_marking: None,
        video_timing: Some(6),
        ..NegotiatedParams::default().extensions
    };
    // Each `xx` is a byte that becomes zero.
    let packets = [
        "90600001 00000002 00000003 bede0004 22xxxxxx 00 31xxxx 1077 42xxxxxx 0000 22aabbcc",
        "90600001 00000002 00000003 bede0005 52xxxxxx 6c 01020304050607 xxxxxxxxxxxx 0000 aa",
        "91600001 00000002 00000003 00000009 10030003 0900 0203xxxxxx 00 0302xxxx aa",
        // After the id 15, past the block's end, in another profile, and with no extension.
        "90600001 00000002 00000003 bede0002 f0000000 22aabbcc",
        "90600001 00000002 00000003 bede0001 000022aa bbcc",
        "90600001 00000002 00000003 abac0001 22aabbcc",
        "80600001 00000002 00000003 bede0001 22aabbcc",
    ];
    for packet in packets {
        let zeroed = zero_mutable_extensions(&hex(&packet.replace("xx", "ee")), &ids);
        assert_eq!(zeroed, hex(&packet.replace("xx", "00")), "{packet}");
    }
}

/// Version 0.1.0 covers the extensions as they were sent.
#[test]
fn all_but_the_mutable_extensions_is_recovered_where_only_one_end_zeroes_them() {
    let ids = NegotiatedParams::default().extensions;
    let stamp = |(packet, index): (Bytes, u16)| {
        let sent = Time::from_unix(Span::millis(37 * i64::from(index)));
        let send_time = Some(SendTime::new(SendTimeFormat::Abs, sent));
        let packet = RtpPacket::parse(packet, &ids).unwrap();
        RtpPacket { send_time, transport_sequence: Some(index), ..packet }.write(&ids)
    };
    let zeroed = |packets: &[Bytes]| -> Vec<_> {
        packets.iter().map(|packet| zero_mutable_extensions(packet, &ids)).collect()
    };
    let as_sent: Vec<_> = stream(6).into_iter().zip(1..).map(stamp).collect();
    let without = zeroed(&as_sent);
    for (sender, receiver) in [(&as_sent, &without), (&without, &as_sent)] {
        let mut decoder = FecDecoder::default();
        decoder.handle_media(&receiver[0]);
        decoder.handle_media(&receiver[4]);
        let repairs = [&[0, 1, 2][..], &[2, 3], &[1, 2, 3], &[3, 4, 5]];
        let recovered: Vec<_> =
            repairs.iter().flat_map(|it| decoder.handle_repair(&repair(sender, it))).collect();
        assert_eq!(zeroed(&recovered), [1, 2, 3, 5].map(|index| without[index].clone()));
    }
}

proptest! {
    #[test]
    fn zeroing_a_damaged_packet_changes_nothing_but_its_extensions(
        changes in vec((0..20_usize, any::<u8>()), 0..4),
        length in 0..60_usize,
    ) {
        let mut packet = stream(3)[2].to_vec();
        changes.into_iter().for_each(|(at, byte)| packet[at] = byte);
        packet.truncate(length);
        let zeroed = zero_mutable_extensions(&packet, &NegotiatedParams::default().extensions);
        prop_assert_eq!(zeroed.len(), length);
        for (at, (before, after)) in packet.iter().zip(&zeroed).enumerate() {
            prop_assert!(before == after || at > 16 && *after == 0);
        }
    }

    /// Each arrival is the set of packets that it sums, and one of a single packet is media.
    #[test]
    fn exactly_the_packets_that_the_arrivals_determine_come_out(
        arrivals in vec(prop_oneof![(0..8).prop_map(|at| 1_u8 << at), 1..=u8::MAX], 0..10),
    ) {
        let packets = stream(8);
        let mut decoder = FecDecoder::default();
        let mut known = 0_u8;
        let mut sums = std::collections::BTreeSet::from([0]);
        for set in arrivals {
            let covered: Vec<_> = (0..8).filter(|at| set >> at & 1 != 0).collect();
            let recovered = if let [only] = covered[..] {
                known |= set;
                decoder.handle_media(&packets[only])
            } else {
                decoder.handle_repair(&repair(&packets, &covered))
            };
            sums.extend(sums.clone().into_iter().map(|sum| sum ^ set));
            let due = (0..8).filter(|at| known >> at & 1 == 0 && sums.contains(&(1 << at)));
            let due: Vec<usize> = due.collect();
            prop_assert!(recovered.iter().eq(due.iter().map(|at| &packets[*at])));
            due.iter().for_each(|at| known |= 1 << at);
        }
    }

    #[test]
    fn a_damaged_repair_yields_only_packets_of_the_stream(
        changes in vec((0..40_usize, any::<u8>()), 1..4),
        length in 0..200_usize,
    ) {
        let packets = stream(60);
        let mut payload = repair(&packets, &[0, 59]).to_vec();
        changes.into_iter().for_each(|(at, byte)| payload[at] = byte);
        payload.truncate(length);
        let mut decoder = FecDecoder::default();
        decoder.handle_media(&packets[0]);
        for packet in decoder.handle_repair(&payload) {
            prop_assert_eq!(ssrc_and_sequence(&packet).map(|(ssrc, _)| ssrc), Some(MEDIA));
        }
    }
}
