//! `serve` as a WHIP and WHEP server, and `send` and `recv` as its clients.

use std::io::Read;
use std::net::TcpStream;

use super::{TOKEN, assert_keeps_secret, header, request, start_server};
use crate::calls::{SYNTHETIC, assert_complete, count, play, wait_for_frames};
use crate::launcher::{Sandbox, eventually, installed, parse_json};

const AUTHORIZED: &str = "Authorization: Bearer a-secret-token";
const SDP: &str = "Content-Type: application/sdp";
const FRAGMENT: &str = "Content-Type: application/trickle-ice-sdpfrag";

/// An offer to receive, with no candidate.
fn offer() -> String {
    let fingerprint = ["AB"; 32].join(":");
    format!(
        "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\na=group:BUNDLE 0\r\n\
         m=video 9 UDP/TLS/RTP/SAVPF 96\r\nc=IN IP4 0.0.0.0\r\na=mid:0\r\na=recvonly\r\na=rtcp-mux\r\n\
         a=ice-ufrag:abcd\r\na=ice-pwd:0123456789012345678901\r\na=setup:actpass\r\n\
         a=fingerprint:sha-256 {fingerprint}\r\na=rtpmap:96 VP8/90000\r\n"
    )
}

#[test]
fn a_viewer_and_then_a_publisher_are_served_over_https() {
    let sandbox = Sandbox::new();
    let (mut server, address) =
        start_server(&sandbox, "serve --video generated --out server --save in.mkv");
    let trust = "--tls-ca .state/tidewire/https-certificate.pem";
    sandbox
        .run(&format!("recv https://{address}/whep#{TOKEN}"))
        .failed(1, &["certificate", "--tls-ca"]);
    let viewer =
        sandbox.start(&format!("recv https://{address}/whep#{TOKEN} {trust} --out viewer"));
    wait_for_frames(&sandbox, "viewer", 30);
    sandbox.run(&format!("recv https://{address}/whep#{TOKEN} {trust}")).failed(1, &["busy"]);
    wait_for_frames(&sandbox, "viewer", 10);
    let viewer = viewer.interrupt().succeeded();
    server.wait_for("waiting for the next peer");

    let publisher = format!(
        "send https://{address}/whip --token {TOKEN} {trust} --video generated --out publisher"
    );
    let publisher = sandbox.start(&publisher);
    wait_for_frames(&sandbox, "server", 30);
    let server = server.interrupt().succeeded();
    let publisher = publisher.finish().succeeded();

    assert!(
        server.stdout.contains(&format!("https://{address}/#{TOKEN}\n"))
            && server.stdout.contains('█')
    );
    assert_complete(&sandbox, "server/sender.jsonl");
    for (folder, end) in [("server", server), ("viewer", viewer), ("publisher", publisher)] {
        assert_keeps_secret(&sandbox, folder, &end.stderr, TOKEN);
    }
    let summary =
        parse_json(&sandbox.run("report publisher server --json --out report").succeeded().stdout);
    assert_eq!(summary["flows"][0]["controller"], "tide");
    if installed("ffmpeg") {
        assert!(play(&sandbox, "in.mkv").iter().all(|frames| *frames >= 25));
    }
}

#[test]
fn nobody_gets_or_sends_media_without_the_token() {
    let sandbox = Sandbox::new();
    let (server, address) =
        start_server(&sandbox, &format!("serve --no-tls {SYNTHETIC} --out server"));
    for line in [
        "POST /whip",
        "POST /whep",
        "POST /call",
        "GET /api/info",
        "DELETE /session/a",
        "POST /whep?token=",
    ] {
        for headers in [&[SDP][..], &[SDP, "Authorization: Bearer a-secret-toke"]] {
            assert_eq!(request(&address, line, headers, &offer()).0, 401, "{line}");
        }
    }
    sandbox.run(&format!("recv http://{address}/whep --token wrong")).failed(1, &["token"]);
    sandbox.run(&format!("send http://{address}/whip {SYNTHETIC}")).failed(1, &["token"]);
    server.interrupt().succeeded();
    assert_eq!(count(&sandbox, "server/sender.jsonl", "started"), 0);
}

