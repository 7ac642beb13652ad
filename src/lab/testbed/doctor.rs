//! Checks of whether this host can emulate a path between network namespaces or with netem.
//!
//! A check that changes anything runs in a temporary namespace.

use std::fs::{self, File};
use std::path::Path;

use super::iproute::iproute2;
use super::namespaces::{NamespaceHost, in_new_namespace};
use super::netem;
use crate::diagnostic::Diagnostic;
use crate::protocol::model::Direction;

/// iproute2's version.
pub fn tools() -> Result<String, String> {
    let line = iproute2("ip", ["-Version"])?;
    Ok(line.split([' ', ',']).find(|word| word.starts_with("iproute2")).unwrap_or("").into())
}

pub fn tun() -> Result<(), String> {
    let opened = File::options().read(true).write(true).open("/dev/net/tun");
    let container_option = "--device /dev/net/tun";
    opened.map(drop).map_err(|error| {
        format!(
            "cannot open /dev/net/tun ({error}): run `modprobe tun` as root, or start the \
             container with {container_option}"
        )
    })
}

/// Checks that a network namespace with a TUN device can be created.
pub fn namespaces() -> Result<(), Diagnostic> {
    NamespaceHost::create(Direction::Forward, 1).map(drop).map_err(Diagnostic::from)
}

/// Checks that the kernel has netem. Adding the qdisc would load its module, so that is tried only
/// if the kernel's module lists are missing or do not have it.
pub fn netem() -> Result<(), Diagnostic> {
    if has_module("sch_netem") {
        return Ok(());
    }
    let add = ["qdisc", "add", "dev", "lo", "root", "netem"];
    let probe = in_new_namespace(|| {
        iproute2("tc", add).map_err(|stderr| netem::explain_refusal("netem", "lo", &stderr))
    });
    probe.map(drop).map_err(Diagnostic::from)
}

fn has_module(name: &str) -> bool {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let folder = Path::new("/lib/modules").join(release.trim());
    let lists_module = |list: &str| {
        fs::read_to_string(folder.join(list)).is_ok_and(|all| all.contains(&format!("/{name}.ko")))
    };
    Path::new("/sys/module").join(name).exists()
        || ["modules.builtin", "modules.dep"].into_iter().any(lists_module)
}
