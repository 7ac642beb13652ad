//! Faults that other RTP stacks have shipped, each played to every controller that adapts.
//!
//! Rates are payload in kbit/s. The usual link carries about 930 of it, and the budget's range is
//! 170 to 1,520. Run a test with `--nocapture` to see its figures.

mod call;
mod cameras;
mod findings;
pub mod link;
mod long;
mod paths;
mod peers;
mod seen;
mod sources;
mod wraps;
