//! Regression tests for bugs that other RTP stacks have shipped, run with every adaptive controller.
//!
//! Rates are payload in kbit/s. The default link carries about 930 kbit/s of payload, and the budget
//! ranges from 170 to 1,520. Run a test with `--nocapture` to see its measurements.

mod cameras;
mod checks;
mod encoders;
mod long;
mod paths;
mod peers;
mod wraps;
