//! Without a key: whose packets get in, and where ours go.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

fn separate() -> NegotiatedParams {
    NegotiatedParams { bundle: false, rtcp_mux: false, ..NegotiatedParams::default() }
}

fn listening() -> UdpTransport {
    listener(&Keying::Plain, &NegotiatedParams::default())
}

/// None if it is kept out, and otherwise whether it is from a new peer.
fn offer(transport: &mut UdpTransport, millis: i64, datagram: Datagram) -> Option<bool> {
    transport.handle_datagram(at(millis), datagram).map(|admitted| admitted.new_peer)
}

fn routes(transport: &mut UdpTransport, components: &[Component]) -> Vec<(Component, u16)> {
    let sealed =
        components.iter().map(|component| transport.protect(*component, report(9, &[])).unwrap());
    sealed.map(|datagram| (datagram.component, datagram.remote.port())).collect()
}

#[test]
fn a_stranger_takes_over_only_after_half_a_second_of_silence() {
    let mut transport = listening();
    assert_eq!(offer(&mut transport, 0, from(CALLER, rtp(96, 1, 0))), Some(true));
    assert_eq!(offer(&mut transport, 100, from(CALLER, report(1, &[]))), Some(false));
    for forged in [rtp(96, 1, 1), rtp(96, 2, 0), rtp(111, 3, 0), report(1, &[])] {
        assert_eq!(offer(&mut transport, 599, from(STRANGER, forged)), None);
    }
    assert_eq!(transport.state().peer, Some(address(CALLER)));
    assert_eq!(offer(&mut transport, 600, from(STRANGER, rtp(96, 2, 0))), Some(true));
    assert_eq!(offer(&mut transport, 610, from(CALLER, rtp(96, 1, 1))), None);
    assert_eq!(transport.state().peer, Some(address(STRANGER)));

    transport.release_peer();
    assert_eq!(transport.state().peer, None);
    assert_eq!(offer(&mut transport, 620, from(CALLER, rtp(96, 4, 0))), Some(true));
}

#[test]
fn a_stranger_never_takes_the_place_of_the_one_who_was_called() {
    let mut transport = caller(&Keying::Plain, &NegotiatedParams::default(), at(0));
    transport.protect(Component::Video, rtp(96, 1, 0)).unwrap();
    assert_eq!(offer(&mut transport, 10, from(STRANGER, report(3, &[]))), None);
    assert_eq!(offer(&mut transport, 20, from(LISTENER, report(2, &[1]))), Some(false));
    for forged in [report(2, &[1]), rtp(96, 3, 0)] {
        assert_eq!(offer(&mut transport, 9_000, from(STRANGER, forged)), None);
    }
    assert_eq!(transport.state().peer, Some(address(LISTENER)));
}

#[test]
fn an_unknown_payload_type_begins_no_call_and_is_named_once() {
    let mut transport = listening();
    for sequence in 0..9 {
        assert_eq!(offer(&mut transport, 0, from(CALLER, rtp(33, 1, sequence))), None);
    }
    let Some(TransportOutput::SetupFailed { cause, .. }) = transport.poll_output() else {
        panic!("no warning")
    };
    assert_eq!(cause, SetupError::PayloadType(33));
}

#[test]
fn an_address_gets_no_more_than_it_sent_until_it_reports_on_our_stream() {
    let mut transport = listening();
    offer(&mut transport, 0, from(CALLER, rtp(96, 1, 0)));
    let replies = std::iter::from_fn(|| transport.protect(Component::VideoRtcp, report(2, &[])));
    let sent: DataSize = replies.take(99).map(|datagram| datagram.ip_size()).sum();
    assert_eq!(sent, DataSize::bytes(108), "three replies fit in the 112 bytes that came");

    offer(&mut transport, 10, from(CALLER, report(1, &[77])));
    assert!(transport.state().is_blocked);
    offer(&mut transport, 20, from(CALLER, report(1, &[2])));
    assert!(!transport.state().is_blocked);
}

