//! `tidewire path --namespaces`. These tests need root, iproute2 and a TUN device.

use std::fs::{self, File};
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::launcher::{Sandbox, eventually, installed, skipped};
use crate::path_relay::{events, total, write_case};

pub fn can_make_namespaces() -> bool {
    if !installed("ip") || !installed("unshare") {
        return false;
    }
    let allowed =
        Command::new("unshare").args(["--net", "true"]).output().unwrap().status.success()
            && File::open("/dev/net/tun").is_ok();
    if !allowed {
        skipped("it needs root and /dev/net/tun");
    }
    allowed
}

/// A process that has ended may wait a while for its parent.
fn is_alive(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[test]
fn a_call_is_run_through_a_case_and_scored_from_the_wire() {
    if !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    write_case(&sandbox, 5.0, "capacity = '1M'\ndelay = '80ms'");
    let mut command = sandbox.command(
        "path case.toml --namespaces --out out --json \
         --receiver '\"$TIDEWIRE\" recv --listen $LOCAL:$PORT' \
         --sender '\"$TIDEWIRE\" send $REMOTE:$PORT --video synthetic --out \"$OUT\"'",
    );
    let finished = sandbox.spawn(command.env("TIDEWIRE", env!("CARGO_BIN_EXE_tidewire"))).finish();
    let summary: Value = serde_json::from_str(&finished.succeeded().stdout).unwrap();
    let flows = summary["flows"].as_array().unwrap();
    let own_log = sandbox.read("out/programs/sent.log").lines().count() as u64;
    assert!(
        own_log > 50
            && own_log >= total(flows, "packets_sent")
            && total(flows, "packets_sent") > 50
    );
    assert_eq!(total(flows, "packets_lost"), 0);
    assert!(flows.iter().all(|flow| flow["packet_delay_ms"]["min"].as_f64().unwrap() >= 80.0));
}

#[test]
fn a_suite_pairs_another_stacks_commands_with_a_controller() {
    if !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    write_case(&sandbox, 4.0, "capacity = '1M'");
    let mut command = sandbox.command(
        "suite case.toml --controller ours=tide --video synthetic --label theirs --out out \
         --receiver '\"$TIDEWIRE\" recv --listen $LOCAL:$PORT' \
         --sender '\"$TIDEWIRE\" send $REMOTE:$PORT --video synthetic --max-rate 200k'",
    );
    sandbox.spawn(command.env("TIDEWIRE", env!("CARGO_BIN_EXE_tidewire"))).finish().succeeded();
    let comparison: Value = serde_json::from_str(&sandbox.read("out/compare.json")).unwrap();
    let pairing = &comparison["paired"][0];
    assert_eq!([&pairing["controller"], &pairing["baseline"]], ["theirs", "ours"], "{pairing}");
    assert!(
        (-0.9..-0.2).contains(&pairing["metrics"]["use"]["mean"].as_f64().unwrap()),
        "{pairing}"
    );
}

#[test]
fn the_kernels_tcp_competes_and_answers_marks() {
    if !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    let tables = "capacity = '4M'\ndelay = '10ms'\ndiscipline = 'codel'\necn = true\nqueue = 5\n\
                  [[competitor]]\nkind = 'tcp'\nalgorithm = 'cubic'\necn = true\nstop = 3\n\
                  [[competitor]]\nkind = 'short-tcp'\nconnections = 3\nidle = '100h'\necn = true\n\
                  min_bytes = 20000\nmax_bytes = 20000";
    write_case(&sandbox, 5.0, tables);
    sandbox
        .run("path case.toml --namespaces --sender true --set flow.1.start=1 --out out --path-only")
        .succeeded();

    let started = &events(&sandbox, "started")[0];
    assert_eq!(started["competitors"][0]["algorithm"], "kernel cubic");
    let samples = events(&sandbox, "competitor");
    let (long, short): (Vec<_>, Vec<_>) = samples.into_iter().partition(|it| it["competitor"] == 0);
    assert_eq!(total(&short, "goodput"), 3 * 20_000);
    // The link carries 1.5 MB in 3 s. A busy machine may leave much of that unused.
    assert!((300_000..1_600_000).contains(&total(&long, "goodput")), "{long:?}");
    let last = long.last().unwrap()["t"].as_f64().unwrap() - started["t"].as_f64().unwrap();
    assert!((2.5..4.5).contains(&last), "{last}");
    let links = events(&sandbox, "link");
    assert!(total(&links, "marked") > 0);
    assert_eq!(total(&links, "dropped"), 0);
}

#[test]
fn each_flow_has_its_own_addresses_and_a_backward_one_swaps_them() {
    if !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("case.toml", "format = 1\nduration = 4\n[[flow]]\nstart = 0.1\n[[flow]]\nstart = 0.2\ndirection = 'backward'");
    let echo = "'echo $FLOW $LOCAL $REMOTE $PORT'";
    sandbox.run(&format!("path case.toml --namespaces --sender {echo} --receiver {echo} --settle 0.1 --out out --path-only")).succeeded();
    let printed = ["sender-1", "receiver-1", "sender-2"]
        .map(|name| sandbox.read(&format!("out/programs/{name}.txt")));
    assert_eq!(
        printed,
        [
            "1 10.200.1.1 10.200.1.2 5004\n",
            "1 10.200.1.2 10.200.1.1 5004\n",
            "2 10.200.2.2 10.200.2.1 5008\n"
        ]
    );
}

#[test]
fn no_program_outlives_the_run_however_it_ends() {
    if !can_make_namespaces() {
        return;
    }
    for signal in [Signal::SIGINT, Signal::SIGHUP, Signal::SIGKILL] {
        let sandbox = Sandbox::new();
        // A program in the background ignores Ctrl-C.
        let mut path = sandbox.start("path 5.1 --namespaces --receiver 'sleep 600 & echo $$ $! > pids.new; mv pids.new pids; wait'");
        path.wait_for("the receivers' side");
        assert!(eventually(|| sandbox.path("pids").exists()));
        let pids = sandbox.read("pids");
        assert!(pids.split_whitespace().all(is_alive));
        path.signal(signal);
        path.finish();
        assert!(eventually(|| !pids.split_whitespace().any(is_alive)), "after {signal}");
    }
}

#[test]
fn a_command_that_cannot_work_ends_the_run_at_once() {
    if !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox
        .run("path 5.1 --namespaces --receiver no-such-program --out out")
        .failed(1, &["receiver 1 failed", "receiver-1.txt"]);
    assert!(sandbox.read("out/programs/receiver-1.txt").contains("no-such-program"));
    sandbox.run("path 5.1 --namespaces --sender true").failed(1, &["no packet reached the path"]);
}
