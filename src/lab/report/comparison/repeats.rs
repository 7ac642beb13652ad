//! Decides which runs are repeats of one experiment, and warns where the logs cannot prove it.

use std::collections::BTreeMap;
use std::path::Path;

use super::failures::list_names;
use super::group::{ComparedRun, RunGroup};
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::analysis::{InputRole, RunInput};
use crate::lab::report::run::controllers;

/// The video sources that have no file, and therefore no checksum.
const BUILT_IN_VIDEO: [&str; 2] = ["generated", "synthetic"];

/// Sorts the runs into sets that may be averaged, each in the order of its seeds.
pub fn partition(entries: Vec<ComparedRun>, warnings: &mut Vec<String>) -> Vec<Vec<ComparedRun>> {
    let mut sets = Vec::new();
    for runs in split(entries, identity) {
        let Some((one, other)) = contradiction(&runs) else {
            sets.push(runs);
            continue;
        };
        warnings.push(format!(
            "{} and {} have the same settings and seed but different results, so something that \
             is not on record differs: they are kept apart",
            one.display(),
            other.display()
        ));
        // Runs from one parent folder stay together, unless they also contradict each other.
        for runs in split(runs, |run| run.folder.parent().map(Path::to_path_buf)) {
            match contradiction(&runs) {
                Some(_) => sets.extend(runs.into_iter().map(|run| vec![run])),
                None => sets.push(runs),
            }
        }
    }
    sets.into_iter().map(|runs| without_copies(runs, warnings)).collect()
}

/// Groups the items by `key`, in order of first appearance.
pub fn split<T, K: Ord>(runs: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let (mut sets, mut indices) = (Vec::<Vec<T>>::new(), BTreeMap::new());
    for run in runs {
        let index = *indices.entry(key(&run)).or_insert(sets.len());
        sets.resize_with(sets.len().max(index + 1), Vec::new);
        sets[index].push(run);
    }
    sets
}

/// A key made of everything that the logs say about how a run was made, except its seed.
fn identity(entry: &ComparedRun) -> impl Ord + use<> {
    let (summary, run) = (&entry.summary, &entry.summary.run);
    let videos =
        run.provenance.iter().cloned().map(|it| (it.clip, it.sha256, it.encoder, it.versions));
    let mut ingredients = Vec::from_iter(run.ingredients.iter().map(RunInput::identity));
    ingredients.sort();
    (
        (run.case.clone(), run.label.clone(), entry.settings.clone(), controllers(summary)),
        (run.command.clone(), run.version.clone(), run.virtual_time, entry.partial_range()),
        (Vec::from_iter(videos), ingredients),
        is_ungroupable(entry).then(|| entry.folder.clone()),
    )
}

/// Whether the run cannot be grouped with any other, because its case or its sender is unknown.
/// A label stands for the sender.
pub fn is_ungroupable(entry: &ComparedRun) -> bool {
    entry.settings.is_empty()
        || (is_end_unknown(entry, InputRole::Sender) && entry.summary.run.label.is_none())
}

/// Whether the program at this end of a `path` run is unknown: `path` did not start it, and it
/// wrote no logs.
fn is_end_unknown(entry: &ComparedRun, end: InputRole) -> bool {
    let run = &entry.summary.run;
    run.command.as_deref() == Some("path")
        && !run.endpoints.contains_key(end.name())
        && run.ingredients.iter().all(|input| input.role != end)
}

/// The folders of two runs in virtual time that have the same seed but different results.
fn contradiction(runs: &[ComparedRun]) -> Option<(&Path, &Path)> {
    let mut by_seed = BTreeMap::new();
    runs.iter().filter(|run| run.summary.run.virtual_time).find_map(|run| {
        let first: &ComparedRun = by_seed.entry(run.summary.run.seed).or_insert(run);
        let packets = |run: &ComparedRun| {
            Vec::from_iter(run.summary.flows.iter().map(|it| (it.bytes_sent, it.bytes_received)))
        };
        (packets(first) != packets(run)).then_some((&*first.folder, &*run.folder))
    })
}

/// Removes runs in virtual time that repeat a seed. They have identical results, and would wrongly
/// narrow the confidence interval.
fn without_copies(mut runs: Vec<ComparedRun>, warnings: &mut Vec<String>) -> Vec<ComparedRun> {
    runs.sort_by_key(|run| run.summary.run.seed);
    runs.dedup_by(|copy, first| {
        let is_copy =
            copy.summary.run.virtual_time && copy.summary.run.seed == first.summary.run.seed;
        if is_copy {
            warnings.push(format!(
                "{} is left out, as it has the settings and the seed of {}",
                copy.folder.display(),
                first.folder.display()
            ));
        }
        is_copy
    });
    runs
}

/// A warning for each reason why runs that look alike are not known to be the same.
pub fn warnings(groups: &[RunGroup]) -> impl Iterator<Item = Diagnostic> {
    let averaged = |why: &str, applies: fn(&ComparedRun) -> bool| {
        let names = averaged(groups, applies)?;
        let text =
            format!("the runs of {names} are averaged, but are not known to be the same: {why}");
        Some(Diagnostic::from(text))
    };
    let has_no_checksum = |entry: &ComparedRun| {
        let run = &entry.summary.run;
        let mut clips = run.provenance.iter().filter(|it| !BUILT_IN_VIDEO.contains(&&*it.clip));
        clips.any(|clip| clip.sha256.is_none())
            || run.ingredients.iter().any(|it| it.sha256.is_none())
    };
    let unknown = groups
        .iter()
        .map(|group| &group.runs[0])
        .filter(|run| is_end_unknown(run, InputRole::Sender) && run.summary.run.label.is_none());
    let unknown = Vec::from_iter(unknown.map(|run| run.folder.display().to_string()));
    let apart = list_names(unknown).filter(|_| groups.len() > 1).map(|folders| {
        let text = format!(
            "the programs of {folders} are not on record, so they are not known to be the same \
             and each run has its own row: to average the runs, let `tidewire path` start the \
             sender, or give them a label"
        );
        Diagnostic::new(text, &[Setting::SenderCommand, Setting::Label])
    });
    let warnings = [
        averaged("the earlier tidewire that made them recorded no build, script or trace", |run| {
            run.summary.run.ingredients.is_empty()
        }),
        averaged("a clip or another of their files has no checksum", has_no_checksum),
        averaged("their sender is not on record", |run| is_end_unknown(run, InputRole::Sender)),
        averaged("their receiver is not on record", |run| is_end_unknown(run, InputRole::Receiver)),
        apart,
    ];
    warnings.into_iter().flatten()
}

/// A note on what was not checked, if runs of external programs are averaged.
pub fn unchecked_note(groups: &[RunGroup]) -> Option<String> {
    let names = averaged(groups, |run| {
        run.summary
            .run
            .ingredients
            .iter()
            .any(|it| it.role == InputRole::Program || it.is_command())
    })?;
    Some(format!(
        "the runs of {names} used the same command, program and named files. Installed packages \
         and environment variables were not checked."
    ))
}

/// Lists the groups that have several runs, and for which `applies` is true.
fn averaged(groups: &[RunGroup], applies: fn(&ComparedRun) -> bool) -> Option<String> {
    let several = groups.iter().filter(|group| group.runs.len() > 1 && applies(&group.runs[0]));
    list_names(several.map(RunGroup::name).collect())
}
