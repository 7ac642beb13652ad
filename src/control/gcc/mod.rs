//! Google Congestion Control.

use super::{ControlError, Estimator};
use crate::model::Tuning;

pub use super::fixed::controller;

pub fn estimator(_tuning: &Tuning) -> Result<Box<dyn Estimator>, ControlError> {
    todo!()
}
