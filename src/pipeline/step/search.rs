//! Finding each camera's offset, by the best evidence that there is.

use super::evidence::{by_timecode, links_of, listen, tags_of, watch};
use crate::capture::{Listening, Offset, SourceRequest, VideoTags, WHOLE};
use crate::error::{Result, bail, log_warning};
use crate::frame::Timestamp;
use crate::pipeline::CameraConfig;
use crate::sync::{
    Doubt, Finding, Hearing, Links, Method, Overlap, Trace, compare_anywhere, compare_in,
    compare_sound, overlaps_of_scenery,
};

pub(crate) const DEFAULT_REACH_S: f64 = 75.0;
pub(crate) const DEFAULT_WATCH_S: f64 = 20.0;
/// Motion is looked for over this much more of a file than the offset may be.
const COMMON_S: f64 = 30.0;
/// Live cameras are seldom further apart. Motion that repeats more slowly then does no harm.
const USUAL_DELAY_S: f64 = 3.0;
/// Files that have more than this in common are watched again near their end, for drift.
const LONG_S: f64 = 300.0;
const MAX_DRIFT: f64 = 5e-4;

#[derive(Clone, Copy)]
pub(crate) struct Search {
    /// The largest offset to look for.
    pub reach_s: f64,
    /// How long live cameras are watched.
    pub watch_s: f64,
    /// The only evidence to use.
    pub method: Option<Method>,
}

impl Default for Search {
    fn default() -> Self {
        Self { reach_s: DEFAULT_REACH_S, watch_s: DEFAULT_WATCH_S, method: None }
    }
}

/// How each camera's times become the first one's. Offsets that the requests have are ignored.
pub(crate) fn find_offsets(
    requests: &[(String, SourceRequest)],
    search: Search,
) -> Result<Vec<Finding>> {
    if requests.len() < 2 {
        bail!("there is only one camera, so nothing to put in step");
    }
    let is_live = requests.iter().any(|(_, request)| request.address.is_live());
    let hears = is_live && search.method.is_none_or(|method| method == Method::Sound);
    let listening = if hears { Listening::IfAny } else { Listening::No };
    let bare = |(name, request): &(String, SourceRequest)| {
        (name.clone(), SourceRequest { offset: None, span: WHOLE, listening, ..request.clone() })
    };
    let requests: Vec<_> = requests.iter().map(bare).collect();
    let cameras = CameraConfig::all(&requests)?;
    let mut inquiry = Inquiry {
        tags: tags_of(&cameras)?,
        links: links_of(&cameras),
        doubts: vec![None; cameras.len()],
        heard: vec![false; cameras.len()],
        watched_s: None,
        requests,
        cameras,
        search,
    };
    if is_live { inquiry.of_live() } else { inquiry.of_files() }?;
    inquiry.conclude()
}

struct Inquiry {
    requests: Vec<(String, SourceRequest)>,
    cameras: Vec<CameraConfig>,
    tags: Vec<Option<VideoTags>>,
    search: Search,
    links: Links,
    /// By camera: why motion said nothing, and whether it has sound that could be compared.
    doubts: Vec<Option<Doubt>>,
    heard: Vec<bool>,
    /// How much of the files was watched, if that is less than the search asks for.
    watched_s: Option<f64>,
}

impl Inquiry {
    fn tries(&self, method: Method) -> bool {
        !self.links.is_whole() && self.search.method.is_none_or(|only| only == method)
    }

    /// Motion comes first, since a stream's sound may be later or earlier than its pictures.
    fn of_live(&mut self) -> Result<()> {
        if self.links.is_whole() {
            return Ok(());
        }
        let seconds = self.search.watch_s;
        log::info!("watching for {seconds} s; let somebody walk to and fro in each overlap");
        let (traces, hearings) = watch(&self.cameras, seconds)?;
        let most_s = self.search.reach_s.min(seconds / 2.0);
        for reach_s in [most_s.min(USUAL_DELAY_S), most_s] {
            self.search.reach_s = reach_s;
            if self.tries(Method::Motion) {
                self.by_motion(&traces)?;
            }
        }
        if self.tries(Method::Sound) {
            self.by_sound(&hearings);
        }
        Ok(())
    }

    fn of_files(&mut self) -> Result<()> {
        if self.tries(Method::Sound) {
            self.by_sound(&listen(&self.cameras, &self.tags, WHOLE.end)?);
        }
        if self.tries(Method::Motion) {
            let traces = watch(&self.cameras, self.search.reach_s + COMMON_S)?.0;
            let full = traces.iter().filter(|trace| trace.is_full());
            self.watched_s = full.map(Trace::seconds).reduce(f64::min);
            self.by_motion(&traces)?;
        }
        if self.tries(Method::Timecode) {
            for pair in self.links.likely_pairs() {
                self.links.join(pair, || by_timecode(pair.map(|camera| &self.tags[camera])));
            }
        }
        Ok(())
    }

    fn by_sound(&mut self, hearings: &[Option<Hearing>]) {
        let (reach_s, has_two) = (self.search.reach_s, hearings.iter().flatten().count() > 1);
        self.heard = hearings.iter().map(|hearing| has_two && hearing.is_some()).collect();
        for pair in self.links.likely_pairs() {
            let [Some(a), Some(b)] = pair.map(|camera| &hearings[camera]) else { continue };
            // Timecodes say where to listen for an offset that is beyond the usual reach.
            let hint =
                by_timecode(pair.map(|camera| &self.tags[camera])).map(|it| it.offset.ms / 1e3);
            let mut places = [0.0].into_iter().chain(hint.filter(|it| it.abs() > reach_s / 2.0));
            self.links
                .join(pair, || places.find_map(|around_s| compare_sound(a, b, around_s, reach_s)));
        }
    }

