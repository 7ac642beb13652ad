use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::protocol::model::{Ecn, FeedbackKind, Span};
use crate::protocol::wire::hex;

const ONE: Ssrc = Ssrc(1);
const TWO: Ssrc = Ssrc(2);
const EMPTY_RR: &str = "80c90001 00000001";

fn parse(digits: &str) -> Vec<Rtcp> {
    Rtcp::parse(&hex(digits)).unwrap()
}

fn receiver_report(blocks: &[ReportBlock]) -> Rtcp {
    Rtcp::Report { ssrc: ONE, sender: None, blocks: blocks.to_vec() }
}

fn losing(cumulative_lost: i32) -> Rtcp {
    receiver_report(&[ReportBlock { ssrc: TWO, cumulative_lost, ..Default::default() }])
}

fn remb(bps: f64) -> Rtcp {
    Rtcp::Remb { ssrc: ONE, rate: Rate::bps(bps), media: vec![] }
}

fn nack(lost: &[u16]) -> Rtcp {
    Rtcp::Nack { ssrc: ONE, media: TWO, lost: lost.to_vec() }
}

fn cname(name: &str) -> Rtcp {
    Rtcp::Cname { ssrcs: vec![ONE], name: name.into() }
}

fn bye(reason: Option<&str>) -> Rtcp {
    Rtcp::Bye { ssrcs: vec![ONE], reason: reason.map(String::from) }
}

/// A packet of each kind, and its bytes as the specs lay them out.
fn samples() -> Vec<(Rtcp, &'static str)> {
    let arrivals = |first: (Option<Span>, Ecn), third: (Option<Span>, Ecn)| {
        let status = |(place, (offset, ecn))| PacketStatus { index: place, offset, ecn };
        let receipts = [(0, first), (2, third)].map(status).into();
        PacketRun { ssrc: TWO, begin: 100, count: 3, received: receipts }
    };
    let after = |millis| Some(Span::millis(millis));
    let sender = Some(SenderInfo { ntp: NtpTime(3), timestamp: 4, packets: 5, octets: 6 });
    let block = ReportBlock {
        ssrc: TWO,
        fraction_lost: 7,
        cumulative_lost: -1,
        highest_sequence: 8,
        jitter: 9,
        last_sender_report: 10,
        delay_since_sender_report: 11,
    };
    let limit = RateLimit { ssrc: TWO, rate: Rate::kbps(1000.0), overhead: DataSize::bytes(40) };
    let config = SenderConfigApp {
        ssrc: ONE,
        feedback: FeedbackKind::Tmmbr,
        retransmission: false,
        fec: true,
        rtt: Some(Span::millis(100)),
    };
    let other_config = SenderConfigApp {
        feedback: FeedbackKind::Remb,
        retransmission: true,
        fec: false,
        rtt: None,
        ..config
    };
    vec![
        (
            Rtcp::Report { ssrc: ONE, sender, blocks: vec![block] },
            "81c8000c 00000001 00000000 00000003 00000004 00000005 00000006 \
             00000002 07ffffff 00000008 00000009 0000000a 0000000b",
        ),
        (receiver_report(&[]), EMPTY_RR),
        (cname("ab"), "81ca0003 00000001 01026162 00000000"),
        (
            Rtcp::Cname { ssrcs: vec![ONE, TWO], name: "a".into() },
            "82ca0004 00000001 01016100 00000002 01016100",
        ),
        (bye(None), "81cb0001 00000001"),
        (bye(Some("done")), "81cb0003 00000001 04646f6e 65000000"),
        (remb(0.0), "8fce0004 00000001 00000000 52454d42 00000000"),
        (
            Rtcp::Remb { ssrc: ONE, rate: Rate::kbps(1000.0), media: vec![TWO] },
            "8fce0005 00000001 00000000 52454d42 010bd090 00000002",
        ),
        (
            Rtcp::Tmmbr { ssrc: ONE, limits: vec![limit] },
            "83cd0004 00000001 00000000 00000002 0fd09028",
        ),
        (Rtcp::Tmmbn { ssrc: ONE, limits: vec![] }, "84cd0002 00000001 00000000"),
        (nack(&[100, 101, 116, 117]), "81cd0004 00000001 00000002 00648001 00750000"),
        (Rtcp::Pli { ssrc: ONE, media: TWO }, "81ce0002 00000001 00000002"),
        (
            Rtcp::Fir { ssrc: ONE, media: TWO, sequence: 7 },
            "84ce0004 00000001 00000000 00000002 07000000",
        ),
        (
            Rtcp::Twcc(Twcc {
                ssrc: ONE,
                feedback_count: 7,
                reference_time: 5,
                run: arrivals((after(1), Ecn::NotEct), (after(-1), Ecn::NotEct)),
            }),
            "8fcd0006 00000001 00000002 00640003 00000507 d20004ff f8000000",
        ),
        (
            Rtcp::Ccfb(Ccfb {
                ssrc: ONE,
                timestamp: 9,
                runs: vec![arrivals((after(-500), Ecn::Ect1), (None, Ecn::Ce))],
            }),
            "8bcd0006 00000001 00000002 00640003 a2000000 ffff0000 00000009",
        ),
        (Rtcp::SenderConfig(config), "80cc0004 00000001 54494445 01020000 000186a0"),
        (Rtcp::SenderConfig(other_config), "80cc0004 00000001 54494445 00010000 ffffffff"),
    ]
}

