//! The ON/OFF workload of a TCP competitor: its download sizes and idle times (RFC 8868 §5.1).

use rand::RngExt;
use rand_distr::Exp1;

use crate::lab::path::settings::CompetitorSettings;
use crate::protocol::model::{CompetitorKind, DataSize, Random, Seed, Span};

/// The size of a long flow's download.
const UNLIMITED_SIZE: DataSize = DataSize::bytes(u64::MAX);

/// A generator of ON periods, each a set of downloads, and the OFF periods between them. The seed
/// determines the sizes and idle times. The path determines how long a download takes.
pub struct Workload {
    settings: CompetitorSettings,
    random: Random,
}

impl Workload {
    pub fn new(settings: &CompetitorSettings, seed: Seed) -> Self {
        Self { settings: settings.clone(), random: seed.random() }
    }

    /// When the first ON period begins, from the case's start.
    pub fn first_start(&mut self) -> Span {
        let idle = if self.settings.starts_idle == Some(true) {
            self.next_idle_time()
        } else {
            Span::ZERO
        };
        self.settings.start + idle
    }

    /// The downloads of the next ON period, which begin together.
    pub fn next_downloads(&mut self) -> Vec<DataSize> {
        if self.settings.kind == CompetitorKind::Tcp {
            return vec![UNLIMITED_SIZE];
        }
        let (min, max) = self.settings.download_sizes().into_inner();
        let size = |_| DataSize::bytes(self.random.random_range(min.as_bytes()..=max.as_bytes()));
        (0..self.settings.flows()).map(size).collect()
    }

    /// The OFF period that follows the end of an ON period's last download.
    pub fn next_idle_time(&mut self) -> Span {
        self.settings.mean_idle() * self.random.sample::<f64, _>(Exp1)
    }
}
