//! Other processes that run a rig file.

use std::path::Path;

/// Sends SIGHUP to each `rigstitch run` of this rig file that we may signal, and counts them.
#[cfg(target_os = "linux")]
pub(crate) fn reload_daemons(rig: &Path) -> usize {
    use std::ffi::OsStr;
    use std::fs;
    use std::os::unix::ffi::OsStrExt;

    use rustix::process::{Pid, Signal, kill_process};

    let reload = |process: &Path| {
        let pid = Pid::from_raw(process.file_name()?.to_str()?.parse().ok()?)?;
        (fs::read(process.join("comm")).ok()? == fs::read("/proc/self/comm").ok()?).then_some(())?;
        let line = fs::read(process.join("cmdline")).ok()?;
        let mut words = line.split(|&byte| byte == 0).skip(1).filter(|it| !it.starts_with(b"-"));
        // SIGHUP would stop any other command.
        (words.next()? == b"run").then_some(())?;
        let rig = rig.canonicalize().ok()?;
        let named = |word| process.join("cwd").join(OsStr::from_bytes(word)).canonicalize();
        words.any(|word| named(word).is_ok_and(|file| file == rig)).then_some(())?;
        kill_process(pid, Signal::HUP).ok()
    };
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    processes.filter_map(|process| reload(&process.path())).count()
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn reload_daemons(_: &Path) -> usize {
    0
}
