//! The `generated` clip: islands under a shaky camera, with two balloons drifting over them.
//!
//! The detail, the motion and the grain are tuned so that VP8 reaches about the quality that it
//! does on Foreman at each rate. All arithmetic is on integers, so every machine draws the same
//! pixels.

use crate::media::picture::Picture;
use crate::protocol::model::{DataSize, VideoFormat};

pub(super) const FORMAT: VideoFormat = VideoFormat::CIF_30;

/// Ten seconds, like Foreman. All motion returns to its start after this many pictures.
pub(super) const PICTURES: usize = 300;

/// The memory that all of the pictures take.
pub(super) const BYTES: DataSize = DataSize::bytes(FORMAT.size.pixels() * 3 / 2 * PICTURES as u64);

/// The side of the square map that the camera moves over, in pixels.
const MAP_SIDE: usize = 640;

/// Positions are in sixteenths of a pixel.
const SUBPIXELS: i32 = 16;

/// The strength of the ground's finest texture, in steps of luma.
const TEXTURE: i32 = 14;

/// The sensor's grain spans this many steps of luma.
const GRAIN: u32 = 4;

/// A periodic motion: its amplitude in pixels, and its number of cycles in the clip.
type Sinusoid = (i32, i32);

/// The camera's path along each axis: a slow pan and a hand's tremor.
const CAMERA: [[Sinusoid; 2]; 2] = [[(110, 1), (3, 13)], [(60, 2), (2, 17)]];

/// A disc that shows another part of the map, moving by itself.
struct Balloon {
    radius: i32,
    path: [[Sinusoid; 2]; 2],
    colour: [u8; 2],
}

const BALLOONS: [Balloon; 2] = [
    Balloon { radius: 62, path: [[(70, 3), (6, 11)], [(40, 2), (5, 7)]], colour: [100, 180] },
    Balloon { radius: 34, path: [[(-120, 2), (8, 9)], [(-85, 3), (4, 14)]], colour: [60, 145] },
];

/// The map that each picture is cut from.
#[derive(Debug)]
pub(super) struct Scene {
    /// The luma, and the two chroma planes at half its side.
    planes: [Vec<u8>; 3],
    /// Sensor noise. Each row of each picture uses a different part of it.
    grain: Vec<u8>,
}

impl Scene {
    pub fn new() -> Self {
        let mut planes = [const { Vec::new() }; 3];
        for (y, x) in (0..MAP_SIDE as i32).flat_map(|y| (0..MAP_SIDE as i32).map(move |x| (y, x))) {
            let [luma, blue, red] = ground(x, y);
            planes[0].push(luma);
            if x % 2 == 0 && y % 2 == 0 {
                planes[1].push(blue);
                planes[2].push(red);
            }
        }
        let grain = (0..1 << 16).map(|at| (hash3(at, 0, 0) % GRAIN) as u8).collect();
        Self { planes, grain }
    }

    pub fn draw(&self, index: usize) -> Picture {
        let time = index as i32;
        let size = [FORMAT.size.width as i32, FORMAT.size.height as i32];
        let corner = size.map(|side| (MAP_SIDE as i32 - side) / 2 * SUBPIXELS);
        let camera = [0, 1].map(|axis| corner[axis] + displacement(CAMERA[axis], time));
        let centres = BALLOONS.map(|balloon| {
            [0, 1].map(|axis| size[axis] / 2 * SUBPIXELS + displacement(balloon.path[axis], time))
        });
        Picture::from_rows(FORMAT.size, |plane, y, row| {
            let shrink = if plane == 0 { 1 } else { 2 };
            let y = y as i32;
            self.sample(plane, camera[0] / shrink, camera[1] / shrink + y * SUBPIXELS, row);
            for (balloon, centre) in BALLOONS.iter().zip(centres) {
                self.draw_balloon(balloon, centre.map(|at| at / shrink), plane, y, row);
            }
            if plane == 0 {
                let start = hash3(time, y, 1) as usize % (self.grain.len() - row.len());
                for (pixel, grain) in row.iter_mut().zip(&self.grain[start..]) {
                    *pixel = pixel.saturating_add(*grain);
                }
            }
        })
    }

