//! How a bottleneck was used (RFC 8867 §4.1, item 2). Rates count IP headers.

use super::competitors::middle;
use crate::lab::analysis::experiment::Bottleneck;
use crate::lab::analysis::statistics::{Sample, mean, ratio};
use crate::lab::analysis::window::TimeWindow;
use crate::protocol::model::{DataSize, LinkSample, Rate, SAMPLE_INTERVAL, StreamKind};

/// An audio stream counts as media up to this rate, so that it cannot fill a link in video's place.
const AUDIO_CEILING: Rate = Rate::kbps(50.0);

/// Use is judged over so many samples, a second, so that one second's excess makes up for no other.
pub const SECOND: usize = 5;

pub fn samples(link: &Bottleneck, window: TimeWindow) -> &[LinkSample] {
    window.strict().select(&link.log.samples, |sample| middle(sample.t))
}

/// The capacity that constant UDP leaves, unless the link is unlimited.
pub fn available(link: &Bottleneck, sample: &LinkSample) -> Option<Rate> {
    let steps = &link.log.capacity;
    let step = steps[..steps.partition_point(|step| step.0 <= middle(sample.t))].last();
    let taken = step.map_or(Rate::ZERO, |(_, capacity)| capacity.rate - capacity.available);
    Some((sample.capacity? - taken).max(Rate::ZERO))
}

/// The most that the flows which were meant to be sending could send.
fn demand(link: &Bottleneck, sample: &LinkSample) -> Rate {
    let running = link.demands.iter().filter(|(period, _)| period.contains(middle(sample.t)));
    running.map(|demand| demand.1).sum()
}

/// The video and audio that crossed for the first time, without padding.
pub fn media(link: &Bottleneck, samples: &[LinkSample]) -> DataSize {
    let bytes = |kind| {
        let streams = samples.iter().flat_map(|sample| &sample.streams);
        streams
            .filter(|seen| link.media.get(&seen.ssrc) == Some(&kind))
            .map(|seen| seen.bytes)
            .sum::<DataSize>()
    };
    let voices = link.media.values().filter(|&&kind| kind == StreamKind::Audio).count();
    let most_audio = AUDIO_CEILING * (SAMPLE_INTERVAL * (voices * SECOND) as f64);
    bytes(StreamKind::Video) + bytes(StreamKind::Audio).min(most_audio)
}

/// The lesser of what the link could carry and what the flows could send.
pub fn usable(link: &Bottleneck, samples: &[LinkSample]) -> DataSize {
    let capacity: Rate = samples.iter().filter_map(|sample| available(link, sample)).sum();
    capacity.min(samples.iter().map(|sample| demand(link, sample)).sum()) * SAMPLE_INTERVAL
}

/// The share of what was usable that carried media.
pub fn r#use(link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    let (mut used, mut offered) = (DataSize::ZERO, DataSize::ZERO);
    for second in samples(link, window).chunks(SECOND) {
        let usable = usable(link, second);
        used += media(link, second).min(usable);
        offered += usable;
    }
    ratio(used.as_bits(), offered.as_bits())
}

/// The share of the link that the flows could fill at their maximum rates, while any flow ran.
pub fn usable_share(link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    let (mut fillable, mut capacity) = (Rate::ZERO, Rate::ZERO);
    for sample in samples(link, window).iter().filter(|sample| demand(link, sample) > Rate::ZERO) {
        let available = available(link, sample)?;
        fillable += available.min(demand(link, sample));
        capacity += available;
    }
    ratio(fillable.as_bps(), capacity.as_bps())
}

/// RFC 8868 §3, item 10: all the RTP sent into the link over its capacity, while a flow ran.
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

/// The wait of each packet of video and audio.
pub fn queue_ms(link: &Bottleneck, window: TimeWindow) -> Sample {
    let streams = samples(link, window).iter().flat_map(|sample| &sample.streams);
    let waits =
        streams.filter(|seen| link.media.contains_key(&seen.ssrc)).flat_map(|seen| &seen.waits_us);
    waits.map(|&micros| f64::from(micros) / 1e3).collect()
}

/// Adds up one of the samples' counts.
pub fn total(link: &Bottleneck, window: TimeWindow, count: fn(&LinkSample) -> u32) -> u64 {
    samples(link, window).iter().map(count).map(u64::from).sum()
}
