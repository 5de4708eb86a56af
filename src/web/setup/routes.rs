//! The requests under `/setup`.

use std::sync::Arc;

use hyper::StatusCode;
use serde_json::json;

use super::controls::of_error;
use super::view::view;
use crate::calibrate::picking::{nearest_corner, sharpness};
use crate::capture::list_cameras;
use crate::error::{Error, Result};
use crate::geometry::{CanvasPx, RawPx};
use crate::web::assets;
use crate::web::http::query::Query;
use crate::web::http::reply::{Response, json, text};
use crate::web::region::{Region, Regions};
use crate::wizard::Session;
use crate::wizard::project::is_listed;
use crate::wizard::session::Action;
use crate::wizard::solution::Solution;

const LIVE_QUALITY: u8 = 85;
const STILL_QUALITY: u8 = 94;
const MAX_SNAP_PX: u8 = 40;

pub(in crate::web) struct SetupSite {
    session: Arc<Session>,
    regions: Regions,
}

impl SetupSite {
    pub fn new(session: Arc<Session>, shares_cores: bool) -> Self {
        Self { session, regions: Regions::new(shares_cores, Default::default()) }
    }

    /// A refusal is an answer like any other, with the state that the page is to go on from.
    pub async fn act(&self, body: &[u8]) -> Result<Response> {
        let action: Action = serde_json::from_slice(body).map_err(Error::invalid)?;
        self.apart(|session| {
            let refusal = session.act(action).err().as_ref().map(of_error);
            Ok(json(json!({ "refusal": refusal, "state": view(session) })))
        })
        .await
    }

    /// An error is the request's fault.
    pub async fn show(&self, path: &str, query: Query) -> Result<Response> {
        let session = self.session.clone();
        match path {
            "/setup" => Ok(assets::page(include_str!("../page/setup.html"))),
            "/setup/camera.jpg" => {
                let camera = query.get("camera")?;
                let encode = move |region: Region| {
                    region.encode_held(session.cameras.frame(camera).ok(), LIVE_QUALITY)
                };
                self.regions.respond(&query, encode).await
            }
            "/setup/still.jpg" => {
                let (camera, take) = (query.get("camera")?, query.get::<u32>("take")?);
                let stills = session.state.lock().stills.clone().filter(|it| it.take == take);
                let encode = move |region: Region| {
                    let frame = stills.as_ref().and_then(|it| Some(&it.frames[it.place(camera)?]));
                    frame.map_or(Ok(None), |frame| region.encode(&frame.view(), STILL_QUALITY))
                };
                self.regions.respond(&query, encode).await
            }
            "/setup/panorama.jpg" | "/setup/live.jpg" => {
                let (solution, is_live) = (solution(&session, &query)?, path.ends_with("live.jpg"));
                let encode = move |region: Region| match solution {
                    Some(solution) if is_live => solution.with_live_panorama(
                        &session.cameras,
                        &session.project.stitch,
                        |frame| region.encode(frame, LIVE_QUALITY),
                    ),
                    Some(solution) => region.encode(&solution.panorama.view(), STILL_QUALITY),
                    None => Ok(None),
                };
                self.regions.respond(&query, encode).await
            }
            _ => {
                let path = path.to_owned();
                self.apart(move |session| answer(session, &path, &query)).await
            }
        }
    }

    /// Off the server's thread, since cameras and files can keep one waiting.
    async fn apart(
        &self,
        work: impl FnOnce(&Arc<Session>) -> Result<Response> + Send + 'static,
    ) -> Result<Response> {
        let session = self.session.clone();
        tokio::task::spawn_blocking(move || work(&session)).await.map_err(Error::io)?
    }
}

fn solution(session: &Session, query: &Query) -> Result<Option<Arc<Solution>>> {
    let edition: u32 = query.get("edition")?;
    Ok(session.state.lock().outcome.solution.clone().filter(|it| it.drawing.edition == edition))
}

/// JSON, which is `null` for what there is not.
fn answer(session: &Session, path: &str, query: &Query) -> Result<Response> {
    Ok(match path {
        "/setup/state" => json(view(session)),
        "/setup/layout" => json(solution(session, query)?.as_ref().map(|it| &it.drawing)),
        "/setup/pick" => {
            let point = CanvasPx::new(query.get("x")?, query.get("y")?);
            json(solution(session, query)?.and_then(|solution| solution.pick_at(point)))
        }
        "/setup/corner" => {
            let (camera, near) =
                (query.get("camera")?, RawPx::new(query.get("x")?, query.get("y")?));
            let radius_px = query.get::<u32>("radius")?.min(MAX_SNAP_PX.into()) as u8;
            let stills = session.state.lock().stills.clone();
            let picture =
                stills.as_ref().and_then(|it| it.moments.pictures[it.place(camera)?].first());
            json(picture.and_then(|it| nearest_corner(it, near, radius_px)).map(|at| [at.x, at.y]))
        }
        "/setup/sharpness" => {
            let frame = session.cameras.frame(query.get("camera")?).ok();
            json(frame.and_then(|frame| Some(sharpness(&frame.view()?))))
        }
        "/setup/device" => {
            let camera = session.project.cameras.get(query.get::<usize>("camera")?);
            let address = camera.map(|it| &it.request.address).filter(|it| it.is_live());
            json(address.and_then(|own| list_cameras().into_iter().find(|it| is_listed(own, it))))
        }
        _ => text(StatusCode::NOT_FOUND, "try /setup"),
    })
}
