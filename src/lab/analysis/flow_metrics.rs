//! Collects the metrics of each RTP stream into its summary and its time series.

use std::collections::{BTreeMap, BTreeSet};

use super::detail::{FlowDetail, TimeSeries};
use super::experiment::{JoinedRun, JoinedStream, MediaFlow, flow_start};
use super::metrics::{adaptation, audio, packets, rates, video, view};
use super::statistics::{Sample, over_time};
use super::summary::{BreakerEvent, CallSide, FlowSummary};
use super::window::TimeWindow;
use crate::lab::record::Timelines;
use crate::media::quality::ByMetric;
use crate::protocol::control::Registry;
use crate::protocol::model::{StreamKind, Time};

/// The metrics of every stream, ordered by flow. The frames are moved out of `experiment`, as they
/// are too many to copy.
pub fn flows(
    experiment: &mut JoinedRun,
    window: TimeWindow,
) -> (Vec<FlowSummary>, Vec<FlowDetail>) {
    let mut order = Vec::new();
    for (flow_index, flow) in experiment.flows.iter().enumerate() {
        order.extend(flow.streams.iter().map(|&index| (index, Some(flow_index))));
    }
    let in_a_flow: BTreeSet<_> = order.iter().map(|entry| entry.0).collect();
    order.extend(
        (0..experiment.streams.len())
            .filter(|index| !in_a_flow.contains(index))
            .map(|index| (index, None)),
    );

    let mut labels = BTreeMap::new();
    let mut summaries = Vec::new();
    let mut details = Vec::new();
    for &(index, flow_index) in &order {
        let stream = &experiment.streams[index];
        let flow = flow_index.map(|index| &experiment.flows[index]);
        let label = label(experiment, stream, flow, &mut labels);
        let (summary, detail) = measure_stream(experiment, stream, flow, label, window);
        summaries.push(summary);
        details.push(detail);
    }
    for (detail, (index, _)) in details.iter_mut().zip(order) {
        let in_window = video::range(experiment, &experiment.streams[index], window);
        detail.frames = std::mem::take(&mut experiment.streams[index].frames);
        detail.frames.truncate(in_window.end);
        detail.frames.drain(..in_window.start);
    }
    (summaries, details)
}

/// A unique name for a stream: by its flow if tidewire sent it, or else by its SSRC. `uses` counts
/// how often each name has been given.
fn label(
    experiment: &JoinedRun,
    stream: &JoinedStream,
    flow: Option<&MediaFlow>,
    uses: &mut BTreeMap<String, usize>,
) -> String {
    let name = match flow.filter(|flow| flow_start(experiment.primary(flow)).is_some()) {
        Some(flow) => format!("flow {} {}", flow.number, stream.kind),
        None => format!("{} {}", stream.ssrc, stream.kind),
    };
    match *uses.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
        1 => name,
        uses => format!("{name} ({uses})"),
    }
}

/// The variant of the flow's controller. If the controller has a receive-side estimator of another
/// variant, it names both.
fn controller_variant(primary: &JoinedStream) -> Option<String> {
    let start = flow_start(primary)?;
    let sender = start.variant.as_ref()?;
    let mut estimator = start.estimator_variant.as_ref();
    if estimator.is_none() && needs_estimator(&start.controller) {
        estimator = primary.receiver_events().and_then(|events| events.estimator_variant.as_ref());
    }
    Some(match estimator {
        Some(receiver) if receiver != sender => format!("sender {sender}, receiver {receiver}"),
        _ => sender.clone(),
    })
}

/// Whether a receive-side estimator is part of this controller. Only built-in controllers have one.
fn needs_estimator(controller: &str) -> bool {
    Registry::default().get(controller).is_ok_and(|algorithm| algorithm.needs_estimator())
}

