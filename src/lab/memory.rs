//! Estimates a run's memory use, and refuses a run that would exceed the process's `ulimit`.
//!
//! A failed allocation aborts the process, with no report and no useful error.

use std::fs;

use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};

use crate::lab::error::LabError;
use crate::lab::scenario::Case;
use crate::protocol::model::{AUDIO_FRAME, DataSize, MAX_DATAGRAM, Span, VideoFormat};

/// The memory that a run holds until its analysis ends: per packet, and per second of a flow or a
/// link. Both are 1.5 × the measured value, because a growing `Vec` doubles its capacity.
const BYTES_PER_PACKET: f64 = 180.0;
const BYTES_PER_SECOND: f64 = 2500.0;

/// Each resource limit, its `ulimit` option, and the field of `/proc/self/status` that it bounds.
const LIMITS: [(Resource, &str, &str); 2] =
    [(Resource::RLIMIT_AS, "-v", "VmSize:"), (Resource::RLIMIT_DATA, "-d", "VmData:")];

/// Fails if the case may need more memory than a resource limit allows.
pub fn check(case: &Case) -> Result<(), LabError> {
    let megabytes = |bytes: u64| bytes.div_ceil(1_000_000);
    for (resource, ulimit_option, status_field) in LIMITS {
        let limit = getrlimit(resource).map_or(RLIM_INFINITY, |(soft, _)| soft);
        if limit == RLIM_INFINITY {
            continue;
        }
        let needed = (memory_in_use(status_field).unwrap_or_default() + estimate(case)).as_bytes();
        if needed > limit {
            let message = format!(
                "the run may need {} MB of memory, and `ulimit {ulimit_option}` allows {} MB: raise that \
                 limit, shorten the case, or lower max_rate",
                megabytes(needed),
                megabytes(limit)
            );
            return Err(LabError::Input(message.into()));
        }
    }
    Ok(())
}

/// The memory for the case and its reference run, if every flow sends at its maximum rate.
fn estimate(case: &Case) -> DataSize {
    let flows = case.flows.iter().map(|flow| {
        let active = (case.stop_time(flow) - flow.start).max(Span::ZERO);
        let full_packets = (flow.sender.max_rate * active).as_bytes() as f64 / MAX_DATAGRAM as f64;
        let packets = full_packets + active / VideoFormat::CIF_30.interval + active / AUDIO_FRAME;
        packets * BYTES_PER_PACKET + active.as_secs() * BYTES_PER_SECOND
    });
    let links = case.links.len() as f64 * case.duration.as_secs() * BYTES_PER_SECOND;
    let runs = if case.reference.is_empty() { 1.0 } else { 2.0 };
    DataSize::bytes(((flows.sum::<f64>() + links) * runs) as u64)
}

fn memory_in_use(status_field: &str) -> Option<DataSize> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 =
        status.split_once(status_field)?.1.split_whitespace().next()?.parse().ok()?;
    Some(DataSize::bytes(kibibytes * 1024))
}
