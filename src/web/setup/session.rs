//! One rig's set-up. It lives in the server, so a page can be reloaded or opened twice.

use std::sync::Arc;

use crossbeam_channel::Sender;
use parking_lot::Mutex;
use serde::Deserialize;

use super::Project;
use super::cameras::Cameras;
use super::draft::Draft;
use super::filming::{Filming, KnownLens};
use super::save::{Saved, save};
use super::solver::{Outcome, Solver};
use super::stills::Stills;
use crate::error::{Result, bail};
use crate::geometry::{Calibration, Lens};
use crate::pipeline::{Monitor, Reload, reload_daemons, spawn};
use crate::size::Size;

pub(crate) struct Session {
    pub(super) project: Project,
    pub(super) cameras: Cameras,
    pub(super) state: Mutex<State>,
    /// The cameras' names in the rig file. Held throughout an action, so that one runs at a time.
    saved_names: Mutex<Vec<String>>,
    /// Of the daemon that serves the page.
    reload: Option<Reload>,
    wake: Sender<()>,
}

pub(super) struct State {
    /// Counts the changes to all that the calibration is made from.
    pub revision: u64,
    pub draft: Draft,
    pub lenses: Vec<Option<KnownLens>>,
    pub filming: Option<Arc<Filming>>,
    pub wants_stills: bool,
    pub stills: Option<Arc<Stills>>,
    pub progress: Option<(&'static str, f64)>,
    pub outcome: Outcome,
    pub saved: Option<Saved>,
    /// Whether the calibration on the disk has millimetres.
    pub has_saved_world: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Action {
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
    pub fn lenses(&self) -> Vec<Option<(Size, Lens)>> {
        self.lenses.iter().map(|known| known.as_ref().map(|it| (it.size, it.lens))).collect()
    }
}

impl Session {
    /// Opens the project's cameras.
    pub fn start(project: Project) -> Result<Arc<Self>> {
        Self::new(project, Cameras::Own(Mutex::default()), None)
    }

    /// Uses the cameras of the daemon in this process, and reloads it.
    pub fn in_daemon(project: Project, monitor: Arc<Monitor>, reload: Reload) -> Result<Arc<Self>> {
        let names = Mutex::new(project.names().map(str::to_owned).collect());
        Self::new(project, Cameras::Borrowed(monitor, names), Some(reload))
    }

    fn new(mut project: Project, cameras: Cameras, reload: Option<Reload>) -> Result<Arc<Self>> {
        let old = Calibration::load(&project.calibration).ok();
        let draft = project.resume(old.as_ref())?;
        cameras.follow(&project, &draft, &draft)?;
        let known = |(size, lens)| KnownLens { size, lens, rms_px: None, warnings: Vec::new() };
        let state = State {
            revision: 0,
            draft,
            lenses: project.cameras.iter().map(|camera| camera.lens.map(known)).collect(),
            filming: None,
            wants_stills: false,
            stills: None,
            progress: None,
            outcome: Outcome::default(),
            saved: None,
            has_saved_world: old.is_some_and(|it| it.world().is_some()),
        };
        let (wake, woken) = crossbeam_channel::bounded(1);
        let saved_names = Mutex::new(project.names().map(str::to_owned).collect());
        let session =
            Arc::new(Self { project, cameras, state: state.into(), saved_names, reload, wake });
        let own = Arc::downgrade(&session);
        spawn("solver".into(), move || Solver::default().run(&own, &woken))?;
        Ok(session)
    }

    /// Whether there are changes that would go with the session.
    pub fn is_unsaved(&self) -> bool {
        let state = self.state.lock();
        state.saved.as_ref().map_or(0, |saved| saved.revision) != state.revision
    }

    pub(super) fn show_progress(&self, stage: &'static str, done: f64) {
        self.state.lock().progress = Some((stage, done));
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        change(&mut state);
        state.revision += 1;
        let _ = self.wake.try_send(());
    }

    /// A refused action changes nothing.
    pub(super) fn act(self: &Arc<Self>, action: Action) -> Result<()> {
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
                let filming = Filming::start(self, camera, &board)?;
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

    pub(super) fn frame_size(&self, camera: usize) -> Result<Size, Option<String>> {
        Ok(self.cameras.frame(camera)?.view().ok_or(None)?.spec().size())
    }

    fn share_lens(&self, camera: usize) {
        let sizes: Vec<_> =
            (0..self.project.cameras.len()).map(|it| self.frame_size(it).ok()).collect();
        self.change(|state| {
            let Some(known) = state.lenses[camera].clone() else { return };
            for (lens, _) in
                state.lenses.iter_mut().zip(sizes).filter(|it| it.1 == Some(known.size))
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
        if let Cameras::Borrowed(_, names) = &self.cameras {
            *names.lock() = saved_names.to_vec();
        }
        let is_reloaded = match &self.reload {
            Some(reload) => {
                reload.request();
                true
            }
            None => reload_daemons(&self.project.rig) > 0,
        };
        let saved = Saved { revision, files, is_reloaded };
        let mut state = self.state.lock();
        (state.saved, state.has_saved_world) =
            (Some(saved), solution.calibration.world().is_some());
        Ok(())
    }
}
