//! Warnings and errors for the parts of a case that tc cannot emulate correctly on a device.

use serde::Deserialize;

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::path::{JitterModel, MTU, PathPlan};
use crate::lab::testbed::error::EmulationError;
use crate::lab::testbed::iproute::iproute2;
use crate::protocol::model::{CompetitorKind, Direction, Span};

/// A network device, as `ip -json link` describes it.
#[derive(Deserialize)]
struct NetworkDevice {
    mtu: u64,
    flags: Vec<String>,
}

impl NetworkDevice {
    /// A script may be meant for another host, so a device that is not found is no error here.
    fn find(name: &str) -> Option<Self> {
        let listing = iproute2("ip", ["-json", "link", "show", "dev", name]).ok()?;
        serde_json::from_str::<Vec<Self>>(&listing).ok()?.pop()
    }
}

/// The warnings for shaping this direction on the device. Fails if the MTU would stall the case's
/// TCP.
pub fn caveats(
    plan: &PathPlan,
    direction: Direction,
    name: &str,
) -> Result<Vec<Diagnostic>, EmulationError> {
    let device = NetworkDevice::find(name);
    let has_tcp = plan
        .competitors()
        .iter()
        .any(|it| it.direction == direction && it.kind != CompetitorKind::Udp);
    let mut warnings = Vec::new();

    let max_mtu = MTU.as_bytes();
    if let Some(NetworkDevice { mtu, .. }) = device.as_ref().filter(|device| device.mtu > max_mtu)
        && plan.links(direction).any(|link| link.capacity.is_some())
    {
        let problem = format!(
            "{name} has an MTU of {mtu}, but the path drops packets that are much over {max_mtu} \
             bytes, which stalls TCP: run `ip link set {name} mtu {max_mtu}` first"
        );
        if has_tcp {
            return Err(EmulationError::Input(problem.into()));
        }
        warnings.push(problem.into());
    }

    let is_loopback = device.is_some_and(|device| device.flags.iter().any(|it| it == "LOOPBACK"));
    if is_loopback {
        let text = format!(
            "{name} is a loopback device, so feedback shares the media's queue and loss: use the \
             UDP relay or namespaces for two separate directions"
        );
        warnings.push(Diagnostic::new(text, &[Setting::Relay, Setting::Namespaces]));
    } else {
        let text = format!(
            "only what leaves {name} is shaped, which is half of the round trip: shape the {} \
             direction on the other host, and give both the same start time",
            direction.opposite()
        );
        warnings.push(Diagnostic::new(text, &[Setting::Direction, Setting::StartAt]));
    }

    if !plan.competitors().is_empty() {
        let text = "tc generates no cross traffic: generate your own, or use namespaces";
        warnings.push(Diagnostic::new(text, &[Setting::Namespaces]));
    }
    if has_tcp {
        let text = format!(
            "netem delays or loses an offloaded burst of TCP as one packet: run `ethtool -K {name} \
             tso off gso off gro off` first"
        );
        warnings.push(text.into());
    }
    let reorders = plan
        .links(direction)
        .any(|link| link.jitter_model == JitterModel::Rbpdv && link.jitter > Span::ZERO);
    if reorders {
        let text = "tc's rbpdv jitter reorders cross traffic too, against RFC 8868 §4.5: use \
                    namespaces to avoid that";
        warnings.push(Diagnostic::new(text, &[Setting::Namespaces]));
    }
    Ok(warnings)
}
