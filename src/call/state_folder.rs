//! The folder for what tidewire keeps from one call to the next.

use std::path::PathBuf;
use std::{env, io};

/// A file in `$XDG_STATE_HOME/tidewire`. The folder may not exist yet.
pub fn state_file(name: &str) -> io::Result<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let state = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")));
    let state = state.ok_or_else(|| io::Error::other("neither XDG_STATE_HOME nor HOME is set"))?;
    Ok(state.join("tidewire").join(name))
}
