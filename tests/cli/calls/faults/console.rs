//! Output that nobody reads, and a terminal that closes.

use nix::sys::signal::Signal;

use super::disks::full_pipe;
use super::*;

#[test]
fn output_that_is_closed_or_blocked_holds_up_neither_the_call_nor_its_end() {
    // The third is a pipe whose one reader has gone.
    for redirection in [">&- 2>&-", ">full 2>full", "3<>gone >gone 2>gone 3<&-"] {
        let sandbox = Sandbox::new();
        let _unread = full_pipe(&sandbox, "full");
        drop(full_pipe(&sandbox, "gone"));
        let (receiver, address) = listen(&sandbox, "recv --out run");
        let command = format!("send {address} {SYNTHETIC} --out run");
        let sender = start_wrapped(&sandbox, &format!("exec {redirection}; exec"), &command);
        wait_for_frames(&sandbox, "run", 40);
        sender.interrupt().succeeded();
        assert_complete(&sandbox, "run/sender.jsonl");
        assert!(receiver.finish().succeeded().stderr.contains("the peer has left"));
    }
}

#[test]
fn a_result_that_cannot_be_printed_is_reported() {
    let sandbox = Sandbox::new();
    let _unread = full_pipe(&sandbox, "full");
    let command = "recv --listen 127.0.0.1:0 --duration 10ms";
    let blocked = start_wrapped(&sandbox, "exec >full", command).finish().succeeded();
    assert!(blocked.stderr.contains("nobody reads stdout"), "{}", blocked.stderr);
    start_wrapped(&sandbox, "exec >/dev/full", command).finish().failed(1, &["No space"]);
}

#[test]
fn a_terminal_that_closes_ends_a_call_cleanly_unless_it_is_under_nohup() {
    let sandbox = Sandbox::new();
    let (receiver, address) = listen_wrapped(&sandbox, "exec nohup", "recv --out run");
    let sender = sandbox.start(&format!("send {address} {SYNTHETIC} --out run"));
    receiver.signal(Signal::SIGHUP);
    wait_for_frames(&sandbox, "run", 10);
    sender.signal(Signal::SIGHUP);
    sender.finish().succeeded();
    assert_complete(&sandbox, "run/sender.jsonl");
    assert!(receiver.finish().succeeded().stderr.contains("the peer has left"));
}
