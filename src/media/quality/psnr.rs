//! The peak signal-to-noise ratio (PSNR), computed as ffmpeg's `psnr` filter does.

use crate::media::picture::{Picture, Plane};
use crate::protocol::model::Resolution;

/// The score of identical pictures, whose PSNR would be infinite.
pub const MAX_PSNR_DB: f64 = 100.0;

const PEAK: f64 = 255.0;

/// `10 × log10(255² / MSE)`, where the mean squared error is over all three planes.
pub fn psnr_db(source: &Picture, shown: &Picture) -> f64 {
    let mut pixels = 0.0;
    let mut squared_error = 0.0;
    for (a, b) in source.planes().into_iter().zip(shown.planes()) {
        pixels += (a.width * a.height) as f64;
        squared_error += plane_squared_error(a, b) as f64;
    }
    from_squared_error(squared_error, pixels)
}

/// The same over the luma plane alone.
pub fn luma_psnr_db(source: &Picture, shown: &Picture) -> f64 {
    let ([source, ..], [shown, ..]) = (source.planes(), shown.planes());
    let pixels = (source.width * source.height) as f64;
    from_squared_error(plane_squared_error(source, shown) as f64, pixels)
}

/// What the screen shows before the first picture.
pub fn grey_picture(size: Resolution) -> Picture {
    Picture::from_rows(size, |_, _, row| row.fill(128))
}

fn from_squared_error(squared_error: f64, pixels: f64) -> f64 {
    let psnr_db = 10.0 * (PEAK * PEAK * pixels / squared_error).log10();
    psnr_db.min(MAX_PSNR_DB)
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn plane_squared_error(a: Plane, b: Plane) -> u64 {
    let mut total = 0;
    for y in 0..a.height {
        let mut sum = 0;
        for (a, b) in a.row(y).iter().zip(b.row(y)) {
            let error = i32::from(i16::from(*a) - i16::from(*b));
            sum += error * error;
        }
        total += sum as u64;
    }
    total
}
