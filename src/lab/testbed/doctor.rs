//! Whether this host can carry a path between namespaces or through tc.
//!
//! Each trial takes place in a namespace of its own, which ends with it.

use std::fs::{self, File};
use std::path::Path;

use super::iproute::iproute2;
use super::namespaces::{NamespaceHost, in_new_namespace};
use super::netem;
use crate::protocol::model::Direction;

/// iproute2's version.
pub fn tools() -> Result<String, String> {
    let line = iproute2("ip", ["-Version"])?;
    Ok(line.split([' ', ',']).find(|word| word.starts_with("iproute2")).unwrap_or("").into())
}

pub fn tun() -> Result<(), String> {
    let opened = File::options().read(true).write(true).open("/dev/net/tun");
    opened.map(drop).map_err(|error| {
        format!(
            "cannot open /dev/net/tun ({error}): run `modprobe tun` as root, or start the \
             container with --device /dev/net/tun"
        )
    })
}

/// Makes one end of the testbed, as `--namespaces` does.
pub fn namespaces() -> Result<(), String> {
    NamespaceHost::create(Direction::Forward, 1).map(drop).map_err(|error| error.to_string())
}

/// A trial would make the kernel load the module, so its list of modules is read first. Only a
/// kernel with no such list, or none that has netem, is asked.
pub fn netem() -> Result<(), String> {
    if has_module("sch_netem") {
        return Ok(());
    }
    let add = ["qdisc", "add", "dev", "lo", "root", "netem"];
    let trial = in_new_namespace(|| {
        iproute2("tc", add).map_err(|complaint| netem::explain("netem", "lo", &complaint))
    });
    trial.map(drop).map_err(|error| error.to_string())
}

fn has_module(name: &str) -> bool {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let folder = Path::new("/lib/modules").join(release.trim());
    let names_it = |list: &str| {
        fs::read_to_string(folder.join(list)).is_ok_and(|all| all.contains(&format!("/{name}.ko")))
    };
    Path::new("/sys/module").join(name).exists()
        || ["modules.builtin", "modules.dep"].into_iter().any(names_it)
}
