//! The structural similarity index (SSIM), computed as ffmpeg's `ssim` filter does.
//!
//! It is the mean over 8×8 windows that start every four pixels. Each window consists of four 4×4
//! blocks, so each pixel is read once. The loops are written for the compiler to vectorise, and
//! AVX2 is used where the processor has it. That does not change the result.

use crate::media::picture::{Picture, Plane};

/// The side of a block, in pixels.
const BLOCK: usize = 4;

/// The pixels in a window.
const WINDOW: i32 = 64;

/// SSIM's two stabilisers, (0.01 × 255)² and (0.03 × 255)², at the scale of a window's sums.
const C1: i32 = 416;
const C2: i32 = 235_963;

/// The mean SSIM of the three planes, weighted by their numbers of pixels.
pub fn ssim(source: &Picture, shown: &Picture) -> f64 {
    let mut pixels = 0.0;
    let mut total = 0.0;
    for (a, b) in source.planes().into_iter().zip(shown.planes()) {
        let weight = (a.width * a.height) as f64;
        pixels += weight;
        total += weight * plane_ssim(a, b);
    }
    total / pixels
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn plane_ssim(a: Plane, b: Plane) -> f64 {
    let (across, down) = (a.width / BLOCK, a.height / BLOCK);
    let mut columns = Sums::new(across * BLOCK);
    let (mut above, mut below) = (Sums::new(across), Sums::new(across));
    let mut windows = vec![0.0; across - 1];
    let mut total = 0.0;
    for row in 0..down {
        columns.sum_columns(a, b, row * BLOCK);
        below.sum_blocks(&columns);
        if row > 0 {
            score_windows(&above, &below, &mut windows);
            total += f64::from(windows.iter().sum::<f32>());
        }
        std::mem::swap(&mut above, &mut below);
    }
    total / ((across - 1) * (down - 1)) as f64
}

/// For each of a row of regions in two pictures: Σa, Σb, Σ(a² + b²) and Σab.
struct Sums([Vec<i32>; 4]);

impl Sums {
    fn new(regions: usize) -> Self {
        Self(std::array::from_fn(|_| vec![0; regions]))
    }

    /// Sums each column of the four rows from `top`.
    fn sum_columns(&mut self, a: Plane, b: Plane, top: usize) {
        let width = self.0[0].len();
        let [a, b] = [a, b].map(|plane| [0, 1, 2, 3].map(|y| &plane.row(top + y)[..width]));
        let [sum_a, sum_b, squares, products] = self.0.each_mut().map(|sums| &mut sums[..width]);
        sum_columns(a, b, sum_a, sum_b, squares, products);
    }

    #[inline(always)]
    fn sum_blocks(&mut self, columns: &Self) {
        for (blocks, columns) in self.0.iter_mut().zip(&columns.0) {
            for (block, [a, b, c, d]) in blocks.iter_mut().zip(columns.as_chunks::<BLOCK>().0) {
                *block = a + b + c + d;
            }
        }
    }
}

/// The outputs are separate arguments so that the compiler knows them not to overlap.
#[multiversion::multiversion(targets("x86_64+avx2"))]
#[inline(never)]
fn sum_columns(
    a: [&[u8]; BLOCK],
    b: [&[u8]; BLOCK],
    sum_a: &mut [i32],
    sum_b: &mut [i32],
    squares: &mut [i32],
    products: &mut [i32],
) {
    let width = sum_a.len();
    let (a, b) = (a.map(|row| &row[..width]), b.map(|row| &row[..width]));
    let (sum_b, squares, products) =
        (&mut sum_b[..width], &mut squares[..width], &mut products[..width]);
    for x in 0..width {
        let (mut of_a, mut of_b, mut of_squares, mut of_products) = (0, 0, 0, 0);
        for y in 0..BLOCK {
            let (a, b) = (a[y][x] as u16, b[y][x] as u16);
            of_a += a;
            of_b += b;
            of_squares += (a * a) as i32 + (b * b) as i32;
            of_products += (a * b) as i32;
        }
        sum_a[x] = of_a as i32;
        sum_b[x] = of_b as i32;
        squares[x] = of_squares;
        products[x] = of_products;
    }
}

/// The SSIM of each window that two rows of blocks make.
#[inline(always)]
fn score_windows(above: &Sums, below: &Sums, windows: &mut [f32]) {
    let count = windows.len();
    let [above, below] = [above, below].map(|row| row.0.each_ref().map(|sums| &sums[..=count]));
    for (x, window) in windows.iter_mut().enumerate() {
        let sum =
            |kind: usize| above[kind][x] + above[kind][x + 1] + below[kind][x] + below[kind][x + 1];
        let (a, b, squares, products) = (sum(0), sum(1), sum(2), sum(3));
        let variances = squares * WINDOW - a * a - b * b;
        let covariance = products * WINDOW - a * b;
        let numerator = (2 * a * b + C1) as f32 * (2 * covariance + C2) as f32;
        let denominator = (a * a + b * b + C1) as f32 * (variances + C2) as f32;
        *window = numerator / denominator;
    }
}
