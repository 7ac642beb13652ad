//! What a case expects of a run, as a bound on one figure. `analysis` judges it.

use serde::{Deserialize, Serialize};

use crate::protocol::model::event::Breaker;
use crate::protocol::model::{Span, named};

/// An `[[expect]]` table.
///
/// Without `flow`, it is judged for each flow that sends in its time, and the worst one counts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expectation {
    pub name: String,
    pub metric: Metric,
    /// For a metric that is a distribution. The mean unless given.
    pub statistic: Option<Statistic>,
    /// For a flow's rate: the length of the intervals that the statistic is of, if not 200 ms.
    pub interval: Option<Span>,
    /// Counted from 1.
    pub flow: Option<usize>,
    /// The forward bottleneck unless given.
    pub link: Option<String>,
    /// Every breaker unless given.
    pub breaker: Option<Breaker>,
    /// On the case's clock. A run that does not cover this time leaves the expectation unjudged.
    pub from: Option<Span>,
    pub to: Option<Span>,
    /// Bounds the figure's relation to the same figure of the case's reference run.
    pub reference: Option<ReferenceComparison>,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
}

/// What a metric is a figure of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Link,
    /// A flow's video, or the flow as a whole.
    Flow,
    /// The breakers of a flow's two ends.
    Breakers,
}

/// Declares the metrics, each as `Variant = "name", Subject, is it a distribution;`.
macro_rules! metrics {
    ($($(#[$about:meta])* $metric:ident = $name:literal, $subject:ident, $spread:literal;)+) => {
        /// A figure that an expectation can bound. One without a description of its own is the
        /// field of `summary.json` that has its name.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Metric {
            $($(#[$about])* #[serde(rename = $name)] $metric,)+
        }
        named!(Metric { $($metric = $name),+ });

        impl Metric {
            pub const fn subject(self) -> Subject {
                match self { $(Self::$metric => Subject::$subject),+ }
            }

            /// Whether it takes a [`Statistic`].
            pub const fn is_distribution(self) -> bool {
                match self { $(Self::$metric => $spread),+ }
            }
        }
    };
}

metrics! {
    Use = "use", Link, false;
    Utilization = "utilization", Link, false;
    QueueMs = "queue_ms", Link, true;
    PacketsDropped = "packets_dropped", Link, false;
    /// Of the media flows on the link, over intervals of 5 s.
    Jain = "jain", Link, true;
    /// The highest media flow's throughput over the lowest's, over intervals of 5 s.
    FairnessRatio = "fairness_ratio", Link, true;
    /// The mean goodput of all the TCP that crosses the link.
    TcpKbps = "tcp_kbps", Link, false;
    /// The mean media flow's throughput over the mean TCP flow's, over intervals of 5 s.
    RatioToTcp = "ratio_to_tcp", Link, true;
    SendKbps = "send_kbps", Flow, true;
    ReceiveKbps = "receive_kbps", Flow, true;
    GoodputKbps = "goodput_kbps", Flow, true;
    /// The flow's mean receiving rate over the mean of the other flows'.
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
    /// Of the flow's audio.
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

/// One number of a distribution.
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

/// How a figure is set against that of the reference run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReferenceComparison {
    /// This run's over the reference's.
    Ratio,
    /// This run's less the reference's.
    Difference,
}