#[test]
fn a_caller_sends_each_lane_where_the_formats_say() {
    let mut bundled = caller(&Keying::Plain, &NegotiatedParams::default(), at(0));
    assert_eq!(routes(&mut bundled, &Component::ALL), [(Component::Video, LISTENER); 4]);
    let mut apart = caller(&Keying::Plain, &separate(), at(0));
    let expected: Vec<_> = Component::ALL.into_iter().zip(LISTENER..).collect();
    assert_eq!(routes(&mut apart, &Component::ALL), expected);
}

#[test]
fn a_listener_answers_each_socket_of_a_peer_that_has_four() {
    let mut transport = listener(&Keying::Plain, &separate());
    let mut arrive = |component, source, payload| {
        offer(&mut transport, 0, Datagram { component, ..from(source, payload) })
    };
    assert_eq!(arrive(Component::VideoRtcp, 41, report(1, &[])), Some(true));
    assert_eq!(arrive(Component::Video, 30, rtp(96, 1, 0)), Some(false));
    assert_eq!(arrive(Component::Audio, 20, rtp(111, 2, 0)), Some(false));
    assert_eq!(arrive(Component::Video, STRANGER, rtp(96, 3, 0)), None);
    let rtcp = [Component::VideoRtcp, Component::AudioRtcp];
    assert_eq!(
        routes(&mut transport, &rtcp),
        [(Component::VideoRtcp, 41), (Component::AudioRtcp, 21)]
    );

    let config = TransportConfig { rtcp_to: Some(address(8001)), ..TransportConfig::default() };
    let mut told = UdpTransport::new(config, &separate(), at(0));
    offer(&mut told, 0, from(30, rtp(96, 1, 0)));
    assert_eq!(
        routes(&mut told, &rtcp),
        [(Component::VideoRtcp, 8001), (Component::AudioRtcp, 8003)]
    );
}

#[test]
fn rtcp_from_another_socket_counts_if_it_is_about_our_stream() {
    let mut transport = caller(&Keying::Plain, &separate(), at(0));
    transport.protect(Component::Video, rtp(96, 1, 0)).unwrap();
    assert_eq!(offer(&mut transport, 10, from(41, report(2, &[77]))), None);
    assert_eq!(offer(&mut transport, 20, from(41, report(2, &[1]))), Some(false));
    assert_eq!(offer(&mut transport, 30, from(41, report(2, &[]))), Some(false));
    assert_eq!(
        routes(&mut transport, &[Component::VideoRtcp]),
        [(Component::VideoRtcp, LISTENER + 1)]
    );
}

#[test]
fn no_datagram_exceeds_the_limit() {
    let key = MasterKey::generate();
    for keying in [Keying::Plain, Keying::Sdes { video: key.clone(), audio: key }] {
        let mut transport = caller(&keying, &NegotiatedParams::default(), at(0));
        let room = MAX_DATAGRAM - transport.state().srtp_overhead.as_bytes() as usize;
        let sizes = [room, room + 1].map(|size| {
            let mut packet = rtp(96, 1, size as u16).to_vec();
            packet.resize(size, 0);
            transport
                .protect(Component::Video, packet.into())
                .map(|datagram| datagram.payload.len())
        });
        assert_eq!(sizes, [Some(MAX_DATAGRAM), None]);
    }
}

proptest! {
    #[test]
    fn nothing_from_a_stranger_gets_in_or_out_during_a_call(
        start in prop_oneof![0x80..=0x81_u8, any::<u8>()],
        rest in vec(any::<u8>(), 0..90),
    ) {
        let mut transport = listening();
        offer(&mut transport, 0, from(CALLER, rtp(96, 1, 0)));
        offer(&mut transport, 0, from(CALLER, report(1, &[])));
        let payload = [start].into_iter().chain(rest).collect();
        prop_assert_eq!(offer(&mut transport, 10, from(STRANGER, payload)), None);
        prop_assert!(transport.poll_output().is_none());
    }
}
