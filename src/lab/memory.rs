//! Refuses a run that would not fit under the process's limits on memory.
//!
//! A failed allocation aborts the process, with no report and no word of the cause.

use std::fs;

use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};

use crate::lab::LabError;
use crate::lab::scenario::Case;
use crate::protocol::model::{AUDIO_FRAME, DataSize, MAX_DATAGRAM, Span, VideoFormat};

/// What a run holds until its analysis ends: for each packet, and for each second of a flow or a
/// link. These are half as much again as was measured, since a growing list doubles its room.
const BYTES_PER_PACKET: f64 = 180.0;
const BYTES_PER_SECOND: f64 = 2500.0;

/// Each limit, the flag of `ulimit` that sets it, and the line of `/proc/self/status` that it bounds.
const LIMITS: [(Resource, &str, &str); 2] =
    [(Resource::RLIMIT_AS, "-v", "VmSize:"), (Resource::RLIMIT_DATA, "-d", "VmData:")];

pub fn check(case: &Case) -> Result<(), LabError> {
    let megabytes = |bytes: u64| bytes.div_ceil(1_000_000);
    for (resource, flag, line) in LIMITS {
        let limit = getrlimit(resource).map_or(RLIM_INFINITY, |(soft, _)| soft);
        if limit == RLIM_INFINITY {
            continue;
        }
        let needed = (in_use(line).unwrap_or_default() + estimate(case)).as_bytes();
        if needed > limit {
            return Err(LabError::Input(format!(
                "the run may need {} MB of memory, and `ulimit {flag}` allows {} MB: raise that \
                 limit, shorten the case, or lower max_rate",
                megabytes(needed),
                megabytes(limit)
            ).into()));
        }
    }
    Ok(())
}

/// The memory for the case and its reference run, if every flow sends at its maximum rate.
fn estimate(case: &Case) -> DataSize {
    let flows = case.flows.iter().map(|flow| {
        let active = (case.stop_of(flow) - flow.start).max(Span::ZERO);
        let full_packets = (flow.sender.max_rate * active).as_bytes() as f64 / MAX_DATAGRAM as f64;
        let packets = full_packets + active / VideoFormat::CIF_30.interval + active / AUDIO_FRAME;
        packets * BYTES_PER_PACKET + active.as_secs() * BYTES_PER_SECOND
    });
    let links = case.links.len() as f64 * case.duration.as_secs() * BYTES_PER_SECOND;
    let runs = if case.reference.is_empty() { 1.0 } else { 2.0 };
    DataSize::bytes(((flows.sum::<f64>() + links) * runs) as u64)
}

fn in_use(line: &str) -> Option<DataSize> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = status.split_once(line)?.1.split_whitespace().next()?.parse().ok()?;
    Some(DataSize::bytes(kibibytes * 1024))
}
