//! What was run, how it was judged, and what went wrong, in words.

use crate::analysis::{BreakerEvent, Clocks, Summary, Verdict};
use crate::model::event::BreakerAction;
use crate::report::figure::Mark;
use crate::report::number::{brief, counted, readable};
use crate::report::table::{Cell, Kind, Table};

/// More breaker actions than this are left to the table, so that they do not bury the warnings.
const MAX_BREAKER_ALERTS: usize = 6;

pub fn title(summary: &Summary) -> String {
    let run = &summary.run;
    match (&run.case, &run.title, &run.command) {
        (Some(case), Some(title), _) if !title.is_empty() => format!("Case {case}: {title}"),
        (Some(case), ..) => format!("Case {case}"),
        (None, _, Some(command)) => format!("Records of tidewire {command}"),
        (None, _, None) => "RTP packet records".into(),
    }
}

pub fn subtitle(summary: &Summary) -> String {
    let run = &summary.run;
    let mut facts = vec![controllers(summary), video(summary)];
    facts.extend(run.set.iter().cloned());
    facts.extend(run.seed.map(|seed| format!("seed {seed}")));
    let clock = if run.virtual_time { " of virtual time" } else { "" };
    facts.push(format!("{} to {} s{clock}", readable(summary.from_s), readable(summary.to_s)));
    facts.retain(|fact| !fact.is_empty());
    facts.join(" · ")
}

/// Each controller once, in the flows' order. Empty if none is on record.
pub fn controllers(summary: &Summary) -> String {
    distinct(summary.flows.iter().filter_map(|flow| flow.controller.clone())).join(" + ")
}

/// The clips, and the codecs of those that were really encoded.
pub fn video(summary: &Summary) -> String {
    let provenance = &summary.run.provenance;
    let clips = distinct(provenance.iter().map(|source| source.clip.clone())).join(" + ");
    let codecs = distinct(summary.flows.iter().filter_map(|flow| Some(flow.codec?.to_string())));
    let encoded = provenance.iter().any(|source| !source.versions.is_empty());
    if encoded && !codecs.is_empty() { format!("{clips} in {}", codecs.join(" + ")) } else { clips }
}

fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    names.fold(Vec::new(), |mut seen, name| {
        if !seen.contains(&name) {
            seen.push(name);
        }
        seen
    })
}

/// The count of expectations in a sentence, and whether none fails.
pub fn verdict(summary: &Summary) -> Option<(String, bool)> {
    let count = |holds| summary.expectations.iter().filter(|found| found.holds == holds).count();
    let (held, failed, unknown) = (count(Some(true)), count(Some(false)), count(None));
    let judged = counted(held + failed, "expectation");
    let mut sentence = match (held, failed) {
        (0, 0) if unknown == 0 => return None,
        (0, 0) => return Some(("No expectation could be judged.".into(), false)),
        (_, 0) => format!("{held} of {judged} held."),
        _ => format!("{failed} of {judged} failed."),
    };
    if unknown > 0 {
        sentence += &format!(" {unknown} more could not be judged from this run.");
    }
    Some((sentence, failed == 0))
}

pub fn expectations(summary: &Summary) -> Table {
    Table::of(
        "Expectations",
        &summary.expectations,
        &[
            ("verdict", "", &|found| match found.holds {
                Some(true) => Cell::new(Kind::Holds, "holds"),
                Some(false) => Cell::new(Kind::Fails, "FAILS"),
                None => Cell::text("unknown"),
            }),
            ("metric", "", &|found| Cell::text(&found.metric)),
            ("value", "", &|found| value(found)),
            ("limit", "", &|found| Cell::text(bounds(found))),
            ("expected behaviour", "", &|found| Cell::text(&found.name)),
        ],
    )
}

/// With all its digits, if rounding would make a value that fails look like its limit.
fn value(verdict: &Verdict) -> Cell {
    let misleads =
        |value: &f64| verdict.holds == Some(false) && readable(*value) == readable(verdict.limit);
    match verdict.value.filter(misleads) {
        Some(value) => Cell::figure(Some(format!("{value:.6}"))),
        None => Cell::number(verdict.value),
    }
}

pub fn bounds(verdict: &Verdict) -> String {
    match (verdict.at_least, verdict.at_most) {
        (Some(low), Some(high)) => format!("{} to {}", brief(low), brief(high)),
        (Some(_), None) => format!("≥ {}", brief(verdict.limit)),
        (None, _) => format!("≤ {}", brief(verdict.limit)),
    }
}

