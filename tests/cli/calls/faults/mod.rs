//! Faults around a call. Each ends in recovery or in a clear message, as `docs/calling.md` says.

mod clock;
mod console;
mod devices;
mod disks;
mod network;
mod numbering;
mod process;

use serde_json::Value;

use super::*;

/// Starts `tidewire` with a shell prefix, which must end in an `exec`.
fn start_wrapped(sandbox: &Sandbox, words: &str, arguments: &str) -> Running {
    let plain = sandbox.command(arguments);
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{words} \"$@\""), "sh"]).current_dir(sandbox.path(""));
    shell.arg(plain.get_program()).args(plain.get_args());
    for (name, value) in plain.get_envs() {
        match value {
            Some(value) => shell.env(name, value),
            None => shell.env_remove(name),
        };
    }
    sandbox.spawn(&mut shell)
}

/// Like [`listen`], with the shell prefix of [`start_wrapped`].
fn listen_wrapped(sandbox: &Sandbox, words: &str, command: &str) -> (Running, String) {
    let address = format!("127.0.0.1:{}", free_port());
    let mut listener = start_wrapped(sandbox, words, &format!("{command} --listen {address}"));
    listener.wait_for("listening on");
    (listener, address)
}

/// The times of a packet log's whole lines, in Unix seconds.
fn times(sandbox: &Sandbox, log: &str) -> Vec<f64> {
    let text = sandbox.read(log);
    let whole = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole.map(|line| line.split_once(' ').unwrap().0.parse().unwrap()).collect()
}

/// What `report` says of the video in the folder `run`.
#[track_caller]
fn video_summary(sandbox: &Sandbox) -> Value {
    let printed = sandbox.run("report run --json").succeeded().stdout;
    let summary: Value = serde_json::from_str(&printed).unwrap();
    let flows = summary["flows"].as_array().unwrap();
    flows.iter().find(|flow| flow["kind"] == "video").unwrap().clone()
}
