//! `tidewire path --netem`. The real tc is used only inside a namespace that the test makes.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::launcher::{Finished, Sandbox, eventually, installed};
use crate::path_namespaces::can_make_namespaces;
use crate::path_relay::write_case;

const REMOVAL: &str = "qdisc del dev wan0 root handle 7470:";

/// `tidewire` with a tc that only writes its arguments to `calls`, and then runs `more`.
fn with_fake_tc(sandbox: &Sandbox, more: &str) -> Command {
    sandbox.write(
        "tc",
        format!(
            "#!/bin/sh\n[ \"$1\" = -json ] && echo '[]' && exit\necho \"$*\" >> calls\n{more}\n"
        ),
    );
    fs::set_permissions(sandbox.path("tc"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = sandbox.command("path case.toml --netem wan0");
    command.env("PATH", sandbox.path(""));
    command
}

/// Runs a shell script in a new network namespace, with the binary as `$0`.
fn in_namespace(sandbox: &Sandbox, script: &str) -> Option<Finished> {
    (can_make_namespaces() && installed("tc")).then(|| {
        let mut command = Command::new("unshare");
        command.args(["--net", "sh", "-c", script, env!("CARGO_BIN_EXE_tidewire")]);
        sandbox.spawn(command.current_dir(sandbox.path(""))).finish().succeeded()
    })
}

#[test]
fn a_dry_run_prints_the_case_as_a_script() {
    let script = Sandbox::new().run("path 5.1 --netem 'a b' --dry-run").succeeded().stdout;
    let tbf = |verb, rest| {
        format!("tc qdisc {verb} dev 'a b' parent 7470:1 handle 7471: tbf rate {rest}")
    };
    assert_eq!(
        script.lines().collect::<Vec<_>>(),
        [
            "tc qdisc add dev 'a b' root handle 7470: netem limit 100000 delay 53989us 3014us \
             distribution normal rate 100gbit loss random 0",
            &tbf("add", "1000000bit burst 1600 limit 37500"),
            "sleep 40",
            &tbf("change", "2500000bit burst 1600 limit 93750"),
            "sleep 20",
            &tbf("change", "600000bit burst 1600 limit 22500"),
            "sleep 20",
            &tbf("change", "1000000bit burst 1600 limit 37500"),
            "sleep 20",
            "tc qdisc del dev 'a b' root handle 7470:",
        ]
    );
}

#[test]
fn bursts_and_outages_become_netems_loss_and_a_policer_is_refused() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 9.0, "loss = 0.2\nloss_burst = 4\noutages = [[2, 3], [20, 30]]");
    let script = sandbox.run("path case.toml --netem wan0 --dry-run").succeeded().stdout;
    let losses: Vec<_> =
        script.lines().filter_map(|line| Some(line.split_once(" loss ")?.1)).collect();
    assert_eq!(losses, ["gemodel 6.25 25 100 0", "random 100", "gemodel 6.25 25 100 0"]);
    write_case(&sandbox, 9.0, "policer = { rate = '1M', burst_bytes = 3000 }");
    sandbox.run("path case.toml --netem wan0 --dry-run").failed(2, &["cannot play a policer"]);
}

#[test]
fn the_device_is_restored_however_the_run_ends() {
    for signal in [Signal::SIGINT, Signal::SIGHUP, Signal::SIGKILL] {
        let sandbox = Sandbox::new();
        write_case(&sandbox, 600.0, "capacity = [[0, '1M'], [0.1, '2M']]");
        let mut path = sandbox.spawn(&mut with_fake_tc(&sandbox, ""));
        path.wait_for("rate 2000000bit");
        assert_eq!(sandbox.read("calls").lines().count(), 3);
        path.signal(signal);
        path.finish();
        assert!(
            eventually(|| sandbox.read("calls").lines().nth(3) == Some(REMOVAL)),
            "after {signal}"
        );
    }
}

#[test]
fn a_missing_qdisc_is_named_and_what_was_added_is_removed() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 600.0, "capacity = '1M'\ndiscipline = 'pie'");
    let refusal =
        "case \"$*\" in *pie*) echo 'Error: Specified qdisc kind is unknown.' >&2; exit 2; esac";
    sandbox
        .spawn(&mut with_fake_tc(&sandbox, refusal))
        .finish()
        .failed(1, &["no pie qdisc", "modprobe sch_pie"]);
    assert_eq!(sandbox.read("calls").lines().last(), Some(REMOVAL));
}

#[test]
fn the_real_tc_follows_the_capacity_and_leaves_no_trace() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 600.0, "delay = 0\ncapacity = [[0, '1M'], [0.2, '2M']]");
    let script = "ip link set lo up; tc qdisc show dev lo > before
        \"$0\" path case.toml --netem lo & path=$!
        until tc qdisc show dev lo | grep 'tbf .* rate 2Mbit'; do kill -0 $path || exit; sleep 0.05; done
        \"$0\" path case.toml --netem lo 2> second
        kill $path; wait $path; tc qdisc show dev lo > after";
    if in_namespace(&sandbox, script).is_some() {
        assert_eq!(sandbox.read("after"), sandbox.read("before"));
        assert!(sandbox.read("second").contains("lo has a tbf qdisc that could not be put back"));
    }
}

/// tc reads its options before it asks the kernel, so this checks them even without netem.
#[test]
fn the_real_tc_takes_every_option_or_the_kernel_is_said_to_lack_netem() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 0.2, "loss = 0.1\nloss_burst = 3\nreorder = 0.01\nduplicate = 0.01");
    let script = "\"$0\" path case.toml --set jitter=5ms --netem lo; \"$0\" path 5.1 --netem none0; tc qdisc show";
    if let Some(Finished { stdout, stderr, .. }) = in_namespace(&sandbox, script) {
        assert!(
            stderr.contains("lo is as it was") || stderr.contains("this kernel has no netem qdisc"),
            "{stderr}"
        );
        assert!(stderr.contains("there is no device \"none0\""), "{stderr}");
        assert!(!stdout.contains("7470"));
    }
}
