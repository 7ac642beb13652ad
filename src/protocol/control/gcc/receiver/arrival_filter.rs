//! The arrival-time filter (§3.2): a Kalman filter for d(i) = dL(i)/C + m(i) + v(i).
//!
//! It works in milliseconds and bytes, the units of the draft's Q.

use std::collections::VecDeque;

use super::constants::Constants;
use super::inter_arrival::GroupDelta;
use crate::protocol::model::Span;

/// K, the frames over which the highest frame rate is taken.
const RATE_FRAMES: usize = 60;
/// The frame rate for which the draft states alpha and Q.
const NOMINAL_FRAME_RATE: f64 = 30.0;
/// A residual counts toward the noise as at most this many standard deviations.
const OUTLIER: f64 = 3.0;
/// E(0): any capacity from about 100 kbit/s up, and a queue that is about level.
const FIRST_COVARIANCE: [[f64; 2]; 2] = [[1e-2, 0.0], [0.0, 0.1]];
/// var_v_hat(0), in ms²: a few milliseconds of jitter.
const FIRST_VARIANCE: f64 = 20.0;

#[derive(Debug)]
pub struct ArrivalTimeFilter {
    constants: Constants,
    /// theta_hat: 1/C_hat in ms per byte, and m_hat in ms.
    state: [f64; 2],
    /// E.
    covariance: [[f64; 2]; 2],
    /// var_v_hat.
    variance: f64,
    periods: VecDeque<Span>,
    /// 30 / (1000·f_max), where f_max is per millisecond.
    scale: f64,
}

impl ArrivalTimeFilter {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            state: [0.0; 2],
            covariance: FIRST_COVARIANCE,
            variance: FIRST_VARIANCE,
            periods: VecDeque::new(),
            scale: 1.0,
        }
    }

    /// 1/C_hat, in ms per byte. Behind a pacer it is less than the link's, as the pacer has
    /// already spread the frame.
    pub fn slope(&self) -> f64 {
        self.state[0]
    }

    /// m_hat: how much the queue grows with each frame, in ms.
    pub fn offset(&self) -> f64 {
        self.state[1]
    }

    /// m_hat as it would be at 30 frames/s, so that one threshold fits every frame rate.
    ///
    /// The gain goes with the root of Q, and so does the offset that a given queue causes.
    pub fn nominal_offset(&self) -> f64 {
        if self.constants.published { self.offset() } else { self.offset() / self.scale.sqrt() }
    }

    /// var_v_hat, in ms².
    pub fn variance(&self) -> f64 {
        self.variance
    }

    pub fn update(&mut self, difference: GroupDelta) {
        self.update_scale(difference.period);
        let h = [difference.bytes, 1.0];
        let residual = difference.delay.as_millis() - dot(h, self.state); // z
        self.update_variance(residual);

        // E is symmetric, so E·h is also the row hᵀ·E.
        let spread = self.covariance.map(|row| dot(row, h));
        let gain = spread.map(|element| element / (self.variance + dot(h, spread))); // k
        let process_noise = [self.constants.slope_noise, self.constants.offset_noise]; // Q
        for row in 0..2 {
            self.state[row] += residual * gain[row];
            for (element, spread) in self.covariance[row].iter_mut().zip(spread) {
                *element -= gain[row] * spread;
            }
            self.covariance[row][row] += self.scale * process_noise[row];
        }
        // Rounding would otherwise part the two over a long call.
        self.covariance[1][0] = self.covariance[0][1];
    }

    fn update_scale(&mut self, period: Span) {
        if self.periods.len() == RATE_FRAMES {
            self.periods.pop_front();
        }
        self.periods.push_back(period);
        let shortest = self.periods.iter().copied().fold(period, Span::min);
        self.scale = NOMINAL_FRAME_RATE * shortest.as_secs();
    }

    fn update_variance(&mut self, residual: f64) {
        let memory = (1.0 - self.constants.noise_gain).powf(self.scale); // beta
        let residual = residual.abs().min(OUTLIER * self.variance.sqrt());
        let variance = memory * self.variance + (1.0 - memory) * residual * residual;
        self.variance = variance.max(self.constants.least_variance);
    }
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}
