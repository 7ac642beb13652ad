//! The packet loss at which audio uses Opus's in-band FEC.

/// From this loss fraction on, FEC is worth the bits that it takes from the audio.
const MIN_LOSS_FOR_FEC: f64 = 0.01;

pub fn wants_fec(loss: f64) -> bool {
    loss >= MIN_LOSS_FOR_FEC
}
