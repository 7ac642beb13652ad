//! The value of `--relay`: `LISTEN=TARGET`, or `LISTEN=TARGET@FLOW`.

use std::num::NonZeroUsize;
use std::str::FromStr;

use crate::cli::address::HostPort;
use crate::cli::failure::Failure;
use crate::lab::scenario::Case;
use crate::lab::testbed::RelayPort;
use crate::protocol::model::Direction;

/// One forwarding rule of the UDP relay, with its addresses not yet resolved.
#[derive(Debug, Clone)]
pub struct Forwarding {
    listen: HostPort,
    target: HostPort,
    flow: Option<NonZeroUsize>,
}

impl FromStr for Forwarding {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (listen, rest) = text
            .split_once('=')
            .ok_or("write LISTEN=TARGET, such as 5000=5004 or 0.0.0.0:5000=192.0.2.1:5004")?;
        let (target, flow) =
            rest.split_once('@').map_or((rest, None), |(target, flow)| (target, Some(flow)));
        let flow = flow
            .map(str::parse)
            .transpose()
            .map_err(|_| "after @ comes a flow's number, from 1")?;
        let address = |text: &str| {
            let is_port = text.bytes().all(|byte| byte.is_ascii_digit());
            if is_port { format!("127.0.0.1:{text}").parse() } else { text.parse() }
        };
        Ok(Self { listen: address(listen)?, target: address(target)?, flow })
    }
}

/// The relay's ports for `--relay` and `--relay-back`. Without `@FLOW`, the nth use of each flag
/// belongs to flow n, or to the last flow if there are fewer.
pub fn relay_ports(
    case: &Case,
    forward: &[Forwarding],
    backward: &[Forwarding],
) -> Result<Vec<RelayPort>, Failure> {
    let mut ports = Vec::new();
    let flows = case.flows.len();
    for (direction, forwardings) in [(Direction::Forward, forward), (Direction::Backward, backward)]
    {
        for (Forwarding { listen, target, flow }, position) in forwardings.iter().zip(1..) {
            let flow = flow.map_or(flows.min(position), NonZeroUsize::get);
            if flow > flows {
                return Err(Failure::Usage(format!(
                    "--relay: the case has no flow {flow}; its last is {flows}"
                )));
            }
            ports.push(RelayPort {
                listen: listen.resolve()?,
                target: target.route(None)?.0,
                direction,
                route: flow - 1,
            });
        }
    }
    let leads_to = |from: &RelayPort, to: &RelayPort| {
        let any_address = to.listen.ip().is_unspecified() && from.target.ip().is_loopback();
        from.target == to.listen || (any_address && from.target.port() == to.listen.port())
    };
    match ports.iter().find(|from| ports.iter().any(|to| leads_to(from, to))) {
        Some(RelayPort { target, .. }) => Err(Failure::Usage(format!(
            "--relay: {target} is the relay itself, so packets would loop: give the receiver's port"
        ))),
        None => Ok(ports),
    }
}
