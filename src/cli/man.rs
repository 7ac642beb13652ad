//! `tidewire man`: generates a man page for each command from its help text.

use std::path::PathBuf;
use std::{fs, io};

use clap::{Args, Command};
use clap_mangen::Man;

use super::console;
use super::failure::Failure;

/// The sections of `tidewire(1)` that follow its list of commands, in roff.
const OVERVIEW: &str = include_str!("man.roff");

/// Print a man page, or write them all to a folder
///
/// To read one: tidewire man run | man -l -
#[derive(Debug, Args)]
pub struct ManArgs {
    /// The command whose page to print, such as `run` or `media fetch` [default: the overview]
    #[arg(value_name = "COMMAND")]
    words: Vec<String>,
    /// Write every page to this folder, such as ~/.local/share/man/man1
    #[arg(long, value_name = "DIR", conflicts_with = "words")]
    out: Option<PathBuf>,
}

impl ManArgs {
    pub fn run(self, root: Command) -> Result<(), Failure> {
        let mut root = root.disable_help_subcommand(true);
        root.build();
        let pages = render_pages(&root).map_err(Failure::runtime)?;
        if let Some(folder) = self.out {
            let write = |(name, text): &(_, _)| fs::write(folder.join(format!("{name}.1")), text);
            let written =
                fs::create_dir_all(&folder).and_then(|()| pages.iter().try_for_each(write));
            return written.map_err(|error| {
                Failure::Usage(format!("cannot write to {}: {error}", folder.display()))
            });
        }
        let wanted = [&[root.get_name().to_owned()], &self.words[..]].concat().join("-");
        let (_, text) = pages.iter().find(|(name, _)| *name == wanted).ok_or_else(|| {
            let command = self.words.join(" ");
            Failure::Usage(format!("there is no command {command:?}: `tidewire --help` lists them"))
        })?;
        console::print_result(text)
    }
}

/// The name and text of the page for a command, and for each of its subcommands.
fn render_pages(command: &Command) -> io::Result<Vec<(String, String)>> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    let mut text = Vec::new();
    Man::new(command.clone())
        .title(name.to_uppercase())
        // A date would make builds differ, and an empty one would shift the fields after it.
        .date("\\&")
        .source(concat!("tidewire ", env!("CARGO_PKG_VERSION")))
        .manual("User Commands")
        .render(&mut text)?;
    let footer = if name == "tidewire" { OVERVIEW } else { ".SH \"SEE ALSO\"\n.BR tidewire (1)\n" };
    let mut all = vec![(name.to_owned(), String::from_utf8_lossy(&text).into_owned() + footer)];
    for subcommand in command.get_subcommands().filter(|command| !command.is_hide_set()) {
        all.extend(render_pages(subcommand)?);
    }
    Ok(all)
}
