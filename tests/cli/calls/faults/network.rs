//! A network that fails between two namespaces of the test's own. These tests need root.

use std::fs;

use super::*;
use crate::launcher::installed;
use crate::path_namespaces::can_make_namespaces;

/// The receiver's address. It lies behind the far host's link, so that host can act as a router.
const RECEIVER: &str = "10.9.1.1";

/// A network namespace, which lasts as long as this does.
struct Host(Running);

impl Host {
    fn new(sandbox: &Sandbox) -> Self {
        let holder = spawn_external(sandbox, "unshare --net sleep 600");
        let name = format!("/proc/{}/comm", holder.pid());
        assert!(eventually(|| fs::read_to_string(&name).unwrap() == "sleep\n"));
        Self(holder)
    }

    fn nsenter(&self) -> String {
        format!("nsenter --net --target {}", self.0.pid())
    }

    #[track_caller]
    fn run(&self, sandbox: &Sandbox, script: &str) {
        spawn_external(sandbox, &format!("{} sh -ec '{script}'", self.nsenter()))
            .finish()
            .succeeded();
    }

    fn start(&self, sandbox: &Sandbox, arguments: &str) -> Running {
        start_wrapped(sandbox, &format!("exec {}", self.nsenter()), arguments)
    }
}

/// A call from the near host to the far one, under way.
struct Call {
    sender: Running,
    receiver: Running,
    near: Host,
    far: Host,
    sandbox: Sandbox,
}

impl Call {
    fn start() -> Option<Self> {
        if !can_make_namespaces() || !installed("nsenter") {
            return None;
        }
        let sandbox = Sandbox::new();
        let (near, far) = (Host::new(&sandbox), Host::new(&sandbox));
        let link = format!("ip link add wire type veth peer name wire netns {}", far.0.pid());
        near.run(&sandbox, &link);
        for (host, number) in [(&near, 1), (&far, 2)] {
            let address = format!("ip address add 10.9.0.{number}/24 dev wire");
            host.run(&sandbox, &format!("{address}; ip link set wire up; ip link set lo up"));
        }
        near.run(&sandbox, "ip route add default via 10.9.0.2");
        far.run(&sandbox, &format!("ip address add {RECEIVER} dev lo"));
        let mut receiver = far.start(&sandbox, &format!("recv --listen {RECEIVER}:5004 --out run"));
        receiver.wait_for("listening on");
        let flags = "--video synthetic --min-rate 400k --max-rate 400k";
        let sender = near.start(&sandbox, &format!("send {RECEIVER}:5004 {flags}"));
        wait_for_frames(&sandbox, "run", 10);
        Some(Self { sender, receiver, near, far, sandbox })
    }

    /// Asserts that the video resumes, and that the sender printed the warning once.
    #[track_caller]
    fn assert_recovery(self, warning: &str) {
        wait_for_frames(&self.sandbox, "run", 30);
        let stderr = self.sender.interrupt().succeeded().stderr;
        assert_eq!(stderr.matches(warning).count(), 1, "{stderr}");
        self.receiver.finish().succeeded();
    }
}

#[test]
fn a_call_outlasts_a_link_that_goes_down_for_a_while() {
    let Some(mut call) = Call::start() else { return };
    call.near.run(&call.sandbox, "ip link set wire down");
    let warning = format!("cannot reach {RECEIVER}:5004: Network is unreachable");
    call.sender.wait_for(&warning);
    let repair = "sleep 3; ip link set wire up; ip route add default via 10.9.0.2";
    call.near.run(&call.sandbox, repair);
    call.assert_recovery(&warning);
}

#[test]
fn a_link_that_stays_down_ends_in_a_trip_and_a_warning() {
    let Some(mut call) = Call::start() else { return };
    call.near.run(&call.sandbox, "ip link set wire down");
    call.sender.finish().failed(3, &["rtcp-timeout"]);
    call.receiver.wait_for("no media has arrived");
    call.receiver.interrupt().succeeded();
}

#[test]
fn a_call_outlasts_a_routers_icmp_errors() {
    let Some(mut call) = Call::start() else { return };
    let refusal = format!(
        "echo 1 >/proc/sys/net/ipv4/ip_forward; ip route add prohibit {RECEIVER}; \
         ip address del {RECEIVER}/32 dev lo"
    );
    call.far.run(&call.sandbox, &refusal);
    let warning = format!("cannot reach {RECEIVER}:5004: No route to host");
    call.sender.wait_for(&warning);
    call.far.run(&call.sandbox, &format!("ip address add {RECEIVER} dev lo"));
    call.assert_recovery(&warning);
}

#[test]
fn a_link_too_narrow_for_a_packet_is_named() {
    let Some(mut call) = Call::start() else { return };
    call.near.run(&call.sandbox, "ip link set wire mtu 576");
    call.sender.wait_for("needs an MTU of 1280");
    call.near.run(&call.sandbox, "ip link set wire mtu 1280");
    call.assert_recovery("needs an MTU of 1280");
}
