//! However a call ends, the peer gets a BYE and the logs are complete.

use nix::sys::signal::Signal;

use super::*;

#[test]
fn either_signal_ends_a_sender_with_a_bye_and_whole_logs() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let sandbox = Sandbox::new();
        let (receiver, address) = listen(&sandbox, "recv --out run");
        let sender = sandbox.start(&format!("send {address} {SYNTHETIC} --out run"));
        wait_for_frames(&sandbox, "run", 5);
        sender.signal(signal);
        sender.finish().succeeded();
        receiver.finish().succeeded();
        assert_eq!(packets(&sandbox, "run/sent.log"), packets(&sandbox, "run/received.log"));
        assert_complete(&sandbox, "run/sender.jsonl");
    }
}

#[test]
fn a_sender_ends_when_its_receiver_is_stopped() {
    let sandbox = Sandbox::new();
    let (receiver, address) = listen(&sandbox, "recv --out run");
    let sender = sandbox.start(&format!("send {address} {SYNTHETIC}"));
    wait_for_frames(&sandbox, "run", 5);
    receiver.interrupt().succeeded();
    assert_complete(&sandbox, "run/receiver.jsonl");
    assert!(sender.finish().succeeded().stderr.contains("the peer has left"));
}

#[test]
fn a_receiver_that_hears_nothing_ends_on_time_and_saves_no_empty_file() {
    let sandbox = Sandbox::new();
    let ended = listen(&sandbox, "recv --duration 100ms --save call.mkv").0.finish().succeeded();
    assert!(ended.stdout.starts_with("received 0 packets"), "{}", ended.stdout);
    assert!(!sandbox.path("call.mkv").exists());
}

#[test]
fn a_trip_exits_with_3_and_holds_back_the_same_flow() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    let silent = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let command = format!("send {} {SYNTHETIC} --quiet", silent.local_addr().unwrap());
    let same_flow = format!("{command} --local 127.0.0.1:{port}");
    let tripped = sandbox.run(&format!("{same_flow} --out run"));
    let tripped = tripped.failed(3, &["rtcp-timeout", "--no-breakers"]);
    assert_eq!(tripped.stderr.matches("warning: ").count(), 1, "{}", tripped.stderr);
    assert_complete(&sandbox, "run/sender.jsonl");
    assert!(sandbox.read("run/sender.jsonl").contains(r#""action":"tripped""#));

    let mut again = sandbox.start(&same_flow);
    again.wait_for("a circuit breaker ended the last call");
    again.interrupt().succeeded();
    let another_flow = sandbox.run(&format!("{command} --duration 100ms")).succeeded();
    assert!(another_flow.stderr.starts_with("sending"), "{}", another_flow.stderr);
}
