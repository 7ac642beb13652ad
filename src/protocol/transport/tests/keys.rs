//! With keys: two ports send each other a packet every 10 ms, over a network with a fixed delay.

use std::collections::{HashSet, VecDeque};

use rand::RngExt;

use super::*;

struct TestEnd {
    transport: UdpTransport,
    address: u16,
    sequence: u16,
    /// When packets got in, and when those of a new peer did.
    admitted: Vec<i64>,
    new_peers: Vec<i64>,
    warnings: Vec<(i64, String)>,
}

impl TestEnd {
    fn new(transport: UdpTransport, address: u16) -> Self {
        Self {
            transport,
            address,
            sequence: 0,
            admitted: vec![],
            new_peers: vec![],
            warnings: vec![],
        }
    }

    fn step(&mut self, now: i64, ssrc: u32) -> Vec<Datagram> {
        if self.transport.deadline() <= at(now) {
            self.transport.handle_timeout(at(now));
        }
        assert!(self.transport.deadline() > at(now));
        let mut sent = Vec::new();
        while let Some(output) = self.transport.poll_output() {
            match output {
                TransportOutput::Transmit(datagram) => sent.push(datagram),
                TransportOutput::SetupFailed { peer, cause } => {
                    self.warnings.push((now, cause.describe(peer)))
                }
                other => panic!("{other:?}"),
            }
        }
        // Strides of 499 wrap the sequence number every 1.3 s.
        self.sequence = self.sequence.wrapping_add(499);
        sent.extend(self.transport.protect(Component::Video, rtp(96, ssrc, self.sequence)));
        sent
    }

    fn admitted_since(&self, since: i64) -> usize {
        self.admitted.iter().filter(|time| **time >= since).count()
    }
}

struct TestCall {
    caller: TestEnd,
    listener: TestEnd,
    now: i64,
    delay: i64,
    /// The time of arrival, the port that it goes to, and the datagram as it will arrive.
    in_flight: VecDeque<(i64, u16, Datagram)>,
    /// All that was sent, and the port that it came from.
    recording: Vec<(u16, Bytes)>,
}

impl TestCall {
    fn new(callers: &Keying, listeners: &Keying) -> Self {
        Self {
            caller: TestEnd::new(caller(callers, &NegotiatedParams::default(), at(0)), CALLER),
            listener: TestEnd::new(listener(listeners, &NegotiatedParams::default()), LISTENER),
            now: 0,
            delay: 50,
            in_flight: VecDeque::new(),
            recording: Vec::new(),
        }
    }

    fn run(&mut self, until: i64) {
        self.run_losing(until, || false);
    }

    fn run_losing(&mut self, until: i64, mut is_lost: impl FnMut() -> bool) {
        while self.now < until {
            let due = self.in_flight.iter().take_while(|flight| flight.0 <= self.now).count();
            for (_, to, datagram) in self.in_flight.drain(..due) {
                let end =
                    [&mut self.caller, &mut self.listener].into_iter().find(|it| it.address == to);
                if let Some(end) = end
                    && let Some(admitted) = end.transport.handle_datagram(at(self.now), datagram)
                {
                    assert_eq!(admitted.bytes[12..], [0x55; 100]);
                    end.admitted.push(self.now);
                    end.new_peers.extend(admitted.new_peer.then_some(self.now));
                }
            }
            for (end, ssrc) in [(&mut self.caller, 1), (&mut self.listener, 2)] {
                for Datagram { remote, payload, .. } in end.step(self.now, ssrc) {
                    self.recording.push((end.address, payload.clone()));
                    let flight = (self.now + self.delay, remote.port(), from(end.address, payload));
                    self.in_flight.extend((!is_lost()).then_some(flight));
                }
            }
            self.now += 10;
        }
    }

    fn recording_of(&self, port: u16) -> Vec<Bytes> {
        self.recording.iter().filter(|it| it.0 == port).map(|it| it.1.clone()).collect()
    }

    /// Every packet of the last second got in at both ends.
    #[track_caller]
    fn assert_flowing(&self) {
        let counts = [&self.caller, &self.listener].map(|end| end.admitted_since(self.now - 1_000));
        assert_eq!(counts, [100, 100]);
    }