    /// Draws the part of a balloon that lies on row `y`.
    fn draw_balloon(
        &self,
        balloon: &Balloon,
        centre: [i32; 2],
        plane: usize,
        y: i32,
        row: &mut [u8],
    ) {
        let radius = balloon.radius * SUBPIXELS / if plane == 0 { 1 } else { 2 };
        let down = y * SUBPIXELS - centre[1];
        let Some(reach) = (radius * radius - down * down).checked_isqrt() else { return };
        let [left, right] =
            [-reach, reach].map(|side| ((centre[0] + side) / SUBPIXELS).clamp(0, row.len() as i32));
        let chord = &mut row[left as usize..right as usize];
        if plane == 0 {
            let across = left * SUBPIXELS - centre[0];
            self.sample(0, 2 * radius + across, 2 * radius + down, chord);
            chord.iter_mut().for_each(|pixel| *pixel = pixel.saturating_add(50));
        } else {
            chord.fill(balloon.colour[plane - 1]);
        }
    }

    /// Copies a row of the map from a position between its pixels.
    fn sample(&self, plane: usize, x: i32, y: i32, row: &mut [u8]) {
        let side = if plane == 0 { MAP_SIDE } else { MAP_SIDE / 2 };
        let start = (y / SUBPIXELS) as usize * side + (x / SUBPIXELS) as usize;
        let [a, b, c, d] =
            [0, 1, side, side + 1].map(|at| &self.planes[plane][start + at..][..row.len()]);
        let (whole, right, down) =
            (SUBPIXELS as u16, (x % SUBPIXELS) as u16, (y % SUBPIXELS) as u16);
        for (at, pixel) in row.iter_mut().enumerate() {
            let upper = a[at] as u16 * (whole - right) + b[at] as u16 * right;
            let lower = c[at] as u16 * (whole - right) + d[at] as u16 * right;
            *pixel = ((upper * (whole - down) + lower * down) / (whole * whole)) as u8;
        }
    }
}

/// The colour of the map at a point: sea, sand, fields or rock, by the height there.
fn ground(x: i32, y: i32) -> [u8; 3] {
    let height = (4 * noise(x, y, 96) + 2 * noise(x, y, 40) + noise(x, y, 14)) / 7;
    let (luma, roughness, blue, red) = match height {
        ..=-14 => (85 + height / 2, 1, 165, 100),
        -13..=-6 => (185, 2, 100, 138),
        -5..=38 => (105 + height, 4, 105, 112),
        _ => (110 + height, 6, 122, 132),
    };
    let texture = (noise(x, y, 3) + noise(x, y, 7)) * TEXTURE * roughness / 512;
    [(luma + texture).clamp(16, 235) as u8, blue, red]
}

/// Smooth noise from -128 to 127, which changes over `cell` pixels.
fn noise(x: i32, y: i32, cell: i32) -> i32 {
    let corner = |right, down| (hash3(x / cell + right, y / cell + down, cell) % 256) as i32 - 128;
    let blend = |from: i32, to: i32, at: i32| from + (to - from) * (at % cell) / cell;
    blend(blend(corner(0, 0), corner(1, 0), x), blend(corner(0, 1), corner(1, 1), x), y)
}

/// An integer hash of three values.
fn hash3(a: i32, b: i32, c: i32) -> u32 {
    let mix = |hash: u32, value: i32| {
        let product = (hash ^ value as u32).wrapping_mul(0x9e37_79b1);
        product ^ product >> 15
    };
    mix(mix(mix(mix(1, a), b), c), 0)
}

/// The total displacement of these motions at a picture's time, in [`SUBPIXELS`].
fn displacement(sinusoids: [Sinusoid; 2], time: i32) -> i32 {
    let half = PICTURES as i32 / 2;
    let displace = |(reach, times): Sinusoid| {
        // Two parabolas, one of them upside down, stand in for a sine.
        let phase = time * times % (2 * half) - half;
        reach * SUBPIXELS * 4 * phase * (half - phase.abs()) / (half * half)
    };
    sinusoids.into_iter().map(displace).sum()
}
