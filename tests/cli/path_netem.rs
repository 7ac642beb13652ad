//! `tidewire path --netem`. The real tc is used only inside a namespace that the test makes.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::SystemTime;

use nix::sys::signal::Signal;

use crate::launcher::{Finished, Running, Sandbox, eventually, installed};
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
    let is_step = |line: &&str| line.starts_with("tc ") || line.starts_with("sleep ");
    assert_eq!(
        script.lines().filter(is_step).collect::<Vec<_>>(),
        [
            "tc qdisc add dev 'a b' root handle 7470: netem limit 100000 delay 50000us 5000us \
             distribution half-normal rate 100gbit loss random 0",
            &tbf("add", "1000000bit burst 1600 limit 37500"),
            "sleep 40 & wait $!",
            &tbf("change", "2500000bit burst 1600 limit 93750"),
            "sleep 20 & wait $!",
            &tbf("change", "600000bit burst 1600 limit 22500"),
            "sleep 20 & wait $!",
            &tbf("change", "1000000bit burst 1600 limit 37500"),
            "sleep 20 & wait $!",
        ]
    );
}

/// Runs the script that `--dry-run` prints for `case.toml`, with the fake tc.
fn start_script(sandbox: &Sandbox, flags: &str, more: &str) -> Running {
    with_fake_tc(sandbox, more);
    let arguments = format!("path case.toml --netem wan0 --dry-run {flags}");
    sandbox.write("play.sh", sandbox.run(&arguments).succeeded().stdout);
    let path = format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap());
    sandbox.spawn(Command::new("sh").arg("play.sh").env("PATH", path).current_dir(sandbox.path("")))
}

#[test]
fn the_script_restores_the_device_and_removes_its_table_however_it_ends() {
    for signal in [None, Some(Signal::SIGHUP), Some(Signal::SIGTERM)] {
        let sandbox = Sandbox::new();
        write_case(&sandbox, if signal.is_some() { 600.0 } else { 0.1 }, "capacity = '1M'");
        let note_table = "[ $2 = del ] || ls \"$TC_LIB_DIR\"/half-normal.dist > table; echo $* >&2";
        let mut script = start_script(&sandbox, "--set jitter=5ms", note_table);
        script.wait_for("tbf");
        signal.inspect(|signal| script.signal(*signal));
        script.finish();
        assert_eq!(sandbox.read("calls").lines().skip(2).collect::<Vec<_>>(), [REMOVAL]);
        let table = sandbox.read("table");
        assert!(table.ends_with(".dist\n") && !fs::exists(table.trim()).unwrap(), "{table}");
    }
}

#[test]
fn the_script_leaves_alone_a_device_that_it_could_not_take() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 600.0, "capacity = '1M'");
    start_script(&sandbox, "", "echo 'error: in use' >&2; exit 2").finish().failed(2, &["in use"]);
    assert_eq!(sandbox.read("calls").lines().count(), 1);
}

#[test]
fn the_run_and_the_script_wait_for_a_start_time_that_is_still_to_come() {
    let start = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 4;
    let sandboxes = [Sandbox::new(), Sandbox::new()];
    sandboxes.iter().for_each(|sandbox| write_case(sandbox, 0.1, "capacity = '1M'"));
    let (flag, note_time) = (format!("--start-at={start}"), "/bin/date +%s >> times");
    let run = sandboxes[0].spawn(with_fake_tc(&sandboxes[0], note_time).arg(&flag));
    let script = start_script(&sandboxes[1], &flag, note_time);
    for (running, sandbox) in [run, script].into_iter().zip(&sandboxes) {
        running.finish().succeeded();
        assert!(sandbox.read("times").lines().next().unwrap().parse::<u64>().unwrap() >= start);
    }
    for (wrong, words) in [(start - 100, "has passed"), (start * 1000, "over a day away")] {
        let arguments = format!("path case.toml --netem wan0 --dry-run --start-at {wrong}");
        sandboxes[0].run(&arguments).failed(2, &[words]);
    }
}

