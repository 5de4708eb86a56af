//! A process group that ends when we do.

use std::process::{Child, Command, Stdio};

use crate::error::{Error, Result};

/// A process group, led by a guard that ends it when our end of a pipe closes. The kernel closes
/// that however we die, and unlike a parent-death signal this reaches a script's children too.
pub(super) struct Group {
    guard: Option<Child>,
}

#[cfg(unix)]
impl Group {
    pub fn around(command: &mut Command) -> Result<Self> {
        use std::os::unix::process::CommandExt;
        // The kernel hangs up on a group that is orphaned while one of its members is stopped.
        const GUARD: &str = "trap '' TERM HUP; read -r _; kill -s TERM 0; sleep 1; kill -s KILL 0";
        let mut guard = Command::new("/bin/sh");
        guard.args(["-c", GUARD, "rigstitch-guard"]).env_clear().process_group(0);
        guard.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let guard = guard
            .spawn()
            .map_err(|it| Error::io(format!("cannot start /bin/sh: {it}")).caused_by(it))?;
        command.process_group(guard.id().cast_signed());
        Ok(Self { guard: Some(guard) })
    }

    pub fn ask_to_end(&self) -> bool {
        self.signal(rustix::process::Signal::TERM)
    }

    /// The guard is collected only here, so until now no other group can have its number.
    pub fn kill(&mut self) {
        self.signal(rustix::process::Signal::KILL);
        let _ = self.guard.take().map(|mut guard| guard.wait());
    }

    fn signal(&self, signal: rustix::process::Signal) -> bool {
        use rustix::process::{Pid, kill_process_group};
        self.guard.iter().any(|guard| kill_process_group(Pid::from_child(guard), signal).is_ok())
    }
}

#[cfg(not(unix))]
impl Group {
    pub fn around(_: &mut Command) -> Result<Self> {
        Ok(Self { guard: None })
    }

    pub fn ask_to_end(&self) -> bool {
        false
    }

    pub fn kill(&mut self) {
        self.guard = None;
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.kill();
    }
}
