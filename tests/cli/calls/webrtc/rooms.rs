//! `rooms`, and `call` as a member.

use super::{TOKEN, assert_keeps_secret, header, request, start_server};
use crate::calls::{SYNTHETIC, wait_for_frames};
use crate::launcher::{Running, Sandbox, eventually, parse_json};

fn member(sandbox: &Sandbox, address: &str, flags: &str) -> Running {
    sandbox.start(&format!("call http://{address}/den#{TOKEN} {SYNTHETIC} {flags}"))
}

#[test]
fn two_members_call_each_other_and_a_third_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("turn.secret", "the-relays-secret\n");
    sandbox.run("key --out a.key").succeeded();
    // Nothing answers at the TURN server's address, which only costs its candidates.
    let (server, address) =
        start_server(&sandbox, "rooms --no-tls --turn 127.0.0.1:9 --turn-secret-file turn.secret");
    let [first, second] = ["first", "second"]
        .map(|name| member(&sandbox, &address, &format!("--key-file a.key --out {name}")));
    wait_for_frames(&sandbox, "first", 30);
    wait_for_frames(&sandbox, "second", 30);
    member(&sandbox, &address, "").finish().failed(1, &["full"]);

    let server = server.interrupt().succeeded();
    wait_for_frames(&sandbox, "first", 60);
    let ends = [("first", first.interrupt().succeeded()), ("second", second.finish().succeeded())];
    for (folder, end) in ends {
        assert!(end.stderr.contains("TURN server 127.0.0.1:9 did not answer"), "{}", end.stderr);
        for secret in [TOKEN, "the-relays-secret", ":tidewire"] {
            assert_keeps_secret(
                &sandbox,
                folder,
                &format!("{}{}", end.stderr, server.stderr),
                secret,
            );
        }
    }
}

#[test]
fn members_whose_keys_differ_get_no_call() {
    let sandbox = Sandbox::new();
    sandbox.run("key --out a.key").succeeded();
    sandbox.run("key --out b.key").succeeded();
    let (_server, address) = start_server(&sandbox, "rooms --no-tls");
    for (other, reason) in [("--key-file b.key", "wrong key"), ("", "only one end has a key")] {
        for end in ["--key-file a.key", other].map(|flags| member(&sandbox, &address, flags)) {
            end.finish().failed(1, &[reason]);
        }
    }
}

#[test]
fn a_room_passes_messages_between_its_two_members_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("turn.secret", "secret");
    let (_server, address) =
        start_server(&sandbox, "rooms --no-tls --turn 127.0.0.1:9 --turn-secret-file turn.secret");
    let authorized = format!("Authorization: Bearer {TOKEN}");
    let ask = |line: &str, body: &str| request(&address, line, &[&authorized], body);
    let join = |room: &str| {
        format!("/api/rooms/{}", header(&ask(&format!("POST /api/rooms/{room}"), "").1, "Location"))
    };
    let mailbox = |member: &str| {
        parse_json(ask(&format!("GET {member}"), "").1.split_once("\r\n\r\n").unwrap().1)
    };
    assert_eq!(request(&address, "POST /api/rooms/den", &[], "").0, 401);

    let first = join("den");
    assert_eq!(
        mailbox(&first)["ice_servers"],
        serde_json::json!([]),
        "one member alone gets no relay"
    );
    let (second, elsewhere) = (join("den"), join("hall"));
    assert_eq!(ask(&format!("POST {second}"), r#"{"type": "offer", "sdp": "v=0"}"#).0, 204);
    assert_eq!(ask(&format!("POST {second}"), r#"{"type": "left"}"#).0, 400);
    assert_eq!(mailbox(&first)["messages"][1]["sdp"], "v=0");
    assert_eq!(mailbox(&first)["ice_servers"][0]["urls"], "turn:127.0.0.1:9");
    assert_eq!(mailbox(&elsewhere)["messages"], serde_json::json!([]));
    assert_eq!(ask("GET /api/rooms/den/guess", "").0, 404);

    assert!(eventually(
        || ask(&format!("POST {second}"), r#"{"type": "offer", "sdp": ""}"#).0 == 429
    ));
    let opened =
        (0..300).take_while(|room| ask(&format!("POST /api/rooms/{room}"), "").0 == 201).count();
    assert_eq!(opened + 2, 200);
}
