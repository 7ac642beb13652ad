//! Emulation of one direction of a case on a network device's outgoing traffic, with tc and netem.

mod caveats;
mod jitter_table;
mod script;
mod timeline;

pub use caveats::caveats;
pub use script::script;
pub use timeline::{TcStep, timeline};

use std::process::Command;

use serde::Deserialize;

use self::timeline::{ROOT_HANDLE, removal_arguments};
use super::iproute::{self, iproute2};
use crate::call::StopSignals;
use crate::call::clock;
use crate::diagnostic::{Diagnostic, Setting};
use crate::exec::CleanupGuard;
use crate::lab::testbed::error::EmulationError;
use crate::protocol::model::{Span, Time};

/// Applies each step at its time from `start` (or from now), and calls `on_step` after it. Returns
/// after `duration` or at a signal.
///
/// The device's default qdisc is restored however this process ends.
pub async fn run(
    steps: &[TcStep],
    start: Option<Time>,
    duration: Span,
    device: &str,
    on_step: impl Fn(&TcStep),
) -> Result<(), EmulationError> {
    let mut signals = StopSignals::catch()?;
    if let Some(Qdisc { kind, .. }) = configured_root(device)? {
        return Err(EmulationError::host(
            format!(
                "{device} has a {kind} qdisc that could not be put back afterwards: \
             remove it with `tc qdisc del dev {device} root`"
            ),
            &[],
        ));
    }
    let removal_arguments = removal_arguments(device);
    let cleanup: Vec<_> =
        ["tc"].into_iter().chain(removal_arguments.iter().map(String::as_str)).collect();
    let cleanup_guard = CleanupGuard::spawn(&cleanup)?;
    let start = start.unwrap_or_else(clock::now);
    let all_steps = async {
        for step in steps {
            tokio::time::sleep(clock::until(start + step.at)).await;
            apply_step(step, device)?;
            on_step(step);
        }
        tokio::time::sleep(clock::until(start + duration)).await;
        Ok(())
    };
    let outcome = tokio::select! {
        outcome = all_steps => outcome,
        () = signals.next() => Ok(()),
    };
    drop(cleanup_guard);
    match configured_root(device) {
        Ok(Some(qdisc)) if qdisc.handle == format!("{ROOT_HANDLE}:") => Err(EmulationError::host(
            format!("{device} is not restored: run `{}`", cleanup.join(" ")),
            &[],
        )),
        _ => outcome,
    }
}

fn apply_step(step: &TcStep, device: &str) -> Result<(), EmulationError> {
    let table =
        step.needs_jitter_table().then(jitter_table::write).transpose().map_err(|error| {
            EmulationError::host(
                format!("cannot write netem's jitter table: {error}; set TMPDIR"),
                &[],
            )
        })?;
    let folder = table.iter().map(|folder| (jitter_table::FOLDER_VARIABLE, folder.path()));
    iproute::run(Command::new("tc").args(&step.arguments).envs(folder))
        .map(drop)
        .map_err(|stderr| EmulationError::Host(explain_refusal(step.kind, device, &stderr)))
}

/// A queue discipline, as `tc -json qdisc show` describes it.
#[derive(Deserialize)]
struct Qdisc {
    kind: String,
    handle: String,
}

/// The device's root qdisc, unless it is the default, which the kernel restores by itself.
fn configured_root(device: &str) -> Result<Option<Qdisc>, EmulationError> {
    let listing =
        iproute2("tc", ["-json", "qdisc", "show", "dev", device, "root"]).map_err(|stderr| {
            if stderr.contains("Cannot find device") {
                let text = format!("there is no device {device:?}; `ip link` lists them");
                EmulationError::input(text, &[Setting::Netem])
            } else {
                EmulationError::Host(stderr.into())
            }
        })?;
    let qdiscs: Vec<Qdisc> = serde_json::from_str(&listing).map_err(|error| {
        EmulationError::host(
            format!("cannot read tc's list of the qdiscs of {device}: {error}"),
            &[],
        )
    })?;
    Ok(qdiscs.into_iter().find(|qdisc| qdisc.handle != "0:"))
}

/// Turns tc's error for a qdisc into a message with its remedy.
pub(super) fn explain_refusal(kind: &str, device: &str, stderr: &str) -> Diagnostic {
    let mentions = |words: &[&str]| words.iter().any(|word| stderr.contains(word));
    let kernel_lacks_it = mentions(&["qdisc kind is unknown", "answers: No such file"]);
    if kind == "dualpi2" && (kernel_lacks_it || mentions(&["Unknown qdisc"])) {
        let text = "the l4s discipline needs the dualpi2 qdisc, from Linux 6.17 and iproute2 6.17: \
                    upgrade both, or use the UDP relay or namespaces";
        Diagnostic::new(text, &[Setting::Relay, Setting::Namespaces])
    } else if kernel_lacks_it {
        let text = format!(
            "this kernel has no {kind} qdisc: load it with `modprobe sch_{kind}`, \
             or use the UDP relay or namespaces, which need none"
        );
        Diagnostic::new(text, &[Setting::Relay, Setting::Namespaces])
    } else if mentions(&["not permitted"]) {
        let text =
            format!("only root may change the queue of {device}: use sudo, or the UDP relay");
        Diagnostic::new(text, &[Setting::Relay])
    } else {
        format!("tc refused the {kind} qdisc on {device}: {stderr}").into()
    }
}
