//! Checks for conditions that make a run's metrics unreliable, such as a truncated log.

use super::join::is_call;
use super::stream::{JoinedStream, PacketDelivery};
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::analysis::summary::ClockRelation;
use crate::lab::record::{LoggedPacket, RunRecords};
use crate::protocol::model::Span;

/// If a stream loses everything for longer than this at its start, the receiver probably started
/// late.
const LATE_START: Span = Span::secs(1);

/// There is a warning if the sender's log continues for longer than this after the receiver's.
const EARLY_END: Span = Span::secs(2);

/// No frame is shown this long after the last packet arrived.
const MAX_PLAYOUT_DELAY: Span = Span::secs(5);

/// Streams that are further apart than this are separate calls, and do not fit one plot.
const LONG_SILENCE: Span = Span::secs(3600);

/// Every warning that applies. The streams' losses must already be decided.
pub fn check(run: &RunRecords, streams: &[JoinedStream], clocks: ClockRelation) -> Vec<Diagnostic> {
    let warnings = [
        busy_machine(run),
        unknown_clock_offset(clocks),
        path_on_other_host(run),
        no_common_ssrc(run, streams),
        unmatched_packets(streams),
        swapped_logs(run, streams, clocks),
        duplicates_sent(streams),
        late_start(streams),
        early_end(streams),
        truncated_packet_log(streams),
        long_silence(streams),
    ];
    warnings.into_iter().flatten().collect()
}

fn busy_machine(run: &RunRecords) -> Option<Diagnostic> {
    let (_, path) = run.path.as_ref()?;
    let late = path.too_late?;
    let text = format!(
        "The machine was too busy for this result to be trusted: \
         the path forwarded 1% of its packets at least {late} late."
    );
    Some(text.into())
}

fn unknown_clock_offset(clocks: ClockRelation) -> Option<Diagnostic> {
    let text = "Delays are relative to the fastest packet: the two ends' clocks differ, and the \
                logs have no RTCP from which to estimate the offset.";
    (clocks == ClockRelation::Relative).then(|| text.into())
}

fn path_on_other_host(run: &RunRecords) -> Option<Diagnostic> {
    let (path, _) = run.path.as_ref()?;
    let sender = run.senders.first()?.header.as_ref()?;
    let text = "The path ran on another host than the sender, \
                so its metrics are shifted in time by the offset between their clocks.";
    (path.clock.as_ref()? != sender.clock.as_ref()?).then(|| text.into())
}

/// One end of a two-way call is exempt, as it sends and receives different SSRCs.
fn no_common_ssrc(run: &RunRecords, streams: &[JoinedStream]) -> Option<Diagnostic> {
    let is_apart = streams.iter().all(|stream| stream.writers().is_none())
        && streams.iter().any(|stream| stream.sender.is_some())
        && streams.iter().any(|stream| stream.receiver.is_some());
    let text = "No SSRC was logged at both ends: check that the files are of the same run.";
    (is_apart && !run.senders.iter().any(is_call)).then(|| text.into())
}

fn unmatched_packets(streams: &[JoinedStream]) -> Option<Diagnostic> {
    let count: usize = streams.iter().map(|stream| stream.unmatched.len()).sum();
    let text = "of the packets received are not in the sender's log, and have no delay.";
    (count > 0).then(|| format!("{count} {text}").into())
}

/// If the logs are swapped, lost packets seem to be received but never sent, and delays are
/// negative.
fn swapped_logs(
    run: &RunRecords,
    streams: &[JoinedStream],
    clocks: ClockRelation,
) -> Option<Diagnostic> {
    let is_foreign = run.senders.iter().all(|side| side.header.is_none());
    let has_unmatched = streams.iter().any(|stream| !stream.unmatched.is_empty());
    let text = "Check that the sender's and the receiver's files are not swapped.";
    (is_foreign && has_unmatched && clocks == ClockRelation::Relative)
        .then(|| Diagnostic::new(text, &[Setting::SentLog, Setting::ReceivedLog]))
}

fn duplicates_sent(streams: &[JoinedStream]) -> Option<Diagnostic> {
    let senders = streams.iter().flat_map(|stream| &stream.sender);
    let count: usize = senders.map(|end| end.observed.duplicates.len()).sum();
    let text = "of the packets sent repeat an earlier one, and are counted once.";
    (count > 0).then(|| format!("{count} {text}").into())
}

fn late_start(streams: &[JoinedStream]) -> Option<Diagnostic> {
    let initial_loss =
        |stream: &JoinedStream| Some(stream.delays().next()?.0 - stream.sent()?.first()?.at());
    let media = streams.iter().filter(|stream| !stream.is_repair());
    let longest = media.filter_map(initial_loss).max().filter(|&time| time > LATE_START)?;
    let text = format!(
        "Nothing arrived in a stream's first {longest}, which counts as packet loss. \
         If the receiver started late, start the time range later."
    );
    Some(Diagnostic::new(text, &[Setting::From]))
}

/// The receiver's log ends long before the sender's.
fn early_end(streams: &[JoinedStream]) -> Option<Diagnostic> {
    let mut unknown = 0;
    let mut longest = Span::ZERO;
    for stream in streams {
        let (Some(sent), Some(receiver)) = (stream.sent(), &stream.receiver) else { continue };
        let is_unknown = |index: &usize| stream.delivery(*index) == PacketDelivery::Unknown;
        let count = (0..sent.len()).rev().take_while(is_unknown).count();
        unknown += count;
        if let [first, .., last] = &sent[sent.len() - count..] {
            longest = longest.max(last.at() - first.at().max(receiver.until));
        }
    }
    if longest <= EARLY_END {
        return None;
    }
    let text = format!(
        "The receiver's log ends {longest} before the sender's. The last {unknown} packets \
         sent count as neither received nor lost: the receiver had stopped, its file is \
         cut short, or the path was down."
    );
    Some(text.into())
}

/// The receiver's event log has frames whose packets are missing from its packet log.
fn truncated_packet_log(streams: &[JoinedStream]) -> Option<Diagnostic> {
    let last_arrival =
        streams.iter().filter_map(|stream| stream.received()?.last()).map(LoggedPacket::at);
    let event_logs = streams.iter().filter_map(JoinedStream::receiver_events);
    let last_shown = event_logs.filter_map(|events| Some(events.shown.last()?.0));
    let missing = last_shown.max()? - last_arrival.max()?;
    if missing <= MAX_PLAYOUT_DELAY {
        return None;
    }
    let text = format!(
        "received.log ends {missing} before the last frame was shown, so it is cut short, and \
         the missing packets count as lost. Copy the file again, or end the time range earlier."
    );
    Some(Diagnostic::new(text, &[Setting::To]))
}

fn long_silence(streams: &[JoinedStream]) -> Option<Diagnostic> {
    let packets = streams.iter().map(|stream| &stream.observed().packets);
    let mut lifetimes: Vec<_> =
        packets.filter_map(|all| Some((all.first()?.at(), all.last()?.at()))).collect();
    lifetimes.sort_unstable();
    let (origin, mut end) = *lifetimes.first()?;
    for (first, last) in lifetimes {
        if first - end > LONG_SILENCE {
            let end_s = (end - origin).as_secs().ceil();
            let resumed_s = (first - origin).as_secs().floor();
            let text = format!(
                "There is no RTP from {end_s} to {resumed_s} s. To analyse the calls separately, \
                 end the time range at {end_s} or start it at {resumed_s}."
            );
            return Some(Diagnostic::new(text, &[Setting::To, Setting::From]));
        }
        end = end.max(last);
    }
    None
}
