//! What would make a case play wrongly on a device, as warnings or as a refusal.

use serde::Deserialize;

use crate::lab::path::{JitterModel, MTU, PathPlan};
use crate::lab::testbed::EmulationError;
use crate::lab::testbed::iproute::iproute2;
use crate::protocol::model::{CompetitorKind, Direction, Span};

/// A network device, as `ip -json link` describes it.
#[derive(Deserialize)]
struct Device {
    mtu: u64,
    flags: Vec<String>,
}

impl Device {
    /// A script may be meant for another host, so a device that is not found is no error here.
    fn find(name: &str) -> Option<Self> {
        let listing = iproute2("ip", ["-json", "link", "show", "dev", name]).ok()?;
        serde_json::from_str::<Vec<Self>>(&listing).ok()?.pop()
    }
}

/// The warnings for playing this direction on the device. It fails where the case's TCP could not
/// get a packet through.
pub fn caveats(
    plan: &PathPlan,
    direction: Direction,
    name: &str,
) -> Result<Vec<String>, EmulationError> {
    let device = Device::find(name);
    let has_tcp = (plan.competitors().iter())
        .any(|it| it.direction == direction && it.kind != CompetitorKind::Udp);
    let mut warnings = Vec::new();

    let max_mtu = MTU.as_bytes();
    if let Some(Device { mtu, .. }) = device.as_ref().filter(|device| device.mtu > max_mtu)
        && plan.links(direction).any(|link| link.capacity.is_some())
    {
        let problem = format!(
            "{name} has an MTU of {mtu}, but the path drops packets that are much over {max_mtu} \
             bytes, which stalls TCP: run `ip link set {name} mtu {max_mtu}` first"
        );
        if has_tcp {
            return Err(EmulationError::Input(problem));
        }
        warnings.push(problem);
    }

    let is_loopback = device.is_some_and(|device| device.flags.iter().any(|it| it == "LOOPBACK"));
    let other =
        if direction == Direction::Forward { Direction::Backward } else { Direction::Forward };
    warnings.push(if is_loopback {
        format!(
            "{name} is a loopback device, so feedback shares the media's queue and loss: use \
             --relay or --namespaces for two separate directions"
        )
    } else {
        format!(
            "only what leaves {name} is shaped, which is half of the round trip: run this with \
             --direction {other} on the other host, and give both one --start-at"
        )
    });

    if !plan.competitors().is_empty() {
        warnings.push("tc makes no competing traffic: bring your own, or use --namespaces".into());
    }
    if has_tcp {
        warnings.push(format!(
            "netem delays or loses an offloaded burst of TCP as one packet: run `ethtool -K {name} \
             tso off gso off gro off` first"
        ));
    }
    let reorders = (plan.links(direction))
        .any(|link| link.jitter_model == JitterModel::Rbpdv && link.jitter > Span::ZERO);
    if reorders {
        warnings.push(
            "tc's rbpdv jitter reorders competing traffic too, against RFC 8868 §4.5: use \
             --namespaces to spare it"
                .into(),
        );
    }
    Ok(warnings)
}
