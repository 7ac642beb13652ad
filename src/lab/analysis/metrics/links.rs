//! Link metrics: use, utilization and queuing delay (RFC 8867 §4.1, item 2). Bitrates include IP
//! headers.

use super::competitors::middle;
use crate::lab::analysis::experiment::Bottleneck;
use crate::lab::analysis::statistics::{Sample, mean, ratio};
use crate::lab::analysis::window::TimeWindow;
use crate::protocol::model::{DataSize, LinkSample, Rate, SAMPLE_INTERVAL, StreamKind};

/// An audio stream counts as media only up to this bitrate, so that audio cannot stand in for
/// video.
const MAX_AUDIO_RATE: Rate = Rate::kbps(50.0);

/// `use` is computed over groups of this many samples (1 s), so that an excess in one second cannot
/// make up for a shortfall in another.
pub const SAMPLES_PER_SECOND: usize = 5;

pub fn samples(link: &Bottleneck, window: TimeWindow) -> &[LinkSample] {
    window.strict().select(&link.log.samples, |sample| middle(sample.t))
}

/// The capacity minus constant-bitrate UDP cross traffic, or `None` if the link is unlimited.
pub fn available(link: &Bottleneck, sample: &LinkSample) -> Option<Rate> {
    let steps = &link.log.capacity;
    let step = steps[..steps.partition_point(|step| step.0 <= middle(sample.t))].last();
    let taken = step.map_or(Rate::ZERO, |(_, capacity)| capacity.rate - capacity.available);
    Some((sample.capacity? - taken).max(Rate::ZERO))
}

/// The sum of the maximum bitrates of the flows that were scheduled to send.
fn demand(link: &Bottleneck, sample: &LinkSample) -> Rate {
    let running = link.demands.iter().filter(|(period, _)| period.contains(middle(sample.t)));
    running.map(|demand| demand.1).sum()
}

/// The bytes of video and audio that crossed the link, without duplicates or padding.
pub fn media(link: &Bottleneck, samples: &[LinkSample]) -> DataSize {
    let bytes = |kind| {
        let streams = samples.iter().flat_map(|sample| &sample.streams);
        streams
            .filter(|seen| link.media.get(&seen.ssrc) == Some(&kind))
            .map(|seen| seen.bytes)
            .sum::<DataSize>()
    };
    let audio_streams = link.media.values().filter(|&&kind| kind == StreamKind::Audio).count();
    let max_audio =
        MAX_AUDIO_RATE * (SAMPLE_INTERVAL * (audio_streams * SAMPLES_PER_SECOND) as f64);
    bytes(StreamKind::Video) + bytes(StreamKind::Audio).min(max_audio)
}

/// The usable capacity in bytes: the minimum of what the link could carry and what the flows could
/// send.
pub fn usable(link: &Bottleneck, samples: &[LinkSample]) -> DataSize {
    let capacity: Rate = samples.iter().filter_map(|sample| available(link, sample)).sum();
    capacity.min(samples.iter().map(|sample| demand(link, sample)).sum()) * SAMPLE_INTERVAL
}

/// The fraction of the usable capacity that carried video and audio.
pub fn r#use(link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    let (mut used, mut offered) = (DataSize::ZERO, DataSize::ZERO);
    for second in samples(link, window).chunks(SAMPLES_PER_SECOND) {
        let usable = usable(link, second);
        used += media(link, second).min(usable);
        offered += usable;
    }
    ratio(used.as_bits(), offered.as_bits())
}

/// The fraction of the capacity that the flows could fill at their maximum bitrates, while any flow
/// was running.
pub fn usable_share(link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    let (mut fillable, mut capacity) = (Rate::ZERO, Rate::ZERO);
    for sample in samples(link, window).iter().filter(|sample| demand(link, sample) > Rate::ZERO) {
        let available = available(link, sample)?;
        fillable += available.min(demand(link, sample));
        capacity += available;
    }
    ratio(fillable.as_bps(), capacity.as_bps())
}

/// All RTP sent into the link divided by its capacity, while any flow was running (RFC 8868 §3,
/// item 10).
pub fn utilization(link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    let busy = samples(link, window).iter().filter(|sample| demand(link, sample) > Rate::ZERO);
    let capacity: Rate = busy.clone().filter_map(|sample| available(link, sample)).sum();
    ratio(
        busy.map(|sample| sample.rtp_offered).sum::<DataSize>().as_bits(),
        (capacity * SAMPLE_INTERVAL).as_bits(),
    )
}

pub fn capacity_kbps(link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    mean(samples(link, window).iter().filter_map(|sample| Some(available(link, sample)?.as_kbps())))
}

/// The queuing delay of each video and audio packet.
pub fn queue_ms(link: &Bottleneck, window: TimeWindow) -> Sample {
    let streams = samples(link, window).iter().flat_map(|sample| &sample.streams);
    let waits =
        streams.filter(|seen| link.media.contains_key(&seen.ssrc)).flat_map(|seen| &seen.waits_us);
    waits.map(|&micros| f64::from(micros) / 1e3).collect()
}

/// The sum of one counter over the samples in `window`.
pub fn total(link: &Bottleneck, window: TimeWindow, count: fn(&LinkSample) -> u32) -> u64 {
    samples(link, window).iter().map(count).map(u64::from).sum()
}