#[test]
fn a_session_is_made_patched_and_deleted_as_rfc_9725_says() {
    let sandbox = Sandbox::new();
    let (_server, address) = start_server(&sandbox, &format!("serve --no-tls {SYNTHETIC}"));
    let post = |headers: &[&str], body: &str| request(&address, "POST /whep", headers, body);
    assert_eq!(
        header(&request(&address, "OPTIONS /whep", &[], "").1, "Accept-Post"),
        "application/sdp"
    );
    assert_eq!(post(&[AUTHORIZED, "Content-Type: text/plain"], &offer()).0, 415);
    assert_eq!(post(&[AUTHORIZED, SDP], "not an offer").0 / 100, 4);
    assert_eq!(post(&[AUTHORIZED, SDP], &offer().replace("VP8", "AV1")).0, 422);

    let (status, created) = post(&[AUTHORIZED, SDP], &offer());
    assert_eq!(status, 201, "{created}");
    assert!(created.contains("a=sendonly") && created.contains("a=candidate"));
    let session = format!("/{}", header(&created, "Location").trim_start_matches('/'));
    let tag = format!("If-Match: {}", header(&created, "ETag"));
    let (status, busy) = post(&[AUTHORIZED, SDP], &offer());
    assert!(status == 503 && busy.contains("busy"), "{busy}");

    let patch = |condition: &str, body: &str| {
        request(&address, &format!("PATCH {session}"), &[AUTHORIZED, FRAGMENT, condition], body)
    };
    let candidate = "a=candidate:1 1 udp 1 127.0.0.1 40000 typ host\r\n";
    assert_eq!(patch(&tag, candidate).0, 204);
    assert_eq!(patch("If-Match: \"other\"", candidate).0, 412);
    let (status, restarted) =
        patch("If-Match: *", "a=ice-ufrag:efgh\r\na=ice-pwd:1234567890123456789012\r\n");
    assert_eq!(status, 200, "{restarted}");
    assert_ne!(header(&restarted, "ETag"), header(&created, "ETag"));
    let ufrag = |response: &str| {
        response.lines().find(|line| line.starts_with("a=ice-ufrag")).unwrap().to_owned()
    };
    assert_ne!(ufrag(&restarted), ufrag(&created));

    assert_eq!(request(&address, "DELETE /session/other", &[AUTHORIZED], "").0, 404);
    assert_eq!(request(&address, &format!("DELETE {session}"), &[AUTHORIZED], "").0, 200);
    assert_eq!(post(&[AUTHORIZED, SDP], &offer()).0, 201);
}

#[test]
fn a_peer_that_never_connects_frees_the_line_and_the_saved_files_name() {
    let sandbox = Sandbox::new();
    let (mut server, address) =
        start_server(&sandbox, &format!("serve --no-tls {SYNTHETIC} --save in.mkv --out server"));
    let post = || {
        request(
            &address,
            "POST /whip",
            &[AUTHORIZED, SDP],
            &offer().replace("recvonly", "sendonly"),
        )
        .0
    };
    assert_eq!([post(), post()], [201, 503]);
    server.wait_for("no route to the peer");
    server.wait_for("waiting for the next peer");
    let _publisher =
        sandbox.start(&format!("send http://{address}/#{TOKEN} --video generated --max-rate 300k"));
    wait_for_frames(&sandbox, "server", 10);
    server.interrupt().succeeded();
    assert!(sandbox.path("in.mkv").exists() && !sandbox.path("in-2.mkv").exists());
}

#[test]
fn requests_past_the_bounds_are_refused_while_the_call_goes_on() {
    let sandbox = Sandbox::new();
    let (_server, address) = start_server(&sandbox, &format!("serve --no-tls {SYNTHETIC}"));
    let _viewer = sandbox.start(&format!("recv http://{address}/whep#{TOKEN} --out viewer"));
    wait_for_frames(&sandbox, "viewer", 5);
    assert_eq!(request(&address, "POST /whep", &[AUTHORIZED, SDP], &"a".repeat(70_000)).0, 413);
    assert_eq!(
        request(&address, "GET /", &[&format!("Cookie: {}", "a".repeat(17_000))], "").0,
        431
    );

    let mut idle: Vec<_> = (0..520).map(|_| TcpStream::connect(&address).unwrap()).collect();
    let (status, response) = request(&address, "GET /", &[], "");
    assert!(status == 503 && response.contains("too many connections"), "{response}");
    wait_for_frames(&sandbox, "viewer", 30);
    // The server ends a connection that sends no request.
    idle[0].read_to_end(&mut Vec::new()).unwrap();
    assert!(eventually(|| request(&address, "GET /", &[], "").0 == 200));
}
