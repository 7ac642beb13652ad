//! RFC 8868's jitter as a distribution table for netem.
//!
//! netem's own distributions are symmetric, so they would deliver packets sooner than the link's
//! delay. netem adds a random entry of the table, times the jitter, to that delay.

use std::f64::consts::FRAC_2_PI;
use std::{fs, io};

use tempfile::TempDir;

/// tc reads the table from `NAME.dist`, in the folder that [`FOLDER_VARIABLE`] names.
pub const NAME: &str = "half-normal";
pub const FOLDER_VARIABLE: &str = "TC_LIB_DIR";

/// The entry that stands for one standard deviation: the kernel's `NETEM_DIST_SCALE`.
const SCALE: u32 = 8192;

/// Three standard deviations: N_STD of RFC 8868 §4.5.3.
const MAX_ENTRY: u32 = 3 * SCALE;

/// With this many entries, the table reaches the 3σ limit, which applies to 0.27% of the packets.
const ENTRIES: u32 = 256;
const ENTRIES_PER_LINE: usize = 16;

/// Evenly spaced quantiles of |N(0, 1)|, found by integrating its density.
fn entries() -> impl Iterator<Item = u32> {
    let (mut entry, mut probability) = (0, 0.0);
    (0..ENTRIES).map(move |index| {
        while probability < (f64::from(index) + 0.5) / f64::from(ENTRIES) && entry < MAX_ENTRY {
            let deviations = (f64::from(entry) + 0.5) / f64::from(SCALE);
            probability += FRAC_2_PI.sqrt() * (-deviations.powi(2) / 2.0).exp() / f64::from(SCALE);
            entry += 1;
        }
        entry
    })
}

/// The table as tc reads it.
pub fn text() -> String {
    let entries: Vec<_> = entries().map(|entry| entry.to_string()).collect();
    entries.chunks(ENTRIES_PER_LINE).map(|line| line.join(" ") + "\n").collect()
}

/// Writes the table into a new folder, which is removed when it is dropped. tc also loads
/// plugins from there, so no one else may write to it.
pub fn write() -> io::Result<TempDir> {
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    let folder = tempfile::Builder::new().prefix("tidewire-").permissions(private).tempdir()?;
    fs::write(folder.path().join(format!("{NAME}.dist")), text())?;
    Ok(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_a_folded_gaussian_cut_at_three_deviations() {
        let deviations: Vec<f64> =
            text().split_whitespace().map(|entry| entry.parse::<f64>().unwrap() / 8192.0).collect();
        let mean = deviations.iter().sum::<f64>() / 256.0;
        let within = |limit| deviations.iter().filter(|it| **it <= limit).count();
        assert!((mean - 0.797).abs() < 0.002, "{mean}");
        // 68.3% and 95.4% of 256.
        assert_eq!([0.0, 1.0, 2.0, 3.0].map(within), [0, 175, 244, 256]);
        assert_eq!(deviations[255], 3.0);
    }
}
