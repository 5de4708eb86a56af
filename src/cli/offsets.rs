//! The flags by which cameras are put in step.

use std::ops::RangeInclusive;

use crate::capture::SourceRequest;
use crate::error::{Error, Phrase, Result, bail};
use crate::formats::rig::{DRIFT_PPM, OFFSET_MS};

#[derive(clap::Args)]
#[command(next_help_heading = "Putting cameras in step")]
pub struct OffsetArgs {
    /// Milliseconds to add to a camera's times: positive if it was started late; may be repeated
    #[arg(long, value_name = "CAM:MS", value_parser = |text: &str| of_camera(text, OFFSET_MS))]
    offset: Vec<(String, f64)>,
    /// Microseconds more to add for each second of a camera's clip, as `sync` finds them
    #[arg(long, value_name = "CAM:PPM", value_parser = |text: &str| of_camera(text, DRIFT_PPM))]
    clock_drift: Vec<(String, f64)>,
    /// Find the offsets first, as `sync` does
    #[cfg(feature = "calibrate")]
    #[arg(long, conflicts_with_all = ["offset", "clock_drift"])]
    sync: bool,
}

fn of_camera(text: &str, range: RangeInclusive<f64>) -> Result<(String, f64)> {
    let parts = text
        .rsplit_once(':')
        .and_then(|(camera, number)| Some((camera, number.trim().parse().ok()?)));
    match parts {
        Some((camera, number)) if range.contains(&number) => Ok((camera.to_owned(), number)),
        Some(_) => bail!("the number must be from {} to {}", range.start(), range.end()),
        None => bail!("give a camera's name and a number without a unit, such as right:-412.5"),
    }
}

impl OffsetArgs {
    fn finds_them(&self) -> bool {
        #[cfg(feature = "calibrate")]
        return self.sync;
        #[cfg(not(feature = "calibrate"))]
        false
    }

    pub fn are_given(&self) -> bool {
        self.finds_them() || !self.offset.is_empty() || !self.clock_drift.is_empty()
    }

    /// What to advise of clips that are out of step; nothing if they have just been put in step.
    pub fn remedy(&self, has_rig_file: bool) -> Option<Phrase> {
        (!self.finds_them())
            .then_some(match (self.are_given(), has_rig_file) {
                (true, _) => "give --sync in place of the offsets",
                (_, true) => {
                    "add --sync, or keep the offsets with `rigstitch sync --save` on the rig file"
                }
                _ => "add --sync",
            })
            .map(Phrase::from)
    }

    /// Replaces the cameras' offsets by those that are given or found.
    pub fn apply(&self, cameras: &mut [(String, SourceRequest)]) -> Result<()> {
        #[cfg(feature = "calibrate")]
        if self.sync {
            let findings = crate::pipeline::find_offsets(cameras, Default::default())?;
            for (index, ((name, request), finding)) in cameras.iter_mut().zip(findings).enumerate()
            {
                request.offset = Some(super::sync::rounded(&finding));
                if index > 0 {
                    log::info!("{}", super::sync::describe(name, &finding));
                }
            }
        }
        let offsets = self.offset.iter().map(|given| (given, false));
        for ((name, number), is_drift) in
            offsets.chain(self.clock_drift.iter().map(|given| (given, true)))
        {
            let names: Vec<_> = cameras.iter().map(|(name, _)| name.clone()).collect();
            let unknown = || {
                Error::invalid(format!(
                    "an offset is given for {name:?}, but the cameras are {names:?}"
                ))
            };
            let (_, request) =
                cameras.iter_mut().find(|(own, _)| own == name).ok_or_else(unknown)?;
            let offset = request.offset.get_or_insert_default();
            *(if is_drift { &mut offset.drift_ppm } else { &mut offset.ms }) = *number;
        }
        Ok(())
    }
}