    /// All packets have the same plain payload, so two equal ones would share a keystream.
    #[track_caller]
    fn assert_no_keystream_twice(&self) {
        let mut seen = HashSet::new();
        let mut payloads = self.recording.iter().filter_map(|(_, packet)| packet.get(12..112));
        assert!(payloads.all(|payload| seen.insert(payload)) && seen.len() > 100);
    }
}

fn shared() -> Keying {
    Keying::Shared(SharedKey::generate())
}

fn sdes() -> Keying {
    Keying::Sdes { video: MasterKey::generate(), audio: MasterKey::generate() }
}

#[test]
fn media_starts_after_one_round_trip_however_long() {
    for delay in [10, 50, 300, 1_000] {
        let key = shared();
        let mut call = TestCall { delay, ..TestCall::new(&key, &key) };
        assert_eq!(call.caller.transport.state().peer, None);
        call.run(6_000);
        call.assert_flowing();
        call.assert_no_keystream_twice();
        assert_eq!((&call.listener.new_peers, &call.caller.new_peers), (&vec![3 * delay], &vec![]));
        assert_eq!((&call.listener.warnings, &call.caller.warnings), (&vec![], &vec![]));
    }
}

#[test]
fn a_call_comes_about_whichever_greetings_are_lost() {
    for seed in 0..40 {
        let (key, mut random) = (shared(), Seed(seed).random());
        let mut call =
            TestCall { delay: [20, 300][seed as usize % 2], ..TestCall::new(&key, &key) };
        call.run_losing(1_500, || random.random_bool(0.8));
        call.run(4_500);
        call.assert_flowing();
    }
}

#[test]
fn two_ends_that_call_each_other_agree() {
    let key = shared();
    let peer = Some(Peer { rtp: address(CALLER), rtcp: None });
    let config = TransportConfig { peer, rtcp_to: None, keying: key.clone() };
    let listener =
        TestEnd::new(UdpTransport::new(config, &NegotiatedParams::default(), at(0)), LISTENER);
    let mut call = TestCall { listener, ..TestCall::new(&key, &key) };
    call.run(1_200);
    call.assert_flowing();
}

#[test]
fn either_end_may_restart_after_the_wrap_and_is_back_within_a_second() {
    let key = shared();
    let mut call = TestCall::new(&key, &key);
    call.run(3_000);
    call.listener = TestEnd::new(listener(&key, &NegotiatedParams::default()), LISTENER);
    call.run(5_000);
    call.assert_flowing();
    for (restart, address) in [(5_000, CALLER), (7_000, CALLER + 1)] {
        call.caller =
            TestEnd::new(caller(&key, &NegotiatedParams::default(), at(restart)), address);
        call.run(restart + 2_000);
        call.assert_flowing();
    }
    assert_eq!(call.listener.new_peers.len(), 3);
    assert_eq!(call.listener.warnings, []);
    call.assert_no_keystream_twice();
}

#[test]
fn an_outage_or_a_new_address_is_no_new_peer() {
    let key = shared();
    let mut call = TestCall::new(&key, &key);
    call.run(1_000);
    call.run_losing(6_000, || true);
    call.run(7_100);
    call.assert_flowing();
    call.caller.address += 1;
    call.run(8_700);
    call.assert_flowing();
    assert_eq!((call.listener.new_peers.len(), call.caller.new_peers.len()), (1, 0));
}

#[test]
fn a_recording_gets_nothing_in_during_the_call_or_after_it() {
    let key = shared();
    let mut call = TestCall::new(&key, &key);
    call.run(1_000);
    call.run_losing(1_100, || true);
    let sent = [CALLER, LISTENER].map(|port| call.recording_of(port));
    let arrived = sent.iter().flat_map(|packets| &packets[..packets.len() - 10]);
    let mut later = listener(&key, &NegotiatedParams::default());
    for now in [1_100, 9_000] {
        for transport in [&mut call.listener.transport, &mut call.caller.transport, &mut later] {
            let peer = transport.state().peer;
            for packet in arrived.clone() {
                assert!(
                    transport.handle_datagram(at(now), from(STRANGER, packet.clone())).is_none()
                );
            }
            assert_eq!(transport.state().peer, peer);
        }
    }
}