#[test]
fn an_active_queue_has_room_for_small_packets_and_fq_codel_takes_turns_by_frames() {
    let script = |case| Sandbox::new().run(&format!("path {case} --netem wan0 --dry-run")).stdout;
    // 300 ms of 1 Mbit/s, in packets of 300 bytes.
    assert!(script("5.1-pie").contains("7472: pie limit 125 noecn\n"));
    assert!(script("5.1-fq-codel").contains("7472: fq_codel limit 125 noecn quantum 1514\n"));
}

#[test]
fn what_tc_plays_differently_gets_a_warning() {
    let warnings = |rest: &str| {
        Sandbox::new().run(&format!("path --netem wan0 --dry-run {rest}")).succeeded().stderr
    };
    let plain = warnings("5.1");
    assert!(plain.lines().count() == 1 && plain.contains("backward direction on the other host"));
    assert!(plain.contains("(--direction, --start-at)"));
    assert!(warnings("5.1 --direction backward").contains("forward direction on the other host"));
    assert!(warnings("5.6").contains("ethtool -K wan0 tso off gso off"));
    assert!(warnings("5.1 --set jitter_model=rbpdv").contains("reorders cross traffic"));
}

#[test]
fn a_large_mtu_is_refused_with_tcp_and_gets_a_warning_without() {
    let sandbox = Sandbox::new();
    let script = "play() { \"$0\" path $1 --netem lo --dry-run 2> $2 > /dev/null; echo $?; }
        play 5.6 tcp; play 5.1 udp; ip link set lo mtu 1500; play 5.6 corrected";
    if let Some(Finished { stdout, .. }) = in_namespace(&sandbox, script) {
        assert_eq!(stdout, "2\n0\n0\n");
        let names_mtu = |file| sandbox.read(file).contains("`ip link set lo mtu 1500`");
        assert_eq!(["tcp", "udp", "corrected"].map(names_mtu), [true, true, false]);
        assert!(sandbox.read("corrected").contains("lo is a loopback device"));
    }
}

#[test]
fn a_tc_without_dualpi2_is_told_the_version_that_has_it() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 600.0, "capacity = '1M'\ndiscipline = 'l4s'");
    let refusal = "case \"$*\" in *dualpi2*) echo 'Unknown qdisc \"dualpi2\"' >&2; exit 1; esac";
    sandbox.spawn(&mut with_fake_tc(&sandbox, refusal)).finish().failed(1, &["iproute2 6.17"]);
}

#[test]
fn bursts_and_outages_become_netems_loss_and_a_policer_and_reordering_are_refused() {
    let sandbox = Sandbox::new();
    write_case(&sandbox, 9.0, "loss = 0.2\nloss_burst = 4\noutages = [[2, 3], [20, 30]]");
    let script = sandbox.run("path case.toml --netem wan0 --dry-run").succeeded().stdout;
    let losses: Vec<_> =
        script.lines().filter_map(|line| Some(line.split_once(" loss ")?.1)).collect();
    assert_eq!(losses, ["gemodel 6.25 25 100 0", "random 100", "gemodel 6.25 25 100 0"]);
    write_case(&sandbox, 9.0, "policer = { rate = '1M', burst_bytes = 3000 }");
    sandbox.run("path case.toml --netem wan0 --dry-run").failed(2, &["cannot emulate a policer"]);
    write_case(&sandbox, 9.0, "reorder = '1%'");
    sandbox.run("path case.toml --netem wan0 --dry-run").failed(2, &["cannot emulate reorder"]);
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
    write_case(&sandbox, 0.2, "loss = 0.1\nloss_burst = 3\ndelay = 0\nduplicate = 0.01");
    let script = "\"$0\" path case.toml --set jitter=5ms --netem lo; \"$0\" path 5.1 --netem none0; tc qdisc show";
    if let Some(Finished { stdout, stderr, .. }) = in_namespace(&sandbox, script) {
        assert!(
            stderr.contains("lo is restored") || stderr.contains("this kernel has no netem qdisc"),
            "{stderr}"
        );
        assert!(stderr.contains("there is no device \"none0\""), "{stderr}");
        assert!(!stdout.contains("7470"));
    }
}
