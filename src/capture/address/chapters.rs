//! A camera's video, in one file or in the chapters that the camera cut it into.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::capture::ffmpeg::FileFacts;
use crate::capture::source::check_size;
use crate::capture::time::Timecode;
use crate::error::{Result, bail};
use crate::size::Size;

/// Not `lrv` or `lrf`: those are the small previews that action cameras keep beside their videos.
const EXTENSIONS: [&str; 21] = [
    "mp4", "m4v", "mov", "mkv", "webm", "avi", "ts", "mts", "m2ts", "mpg", "mpeg", "flv", "nut",
    "mxf", "wmv", "h264", "264", "h265", "hevc", "mjpeg", "y4m",
];
/// Timecodes and stamps show no gap that is shorter than this, and dates none shorter than that.
const LEAST_GAP_NS: i64 = 100_000_000;
const LEAST_GAP_BY_DATE_S: f64 = 2.5;
/// Chapters that are further apart are not of one recording.
const MAX_GAP_NS: i64 = 600_000_000_000;

pub(in crate::capture) fn is_video_path(path: &Path) -> bool {
    path.extension().is_some_and(|end| EXTENSIONS.iter().any(|it| end.eq_ignore_ascii_case(it)))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Chapters {
    /// What the user called them.
    name: String,
    /// In their order; at least one.
    pub paths: Vec<PathBuf>,
}

pub(in crate::capture) struct Chapter {
    pub path: PathBuf,
    pub facts: Arc<FileFacts>,
    /// From the end of the one before to its first frame; negative if it repeats some frames.
    pub gap_ns: i64,
}

/// What a camera's files say of its video as a whole.
pub(crate) struct VideoTags {
    pub has_sound: bool,
    /// Of the first frame.
    pub timecode: Option<Timecode>,
    pub length_ns: Option<i64>,
    pub period: Duration,
}

impl Chapters {
    pub fn single(path: PathBuf) -> Self {
        Self { name: path.display().to_string(), paths: vec![path] }
    }

    pub(in crate::capture) fn listed(paths: Vec<PathBuf>) -> Self {
        let names: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
        let name = match &names[..] {
            [first, _, .., last] => format!("{first} to {last}"),
            few => few.join(" and "),
        };
        Self { name, paths }
    }

    /// From a folder or a pattern, in natural order.
    pub(in crate::capture) fn found(name: String, mut paths: Vec<PathBuf>) -> Self {
        if paths.iter().all(|path| gopro_numbers(path).is_some()) {
            paths.sort_by_key(|path| (path.parent().map(Path::to_owned), gopro_numbers(path)));
        }
        Self { name, paths }
    }

    pub fn tags(&self) -> Result<VideoTags> {
        let (chapters, _) = self.examine(None).map_err(|error| error.at(self))?;
        Ok(VideoTags {
            has_sound: chapters.iter().any(|chapter| chapter.facts.has_sound),
            timecode: chapters[0].facts.timecode,
            period: chapters[0].facts.rate.period(),
            length_ns: chapters.iter().map(|it| Some(it.gap_ns + it.facts.best_length_ns()?)).sum(),
        })
    }

    /// The chapters, and what is amiss between them. Errors name a file only if there are several.
    pub(in crate::capture) fn examine(
        &self,
        size: Option<Size>,
    ) -> Result<(Vec<Chapter>, Vec<String>)> {
        let (mut chapters, mut remarks) = (Vec::<Chapter>::new(), Vec::new());
        for path in &self.paths {
            let several = self.paths.len() > 1;
            let facts = FileFacts::of(path);
            let facts = facts.map_err(|it| if several { it.at(name_of(path)) } else { it })?;
            let mut chapter = Chapter { path: path.clone(), facts, gap_ns: 0 };
            if let Some(before) = chapters.last() {
                remarks.extend(chapter.join_to(before)?);
            }
            chapters.push(chapter);
        }
        check_size(chapters[0].facts.video.spec.size(), size)?;
        Ok((chapters, remarks))
    }
}

impl fmt::Display for Chapters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

impl Chapter {
    /// Finds its gap, and says what is amiss.
    fn join_to(&mut self, before: &Self) -> Result<Option<String>> {
        let [first, second] = [before, self].map(|chapter| name_of(&chapter.path));
        let [size_before, size] = [before, self].map(|chapter| chapter.facts.video.spec.size());
        if size != size_before {
            bail!(
                "{first} is {size_before}, but {second} is {size}; give only the chapters of one \
                 recording"
            );
        }
        let Some(gap_ns) = self.stated_gap_ns(before) else {
            let numbers = gopro_numbers(&before.path).zip(gopro_numbers(&self.path));
            if numbers.is_some_and(|(before, own)| before.0 == own.0 && before.1 > own.1) {
                bail!("by their names, {second} comes before {first}; list them in order");
            }
            return Ok(self.sign_of_gap(before).map(|sign| {
                format!(
                    "there seems to be a gap between {first} and {second}: {sign}. They are joined \
                     without one, so from there on the camera may be out of step"
                )
            }));
        };
        let seconds = gap_ns.abs() as f64 / 1e9;
        let remark = if gap_ns.abs() < LEAST_GAP_NS.max(before.facts.rate.time_of(3).as_signed()) {
            return Ok(None);
        } else if -gap_ns >= before.facts.best_length_ns().unwrap_or(0) {
            bail!("the times run backwards: {second} starts before {first}; list them in order")
        } else if gap_ns > MAX_GAP_NS {
            bail!(
                "there is a gap of {:.0} minutes between {first} and {second}; give only the \
                 chapters of one recording",
                seconds / 60.0
            )
        } else if gap_ns > 0 {
            format!(
                "there is a gap of {seconds:.2} s between {first} and {second}, in which the \
                 camera is left out; is a chapter missing?"
            )
        } else {
            format!("{second} repeats the last {seconds:.2} s of {first}, which are used once")
        };
        self.gap_ns = gap_ns;
        Ok(Some(remark))
    }

    /// By timecodes, or by stamps that run on through the chapters. Many cameras give every
    /// chapter the same, which says nothing.
    fn stated_gap_ns(&self, before: &Self) -> Option<i64> {
        let (own, before) = (&self.facts, &before.facts);
        let length_ns = before.length_ns?;
        let by_timecode = own.timecode.zip(before.timecode).map(|(own, it)| own.ns_after(it));
        let by_stamps = Some(own.start_ns - before.start_ns).filter(|&it| it > length_ns / 2);
        Some(by_timecode.filter(|&apart| apart != 0).or(by_stamps)? - length_ns)
    }

    /// What suggests a gap without giving its length exactly.
    fn sign_of_gap(&self, before: &Self) -> Option<String> {
        let numbers = gopro_numbers(&before.path).zip(gopro_numbers(&self.path));
        match numbers {
            Some((before, own)) if before.0 != own.0 => {
                return Some("their names are those of two recordings".into());
            }
            Some((before, own)) if before.1 + 1 != own.1 => {
                return Some("a chapter's number is missing".into());
            }
            _ => {}
        }
        let apart_s = self.facts.created_s? - before.facts.created_s?;
        // A date may be that of a file's start or of its end.
        let gap_s = |of: &Self| Some(apart_s as f64 - of.facts.best_length_ns()? as f64 / 1e9);
        let (by_start, by_end) = (gap_s(before)?, gap_s(self)?);
        (by_start > LEAST_GAP_BY_DATE_S && by_end.abs() > LEAST_GAP_BY_DATE_S)
            .then(|| format!("by their dates about {by_start:.0} s are missing"))
    }
}

pub(crate) fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// A GoPro's recording and chapter: `GX020007` is the second chapter of recording 7. Older ones
/// begin with `GOPR0007`, and go on with `GP010007`.
fn gopro_numbers(path: &Path) -> Option<(u32, u32)> {
    let stem = path.file_stem()?.to_str()?.to_ascii_uppercase().replace("GOPR", "GP00");
    let (kind, digits) = stem.split_at_checked(2).filter(|_| stem.len() == 8)?;
    let (chapter, recording) = digits.split_at_checked(2)?;
    ["GX", "GH", "GP"].contains(&kind).then(|| recording.parse().ok().zip(chapter.parse().ok()))?
}