#[test]
fn a_second_caller_with_the_key_waits_for_the_first() {
    let key = shared();
    let mut call = TestCall::new(&key, &key);
    call.run(1_000);
    let mut second = TestEnd::new(caller(&key, &NegotiatedParams::default(), at(0)), STRANGER);
    let hello = second.step(1_000, 3).remove(0).payload;
    call.listener.transport.handle_datagram(at(1_000), from(STRANGER, hello.clone()));
    assert!(call.listener.transport.poll_output().is_none());
    call.listener.transport.handle_datagram(at(1_500), from(STRANGER, hello));
    assert!(matches!(call.listener.transport.poll_output(), Some(TransportOutput::Transmit(_))));
}

#[test]
fn both_ends_are_told_of_a_wrong_or_missing_key_once_and_soon() {
    let cases = [
        (shared(), shared(), "wrong key", "wrong key"),
        (shared(), Keying::Plain, "has no shared key", "uses a key that this end lacks"),
        (Keying::Plain, shared(), "uses a key that this end lacks", "not encrypted with this key"),
        (sdes(), sdes(), "wrong key", "the SDP file's key"),
    ];
    for (callers, listeners, to_caller, to_listener) in cases {
        let mut call = TestCall::new(&callers, &listeners);
        call.run(10_000);
        for (end, words) in [(&call.caller, to_caller), (&call.listener, to_listener)] {
            let [(time, warning)] = &end.warnings[..] else { panic!("{:?}", end.warnings) };
            assert!(*time < 2_500 && warning.contains(words), "{time}: {warning}");
            assert_eq!(end.admitted.len(), 0);
        }
        let [asked, answered] =
            [CALLER, LISTENER].map(|port| call.recording_of(port).concat().len());
        assert!(answered < asked);
    }
}

#[test]
fn a_caller_says_that_nobody_answers_and_goes_on_trying() {
    let key = shared();
    let mut call = TestCall::new(&key, &key);
    call.run_losing(4_000, || true);
    assert!(
        matches!(&call.caller.warnings[..], [(_, warning)] if warning.contains("not answered"))
    );
    call.run(5_500);
    call.assert_flowing();
}

#[test]
fn under_sdes_a_receiver_may_join_late_and_our_own_packets_do_not_come_back() {
    let key = sdes();
    let mut call = TestCall::new(&key, &key);
    call.run_losing(5_000, || true);
    call.run(6_100);
    assert_eq!(call.listener.admitted_since(5_100), 100);
    for packet in call.recording_of(CALLER) {
        assert!(call.caller.transport.handle_datagram(at(6_100), from(LISTENER, packet)).is_none());
    }
}

/// Two keys, and one key that an SDP file gives to both video and audio.
fn sdes_with_and_without_a_repeated_key() -> [Keying; 2] {
    let key = MasterKey::generate();
    [sdes(), Keying::Sdes { video: key.clone(), audio: key }]
}

fn separate_ports() -> NegotiatedParams {
    NegotiatedParams { bundle: false, rtcp_mux: false, ..NegotiatedParams::default() }
}

#[test]
fn under_sdes_reports_of_one_ssrc_in_both_sessions_share_no_keystream() {
    for keying in sdes_with_and_without_a_repeated_key() {
        let mut transport = caller(&keying, &separate_ports(), at(0));
        let mut peer = listener(&keying, &separate_ports());
        let mut ciphertexts = HashSet::new();
        for component in [Component::VideoRtcp, Component::AudioRtcp].repeat(10) {
            let sealed = transport.protect(component, report(1, &[2])).unwrap().payload;
            assert!(ciphertexts.insert(sealed.slice(8..32)));
            let admitted =
                peer.handle_datagram(at(0), Datagram { component, ..from(CALLER, sealed) });
            assert_eq!(admitted.unwrap().bytes, report(1, &[2]));
        }
    }
}

#[test]
fn under_sdes_a_packet_is_not_accepted_again_on_another_port() {
    for keying in sdes_with_and_without_a_repeated_key() {
        let mut transport = caller(&keying, &separate_ports(), at(0));
        let mut peer = listener(&keying, &separate_ports());
        let packets = [rtp(96, 1, 1), report(1, &[]), rtp(111, 2, 1), report(2, &[])];
        for (component, plain) in Component::ALL.into_iter().zip(packets) {
            let sealed = transport.protect(component, plain).unwrap().payload;
            let mut admits = |component| {
                peer.handle_datagram(at(0), Datagram { component, ..from(CALLER, sealed.clone()) })
                    .is_some()
            };
            assert!(admits(component));
            assert_eq!(Component::ALL.map(admits), [false; 4], "{component:?}");
        }
    }
}
