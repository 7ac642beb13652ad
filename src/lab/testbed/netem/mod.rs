//! Plays one direction of a case on what leaves a network device, through tc.

mod caveats;
mod jitter_table;
mod script;
mod timeline;

pub use caveats::caveats;
pub use script::script;
pub use timeline::{TcStep, timeline};

use std::process::Command;

use serde::Deserialize;

use self::timeline::ROOT_HANDLE;
use super::EmulationError;
use super::iproute::{self, iproute2};
use crate::call::StopSignals;
use crate::call::clock;
use crate::exec::CleanupGuard;
use crate::protocol::model::{Span, Time};

/// Gives each step at its time from `start`, or from now, until `duration` or a signal, and tells
/// of each that was given.
///
/// The device gets its default queue back however this process ends.
pub async fn play(
    steps: &[TcStep],
    start: Option<Time>,
    duration: Span,
    device: &str,
    tell: impl Fn(&TcStep),
) -> Result<(), EmulationError> {
    let mut signals = StopSignals::catch()?;
    if let Some(Qdisc { kind, .. }) = configured_root(device)? {
        return Err(EmulationError::Host(format!(
            "{device} has a {kind} qdisc that could not be put back afterwards: \
             remove it with `tc qdisc del dev {device} root`"
        )));
    }
    let removal = removal(device);
    let cleanup: Vec<_> = ["tc"].into_iter().chain(removal.iter().map(String::as_str)).collect();
    let sentry = CleanupGuard::post(&cleanup)?;
    let start = start.unwrap_or_else(clock::now);
    let all_steps = async {
        for step in steps {
            tokio::time::sleep(clock::until(start + step.at)).await;
            give(step, device)?;
            tell(step);
        }
        tokio::time::sleep(clock::until(start + duration)).await;
        Ok(())
    };
    let outcome = tokio::select! {
        outcome = all_steps => outcome,
        () = signals.next() => Ok(()),
    };
    drop(sentry);
    match configured_root(device) {
        Ok(Some(qdisc)) if qdisc.handle == format!("{ROOT_HANDLE}:") => Err(EmulationError::Host(
            format!("{device} is not restored: run `{}`", cleanup.join(" ")),
        )),
        _ => outcome,
    }
}

fn give(step: &TcStep, device: &str) -> Result<(), EmulationError> {
    let table =
        step.needs_jitter_table().then(jitter_table::write).transpose().map_err(|error| {
            EmulationError::Host(format!("cannot write netem's jitter table: {error}; set TMPDIR"))
        })?;
    let folder = table.iter().map(|folder| (jitter_table::FOLDER_VARIABLE, folder.path()));
    iproute::run(Command::new("tc").args(&step.arguments).envs(folder))
        .map(drop)
        .map_err(|complaint| EmulationError::Host(explain(step.kind, device, &complaint)))
}

/// With the handle, it can remove no one else's qdisc.
fn removal(device: &str) -> [String; 7] {
    ["qdisc", "del", "dev", device, "root", "handle", &format!("{ROOT_HANDLE}:")].map(String::from)
}

#[derive(Deserialize)]
struct Qdisc {
    kind: String,
    handle: String,
}

/// The device's root qdisc, unless it is the kernel's default, which comes back by itself.
fn configured_root(device: &str) -> Result<Option<Qdisc>, EmulationError> {
    let listing =
        iproute2("tc", ["-json", "qdisc", "show", "dev", device, "root"]).map_err(|complaint| {
            match complaint.contains("Cannot find device") {
                true => EmulationError::Input(format!(
                    "--netem: there is no device {device:?}; `ip link` lists them"
                )),
                false => EmulationError::Host(complaint),
            }
        })?;
    let qdiscs: Vec<Qdisc> = serde_json::from_str(&listing).map_err(|error| {
        EmulationError::Host(format!("cannot read tc's list of the qdiscs of {device}: {error}"))
    })?;
    Ok(qdiscs.into_iter().find(|qdisc| qdisc.handle != "0:"))
}

/// Words tc's refusal of a qdisc, with its remedy.
pub(super) fn explain(kind: &str, device: &str, complaint: &str) -> String {
    let says = |words: &[&str]| words.iter().any(|word| complaint.contains(word));
    let kernel_lacks_it = says(&["qdisc kind is unknown", "answers: No such file"]);
    if kind == "dualpi2" && (kernel_lacks_it || says(&["Unknown qdisc"])) {
        "the l4s discipline needs the dualpi2 qdisc, from Linux 6.17 and iproute2 6.17: \
         upgrade both, or use --relay or --namespaces"
            .into()
    } else if kernel_lacks_it {
        format!(
            "this kernel has no {kind} qdisc: load it with `modprobe sch_{kind}`, \
             or use --relay or --namespaces, which need none"
        )
    } else if says(&["not permitted"]) {
        format!("only root may change the queue of {device}: use sudo, or --relay")
    } else {
        format!("tc refused the {kind} qdisc on {device}: {complaint}")
    }
}
