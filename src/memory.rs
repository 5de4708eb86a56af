//! How much memory there is to take: by the machine, the cgroup and the process's limits.

use std::fmt;
use std::path::Path;

use crate::error::{Error, Result, Setting, phrase};

/// One bound on memory.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub whole_bytes: u64,
    pub free_bytes: u64,
    /// What sets it, as the end of a sentence.
    pub bound: &'static str,
    /// Otherwise each process has this room to itself.
    pub is_shared: bool,
}

/// Memory that is about to be taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Demand {
    pub own_bytes: u64,
    pub children_bytes: u64,
}

pub(crate) struct Megabytes(pub u64);

impl fmt::Display for Megabytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MB", self.0.div_ceil(1_000_000))
    }
}

impl Demand {
    fn on(self, room: &Room) -> u64 {
        self.own_bytes.saturating_add(if room.is_shared { self.children_bytes } else { 0 })
    }

    /// Gives the room that it takes the largest share of, or fails if there is one that it exceeds.
    /// `what` is the subject of the error's sentence.
    pub fn check(self, rooms: &[Room], what: impl fmt::Display) -> Result<Option<Room>> {
        let share = |room: &Room| self.on(room) as f64 / room.free_bytes.max(1) as f64;
        let tightest = rooms.iter().max_by(|a, b| share(a).total_cmp(&share(b)));
        if let Some(room) = tightest.filter(|room| self.on(room) > room.free_bytes) {
            let (needed, free) = (Megabytes(self.on(room)), Megabytes(room.free_bytes));
            let bound = room.bound;
            let cause = format!(
                "{what} needs about {needed} more of memory, and only {free} are free {bound}"
            );
            let remedy = phrase!["calibrate to a smaller canvas, with ", Setting::Scale];
            return Err(Error::invalid(cause).advise(remedy));
        }
        Ok(tightest.copied())
    }
}

/// Empty where the system does not tell.
pub(crate) fn rooms() -> Vec<Room> {
    let machine = read("/proc/meminfo");
    let sum =
        |names: [&str; 2]| Some(1024 * (field(&machine, names[0])? + field(&machine, names[1])?));
    let sizes = sum(["MemTotal:", "SwapTotal:"]).zip(sum(["MemAvailable:", "SwapFree:"]));
    let room = |(whole_bytes, free_bytes)| Room {
        whole_bytes,
        free_bytes,
        bound: "on this machine",
        is_shared: true,
    };
    let groups = rooms_of_cgroups(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    sizes.map(room).into_iter().chain(groups).chain(rooms_of_limits()).collect()
}

/// A group's limit holds for all below it. Cached files count as free, since they give way.
fn rooms_of_cgroups(memberships: &str, root: &Path) -> Vec<Room> {
    const VERSION_1: [&str; 3] = ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"];
    const VERSION_2: [&str; 3] = ["memory.max", "memory.current", ""];
    let mut rooms = Vec::new();
    for line in memberships.lines() {
        let (root, group, [limit, usage, prefix]) = match Vec::from_iter(line.splitn(3, ':'))[..] {
            [_, "", group] => (root.to_owned(), group, VERSION_2),
            [_, "memory", group] => (root.join("memory"), group, VERSION_1),
            _ => continue,
        };
        let room = |group: &Path| {
            let number = |name| read(root.join(group).join(name)).trim().parse::<u64>().ok();
            let (whole_bytes, stat) = (number(limit)?, read(root.join(group).join("memory.stat")));
            let cached =
                ["active_file", "inactive_file"].map(|it| field(&stat, &format!("{prefix}{it}")));
            let used = number(usage)?.saturating_sub(cached.into_iter().flatten().sum());
            let free_bytes = whole_bytes.saturating_sub(used);
            Some(Room {
                whole_bytes,
                free_bytes,
                bound: "under the cgroup's limit",
                is_shared: true,
            })
        };
        rooms.extend(Path::new(group.trim_start_matches('/')).ancestors().filter_map(room));
    }
    rooms
}

#[cfg(target_os = "linux")]
fn rooms_of_limits() -> Vec<Room> {
    use rustix::process::{Resource, getrlimit};
    let room = |(resource, used, bound)| {
        let whole_bytes = getrlimit(resource).current?;
        let free_bytes =
            whole_bytes.saturating_sub(1024 * field(&read("/proc/self/status"), used)?);
        Some(Room { whole_bytes, free_bytes, bound, is_shared: false })
    };
    let limits = [
        (Resource::As, "VmSize:", "under the limit on address space"),
        (Resource::Data, "VmData:", "under the limit on data"),
    ];
    limits.into_iter().filter_map(room).collect()
}

#[cfg(not(target_os = "linux"))]
fn rooms_of_limits() -> Vec<Room> {
    Vec::new()
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The number after `name` on a line that starts with it.
fn field(text: &str, name: &str) -> Option<u64> {
    let value = |line: &str| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok();
    text.lines().find_map(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_counts_in_either_version_and_cached_files_do_not() {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [
            ("slice/memory.max", "1000"),
            ("slice/memory.current", "900"),
            ("slice/memory.stat", "anon 500\ninactive_file 300\nactive_file 100"),
            ("slice/unit/memory.max", "max"),
            ("memory/memory.limit_in_bytes", "800"),
            ("memory/memory.usage_in_bytes", "700"),
            ("memory/memory.stat", "inactive_file 1\ntotal_inactive_file 50"),
        ] {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let rooms = rooms_of_cgroups("0::/slice/unit\n3:cpu:/\n4:memory:/docker/1", root.path());
        assert_eq!(Vec::from_iter(rooms.iter().map(|room| room.free_bytes)), [500, 150]);
        let fits =
            |children_bytes| Demand { own_bytes: 100, children_bytes }.check(&rooms, "it").is_ok();
        assert!(fits(50) && !fits(51));
    }
}
