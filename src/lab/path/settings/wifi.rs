//! The settings of a Wi-Fi hop.

use serde::{Deserialize, Serialize};

use super::bounds;
use super::probability::Probability;
use crate::protocol::model::Rate;

/// One direction of a Wi-Fi network: `{ hop = "downlink", aggregation = true }`. All the hops of a
/// path share one channel.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WifiSettings {
    pub hop: WifiHop,
    /// The physical layer's data rate.
    #[serde(default = "mcs_11", deserialize_with = "bounds::wifi_rate")]
    pub rate: Rate,
    /// Whether the frames that wait for one receiver are sent together, as an A-MPDU.
    #[serde(default)]
    pub aggregation: bool,
    /// The probability that noise corrupts a frame, each time that it is sent.
    #[serde(default)]
    pub frame_errors: Probability,
}

/// The rate of 802.11n's MCS 11, which RFC 8869's cases use.
const fn mcs_11() -> Rate {
    Rate::kbps(52_000.0)
}

impl WifiSettings {
    /// The same network in the other direction.
    pub fn reversed(self) -> Self {
        let hop = match self.hop {
            WifiHop::Uplink => WifiHop::Downlink,
            WifiHop::Downlink => WifiHop::Uplink,
        };
        Self { hop, ..self }
    }
}

/// Who transmits on a Wi-Fi hop.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WifiHop {
    /// Each flow has a station of its own, which contends for the channel.
    Uplink,
    /// The access point sends every flow's packets from one queue.
    Downlink,
}
