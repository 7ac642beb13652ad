//! Calls on the WebRTC transport, through NATs.

use std::net::SocketAddr;

use bytes::Bytes;

use super::bench::internet::{Internet, NatKind, ServerUse};
use super::bench::{secs, within};
use super::heap;
use crate::protocol::endpoint::EndReason;
use crate::protocol::wire::{CandidateKind, Fingerprint, IceCandidate, MAX_CANDIDATES};

fn direct() -> Internet {
    Internet::new(NatKind::Cone, ServerUse::Stun, 1)
}

fn relayed() -> Internet {
    Internet::new(NatKind::Symmetric, ServerUse::Turn, 1)
}

fn settled(internet: Internet) -> Internet {
    let mut internet = internet.call();
    internet.run(5.0);
    internet
}

/// The frames per second that are shown in the next seconds.
fn frame_rate(internet: &mut Internet, seconds: f64) -> f64 {
    let before = internet.end(1).shown().len();
    internet.run(seconds);
    (internet.end(1).shown().len() - before) as f64 / seconds
}

/// When a host's call ended for want of a connection, and why.
fn failure(internet: &mut Internet, host: usize) -> (f64, String) {
    match internet.end(host).ending() {
        Some((time, EndReason::Disconnected(why))) => (time, why.clone()),
        other => panic!("{other:?}"),
    }
}

#[test]
fn ordinary_nats_need_no_relay_even_where_there_is_one() {
    for server_use in [ServerUse::Stun, ServerUse::Turn] {
        let mut internet = settled(Internet::new(NatKind::Cone, server_use, 1));
        for host in 0..2 {
            let [(_, peer, is_relayed)] = internet.connections(host)[..] else { panic!() };
            assert_eq!((peer.ip(), is_relayed), ([198, 18, 2 - host as u8, 2].into(), false));
        }
        within(internet.end(1).shown()[0], 0.2, 1.0);
        within(frame_rate(&mut internet, 5.0), 29.5, 30.5);
    }
}

#[test]
fn symmetric_nats_connect_through_the_relay_and_release_it() {
    let mut internet = settled(relayed());
    within(internet.end(1).shown()[0], 0.7, 2.0);
    within(frame_rate(&mut internet, 5.0), 29.5, 30.5);
    assert_eq!(internet.allocations(), 2);
    let now = internet.now;
    internet.end(0).endpoint.close(now);
    internet.run(1.0);
    assert_eq!(internet.end(1).ending().unwrap().1, &EndReason::PeerLeft);
    assert_eq!(internet.allocations(), 0);
}

#[test]
fn symmetric_nats_without_a_relay_fail_in_time_with_the_remedy() {
    let mut internet = Internet::new(NatKind::Symmetric, ServerUse::Stun, 1).call();
    internet.run(12.0);
    let (time, why) = failure(&mut internet, 0);
    within(time - internet.answered, 9.9, 10.1);
    assert!(why.contains("TURN server"), "{why}");
}

/// Through the relay, that loses a third of the round trips. The libraries draw their own random
/// numbers, so the test is of the distribution.
#[test]
fn calls_connect_at_a_tenth_of_loss_on_every_hop() {
    for (kind, server_use, median) in [
        (NatKind::Cone, ServerUse::Stun, 0.4..1.5),
        (NatKind::Symmetric, ServerUse::Turn, 1.3..3.5),
    ] {
        let first_picture = |seed| {
            let mut internet = Internet::new(kind, server_use, seed);
            internet.loss = 0.1;
            let mut internet = internet.call();
            internet.run(7.0);
            internet.end(1).shown().first().copied().unwrap_or(f64::INFINITY)
        };
        let mut times: Vec<_> = (0..20).map(first_picture).collect();
        times.sort_by(f64::total_cmp);
        assert!(median.contains(&times[10]) && times[16] < 7.0, "{kind:?}: {times:?}");
    }
}

#[test]
fn a_call_survives_an_outage_of_ten_seconds() {
    for internet in [direct(), relayed()] {
        let mut internet = settled(internet);
        internet.loss = 1.0;
        internet.run(10.0);
        internet.loss = 0.0;
        internet.run(3.0);
        within(frame_rate(&mut internet, 10.0), 29.0, 30.5);
        within(internet.end(1).longest_freeze(), 9.9, 11.5);
    }
}

#[test]
fn an_ice_restart_renews_a_call_after_a_change_of_address() {
    let changes: [fn(&mut Internet); 3] = [
        |internet| internet.nats[0].rebind(),
        |internet| internet.nats.iter_mut().for_each(|nat| nat.rebind()),
        |internet| internet.nats[1].move_to([198, 18, 9, 2]),
    ];
    for change in changes {
        for internet in [direct(), relayed()] {
            let mut internet = settled(internet);
            change(&mut internet);
            internet.run(3.5);
            internet.restart();
            internet.run(3.0);
            within(frame_rate(&mut internet, 5.0), 29.0, 30.5);
        }
    }
}

