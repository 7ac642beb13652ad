//! GCC's arrival-time filter (§3.2): a Kalman filter for d(i) = dL(i)/C + m(i) + v(i).
//!
//! It works in milliseconds and bytes, the units of the draft's Q.

use std::collections::VecDeque;

use super::constants::Constants;
use super::inter_arrival::GroupDelta;
use crate::protocol::model::Span;

/// K, the frames over which the highest frame rate is taken.
const FRAME_RATE_HISTORY: usize = 60;
/// The frame rate for which the draft states alpha and Q.
const NOMINAL_FRAME_RATE: f64 = 30.0;
/// A residual counts toward the noise as at most this many standard deviations.
const MAX_RESIDUAL_SIGMAS: f64 = 3.0;
/// E(0). It allows any capacity from about 100 kbit/s up, and assumes a nearly constant queue.
const INITIAL_COVARIANCE: [[f64; 2]; 2] = [[1e-2, 0.0], [0.0, 0.1]];
/// var_v_hat(0), in ms²: a few milliseconds of jitter.
const INITIAL_VARIANCE: f64 = 20.0;

/// A Kalman filter that splits the delay variation between frames into a part due to their sizes
/// (the slope) and a part due to queue growth (the offset).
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
            covariance: INITIAL_COVARIANCE,
            variance: INITIAL_VARIANCE,
            periods: VecDeque::new(),
            scale: 1.0,
        }
    }

    /// 1/C_hat, in ms per byte. With a pacer it is lower than the link's, because the pacer has
    /// already spread the frame's packets.
    pub fn slope(&self) -> f64 {
        self.state[0]
    }

    /// m_hat: how much the queue grows with each frame, in ms.
    pub fn offset(&self) -> f64 {
        self.state[1]
    }

    /// m_hat scaled to 30 frames/s, so that one threshold fits every frame rate. The `published`
    /// preset does not scale it.
    ///
    /// The gain is proportional to √Q, and so is the offset that a given queue causes.
    pub fn nominal_offset(&self) -> f64 {
        if self.constants.published { self.offset() } else { self.offset() / self.scale.sqrt() }
    }

    /// var_v_hat, in ms².
    pub fn variance(&self) -> f64 {
        self.variance
    }

    pub fn update(&mut self, delta: GroupDelta) {
        self.update_scale(delta.period);
        let h = [delta.bytes, 1.0];
        let residual = delta.delay.as_millis() - dot(h, self.state); // z
        self.update_variance(residual);

        // E is symmetric, so E·h is also the row hᵀ·E.
        let e_h = self.covariance.map(|row| dot(row, h));
        let gain = e_h.map(|element| element / (self.variance + dot(h, e_h))); // k
        let process_noise = [self.constants.slope_noise, self.constants.offset_noise]; // Q
        for row in 0..2 {
            self.state[row] += residual * gain[row];
            for (element, e_h_element) in self.covariance[row].iter_mut().zip(e_h) {
                *element -= gain[row] * e_h_element;
            }
            self.covariance[row][row] += self.scale * process_noise[row];
        }
        // Keep E symmetric despite rounding errors.
        self.covariance[1][0] = self.covariance[0][1];
    }

    fn update_scale(&mut self, period: Span) {
        if self.periods.len() == FRAME_RATE_HISTORY {
            self.periods.pop_front();
        }
        self.periods.push_back(period);
        let shortest = self.periods.iter().copied().fold(period, Span::min);
        self.scale = NOMINAL_FRAME_RATE * shortest.as_secs();
    }

    fn update_variance(&mut self, residual: f64) {
        let beta = (1.0 - self.constants.noise_gain).powf(self.scale);
        let residual = residual.abs().min(MAX_RESIDUAL_SIGMAS * self.variance.sqrt());
        let variance = beta * self.variance + (1.0 - beta) * residual * residual;
        self.variance = variance.max(self.constants.min_variance);
    }
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}