#[test]
fn each_kind_has_its_specs_layout_alone_and_in_a_compound() {
    for (packet, digits) in samples() {
        let packets = [packet];
        assert_eq!(Rtcp::write(&packets), hex(digits), "{packets:?}");
        assert_eq!(parse(digits), packets);
    }
    let (packets, digits): (Vec<_>, String) = samples().into_iter().unzip();
    assert_eq!(Rtcp::write(&packets), hex(&digits));
    assert_eq!(parse(&digits), packets);
}

#[test]
fn padding_is_never_taken_for_content() {
    for (packet, digits) in samples() {
        let mut padded = [&hex(digits)[..], &[0, 0, 0, 4]].concat();
        padded[0] |= 0x20;
        padded[3] += 1;
        assert_eq!(Rtcp::parse(&padded), Some(vec![packet]));
    }
    assert_eq!(parse("a1cb0002 00000001 00000003"), [bye(None)]);
}

#[test]
fn an_unknown_or_malformed_packet_costs_only_itself() {
    let bad_packets = [
        "8fce0004 00000001 00000000 4c4e5446 00000000", // other application feedback
        "82ce0003 00000001 00000002 00080041",          // SLI
        "80d20001 00000001",                            // an unassigned type
        "80cc0004 00000001 4f544852 00000000 00000000", // another's APP
        "82c90001 00000001",                            // two blocks claimed
        "8fce0004 00000001 00000000 52454d42 01000001", // an SSRC claimed
        "81ca0002 00000001 01096162",                   // a text cut short
        "a1ce0002 00000001 000000ff",                   // more padding than packet
    ];
    for bad_packet in bad_packets {
        let packets = parse(&format!("{EMPTY_RR} {bad_packet} 81cb0001 00000001"));
        assert_eq!(packets, [receiver_report(&[]), bye(None)], "{bad_packet}");
    }
}

#[test]
fn what_other_software_adds_is_passed_over() {
    assert_eq!(parse("81ca0003 00000001 0f013001 01610000"), [cname("a")]);
    assert_eq!(parse("8fce0004 00000001 00000002 52454d42 00000005"), [remb(5.0)]);
}

#[test]
fn ecn_marks_are_read_from_feedback_and_from_a_summary() {
    let counters = "00000010 00000011 00070012 00130014";
    let feedback = format!("88cd0007 00000001 00000002 0000ffff {counters}");
    let summary =
        format!("80cf000a 00000001 04000002 0d000005 00000000 0d000005 00000002 {counters}");
    for digits in [feedback, summary] {
        assert_eq!(parse(&digits), [Rtcp::Ecn(EcnCount { ssrc: TWO, marked: 7 })]);
    }
}

#[test]
fn lengths_that_do_not_add_up_are_not_rtcp() {
    for digits in ["", "80c9", "80c90002 00000001", "80c90001 00000001 00", "40c90001 00000001"] {
        assert_eq!(Rtcp::parse(&hex(digits)), None, "{digits}");
    }
}

#[test]
fn a_value_beyond_its_field_is_cut_to_fit() {
    let through = |packet| Rtcp::parse(&Rtcp::write(&[packet])).unwrap().remove(0);
    assert_eq!(through(losing(1 << 24)), losing(0x7f_ffff));
    assert_eq!(through(losing(i32::MIN)), losing(-0x80_0000));
    assert_eq!(through(remb(f64::NAN)), remb(0.0));
    assert_eq!(through(remb(-1.0)), remb(0.0));
    assert_eq!(through(bye(Some(&"é".repeat(200)))), bye(Some(&"é".repeat(127))));
    let blocks = [ReportBlock::default(); 40];
    assert_eq!(through(receiver_report(&blocks)), receiver_report(&blocks[..31]));
    let scattered: Vec<u16> = (0..300).map(|index| index * 20).collect();
    assert_eq!(through(nack(&scattered)), nack(&scattered[..128]));
    assert_eq!(through(nack(&[65534, 65535, 0, 1])), nack(&[65534, 65535, 0, 1]));
}

#[test]
fn the_largest_remb_can_be_printed() {
    let [Rtcp::Remb { rate, .. }] = parse("8fce0004 00000001 00000000 52454d42 00ffffff")[..]
    else {
        panic!("not one REMB");
    };
    assert_eq!(rate.as_bps(), 262_143.0 * 2_f64.powi(63));
    assert!(rate.to_string().ends_with("Mbit/s"));
}

#[test]
fn a_peers_text_cannot_steer_a_terminal() {
    assert_eq!(parse("81cb0003 00000001 051b5b32 4a0a0000"), [bye(Some(" [2J "))]);
}

proptest! {
    #[test]
    fn a_rate_rounds_down_by_less_than_its_mantissas_last_bit(bps in 1.0..1e11_f64) {
        let packets = Rtcp::parse(&Rtcp::write(&[remb(bps)])).unwrap();
        let [Rtcp::Remb { rate, .. }] = packets[..] else { panic!("not one REMB") };
        prop_assert!((bps * (1.0 - 8e-6) - 1.0..=bps).contains(&rate.as_bps()));
    }

    #[test]
    fn whatever_is_read_from_a_damaged_datagram_can_be_written(
        sample in 0..samples().len(),
        changes in vec(any::<(usize, u8)>(), 1..5),
    ) {
        let mut bytes = hex(samples()[sample].1).to_vec();
        let size = bytes.len();
        changes.into_iter().for_each(|(at, byte)| bytes[at % size] = byte);
        let written = Rtcp::write(&Rtcp::parse(&bytes).unwrap_or_default());
        prop_assert!(written.is_empty() || Rtcp::parse(&written).is_some());
    }
}
