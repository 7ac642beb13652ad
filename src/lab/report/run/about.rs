//! Describes a run in words: its title, controllers, video, inputs and clocks.

use crate::lab::analysis::{ClockRelation, FlowSummary, RunInput, Summary};
use crate::lab::report::number::readable;
use crate::lab::report::table::Table;

pub fn title(summary: &Summary) -> String {
    let run = &summary.run;
    match (&run.case, &run.title, &run.command) {
        (Some(case), Some(title), _) if !title.is_empty() => format!("Case {case}: {title}"),
        (Some(case), ..) => format!("Case {case}"),
        (None, _, Some(command)) => format!("Logs of tidewire {command}"),
        (None, _, None) => "RTP packet logs".into(),
    }
}

pub fn subtitle(summary: &Summary) -> String {
    let run = &summary.run;
    let mut facts = Vec::from_iter(run.label.clone());
    facts.extend([controllers_with_variants(summary), video(summary)]);
    facts.extend(run.set.iter().cloned());
    facts.extend(run.seed.map(|seed| format!("seed {seed}")));
    let clock = if run.virtual_time { " of virtual time" } else { "" };
    facts.push(format!("{} to {} s{clock}", readable(summary.from_s), readable(summary.to_s)));
    if let Some(start_s) = summary.case_start_s
        && start_s <= -0.5
    {
        facts.push(format!("time 0 is {:.1} s into the case", -start_s));
    }
    facts.retain(|fact| !fact.is_empty());
    facts.join(" · ")
}

/// The distinct controllers, in the order of the flows. Empty if the logs name none.
pub fn controllers(summary: &Summary) -> String {
    distinct(summary.flows.iter().filter_map(|flow| flow.controller.clone())).join(" + ")
}

/// As [`controllers`], each with its variant in brackets if it has one.
fn controllers_with_variants(summary: &Summary) -> String {
    distinct(summary.flows.iter().filter_map(controller_with_variant)).join(" + ")
}

/// Such as `gcc (as published)`.
pub fn controller_with_variant(flow: &FlowSummary) -> Option<String> {
    let name = flow.controller.as_ref()?;
    let variant = flow.controller_variant.as_ref();
    Some(variant.map_or_else(|| name.clone(), |variant| format!("{name} ({variant})")))
}

/// The variant of the run's controller, or of each if it has several. Empty if none has one.
pub fn controller_variants(summary: &Summary) -> String {
    let flows = summary.flows.iter();
    let is_mixed = distinct(flows.clone().filter_map(|flow| flow.controller.as_ref())).len() > 1;
    let variants = flows.filter_map(|flow| {
        let (name, variant) = flow.controller.as_ref().zip(flow.controller_variant.as_ref())?;
        Some(if is_mixed { format!("{name} {variant}") } else { variant.clone() })
    });
    distinct(variants).join(" + ")
}

/// The clips, and the codecs of those that were really encoded.
pub fn video(summary: &Summary) -> String {
    let provenance = &summary.run.provenance;
    let clips = distinct(provenance.iter().map(|source| source.clip.clone())).join(" + ");
    let codecs = distinct(summary.flows.iter().filter_map(|flow| Some(flow.codec?.to_string())));
    let encoded = provenance.iter().any(|source| !source.versions.is_empty());
    if encoded && !codecs.is_empty() { format!("{clips} in {}", codecs.join(" + ")) } else { clips }
}

/// The items without duplicates, in order of first appearance.
pub fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

/// The names and values of the run's tidewire version, inputs, clips and encoders.
pub fn sources(summary: &Summary) -> Vec<(&'static str, String)> {
    let run = &summary.run;
    let mut facts = vec![("tidewire version", run.version.clone().unwrap_or("unknown".into()))];
    for RunInput { role, name, sha256 } in &run.ingredients {
        let checksum = sha256.as_deref().unwrap_or("unknown");
        facts.push((role.name(), format!("{name} (SHA-256 {checksum})")));
    }
    for source in &run.provenance {
        facts.push(("clip", source.clip.clone()));
        facts.push(("clip's SHA-256", source.sha256.clone().unwrap_or("none: no file".into())));
        facts.push(("encoder", source.encoder.clone()));
        facts.push(("encoder's version", source.versions.clone()));
    }
    if run.provenance.is_empty() {
        facts.push(("clip and encoder", "unknown".into()));
    }
    facts.retain(|fact| !fact.1.is_empty());
    facts
}

pub fn provenance(summary: &Summary) -> Table {
    let run = &summary.run;
    let mut facts = sources(summary);
    facts.extend(run.case.clone().map(|case| ("case", case)));
    facts.extend(run.set.iter().map(|setting| ("setting", setting.clone())));
    facts.extend(run.seed.map(|seed| ("seed", seed.to_string())));
    facts.push(("clocks", clocks(summary)));
    Table::of_facts("Versions and inputs", &facts)
}

/// A sentence on how reliable the one-way delays are.
pub fn clocks(summary: &Summary) -> String {
    match summary.clocks {
        ClockRelation::OneEnd => {
            "No packet was logged at both ends, so one-way delays are unknown.".into()
        }
        ClockRelation::Shared => "Both ends read the same clock.".into(),
        ClockRelation::Assumed => "The two ends' clocks are assumed to be synchronised.".into(),
        ClockRelation::Estimated { offset_ms, drift_ppm } => format!(
            "Delays are corrected for a clock offset of {} ms and a drift of {} ppm, from RTCP.",
            readable(offset_ms),
            readable(drift_ppm)
        ),
        ClockRelation::Relative => {
            "The clock offset is unknown, so delays are relative to the fastest packet.".into()
        }
    }
}
