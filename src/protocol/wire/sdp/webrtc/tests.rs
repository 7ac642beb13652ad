use super::*;
use crate::protocol::model::event::StreamLabel;
use crate::protocol::model::{Codec, FeedbackKind, PayloadFormat, RtcpMessage, Ssrc, StreamKind};
use crate::protocol::wire::SentStreams;

/// An offer in a browser's manner: its own numbers, and codecs and extensions that we lack.
fn browser_offer(direction: &str) -> String {
    let fingerprint = Fingerprint::of(b"theirs");
    let transport = format!(
        "c=IN IP4 0.0.0.0\na=ice-ufrag:abcd\na=ice-pwd:0123456789012345678901\n\
         a=fingerprint:{fingerprint}\na=setup:actpass\na=rtcp-mux\na=rtcp-rsize\na={direction}\n\
         a=extmap:9 http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01\n\
         a=extmap:4 urn:ietf:params:rtp-hdrext:sdes:mid"
    );
    format!(
        "v=0\no=- 1 2 IN IP4 127.0.0.1\ns=-\nt=0 0\na=group:BUNDLE a v\n\
         m=audio 9 UDP/TLS/RTP/SAVPF 109 0\n{transport}\na=mid:a\n\
         a=candidate:1 1 udp 2000 192.0.2.7 40000 typ host\n\
         a=candidate:2 1 udp 1900 5f3a.local 40001 typ host\n\
         a=candidate:3 1 tcp 1800 192.0.2.7 9 typ host tcptype active\n\
         a=rtpmap:109 opus/48000/2\na=rtcp-fb:109 transport-cc\na=rtpmap:0 PCMU/8000\n\
         m=video 9 UDP/TLS/RTP/SAVPF 45 104 102 103 120 124\n{transport}\na=mid:v\n\
         a=rtpmap:45 AV1/90000\n\
         a=rtpmap:104 H264/90000\na=fmtp:104 packetization-mode=0;profile-level-id=42e01f\n\
         a=rtpmap:102 H264/90000\na=fmtp:102 packetization-mode=1;profile-level-id=42001f\n\
         a=rtpmap:103 rtx/90000\na=fmtp:103 apt=102\n\
         a=rtpmap:120 VP8/90000\na=rtcp-fb:120 nack\na=rtcp-fb:120 nack pli\n\
         a=rtcp-fb:120 goog-remb\na=rtcp-fb:120 transport-cc\n\
         a=rtpmap:124 rtx/90000\na=fmtp:124 apt=120\n"
    )
}

fn preferences(direction: MediaDirection) -> MediaPreferences {
    let feedback = vec![FeedbackKind::Rfc8888, FeedbackKind::Twcc, FeedbackKind::Remb];
    MediaPreferences { direction, has_audio: true, codec: None, feedback, needs_feedback: false }
}

fn streams() -> SentStreams {
    let kinds = [StreamKind::Video, StreamKind::Audio, StreamKind::Rtx, StreamKind::Fec];
    let streams = kinds.into_iter().zip(11..).map(|(kind, n)| StreamLabel { ssrc: Ssrc(n), kind });
    SentStreams { cname: "ours".into(), streams: streams.collect(), profile_level_id: None }
}

fn ice() -> IceParameters {
    let candidates = vec![IceCandidate::new(CandidateKind::Host, ([192, 0, 2, 1], 5004).into(), 0)];
    IceParameters { credentials: IceCredentials::generate(), candidates, is_lite: false }
}

/// The answer's text, and what it agrees on.
fn answer(offer: &str, ours: &MediaPreferences) -> Result<(String, Agreement), String> {
    let offer = WebRtcDescription::parse_offer(offer).map_err(|error| error.to_string())?;
    let answer =
        ours.answer(&offer, Fingerprint::of(b"ours")).map_err(|error| error.to_string())?;
    let agreement = ours.agreement(&answer, true).map_err(|error| error.to_string())?;
    Ok((WebRtcDescription { ice: ice(), ..answer }.text(&streams(), 0), agreement))
}

#[test]
fn an_answer_keeps_the_offers_order_and_numbers_and_adds_nothing() {
    let (text, agreement) =
        answer(&browser_offer("recvonly"), &preferences(MediaDirection::SEND)).unwrap();
    let lines = |prefix| text.lines().filter(|it| it.starts_with(prefix)).collect::<Vec<_>>();
    assert_eq!(
        lines("m="),
        ["m=audio 9 UDP/TLS/RTP/SAVPF 109", "m=video 9 UDP/TLS/RTP/SAVPF 120 124"]
    );
    assert_eq!(lines("a=group"), ["a=group:BUNDLE a v"]);
    assert_eq!(lines("a=sendonly").len(), 2);
    assert_eq!(lines("a=setup"), ["a=setup:active"; 2]);
    assert_eq!(lines("a=ssrc-group"), ["a=ssrc-group:FID 11 13"]);
    assert!(lines("a=extmap").iter().all(|line| line.starts_with("a=extmap:9 ")));
    assert!(
        !text.contains("goog-remb") && !text.contains("flexfec") && !text.contains("x-tidewire")
    );

    let params = &agreement.params;
    assert_eq!((agreement.codec, agreement.feedback), (Some(Codec::Vp8), Some(FeedbackKind::Twcc)));
    assert_eq!(params.payload_type(PayloadFormat::Rtx(Codec::Vp8)), Some(124));
    assert_eq!(params.payload_type(PayloadFormat::Fec), None);
    assert_eq!(
        (params.extensions.transport_sequence, params.extensions.abs_send_time),
        (Some(9), None)
    );
    assert!(params.allows(RtcpMessage::Pli));
    assert!(!params.allows(RtcpMessage::Fir) && !params.allows(RtcpMessage::App));
    assert!(agreement.sends_audio && !agreement.receives);
}

