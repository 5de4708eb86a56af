//! `rigstitch completions` and `man-pages`: the help, in the forms that a system installs.

use std::path::PathBuf;

use clap_complete::Shell;

use super::common::{Outcome, print_result};
use crate::error::Error;

#[derive(clap::Args)]
pub struct CompletionsArgs {
    /// The shell to complete for
    shell: Shell,
}

#[derive(clap::Args)]
pub struct ManPagesArgs {
    /// Where to write them, such as /usr/local/share/man/man1
    folder: PathBuf,
}

pub fn completions(args: &CompletionsArgs, mut command: clap::Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "rigstitch", &mut script);
    print_result(String::from_utf8_lossy(&script).trim_end())
}

pub fn man_pages(ManPagesArgs { folder }: &ManPagesArgs, command: clap::Command) -> Outcome {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(command, folder));
    written.map_err(|cause| Error::io(format!("cannot write: {cause}")).in_file(folder))
}
