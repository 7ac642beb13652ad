//! Validation of a case: the consistency of its settings, and the limits on its size.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::case::Case;
use super::error::ValidationError;
use super::expectation::{Expectation, MetricSubject};
use super::flow::FlowSettings;
use crate::protocol::model::{
    AUDIO_FRAME, MAX_DATAGRAM, SAMPLE_INTERVAL, SenderSettings, Span, VideoFormat,
};

const DURATION: RangeInclusive<Span> = Span::millis(100)..=Span::secs(48 * 3600);
const MAX_FLOWS: usize = 64;
const MAX_EXPECTATIONS: usize = 200;
/// A run is analysed in memory, and this many packets take a few gigabytes.
const MAX_PACKETS: f64 = 50e6;
/// The limit on the total duration of all streams, in days. It also applies to all links, and to
/// all competitors. Their time series then take 400 MB.
pub const MAX_TOTAL_DAYS: f64 = 9.0;
/// Video, audio, retransmissions and FEC.
const STREAMS_PER_FLOW: f64 = 4.0;
const FLOW_DELAY: RangeInclusive<Span> = Span::ZERO..=Span::secs(10);
const ENCODING_TIME: RangeInclusive<Span> = Span::ZERO..=Span::secs(1);

fn require(condition: bool, key: &str, message: impl Display) -> Result<(), ValidationError> {
    if condition { Ok(()) } else { Err(ValidationError::new(key, message)) }
}

fn in_range(time: Span, range: RangeInclusive<Span>, key: &str) -> Result<(), ValidationError> {
    let (min, max) = (range.start(), range.end());
    require(range.contains(&time), key, format_args!("{time} is not from {min} to {max}"))
}

impl Case {
    /// Runs every check that needs no other file.
    pub(super) fn check(&self) -> Result<(), ValidationError> {
        in_range(self.duration, DURATION, "duration")?;
        let flows_fit = (1..=MAX_FLOWS).contains(&self.flows.len());
        require(flows_fit, "flow", format_args!("a case has from 1 to {MAX_FLOWS} flows"))?;
        let expectations_fit = self.expectations.len() <= MAX_EXPECTATIONS;
        require(
            expectations_fit,
            "expect",
            format_args!("a case has at most {MAX_EXPECTATIONS} expectations"),
        )?;
        for (index, flow) in self.flows.iter().enumerate() {
            let checked = check_timeline(flow)
                .and_then(|()| check_start_rate(&flow.sender))
                .and_then(|()| check_answer(flow, &self.flows[..index]));
            checked.map_err(|error| error.within("flow", index))?;
        }
        let has_active_flow = self.flows.iter().any(|flow| flow.start < self.stop_time(flow));
        require(
            has_active_flow,
            "duration",
            "the case ends before its first flow starts: make it longer",
        )?;
        let packets: f64 = self.flows.iter().map(|flow| self.max_packets(flow)).sum();
        let advice = "shorten the case, or lower max_rate";
        require(
            packets <= MAX_PACKETS,
            "duration",
            format_args!(
                "the flows could send {:.0} million packets, and the limit is {}: {advice}",
                packets / 1e6,
                MAX_PACKETS / 1e6
            ),
        )?;
        self.check_total_duration()?;
        for (index, expectation) in self.expectations.iter().enumerate() {
            let is_unique =
                self.expectations[..index].iter().all(|other| other.name != expectation.name);
            require(is_unique, "name", "another expectation has this name")
                .and_then(|()| self.check_expectation(expectation))
                .map_err(|error| error.within("expect", index))?;
        }
        self.reference_case().map(drop)
    }

    /// Rejects a case that is too long to analyse, before it is run.
    fn check_total_duration(&self) -> Result<(), ValidationError> {
        let active_time = |start, stop: Span| (stop.min(self.duration) - start).max(Span::ZERO);
        let flows = self.flows.iter().map(|flow| active_time(flow.start, self.stop_time(flow)));
        let competitors = self.competitors.iter().map(|it| {
            active_time(it.start, it.stop.unwrap_or(self.duration)) * it.count.unwrap_or(1) as f64
        });
        // A direction that has no link is given one.
        let is_one_way = self.links.windows(2).all(|pair| pair[0].direction == pair[1].direction);
        let links = if is_one_way { self.links.len() + 1 } else { self.links.len() };
        for (what, total) in [
            ("flows' streams", flows.sum::<Span>() * STREAMS_PER_FLOW),
            ("competitors", competitors.sum()),
            ("links", self.duration * links as f64),
        ] {
            require(
                total / Span::DAY <= MAX_TOTAL_DAYS,
                "duration",
                format_args!(
                    "the {what} last over {MAX_TOTAL_DAYS} days together: shorten the case, or use fewer"
                ),
            )?;
        }
        Ok(())
    }

    /// The approximate number of packets that the flow sends at its maximum rate.
    fn max_packets(&self, flow: &FlowSettings) -> f64 {
        let active = (self.stop_time(flow) - flow.start).max(Span::ZERO);
        let full = (flow.sender.max_rate * active).as_bytes() as f64 / MAX_DATAGRAM as f64;
        full + active / VideoFormat::CIF_30.interval + active / AUDIO_FRAME
    }

