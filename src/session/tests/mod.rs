//! Two endpoints against each other, on a path whose every packet a test decides.

mod ending;
mod flood;
mod heap;
mod junk;
mod obedience;
mod playout;
mod repair;
mod sending;
mod strangers;

use super::bench;