    fn by_motion(&mut self, traces: &[Trace]) -> Result<()> {
        let (overlaps, reach_s) = (overlaps_of_scenery(traces), self.search.reach_s);
        let known = overlaps.iter().map(|overlap| (overlap.cameras, Some(overlap)));
        for (pair, overlap) in
            known.chain(self.links.likely_pairs().into_iter().map(|it| (it, None)))
        {
            if self.links.are_joined(pair) {
                continue;
            }
            match compare(pair, overlap, traces, reach_s) {
                Ok(found) => {
                    let found = self.with_drift(found, pair, overlap, traces)?;
                    self.links.join(pair, || Some(found));
                }
                Err(doubt) => {
                    pair.iter().for_each(|&it| self.doubts[it] = self.doubts[it].max(Some(doubt)))
                }
            }
        }
        Ok(())
    }

    /// Looks at two long files again near their common end.
    fn with_drift(
        &self,
        early: Finding,
        pair: [usize; 2],
        overlap: Option<&Overlap>,
        traces: &[Trace],
    ) -> Result<Finding> {
        let length_s = |camera: usize| Some(self.tags[camera].as_ref()?.length_ns? as f64 / 1e9);
        // Times are the second camera's.
        let (offset_s, [Some(of_a), Some(of_b)]) = (early.offset.ms / 1e3, pair.map(length_s))
        else {
            return Ok(early);
        };
        let (start_s, end_s) = ((-offset_s).max(0.0), of_b.min(of_a - offset_s));
        if end_s - start_s < LONG_S {
            return Ok(early);
        }
        let (from_s, mut late_traces) =
            (end_s - 2.0 * COMMON_S, Vec::from_iter(traces.iter().map(|_| Trace::sparse())));
        let late = |(camera, from_s): (usize, f64)| {
            let (name, request) = self.requests[camera].clone();
            (
                name,
                SourceRequest {
                    span: Timestamp::from_signed((from_s * 1e9) as i64)..WHOLE.end,
                    ..request
                },
            )
        };
        let cameras =
            CameraConfig::all(&[(pair[0], from_s + offset_s), (pair[1], from_s)].map(late))?;
        for (camera, mut trace) in pair.into_iter().zip(watch(&cameras, 2.0 * COMMON_S)?.0) {
            trace.shift(if camera == pair[1] { offset_s } else { 0.0 });
            late_traces[camera] = trace;
        }
        let reach_s = MAX_DRIFT * end_s + 10.0 * traces[pair[1]].period_s().unwrap_or(0.0);
        let Ok(late) = compare(pair, overlap, &late_traces, reach_s) else {
            log_warning!(
                OutOfStep,
                "too little moves near the end of camera {:?} to tell whether its clock drifts",
                self.cameras[pair[1]].name
            );
            return Ok(early);
        };
        let early_s =
            (start_s + traces[pair[1]].seconds().min(traces[pair[0]].seconds() - offset_s)) / 2.0;
        let uncertainty_ms = early.uncertainty_ms.max(late.uncertainty_ms);
        let ms_per_s = late.offset.ms / (end_s - COMMON_S - early_s);
        let offset = Offset { ms: early.offset.ms - ms_per_s * early_s, drift_ppm: ms_per_s * 1e3 };
        Ok(if late.offset.ms.abs() > 1.5 * uncertainty_ms {
            Finding { offset, uncertainty_ms, ..early }
        } else {
            early
        })
    }

    fn conclude(self) -> Result<Vec<Finding>> {
        let places = self.links.places();
        let Some(stray) = places.iter().position(|(first, _)| *first != 0) else {
            return Ok(places.iter().map(|(_, finding)| *finding).collect());
        };
        let (is_live, reach_s) =
            (self.cameras.iter().any(|camera| camera.live), self.search.reach_s);
        let sound = match self.heard[stray] {
            true => "their sound has no one best match",
            false => "they do not both have sound",
        };
        let motion = match self.doubts[stray] {
            Some(Doubt::Steady) => {
                "their motion is so steady or regular that it fits at many offsets"
            }
            Some(Doubt::Unrelated) => "what moves in them does not match",
            Some(Doubt::Still) | None => "too little moves in them",
        };
        let part = self
            .watched_s
            .map(|it| format!(" in the first {it:.0} s, which is all that is watched"));
        let motion = &*format!("{motion}{}", part.unwrap_or_default());
        let timecode = "they have no timecodes by which they meet";
        let reasons =
            [(Method::Sound, sound), (Method::Motion, motion), (Method::Timecode, timecode)];
        let was_tried = |(method, _): &(Method, _)| {
            self.tries(*method) && !(is_live && *method == Method::Timecode)
        };
        let mut reasons: Vec<_> = reasons.into_iter().filter(was_tried).map(|it| it.1).collect();
        reasons.extend(reasons.is_empty().then_some("live cameras have no timecodes"));
        bail!(
            "nothing puts camera {:?} in step with camera {:?} within {reach_s} s: {}. {}",
            self.cameras[stray].name,
            self.cameras[0].name,
            reasons.join("; "),
            match is_live {
                true => "Try again while somebody walks to and fro in their overlap",
                false =>
                    "If they were filmed at the same time, give the offset yourself, or film a clap in their overlap",
            }
        )
    }
}

fn compare(
    pair: [usize; 2],
    overlap: Option<&Overlap>,
    traces: &[Trace],
    reach_s: f64,
) -> Result<Finding, Doubt> {
    match overlap {
        Some(overlap) => compare_in(overlap, traces, reach_s),
        None => compare_anywhere(pair.map(|camera| &traces[camera]), reach_s),
    }
}
