//! Two endpoints against each other, on a path whose every packet a test decides.

mod arrivals;
mod ending;
mod field;
mod flood;
pub mod heap;
mod junk;
mod obedience;
mod playout;
mod recovery;
mod repair;
mod sending;
mod strangers;

use super::bench;