    /// Builds the path's plan, which loads its traces, and checks the link names that the case
    /// uses.
    pub(super) fn check_path(&self) -> Result<(), ValidationError> {
        let plan = self.plan()?;
        for (index, flow) in self.flows.iter().enumerate() {
            plan.check_route(&flow.route()).map_err(|error| error.within("flow", index))?;
        }
        let links: Vec<&str> = plan.link_names().collect();
        for (index, expectation) in self.expectations.iter().enumerate() {
            let known = expectation.link.as_deref().is_none_or(|link| links.contains(&link));
            require(known, "link", format_args!("choose from {}", links.join(", ")))
                .map_err(|error| error.within("expect", index))?;
        }
        Ok(())
    }

    fn check_expectation(&self, expectation: &Expectation) -> Result<(), ValidationError> {
        let &Expectation { metric, flow, from, to, at_least, at_most, .. } = expectation;
        let subject = metric.subject();
        for (key, is_given, applies) in [
            ("statistic", expectation.statistic.is_some(), metric.is_distribution()),
            ("interval", expectation.interval.is_some(), metric.is_rate()),
            ("flow", flow.is_some(), subject != MetricSubject::Link),
            ("link", expectation.link.is_some(), subject == MetricSubject::Link),
            ("breaker", expectation.breaker.is_some(), subject == MetricSubject::Breakers),
        ] {
            require(applies || !is_given, key, format_args!("the metric {metric} takes no {key}"))?;
        }
        let is_multiple = |interval: Span| {
            interval > Span::ZERO && interval.as_nanos() % SAMPLE_INTERVAL.as_nanos() == 0
        };
        let advice = format_args!("must be a multiple of {SAMPLE_INTERVAL}");
        require(expectation.interval.is_none_or(is_multiple), "interval", advice)?;
        let flows = self.flows.len();
        let exists = flow.is_none_or(|flow| (1..=flows).contains(&flow));
        require(exists, "flow", format_args!("choose from 1 to {flows}"))?;
        let from = from.unwrap_or_default();
        require(from >= Span::ZERO, "from", "must not be negative")?;
        require(to.is_none_or(|to| to > from), "to", "must come after `from`")?;
        let has_reference = expectation.reference.is_none() || !self.reference.is_empty();
        require(has_reference, "reference", "the case has no [reference] table")?;
        require(
            at_least.is_some() || at_most.is_some(),
            "metric",
            "give it at_least, at_most or both",
        )?;
        for (key, limit) in [("at_least", at_least), ("at_most", at_most)] {
            require(limit.is_none_or(f64::is_finite), key, "must be a finite number")?;
        }
        let ordered = at_least.zip(at_most).is_none_or(|(min, max)| min <= max);
        require(ordered, "at_most", "must not be under at_least")
    }
}

fn check_timeline(flow: &FlowSettings) -> Result<(), ValidationError> {
    require(flow.start >= Span::ZERO, "start", "must not be negative")?;
    require(flow.stop.is_none_or(|stop| stop > flow.start), "stop", "must come after the start")?;
    let pauses = flow.pauses.iter().flat_map(|pause| [pause.from, pause.to]);
    let in_order = [flow.start].into_iter().chain(pauses).is_sorted_by(|time, next| time < next);
    require(in_order, "pauses", "each must begin after the start, and after the one before it")?;
    in_range(flow.delay.unwrap_or_default(), FLOW_DELAY, "delay")?;
    in_range(flow.encoding_time, ENCODING_TIME, "encoding_time")
}

/// The default start rate is clamped to the minimum and maximum. An explicit one must lie between
/// them.
fn check_start_rate(sender: &SenderSettings) -> Result<(), ValidationError> {
    let &SenderSettings { min_rate, start_rate, max_rate, .. } = sender;
    let fits = (min_rate..=max_rate).contains(&start_rate)
        || start_rate == SenderSettings::default().start_rate;
    require(
        fits,
        "sender.start_rate",
        format_args!("{start_rate} is not from min_rate, {min_rate}, to max_rate, {max_rate}"),
    )
}

/// A flow that answers another shares its endpoints, so only its media settings may differ.
fn check_answer(flow: &FlowSettings, earlier: &[FlowSettings]) -> Result<(), ValidationError> {
    let Some(number) = flow.answers else { return Ok(()) };
    let is_unanswered = earlier.iter().all(|other| other.answers != flow.answers);
    let first = earlier
        .get(number.wrapping_sub(1))
        .filter(|first| is_unanswered && first.answers.is_none());
    let Some(first) = first else {
        return Err(ValidationError::new(
            "answers",
            "must be the number of an earlier flow that is still one-way",
        ));
    };
    let opposite = first.direction.opposite();
    require(
        flow.direction == opposite,
        "direction",
        format_args!("must be \"{opposite}\" to answer flow {number}"),
    )?;
    for (key, agrees) in [
        ("start", flow.start == first.start),
        ("stop", flow.stop == first.stop),
        ("via", flow.via == first.via),
        ("delay", flow.delay == first.delay),
        ("sender_clock", flow.sender_clock == first.receiver_clock),
        ("receiver_clock", flow.receiver_clock == first.sender_clock),
    ] {
        require(
            agrees,
            key,
            format_args!("must agree with flow {number}, which has the same two hosts"),
        )?;
    }
    Ok(())
}
