//! Wireshark's dissection of a call with packet loss, which therefore has every kind of packet.

use std::collections::BTreeSet;
use std::net::UdpSocket;

use super::{count, listen, packets, spawn_external};
use crate::launcher::{Sandbox, eventually, free_port, installed, skipped};

/// Sends a marker datagram until the capture holds it, and therefore all earlier packets too.
fn mark(sandbox: &Sandbox, socket: &UdpSocket, word: &str) {
    assert!(eventually(|| {
        socket.send_to(word.as_bytes(), socket.local_addr().unwrap()).unwrap();
        let capture = std::fs::read(sandbox.path("call.pcapng")).unwrap_or_default();
        String::from_utf8_lossy(&capture).contains(word)
    }));
}

#[test]
fn tshark_finds_nothing_malformed_and_the_packets_of_the_log() {
    dissect("remb", &["1"]);
}

#[test]
fn tshark_finds_nothing_malformed_in_transport_wide_feedback() {
    dissect("twcc", &["1", "15"]);
}

/// `formats` are those of the transport layer's feedback that the call should hold.
fn dissect(feedback: &str, formats: &[&str]) {
    if !installed("tshark") || !installed("dumpcap") {
        return;
    }
    if !nix::unistd::geteuid().is_root() {
        return skipped("capturing needs root");
    }
    let sandbox = Sandbox::new();
    let (local, relay) = (free_port(), free_port());
    let marker = UdpSocket::bind(("127.0.0.1", local + 1)).unwrap();
    let filter = format!("udp portrange {local}-{}", local + 1);
    let capture =
        spawn_external(&sandbox, &format!("dumpcap -q -i lo -f '{filter}' -w call.pcapng"));
    mark(&sandbox, &marker, "before the call");

    let (_receiver, address) = listen(&sandbox, "recv");
    let lossy = "--set loss=10% --set delay=100ms --duration 300";
    let mut path = sandbox.start(&format!("path steady {lossy} --relay {relay}={address}"));
    path.wait_for("relaying");
    let sender = sandbox.start(&format!(
        "send 127.0.0.1:{relay} --local 127.0.0.1:{local} --controller fixed --start-rate 400k \
         --feedback {feedback} --no-breakers --out logs"
    ));
    let has_repaired = || {
        let log = std::fs::read_to_string(sandbox.path("logs/sent.log")).unwrap_or_default();
        ["97", "118"].iter().all(|it| log.lines().any(|line| line.split(' ').nth(1) == Some(it)))
    };
    assert!(eventually(has_repaired), "{}", sender.stderr());
    // A sender report has left, a receiver report has come, and so has feedback of this kind.
    for event in ["clock", "report", "limit"] {
        assert!(eventually(|| count(&sandbox, "logs/sender.jsonl", event) > 0), "no {event}");
    }
    sender.interrupt().succeeded();
    mark(&sandbox, &marker, "after the call");
    capture.interrupt().succeeded();

    let fields = "_ws.malformed udp.length rtcp.pt rtp.p_type rtp.ssrc rtp.seq rtp.timestamp \
                  rtp.marker rtp.payload rtcp.rtpfb.fmt";
    let tshark = format!(
        "tshark -r call.pcapng -Y udp.port=={local} -d udp.port=={local},rtp \
         -d rtp.pt==96,vp8 -d rtp.pt==111,opus -T fields -e {}",
        fields.replace(' ', " -e ")
    );
    let dissected = spawn_external(&sandbox, &tshark).finish().succeeded().stdout;
    let (mut rtp, mut rtcp_types, mut found) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for line in dissected.lines() {
        let fields: Vec<_> = line.split('\t').collect();
        let ["", length, rtcp, kind, ssrc, sequence, timestamp, marker, payload, format] =
            fields[..]
        else {
            panic!("malformed: {line}");
        };
        assert!(length.parse::<usize>().unwrap() <= 8 + 1200, "{line}");
        if rtcp.is_empty() {
            let ssrc = ssrc.trim_start_matches("0x");
            let marker = u8::from(matches!(marker, "1" | "True"));
            let size = payload.replace(':', "").len() / 2;
            rtp.push(format!("{kind} {ssrc} {sequence} {timestamp} {marker} {size}"));
        } else {
            rtcp_types.extend(rtcp.split(','));
            found.extend(format.split_terminator(','));
        }
    }
    rtp.sort();
    assert_eq!(rtp, packets(&sandbox, "logs/sent.log"));
    // Without REMB, only a PLI has the last type, and there may be none.
    if feedback != "remb" {
        rtcp_types.insert("206");
    }
    assert!(rtcp_types.into_iter().eq(["200", "201", "202", "203", "204", "205", "206"]));
    assert_eq!(Vec::from_iter(found), formats);
}
