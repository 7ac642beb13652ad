//! The `generated` audio: a quiet tune, in which a gap or a repeat is easy to hear.

use std::f64::consts::TAU;

use super::pcm::{FRAME_SAMPLES, SAMPLE_RATE};

/// The notes, in Hz: up and down a pentatonic scale.
const NOTES: [f64; 8] = [220.0, 247.5, 275.0, 330.0, 371.25, 330.0, 275.0, 247.5];

const FRAMES_PER_NOTE: usize = 16;

/// The frames after which the tune repeats.
pub(super) const FRAMES: usize = NOTES.len() * FRAMES_PER_NOTE;

/// The fundamental's amplitude, as a fraction of full scale.
const AMPLITUDE: f64 = 0.12;

/// One frame of the tune, as PCM.
pub(super) fn frame(index: usize) -> Vec<u8> {
    let pitch = NOTES[index / FRAMES_PER_NOTE % NOTES.len()];
    let first = index % FRAMES_PER_NOTE * FRAME_SAMPLES;
    let sample = |at: usize| {
        let phase = TAU * pitch * at as f64 / SAMPLE_RATE as f64;
        let tone = phase.sin() + (2.0 * phase).sin() / 2.0 + (3.0 * phase).sin() / 4.0;
        // Each note fades in and out, so that it does not click.
        let progress = at as f64 / (FRAMES_PER_NOTE * FRAME_SAMPLES) as f64;
        let envelope = 4.0 * progress * (1.0 - progress);
        (tone * envelope * AMPLITUDE * f64::from(i16::MAX)) as i16
    };
    (first..first + FRAME_SAMPLES).flat_map(|at| sample(at).to_le_bytes()).collect()
}
