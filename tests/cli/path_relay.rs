//! `tidewire path --relay`, between plain sockets on loopback.

use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::launcher::{Running, Sandbox, free_port};

/// A case of one flow and one link, with these settings for the link.
pub fn write_case(sandbox: &Sandbox, seconds: f64, link: &str) {
    let text =
        format!("format = 1\nduration = {seconds}\n[[flow]]\n[[link]]\njitter = 0\n{link}\n");
    sandbox.write("case.toml", text);
}

/// The lines of `out/path.jsonl` with this event.
pub fn events(sandbox: &Sandbox, kind: &str) -> Vec<Value> {
    let lines = sandbox.read("out/path.jsonl");
    let events = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    events.filter(|event| event["event"] == kind).collect()
}

pub fn total(events: &[Value], key: &str) -> u64 {
    events.iter().filter_map(|event| event[key].as_u64()).sum()
}

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> (Vec<u8>, SocketAddr) {
    let mut buffer = [0; 2000];
    let (size, from) = socket.recv_from(&mut buffer).unwrap();
    (buffer[..size].to_vec(), from)
}

fn relay_to(sandbox: &Sandbox, target: &UdpSocket, flags: &str) -> (Running, SocketAddr) {
    let (port, target) = (free_port(), target.local_addr().unwrap());
    let mut relay =
        sandbox.start(&format!("path case.toml --relay {port}={target} --out out {flags}"));
    relay.wait_for("relaying");
    (relay, ([127, 0, 0, 1], port).into())
}

/// 1,000 bytes with the IP and UDP headers.
fn rtp(sequence: u16) -> Vec<u8> {
    let [high, low] = sequence.to_be_bytes();
    let mut packet = vec![0x80, 96, high, low, 0, 0, high, low, 0, 0, 0, 7];
    packet.resize(972, 0);
    packet
}

#[test]
fn each_client_gets_its_own_answers_after_the_round_trip() {
    let (sandbox, server, clients) = (Sandbox::new(), socket(), [socket(), socket()]);
    write_case(&sandbox, 600.0, "delay = '150ms'");
    let (relay, relay_address) = relay_to(&sandbox, &server, "--path-only");
    let began = Instant::now();
    for (client, text) in clients.iter().zip(["one", ""]) {
        client.send_to(text.as_bytes(), relay_address).unwrap();
    }
    for _ in &clients {
        let (text, from) = receive(&server);
        server.send_to(&[b"re: ", &text[..]].concat(), from).unwrap();
    }
    assert_eq!(receive(&clients[0]), (b"re: one".to_vec(), relay_address));
    assert_eq!(receive(&clients[1]), (b"re: ".to_vec(), relay_address));
    assert!(began.elapsed() >= Duration::from_millis(300));
    relay.interrupt().succeeded();
    assert_eq!(total(&events(&sandbox, "link"), "carried"), 4 * 28 + 3 + 7 + 4);
    assert!(!sandbox.path("out/sent.log").exists());
}

#[test]
fn a_burst_overflows_the_queue_and_the_run_is_scored() {
    let (sandbox, server, client) = (Sandbox::new(), socket(), socket());
    // A packet takes half a second, so the burst counts as one even on a busy machine.
    write_case(&sandbox, 600.0, "capacity = '16k'\nqueue_bytes = 2000");
    let (relay, relay_address) = relay_to(&sandbox, &server, "--json");
    (0..10).for_each(|sequence| _ = client.send_to(&rtp(sequence), relay_address).unwrap());
    (0..3).for_each(|sequence| assert_eq!(receive(&server).0, rtp(sequence)));
    client.send_to(&rtp(10), relay_address).unwrap();
    assert_eq!(receive(&server).0, rtp(10));

    let printed: Value = serde_json::from_str(&relay.interrupt().succeeded().stdout).unwrap();
    let flow = &printed["flows"][0];
    assert_eq!(
        ["packets_sent", "packets_received", "packets_lost"].map(|key| &flow[key]),
        [11, 4, 7]
    );
    assert_eq!((&flow["ssrc"], &flow["bytes_sent"]), (&"00000007".into(), &(11 * 960).into()));
    assert_eq!(total(&events(&sandbox, "link"), "dropped"), 7);
    let reread: Value =
        serde_json::from_str(&sandbox.run("report out --json").succeeded().stdout).unwrap();
    assert_eq!(reread["flows"][0]["packets_lost"], 7);
}

#[test]
fn a_backward_relay_takes_the_backward_link() {
    let (sandbox, server, client, back) = (Sandbox::new(), socket(), socket(), free_port());
    write_case(&sandbox, 600.0, "loss = 1");
    let flag = format!("--path-only --relay-back {back}={}", client.local_addr().unwrap());
    let (relay, relay_address) = relay_to(&sandbox, &server, &flag);
    client.send_to(b"lost", relay_address).unwrap();
    server.send_to(b"report", ("127.0.0.1", back)).unwrap();
    assert_eq!(receive(&client).0, b"report");
    relay.interrupt().succeeded();
    assert_eq!(total(&events(&sandbox, "link"), "lost"), 1);
}

#[test]
fn a_stalled_relay_says_that_its_result_cannot_be_trusted() {
    let (sandbox, server, client) = (Sandbox::new(), socket(), socket());
    write_case(&sandbox, 600.0, "delay = 0");
    let (relay, relay_address) = relay_to(&sandbox, &server, "--path-only");
    relay.signal(Signal::SIGSTOP);
    std::thread::sleep(Duration::from_millis(300));
    client.send_to(&rtp(0), relay_address).unwrap();
    std::thread::sleep(Duration::from_millis(300));
    relay.signal(Signal::SIGCONT);
    receive(&server);
    assert!(relay.interrupt().succeeded().stderr.contains("too busy for the result to be trusted"));
    assert_eq!(events(&sandbox, "timing")[0]["trusted"], false);
}

#[test]
fn the_case_begins_with_the_first_packet_and_ends_by_itself() {
    let (sandbox, server) = (Sandbox::new(), socket());
    write_case(&sandbox, 1.0, "capacity = '1M'");
    let (relay, _) = relay_to(&sandbox, &server, "");
    assert!(relay.interrupt().succeeded().stderr.contains("the case never began"));

    let (relay, relay_address) = relay_to(&sandbox, &server, "--force --path-only");
    socket().send_to(&rtp(0), relay_address).unwrap();
    relay.finish().succeeded();
    let forward = events(&sandbox, "link").into_iter().filter(|sample| sample["link"] == 0);
    assert_eq!(forward.count(), 5);
}

#[test]
fn a_bad_relay_is_refused_before_anything_is_written() {
    let (sandbox, taken) = (Sandbox::new(), socket());
    let (taken, free) = (taken.local_addr().unwrap(), free_port());
    for (relay, words) in [
        (format!("{free}"), "write LISTEN=TARGET"),
        (format!("{free}=70000"), "up to 65535"),
        (format!("{free}={free}"), "the relay itself"),
        (format!("{free}={taken}@2"), "no flow 2"),
        (format!("{taken}={free}"), "the port is in use"),
    ] {
        sandbox.run(&format!("path 5.1 --out out --relay {relay}")).failed(2, &[words]);
    }
    assert!(!sandbox.path("out").exists());
}
