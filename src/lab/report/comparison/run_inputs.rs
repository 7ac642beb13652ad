//! Adds to groups' names the differences in their executables, programs and files.

use std::collections::BTreeSet;

use super::group::{ComparedRun, MAX_DIFFERENCES, RunGroup};
use crate::lab::analysis::{InputRole, RunInput};
use crate::protocol::model::Provenance;

/// Inputs whose differences are named among all groups.
pub const OF_EVERY_RUN: [InputRole; 2] = [InputRole::Build, InputRole::Pipeline];

/// Inputs whose differences are named among the groups of one controller, whatever their cases.
pub const OF_A_CONTROLLER: [InputRole; 4] =
    [InputRole::Sender, InputRole::Receiver, InputRole::Program, InputRole::Data];

/// Inputs that the case names, so their checksums are named only if all else is equal.
pub const OF_A_CASE: [InputRole; 2] = [InputRole::Trace, InputRole::Audio];

/// Wrappers that can precede the program in a command.
const LAUNCHERS: [&str; 4] = ["exec", "env", "sudo", "nice"];

/// The program of the command that `path` ran as the sender.
pub fn sender_program(entry: &ComparedRun) -> Option<String> {
    let command = entry.summary.run.ingredients.iter().find(|it| it.role == InputRole::Sender)?;
    let mut words = command.name.split_whitespace();
    let program = words.find(|word| !word.contains('=') && !LAUNCHERS.contains(word))?;
    program.rsplit('/').next().map(String::from)
}

/// Adds to each group's name its inputs with these roles that another of the groups lacks.
pub fn name_differences(groups: &mut [RunGroup], indices: &[usize], roles: &[InputRole]) {
    let about = |index: usize| &groups[index].runs[0].summary.run;
    let (known, unknown): (Vec<usize>, Vec<usize>) =
        indices.iter().partition(|&&index| !about(index).ingredients.is_empty());
    let lists: Vec<Vec<RunInput>> = known
        .iter()
        .map(|&index| about(index).ingredients.iter().filter(|it| roles.contains(&it.role)))
        .map(|list| list.cloned().collect())
        .collect();
    let shared =
        intersection(lists.iter().map(|list| list.iter().map(RunInput::identity).collect()));
    let shared_words = intersection(lists.iter().map(|list| list.iter().flat_map(words).collect()));
    for (&index, list) in known.iter().zip(&lists) {
        let own = list.iter().filter(|input| !shared.contains(&input.identity()));
        let facts = own.flat_map(|input| {
            let unusual = words(input).filter(|word| !shared_words.contains(word));
            let unusual = Vec::from_iter(unusual.map(|(_, word)| word.to_owned()));
            // A few words say more than a checksum, and a whole command is too long.
            if (1..=MAX_DIFFERENCES).contains(&unusual.len()) {
                unusual
            } else {
                vec![input.label()]
            }
        });
        groups[index].variant.extend(facts.take(MAX_DIFFERENCES));
    }
    if roles.contains(&InputRole::Build) && !known.is_empty() {
        for index in unknown {
            let is_tidewire = groups[index].runs[0].summary.run.version.is_some();
            if is_tidewire {
                groups[index].variant.push("build unknown".into());
            }
        }
    }
}

/// Adds the checksums of the groups' clips, or the versions of their encoders, where they differ.
pub fn name_videos(groups: &mut [RunGroup], indices: &[usize]) {
    let facts = |video: &Provenance| {
        let checksum = video.sha256.iter().map(|sha256| format!("clip#{sha256:.8}"));
        Vec::from_iter(checksum.chain([video.versions.clone()]).filter(|fact| !fact.is_empty()))
    };
    let videos = indices.iter().map(|&index| &groups[index].runs[0].summary.run.provenance);
    let lists: Vec<BTreeSet<String>> =
        videos.map(|all| all.iter().flat_map(facts).collect()).collect();
    let shared = intersection(lists.iter().cloned());
    for (&index, list) in indices.iter().zip(&lists) {
        groups[index].variant.extend(list.difference(&shared).cloned());
    }
}

/// The words of a command, each with its role. A file has none.
fn words(input: &RunInput) -> impl Iterator<Item = (InputRole, &str)> {
    let words = input.name.split_whitespace().filter(|_| input.is_command());
    words.map(|word| (input.role, word))
}

fn intersection<T: Ord + Clone>(sets: impl Iterator<Item = BTreeSet<T>>) -> BTreeSet<T> {
    sets.reduce(|all, next| &all & &next).unwrap_or_default()
}
