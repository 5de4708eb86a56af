//! One rig's set-up. It lives in the server, so a page can be reloaded or opened twice.

use std::sync::Arc;

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use serde::Deserialize;

use super::cameras::Cameras;
use super::draft::Draft;
use super::filming::{Filming, KnownLens};
use super::project::Project;
use super::save::{Saved, save};
use super::solution::{Outcome, Solution};
use super::stills::Stills;
use crate::error::{Result, bail};
use crate::geometry::{Calibration, LensProfile};
use crate::size::Size;

/// What a session needs of the program that it runs in.
pub(crate) struct Host {
    /// Has the saved files taken up by whatever runs the rig, and says whether anything does.
    pub reload: Box<dyn Fn() -> bool + Send + Sync>,
    pub commands: Option<Commands>,
}

/// The command lines that do what the page does.
#[derive(Clone, Copy)]
pub(crate) struct Commands {
    /// From so many moments.
    pub calibrate: fn(&Project, &Solution, usize) -> String,
    pub run: fn(&Project) -> String,
}

pub(crate) struct Session {
    pub(crate) project: Project,
    pub(crate) cameras: Arc<Cameras>,
    pub(crate) state: Mutex<State>,
    /// The cameras' names in the rig file. Held throughout an action, so that one runs at a time.
    saved_names: Mutex<Vec<String>>,
    pub(crate) host: Host,
    wake: Sender<()>,
}

pub(crate) struct State {
    /// Counts the changes to all that the calibration is made from.
    pub revision: u64,
    pub draft: Draft,
    pub lenses: Vec<Option<KnownLens>>,
    pub filming: Option<Arc<Filming>>,
    pub wants_stills: bool,
    pub stills: Option<Arc<Stills>>,
    pub progress: Arc<Mutex<Option<(&'static str, f64)>>>,
    pub outcome: Outcome,
    pub saved: Option<Saved>,
    /// Whether the calibration on the disk has millimetres.
    pub has_saved_world: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    Edit(Box<Draft>),
    /// Takes new stills, after which the calibration follows each change.
    Align,
    StartLens {
        camera: usize,
        board: String,
    },
    FinishLens,
    CancelLens,
    ForgetLens(usize),
    /// Gives this camera's lens to those of its size that have none.
    ShareLens(usize),
    /// Only the revision that the person has seen.
    Save(u64),
}

impl State {
    pub fn lenses(&self) -> Vec<Option<LensProfile>> {
        self.lenses.iter().map(|known| known.as_ref().map(|it| it.profile)).collect()
    }
}

impl Session {
    /// `wake` is sent to at each change.
    pub(super) fn new(
        mut project: Project,
        cameras: Cameras,
        host: Host,
        wake: Sender<()>,
    ) -> Result<Self> {
        let old = Calibration::load(&project.calibration).ok();
        let draft = project.resume(old.as_ref())?;
        cameras.follow(&project, &draft, &draft)?;
        let known = |profile| KnownLens { profile, rms_px: None, warnings: Vec::new() };
        let state = State {
            revision: 0,
            draft,
            lenses: project.cameras.iter().map(|camera| camera.lens.map(known)).collect(),
            filming: None,
            wants_stills: false,
            stills: None,
            progress: Arc::default(),
            outcome: Outcome::default(),
            saved: None,
            has_saved_world: old.is_some_and(|it| it.world().is_some()),
        };
        let saved_names = Mutex::new(project.names().map(str::to_owned).collect());
        Ok(Self { project, cameras: cameras.into(), state: state.into(), saved_names, host, wake })
    }

    /// Whether there are changes that would go with the session.
    pub fn is_unsaved(&self) -> bool {
        let state = self.state.lock();
        state.saved.as_ref().map_or(0, |saved| saved.revision) != state.revision
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        change(&mut state);
        state.revision += 1;
        let _ = self.wake.try_send(());
    }

    /// A refused action changes nothing.
    pub(crate) fn act(&self, action: Action) -> Result<()> {
        let mut saved_names = self.saved_names.lock();
        match action {
            Action::StartLens { camera, .. }
            | Action::ForgetLens(camera)
            | Action::ShareLens(camera)
                if camera >= saved_names.len() =>
            {
                bail!("there is no camera {camera}")
            }
            Action::Edit(draft) => self.edit(*draft)?,
            Action::Align => self.change(|state| state.wants_stills = true),
            Action::StartLens { camera, board } => {
                let is_live = self.project.cameras[camera].request.address.is_live();
                let filming = Filming::start(&self.cameras, camera, is_live, &board)?;
                self.state.lock().filming = Some(filming);
            }
            Action::FinishLens => {
                let Some(filming) = self.state.lock().filming.clone() else {
                    bail!("no lens is being measured")
                };
                let lens = filming.estimate()?;
                self.change(|state| {
                    (state.lenses[filming.camera], state.filming) = (Some(lens), None)
                });
            }
            Action::CancelLens => self.state.lock().filming = None,
            Action::ForgetLens(camera) => self.change(|state| state.lenses[camera] = None),
            Action::ShareLens(camera) => self.share_lens(camera),
            Action::Save(revision) => self.save(revision, &mut saved_names)?,
        }
        Ok(())
    }

    fn edit(&self, mut draft: Draft) -> Result<()> {
        let before = self.state.lock().draft.clone();
        draft.check(&before)?;
        if draft == before {
            return Ok(());
        }
        self.cameras.follow(&self.project, &draft, &before)?;
        self.change(|state| {
            state.stills.take_if(|stills| stills.modes != draft.modes());
            state.draft = draft;
        });
        Ok(())
    }

    pub(crate) fn frame_size(&self, camera: usize) -> Result<Size, Option<String>> {
        Ok(self.cameras.frame(camera)?.view().ok_or(None)?.spec().size())
    }

    fn share_lens(&self, camera: usize) {
        let sizes: Vec<_> =
            (0..self.project.cameras.len()).map(|it| self.frame_size(it).ok()).collect();
        self.change(|state| {
            let Some(known) = state.lenses[camera].clone() else { return };
            for (lens, _) in
                state.lenses.iter_mut().zip(sizes).filter(|it| it.1 == Some(known.profile.size))
            {
                lens.get_or_insert_with(|| known.clone());
            }
        });
    }

    fn save(&self, revision: u64, saved_names: &mut [String]) -> Result<()> {
        let state = self.state.lock();
        if state.revision != revision || state.outcome.revision != revision {
            bail!("the set-up has just changed; look at the result, and save again");
        }
        let Some(solution) = state.outcome.solution.clone() else {
            bail!("there is no calibration to save; align the cameras first")
        };
        let draft = state.draft.clone();
        drop(state);
        let files = save(&self.project, &draft, saved_names, &solution)?;
        draft.used().for_each(|(index, camera)| saved_names[index].clone_from(&camera.name));
        if let Cameras::Borrowed(_, names) = &*self.cameras {
            *names.lock() = saved_names.to_vec();
        }
        let saved = Saved { revision, files, is_reloaded: (self.host.reload)() };
        let mut state = self.state.lock();
        (state.saved, state.has_saved_world) =
            (Some(saved), solution.calibration.world().is_some());
        Ok(())
    }
}
