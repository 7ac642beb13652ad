//! One end of the testbed: a network namespace whose only route is a TUN device.
//!
//! The namespace is anonymous. It exists only while this process or a child holds it, so none is
//! ever left behind.

use std::fs::File;
use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::thread;

use nix::sched::{CloneFlags, setns, unshare};
use tun_rs::DeviceBuilder;

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::path::MTU;
use crate::lab::testbed::error::EmulationError;
use crate::lab::testbed::iproute::iproute2;
use crate::protocol::model::Direction;

const DEVICE: &str = "tidewire";
/// The device's queue length, in packets: enough for the initial windows of 500 connections.
const DEVICE_QUEUE: u32 = 5000;
/// Flow N runs between 10.200.N.1 and 10.200.N.2, so a packet's address identifies its route.
const NETWORK: [u8; 2] = [10, 200];

/// The address, on the route with this index, of the host that sends in this direction.
pub fn address(route: usize, sends: Direction) -> Ipv4Addr {
    Ipv4Addr::new(NETWORK[0], NETWORK[1], route as u8 + 1, sends as u8 + 1)
}

/// The inverse of [`address`].
pub fn route_of(ip: Ipv4Addr, sends: Direction) -> Option<usize> {
    usize::from(ip.octets()[2]).checked_sub(1).filter(|&route| address(route, sends) == ip)
}

/// An open handle to the network namespace at one end of the path.
pub struct NamespaceHost(File);

impl NamespaceHost {
    pub fn create(sends: Direction, routes: usize) -> Result<(Self, OwnedFd), EmulationError> {
        in_new_namespace(|| {
            let device = create_tun_device().map_err(|error| {
                let text = format!(
                    "cannot make a TUN device ({error}): check /dev/net/tun, or use the UDP relay"
                );
                Diagnostic::new(text, &[Setting::Relay])
            })?;
            let ip = |line: String| iproute2("ip", line.split(' '));
            ip("link set lo up".into())?;
            for route in 0..routes {
                ip(format!("address add {}/24 dev {DEVICE}", address(route, sends)))?;
            }
            // Browsers offer no address of an interface that has no default route.
            ip(format!("route add default dev {DEVICE}"))?;
            let namespace = File::open("/proc/thread-self/ns/net");
            Ok((Self(namespace.map_err(|error| format!("cannot read /proc: {error}"))?), device))
        })
    }

    /// Runs `work` inside the namespace. The sockets and processes that it creates stay there.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
        on_new_thread(|| {
            setns(&self.0, CloneFlags::CLONE_NEWNET)?;
            work()
        })?
    }

    /// The prefix that runs a shell command inside the namespace.
    pub fn nsenter_command(&self) -> String {
        let option = format!("--net=/proc/{}/fd/{}", std::process::id(), self.0.as_raw_fd());
        format!("nsenter {option}")
    }
}

fn create_tun_device() -> io::Result<OwnedFd> {
    let builder = DeviceBuilder::new().name(DEVICE).mtu(MTU.as_bytes() as u16);
    let device = builder.tx_queue_len(DEVICE_QUEUE).build_sync()?;
    device.set_nonblocking(true)?;
    device.as_fd().try_clone_to_owned()
}

/// Runs `work` in a new namespace, which exists for as long as the result holds it.
pub fn in_new_namespace<T: Send>(
    work: impl FnOnce() -> Result<T, Diagnostic> + Send,
) -> Result<T, EmulationError> {
    let outcome = on_new_thread(|| {
        unshare(CloneFlags::CLONE_NEWNET).map_err(|error| {
            let text = format!(
                "cannot make a network namespace ({}): run as root, or use the UDP relay",
                error.desc()
            );
            Diagnostic::new(text, &[Setting::Relay])
        })?;
        work()
    });
    outcome?.map_err(EmulationError::Host)
}

/// The namespace is a property of a thread, so only a temporary thread may change it.
fn on_new_thread<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<T> {
    thread::scope(|scope| {
        let outcome = thread::Builder::new().spawn_scoped(scope, work)?.join();
        Ok(outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
