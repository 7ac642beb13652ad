//! Presents circuit breaker events as alerts, plot markers and a table.

use crate::lab::analysis::{BreakerEvent, Summary};
use crate::lab::report::figure::TimeMarker;
use crate::lab::report::number::counted;
use crate::lab::report::table::{Cell, Table};
use crate::protocol::model::event::{BreakerAction, BreakerNotice};

/// Further actions appear only in the table, so that they do not bury the warnings.
const MAX_BREAKER_ALERTS: usize = 6;

/// The breaker events that restricted a flow, without warnings and releases.
pub fn interventions(summary: &Summary) -> impl Iterator<Item = &BreakerEvent> {
    summary.breakers.iter().filter(|event| event.notice.action.restrains())
}

fn describe_action(action: BreakerAction) -> &'static str {
    match action {
        BreakerAction::Warned => "warned",
        BreakerAction::Cut => "cut the rate",
        BreakerAction::Suspended => "suspended the video",
        BreakerAction::Released => "lifted its restriction",
        BreakerAction::Tripped => "ended the call",
    }
}

fn stream(summary: &Summary, event: &BreakerEvent) -> String {
    let flow = summary.flows.iter().find(|flow| flow.ssrc == event.ssrc);
    flow.map_or(event.ssrc.to_string(), |flow| flow.label.clone())
}

/// The breakers' interventions and the analysis's warnings, each as a sentence.
pub fn alerts(summary: &Summary) -> Vec<String> {
    let mut events: Vec<_> = interventions(summary).collect();
    // The end of a call must never be omitted.
    events.sort_by_key(|event| event.notice.action != BreakerAction::Tripped);
    let more = events.split_off(events.len().min(MAX_BREAKER_ALERTS)).len();
    events.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    let sentence = |event: &BreakerEvent| {
        let BreakerNotice { breaker, action, message: reason, .. } = &event.notice;
        let action = describe_action(*action);
        let stream = stream(summary, event);
        format!(
            "At {:.1} s the {breaker} circuit breaker {action} ({stream}): {reason}",
            event.at_s
        )
    };
    let mut alerts: Vec<String> = events.into_iter().map(sentence).collect();
    if more > 0 {
        alerts.push(format!("Circuit breakers acted {}.", counted(more, "more time")));
    }
    alerts.extend(summary.warnings.iter().map(|warning| format!("Warning: {warning}")));
    alerts
}

pub fn marks(summary: &Summary) -> Vec<TimeMarker> {
    let mark = |event: &BreakerEvent| TimeMarker {
        at_s: event.at_s,
        name: format!("breaker {}", describe_action(event.notice.action)),
    };
    interventions(summary).map(mark).collect()
}

pub fn table(summary: &Summary) -> Table {
    Table::of(
        "Circuit breakers",
        &summary.breakers,
        &[
            ("time", "s", &|event| Cell::formatted(Some(format!("{:.1}", event.at_s)))),
            ("stream", "", &|event| Cell::text(stream(summary, event))),
            ("end", "", &|event| Cell::text(event.end)),
            ("breaker", "", &|event| Cell::text(event.notice.breaker)),
            ("action", "", &|event| Cell::text(describe_action(event.notice.action))),
            ("reason", "", &|event| Cell::text(&event.notice.message)),
        ],
    )
}