#[test]
fn an_ice_restart_does_not_interrupt_a_healthy_call() {
    for internet in [direct(), relayed()] {
        let mut internet = settled(internet);
        internet.restart();
        internet.run(40.0);
        assert!(internet.end(0).ending().is_none());
        within(internet.end(1).longest_freeze(), 0.03, 0.2);
    }
}

#[test]
fn nothing_is_sent_once_consent_has_expired() {
    let mut internet = settled(direct());
    let cut = secs(internet.now);
    internet.loss = 1.0;
    internet.run(40.0);
    let (time, why) = failure(&mut internet, 1);
    within(time - cut, 29.0, 30.1);
    assert!(why.contains("not answered"), "{why}");
    for host in 0..2 {
        assert!(internet.end(host).datagrams().all(|(sent, _)| sent <= time));
    }
}

#[test]
fn a_wrong_fingerprint_gets_no_call() {
    let mut internet = direct().call_with(|offer| offer.fingerprint = Fingerprint::of(b"another"));
    internet.run(5.0);
    assert!(failure(&mut internet, 1).1.contains("fingerprint"));
    assert!(internet.end(1).shown().is_empty());
    let is_srtp = |payload: &Bytes| payload[0] >= 128;
    assert!(!internet.end(1).datagrams().any(|(_, datagram)| is_srtp(&datagram.payload)));
}

#[test]
fn another_calls_packets_and_forged_alerts_change_nothing() {
    let mut other = settled(direct());
    let mut forged: Vec<_> =
        other.end(0).datagrams().map(|it| it.1.payload.clone()).take(60).collect();
    // A warning `close_notify` and a fatal `handshake_failure`, in the clear, in both epochs.
    for (epoch, alert) in [(0, [1, 0]), (1, [1, 0]), (0, [2, 40]), (1, [2, 40])] {
        let header = [21, 0xfe, 0xfd, 0, epoch, 0, 0, 0, 0, 0, 50 + alert[0], 0, 2];
        forged.push([&header[..], &alert].concat().into());
    }
    let stranger: SocketAddr = ([198, 18, 7, 7], 7000).into();
    let mut internet = settled(direct());
    for host in 0..2 {
        let peer = internet.connections(host)[0].1;
        for payload in &forged {
            internet.inject(host, stranger, payload.clone());
            internet.inject(host, peer, payload.clone());
        }
    }
    within(frame_rate(&mut internet, 10.0), 29.5, 30.5);
    for host in 0..2 {
        assert_eq!(internet.connections(host).len(), 1);
        assert!(internet.end(host).datagrams().all(|(_, datagram)| datagram.remote != stranger));
    }
}

#[test]
fn a_replay_from_another_address_does_not_move_the_call() {
    let mut internet = settled(direct());
    let replayed: Vec<_> = internet.end(1).datagrams().map(|it| it.1.payload.clone()).collect();
    let stranger: SocketAddr = ([198, 18, 7, 7], 7000).into();
    replayed.into_iter().for_each(|payload| internet.inject(0, stranger, payload));
    within(frame_rate(&mut internet, 10.0), 29.5, 30.5);
    let mut to_stranger = internet.end(0).datagrams().filter(|it| it.1.remote == stranger);
    assert!(to_stranger.all(|(_, datagram)| datagram.payload[0] < 4), "only STUN may go there");
}

#[test]
fn an_offers_candidates_cannot_aim_a_flood() {
    let victim = |port| SocketAddr::from(([198, 18, 7, 7], 2000 + port as u16));
    let candidate = |index| IceCandidate::new(CandidateKind::Host, victim(index), index);
    let mut internet = direct()
        .call_with(|offer| offer.ice.candidates = (0..MAX_CANDIDATES).map(candidate).collect());
    internet.run(60.0);
    let checks: Vec<_> =
        internet.end(1).datagrams().filter(|it| it.1.remote.ip() == victim(0).ip()).collect();
    let bytes: usize = checks.iter().map(|check| check.1.payload.len()).sum();
    within(checks.len() as f64, 100.0, 230.0);
    within(bytes as f64, 10_000.0, 25_000.0);
    within(checks.last().unwrap().0, 9.0, 10.2);
}

/// A relay's permissions last for five minutes, its channels for ten, and its nonce for an hour at most.
#[test]
fn a_relayed_call_lasts_over_an_hour() {
    let mut internet = settled(relayed());
    let mut sizes = Vec::new();
    for minute in 0..65 {
        let rate = frame_rate(&mut internet, 60.0);
        assert!((29.5..30.5).contains(&rate), "{rate} frames/s in minute {minute}");
        (0..2).for_each(|host| internet.end(host).outputs = Vec::new());
        sizes.push(heap::held());
    }
    within((sizes[sizes.len() - 1] - sizes[2]) as f64, -100_000.0, 100_000.0);
}
