//! A case's expectations: pass/fail limits on the metrics of a run. `analysis` evaluates them.

use serde::{Deserialize, Serialize};

use crate::protocol::model::event::Breaker;
use crate::protocol::model::{Span, named};

/// A limit on one metric: an `[[expect]]` table.
///
/// Without `flow`, it is evaluated for each flow that sends between `from` and `to`, and the worst
/// result counts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expectation {
    pub name: String,
    pub metric: Metric,
    /// For a metric that is a distribution. The mean unless given.
    pub statistic: Option<Statistic>,
    /// For a flow's rate: the length of the intervals over which it is measured. The default is 200
    /// ms.
    pub interval: Option<Span>,
    /// Counted from 1.
    pub flow: Option<usize>,
    /// The forward bottleneck unless given.
    pub link: Option<String>,
    /// Every breaker unless given.
    pub breaker: Option<Breaker>,
    /// Measured from the start of the case. If the run does not cover this period, the expectation
    /// is not evaluated.
    pub from: Option<Span>,
    pub to: Option<Span>,
    /// Applies the limits to the comparison with the same metric of the reference run.
    pub reference: Option<ReferenceComparison>,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
}

/// What a metric is measured on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MetricSubject {
    Link,
    /// A flow's video, or the flow as a whole.
    Flow,
    /// The breakers of a flow's two ends.
    Breakers,
}

/// Declares the metrics, each as `Variant = "name", MetricSubject, is it a distribution;`.
macro_rules! metrics {
    ($($(#[$about:meta])* $metric:ident = $name:literal, $subject:ident, $is_distribution:literal;)+) => {
        /// A metric that an expectation can limit. One without a doc comment is the field of
        /// `summary.json` with the same name.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Metric {
            $($(#[$about])* #[serde(rename = $name)] $metric,)+
        }
        named!(Metric { $($metric = $name),+ });

        impl Metric {
            pub const fn subject(self) -> MetricSubject {
                match self { $(Self::$metric => MetricSubject::$subject),+ }
            }

            /// Whether it takes a [`Statistic`].
            pub const fn is_distribution(self) -> bool {
                match self { $(Self::$metric => $is_distribution),+ }
            }
        }
    };
}

metrics! {
    Use = "use", Link, false;
    Utilization = "utilization", Link, false;
    QueueMs = "queue_ms", Link, true;
    PacketsDropped = "packets_dropped", Link, false;
    /// Jain's fairness index of the media flows on the link, over intervals of 5 s.
    Jain = "jain", Link, true;
    /// `highest / lowest` throughput of the media flows, over intervals of 5 s.
    FairnessRatio = "fairness_ratio", Link, true;
    /// The mean goodput of all the TCP that crosses the link.
    TcpKbps = "tcp_kbps", Link, false;
    /// `mean media flow / mean TCP flow` throughput, over intervals of 5 s.
    RatioToTcp = "ratio_to_tcp", Link, true;
    SendKbps = "send_kbps", Flow, true;
    ReceiveKbps = "receive_kbps", Flow, true;
    GoodputKbps = "goodput_kbps", Flow, true;
    /// The flow's mean receive rate divided by the mean of the other flows.
    RateToOthers = "rate_to_others", Flow, false;
    /// The `per_minute` of `oscillation`.
    SwingsPerMinute = "swings_per_minute", Flow, false;
    PacketDelayMs = "packet_delay_ms", Flow, true;
    FrameDelayMs = "frame_delay_ms", Flow, true;
    ScreenDelayMs = "screen_delay_ms", Flow, true;
    Loss = "loss", Flow, false;
    LossAfterRepair = "loss_after_repair", Flow, false;
    RepairShare = "repair_share", Flow, false;
    FramesPerS = "frames_per_s", Flow, false;
    OnTime = "on_time", Flow, false;
    FrozenShare = "frozen_share", Flow, false;
    PsnrDb = "psnr_db", Flow, true;
    Ssim = "ssim", Flow, true;
    Vmaf = "vmaf", Flow, true;
    /// The fraction of the flow's audio that was concealed.
    ConcealedShare = "concealed_share", Flow, false;
    SkewMs = "skew_ms", Flow, true;
    /// How often a breaker cut the rate, suspended the video or ended the call.
    BreakerActions = "breaker_actions", Breakers, false;
    /// How often a breaker ended the call.
    BreakerTrips = "breaker_trips", Breakers, false;
}

impl Metric {
    /// Whether it is a flow's rate, which is measured over intervals.
    pub const fn is_rate(self) -> bool {
        matches!(self, Self::SendKbps | Self::ReceiveKbps | Self::GoodputKbps)
    }
}

/// A summary statistic of a distribution.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Statistic {
    Min,
    Max,
    #[default]
    Mean,
    Sd,
    P5,
    P50,
    P95,
    P99,
}
named!(Statistic {
    Min = "min",
    Max = "max",
    Mean = "mean",
    Sd = "sd",
    P5 = "p5",
    P50 = "p50",
    P95 = "p95",
    P99 = "p99",
});

/// How a metric is compared with its value in the reference run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReferenceComparison {
    /// `this run / reference run`.
    Ratio,
    /// `this run − reference run`.
    Difference,
}