fn measure_stream(
    experiment: &JoinedRun,
    stream: &JoinedStream,
    flow: Option<&MediaFlow>,
    label: String,
    window: TimeWindow,
) -> (FlowSummary, FlowDetail) {
    let start = flow.and_then(|flow| flow_start(experiment.primary(flow)));
    // The metrics of a whole flow are stored with its primary stream.
    let whole_flow = flow.filter(|flow| std::ptr::eq(experiment.primary(flow), stream));
    let (sent, received) = (packets::sent(stream, window), packets::received(stream, window));
    let describe = |sample: Sample| (sample.statistics(), sample.distribution());
    let (packet_delay, packet_delay_cdf) = describe(packets::delay_ms(stream, window));
    let (frame_delay, frame_delay_cdf) =
        describe(video::frame_delay_ms(experiment, stream, window));
    let (screen_delay, screen_delay_cdf) = describe(match stream.kind {
        StreamKind::Audio => audio::delay_ms(stream, window),
        _ => video::screen_delay_ms(experiment, stream, window),
    });
    let skew = whole_flow.map(|flow| audio::skew_ms(experiment, flow, window)).unwrap_or_default();
    let (mean_delay_ms, max_delay_ms) = packets::delay_series(stream, window);
    let mut detail = FlowDetail {
        send_kbps: rates::send_kbps(stream, window),
        receive_kbps: rates::receive_kbps(stream, window),
        goodput_kbps: rates::goodput_kbps(stream, window),
        mean_delay_ms,
        max_delay_ms,
        loss: packets::loss_series(stream, window),
        packet_delay_ms: packet_delay_cdf,
        frame_delay_ms: frame_delay_cdf,
        screen_delay_ms: screen_delay_cdf,
        frames: Vec::new(),
        sender: timelines(
            experiment,
            stream.sender_events().map(|events| &events.timelines),
            window,
        ),
        receiver: timelines(
            experiment,
            stream.receiver_events().map(|events| &events.timelines),
            window,
        ),
    };
    detail.receiver.extend(timeline(experiment, "skew_ms", &skew));
    let bottleneck =
        flow.and_then(|flow| experiment.links_of(flow).min_by_key(|link| link.capacity.is_none()));
    let summary = FlowSummary {
        ssrc: stream.ssrc,
        kind: stream.kind,
        label,
        flow: flow.map(|flow| flow.number),
        link: bottleneck.map(|link| link.log.label.name.clone()),
        controller: start.map(|start| start.controller.clone()),
        controller_variant: flow.and_then(|flow| controller_variant(experiment.primary(flow))),
        codec: start.filter(|_| stream.kind == StreamKind::Video).map(|start| start.codec),
        payload_types: packets::payload_types(stream),
        route: stream.route.map(|route| route.to_string()),
        packets_sent: sent.map(|volume| volume.packets),
        packets_received: received.map(|volume| volume.packets),
        packets_lost: packets::lost(stream, window),
        packets_duplicated: packets::duplicated(stream, window),
        packets_reordered: packets::reordered(stream, window),
        packets_discarded: packets::discarded(stream, window),
        packets_repaired: packets::repaired(stream, window),
        bytes_sent: sent.map(|volume| volume.bytes.as_bytes()),
        bytes_received: received.map(|volume| volume.bytes.as_bytes()),
        loss: packets::loss(stream, window),
        loss_after_repair: packets::loss_after_repair(stream, window, experiment.may_repair),
        send_kbps: detail.send_kbps.sample().statistics(),
        receive_kbps: detail.receive_kbps.sample().statistics(),
        goodput_kbps: detail.goodput_kbps.sample().statistics(),
        packet_delay_ms: packet_delay,
        frame_delay_ms: frame_delay,
        screen_delay_ms: screen_delay,
        frames_per_s: whole_flow.and_then(|flow| video::frames_per_s(experiment, flow, window)),
        on_time: whole_flow.and_then(|flow| video::on_time(experiment, flow, window)),
        freeze_s: whole_flow
            .and_then(|flow| Some(video::freeze(experiment, flow, window)?.as_secs())),
        frozen_share: whole_flow.and_then(|flow| video::frozen_share(experiment, flow, window)),
        quality: ByMetric::from_fn(|metric| video::quality(stream, metric, window).statistics()),
        view: whole_flow.and_then(|flow| view::view(experiment, flow, window)),
        concealed_share: audio::concealed_share(stream, window),
        skew_ms: over_time(&skew),
        repair_share: whole_flow.and_then(|flow| rates::repair_share(experiment, flow, window)),
        round_trip_ms: rates::round_trip_ms(stream, window).statistics(),
        feedback_kbps: whole_flow.and_then(|flow| rates::feedback_kbps(experiment, flow, window)),
        feedback_overhead: whole_flow
            .and_then(|flow| rates::feedback_overhead(experiment, flow, window)),
        oscillation: whole_flow.and_then(|flow| adaptation::oscillation(experiment, flow, window)),
        convergence: whole_flow
            .map(|flow| adaptation::convergence(experiment, flow, window))
            .unwrap_or_default(),
    };
    (summary, detail)
}

fn timelines(
    experiment: &JoinedRun,
    lines: Option<&Timelines>,
    window: TimeWindow,
) -> Vec<TimeSeries> {
    let lines = lines.into_iter().flat_map(|lines| &lines.0);
    lines.filter_map(|(name, values)| timeline(experiment, name, window.timed(values))).collect()
}

fn timeline(experiment: &JoinedRun, name: &str, values: &[(Time, f64)]) -> Option<TimeSeries> {
    let points = values.iter().map(|&(t, value)| (experiment.seconds(t), value));
    (!values.is_empty()).then(|| TimeSeries { name: name.into(), points: points.collect() })
}

/// The circuit breaker events at both ends of these streams, in order of time.
pub fn breakers<'a>(
    experiment: &JoinedRun,
    streams: impl Iterator<Item = &'a JoinedStream>,
    window: TimeWindow,
) -> Vec<BreakerEvent> {
    let mut events = Vec::new();
    for stream in streams {
        let sender = stream.sender_events().map(|events| (CallSide::Sender, &events.breakers));
        let receiver =
            stream.receiver_events().map(|events| (CallSide::Receiver, &events.breakers));
        for (end, notices) in sender.into_iter().chain(receiver) {
            events.extend(window.timed(notices).iter().map(|(t, notice)| BreakerEvent {
                at_s: experiment.seconds(*t),
                ssrc: stream.ssrc,
                end,
                notice: notice.clone(),
            }));
        }
    }
    events.sort_by(|one, other| one.at_s.total_cmp(&other.at_s));
    events
}
