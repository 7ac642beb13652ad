//! The progress bar of long-running commands.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar on stderr, if that is a terminal, which clears itself when dropped. `label` is an
/// indicatif template for the amount done.
pub fn bar(steps: u64, label: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{wide_bar}} {label}, {{eta}} left"));
    let style = style.expect("the template is valid");
    ProgressBar::new(steps).with_style(style).with_finish(ProgressFinish::AndClear)
}
