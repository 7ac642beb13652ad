//! Runs for tests: in virtual time, without files, and with synthetic video unless another is set.

use std::ops::ControlFlow;

use super::{MediaCache, RunRequest, check_case, run};
use crate::lab::analysis::Summary;
use crate::lab::record::RunRecords;
use crate::lab::scenario::{Case, Override};
use crate::media::Pipelines;
use crate::protocol::control::Registry;

/// The summary of a built-in case with some overrides, as in `summary("steady", &["loss=5%"])`.
pub fn summary(case: &str, overrides: &[&str]) -> Summary {
    let measured =
        run::measure(&request(case, overrides), None, &MediaCache::default(), &mut go_on);
    measured.unwrap().0.summary
}

/// The records of such a run. `analysis::analyse` can summarize any time range of them.
pub fn records(case: &str, overrides: &[&str]) -> RunRecords {
    run::play(&request(case, overrides), None, &MediaCache::default(), &mut go_on).unwrap().0
}

fn request(case: &str, overrides: &[&str]) -> RunRequest {
    let overrides: Vec<Override> = overrides.iter().map(|text| text.parse().unwrap()).collect();
    let check = |case: &Case| check_case(case, &Registry::default());
    let case = Case { video: Some("synthetic".into()), ..Case::load(case, &check).unwrap() };
    RunRequest::new(case.with(&overrides, &check).unwrap(), Pipelines::default())
}

fn go_on(_done: f64) -> ControlFlow<()> {
    ControlFlow::Continue(())
}