#[test]
fn a_receiver_takes_the_first_codec_that_it_can_decode() {
    let (text, agreement) =
        answer(&browser_offer("sendonly"), &preferences(MediaDirection::RECEIVE)).unwrap();
    assert!(
        text.contains("SAVPF 102 103\r\n") && text.contains("profile-level-id=42001f"),
        "{text}"
    );
    assert!(!text.contains("a=ssrc"));
    assert_eq!((agreement.codec, agreement.receives), (None, true));
}

#[test]
fn two_tidewires_agree_on_all_that_they_have() {
    let both = preferences(MediaDirection::BOTH);
    let offer = both.offer(ice(), Fingerprint::of(b"offerer"));
    let offer_text = offer.text(&streams(), 0);
    assert_eq!(WebRtcDescription::parse_offer(&offer_text).unwrap(), offer);
    let (text, answerers) = answer(&offer_text, &both).unwrap();
    let offerers = both.agreement(&WebRtcDescription::parse_answer(&text).unwrap(), false).unwrap();
    assert_eq!(offerers, answerers);
    assert_eq!(offerers.feedback, Some(FeedbackKind::Rfc8888));
    assert!(offerers.params.allows(RtcpMessage::App));
    assert!(offerers.params.payload_type(PayloadFormat::Fec).is_some());
    assert!(offerers.params.extensions.ltr_marking.is_some());
}

#[test]
fn an_offer_that_cannot_be_answered_is_refused_with_the_reason() {
    let sender = preferences(MediaDirection::SEND);
    let offer = browser_offer("recvonly");
    let refusal = |offer: &str, ours: &MediaPreferences| answer(offer, ours).unwrap_err();
    for (from, to, reason) in [
        ("a=group:BUNDLE a v", "a=group:BUNDLE a", "BUNDLE"),
        ("a=fingerprint:sha-256", "a=fingerprint:sha-1", "a=fingerprint"),
        ("a=ice-pwd:", "a=other:", "a=ice-pwd"),
        ("a=setup:actpass", "a=setup:holdconn", "line 11"),
        ("SAVPF 45 104 102 103 120 124", "SAVPF 45 104", "none of VP8"),
        ("a=recvonly", "a=sendonly", "must receive video"),
    ] {
        let message = refusal(&offer.replace(from, to), &sender);
        assert!(message.contains(reason), "{to}: {message}");
    }
    let only_vp9 = MediaPreferences { codec: Some(Codec::Vp9), ..sender.clone() };
    assert!(refusal(&offer, &only_vp9).contains("vp9"));
    let feedback = vec![FeedbackKind::Rfc8888];
    let demanding = MediaPreferences { feedback, needs_feedback: true, ..sender };
    assert!(refusal(&offer, &demanding).contains("feedback"));
}

#[test]
fn only_candidates_that_may_be_a_peer_are_kept_and_only_so_many() {
    let offer = WebRtcDescription::parse_offer(&browser_offer("recvonly")).unwrap();
    let addresses: Vec<_> = offer.ice.candidates.iter().map(|it| it.address.to_string()).collect();
    assert_eq!(addresses, ["192.0.2.7:40000"]);

    let credentials = Some(&offer.ice.credentials);
    let kept = |addresses: &[String]| {
        let lines =
            addresses.iter().map(|address| format!("a=candidate:1 1 udp 1 {address} typ host\n"));
        IceParameters::parse(&lines.collect::<String>(), credentials).unwrap().candidates.len()
    };
    let unfit = [
        "224.0.0.251 5353",
        "255.255.255.255 5000",
        "169.254.0.9 5000",
        "192.0.2.7 53",
        "0.0.0.0 5000",
    ];
    assert_eq!(kept(&unfit.map(String::from)), 0);
    let many: Vec<_> = (2000..3000).map(|port| format!("192.0.2.7 {port}")).collect();
    assert_eq!(kept(&many), MAX_CANDIDATES);
}

#[test]
fn a_fragment_has_the_descriptions_ice() {
    let offer = preferences(MediaDirection::BOTH).offer(ice(), Fingerprint::of(b"ours"));
    assert_eq!(IceParameters::parse(&offer.ice_fragment(), None).unwrap(), offer.ice);
    assert!(IceParameters::parse("not a fragment", Some(&offer.ice.credentials)).is_err());
}
