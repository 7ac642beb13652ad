//! Calls between two ends that both run `call`.

use super::*;

#[test]
fn both_ends_send_and_receive_and_one_hangs_up_for_both() {
    let sandbox = Sandbox::new();
    let (listener, address) = listen(&sandbox, &format!("call {LIGHT} --out a"));
    let caller = sandbox.start(&format!("call {address} {LIGHT} --out b"));
    wait_for_frames(&sandbox, "a", 20);
    wait_for_frames(&sandbox, "b", 20);
    caller.interrupt().succeeded();
    assert!(listener.finish().succeeded().stderr.contains("the peer has left"));
    assert_eq!(packets(&sandbox, "b/sent.log"), packets(&sandbox, "a/received.log"));
    for journal in ["a/sender", "a/receiver", "b/sender", "b/receiver"] {
        assert_complete(&sandbox, &format!("{journal}.jsonl"));
    }
}

#[test]
fn a_call_survives_the_restart_of_either_end() {
    survives_restarts(&Sandbox::new(), LIGHT);
}

/// Each end in turn is killed, with no goodbye, and started again.
fn survives_restarts(sandbox: &Sandbox, flags: &str) {
    let (listener, address) = listen(sandbox, &format!("call {flags} --out a1"));
    let caller = sandbox.start(&format!("call {address} {flags} --out b1"));
    wait_for_frames(sandbox, "b1", 10);

    drop(caller);
    let caller = sandbox.start(&format!("call {address} {flags} --out b2"));
    wait_for_frames(sandbox, "b2", 20);
    wait_for_frames(sandbox, "a1", 20);

    drop(listener);
    let listener = sandbox.start(&format!("call --listen {address} {flags} --out a2"));
    wait_for_frames(sandbox, "a2", 20);
    wait_for_frames(sandbox, "b2", 20);
    caller.interrupt().succeeded();
    listener.interrupt().succeeded();
}