/// Whether a breaker did something to the flow, and did not merely warn or let go.
pub fn intervened(event: &BreakerEvent) -> bool {
    !matches!(event.notice.action, BreakerAction::Warned | BreakerAction::Released)
}

fn deed(action: BreakerAction) -> &'static str {
    match action {
        BreakerAction::Warned => "warned",
        BreakerAction::Cut => "cut the rate",
        BreakerAction::Suspended => "suspended the video",
        BreakerAction::Released => "let go",
        BreakerAction::Tripped => "ended the call",
    }
}

fn stream(summary: &Summary, event: &BreakerEvent) -> String {
    let flow = summary.flows.iter().find(|flow| flow.ssrc == event.ssrc);
    flow.map_or(event.ssrc.to_string(), |flow| flow.label.clone())
}

/// The breakers' interventions and the analysis's warnings, each as a sentence.
pub fn alerts(summary: &Summary) -> Vec<String> {
    let mut events: Vec<_> = summary.breakers.iter().filter(|event| intervened(event)).collect();
    // The end of a call must not be among those left out.
    events.sort_by_key(|event| event.notice.action != BreakerAction::Tripped);
    let more = events.split_off(events.len().min(MAX_BREAKER_ALERTS)).len();
    events.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    let sentence = |event: &BreakerEvent| {
        let (notice, stream) = (&event.notice, stream(summary, event));
        let (breaker, deed, reason) = (notice.breaker, deed(notice.action), &notice.message);
        format!("At {:.1} s the {breaker} circuit breaker {deed} ({stream}): {reason}", event.at_s)
    };
    let mut alerts: Vec<String> = events.into_iter().map(sentence).collect();
    if more > 0 {
        alerts.push(format!("Circuit breakers acted {}.", counted(more, "more time")));
    }
    alerts.extend(summary.warnings.iter().map(|warning| format!("Warning: {warning}")));
    alerts
}

pub fn marks(summary: &Summary) -> Vec<Mark> {
    let mark = |event: &BreakerEvent| Mark {
        at_s: event.at_s,
        name: format!("breaker {}", deed(event.notice.action)),
    };
    summary.breakers.iter().filter(|event| intervened(event)).map(mark).collect()
}

pub fn breakers(summary: &Summary) -> Table {
    Table::of(
        "Circuit breakers",
        &summary.breakers,
        &[
            ("time", "s", &|event| Cell::figure(Some(format!("{:.1}", event.at_s)))),
            ("stream", "", &|event| Cell::text(stream(summary, event))),
            ("end", "", &|event| Cell::text(event.end)),
            ("breaker", "", &|event| Cell::text(event.notice.breaker)),
            ("action", "", &|event| Cell::text(deed(event.notice.action))),
            ("reason", "", &|event| Cell::text(&event.notice.message)),
        ],
    )
}

pub fn provenance(summary: &Summary) -> Table {
    let run = &summary.run;
    let known = |text: Option<&str>| text.unwrap_or("unknown").to_owned();
    let mut facts = vec![("tidewire version", known(run.version.as_deref()))];
    facts.extend(run.case.clone().map(|case| ("case", case)));
    facts.extend(run.set.iter().map(|setting| ("setting", setting.clone())));
    facts.extend(run.seed.map(|seed| ("seed", seed.to_string())));
    facts.push(("clocks", clocks(summary)));
    for source in &run.provenance {
        facts.push(("clip", source.clip.clone()));
        facts.push(("clip's SHA-256", source.sha256.clone().unwrap_or("none: no file".into())));
        facts.push(("encoder", source.encoder.clone()));
        facts.push(("encoder's version", source.versions.clone()));
    }
    if run.provenance.is_empty() {
        facts.push(("clip and encoder", known(None)));
    }
    facts.retain(|fact| !fact.1.is_empty());
    Table::of(
        "What made these results",
        &facts,
        &[("item", "", &|fact| Cell::text(fact.0)), ("value", "", &|fact| Cell::text(&fact.1))],
    )
}

/// How far one-way delays can be trusted.
pub fn clocks(summary: &Summary) -> String {
    match summary.clocks {
        Clocks::OneEnd => "Only one end is on record, so one-way delays are unknown.".into(),
        Clocks::Shared => "Both ends read the same clock.".into(),
        Clocks::Assumed => "The two ends' clocks are taken to agree.".into(),
        Clocks::Estimated { offset_ms, drift_ppm } => format!(
            "Delays are corrected for a clock offset of {} ms and a drift of {} ppm, from RTCP.",
            readable(offset_ms),
            readable(drift_ppm)
        ),
        Clocks::Relative => {
            "The clocks' offset is unknown, so delays count from the fastest packet's.".into()
        }
    }
}
