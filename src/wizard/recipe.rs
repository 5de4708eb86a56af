//! A draft as a request to calibrate, with all that is half picked or switched off left out.

use super::draft::{Draft, Measure, Method, Pick, PointPair};
use super::project::Project;
use crate::calibrate::{
    BoardSearch, CameraRequest, ControlPoint, Distance, Model, Rectangle, Request, Spot,
    WorldRequest,
};
use crate::error::Result;
use crate::geometry::{LensProfile, RawPx};

/// All that the places of the cameras depend on.
#[derive(Clone, PartialEq)]
pub(crate) struct Recipe {
    pub take: u32,
    pub cameras: Vec<RecipeCamera>,
    pub points: Vec<ControlPoint>,
    pub model: Option<Model>,
    pub no_features: bool,
    pub board: BoardSearch,
}

#[derive(Clone, PartialEq)]
pub(crate) struct RecipeCamera {
    /// In the project.
    pub index: usize,
    pub name: String,
    pub asked: CameraRequest,
}

impl Recipe {
    /// With no board, for the stills of this `take`.
    pub fn new(draft: &Draft, lenses: &[Option<LensProfile>], take: u32) -> Result<Self> {
        let cameras = draft.used().map(|(index, camera)| {
            let drawn =
                draft.picks.masks.iter().filter(|it| it.camera == index && it.corners.len() > 2);
            let drawn = drawn.map(|it| it.corners.iter().map(|&[x, y]| RawPx::new(x, y)).collect());
            let exclusions = Some(drawn.collect());
            let asked =
                CameraRequest { lens: lenses[index], exclusions, ..CameraRequest::default() };
            RecipeCamera { index, name: camera.name.clone(), asked }
        });
        let pairs = draft.picks.points.iter().filter(|pair| pair.on);
        let points = pairs.filter_map(|pair| {
            Some(whole_pair(draft, pair)?.map(|end| ControlPoint {
                spot: spot(draft, end),
                id: Some(pair.id.to_string()),
                world: None,
                label: label_of(pair),
            }))
        });
        Ok(Self {
            take,
            cameras: cameras.collect(),
            points: points.flatten().collect(),
            model: draft.picks.model()?,
            no_features: draft.picks.no_features,
            board: BoardSearch::Off,
        })
    }

    /// Takes the origin and the scale of `marks`.
    pub fn request(&self, project: &Project, marks: &WorldRequest) -> Request {
        let (points, board) = (self.points.clone(), self.board.clone());
        let former =
            |it: &RecipeCamera| Some((it.name.clone(), project.cameras[it.index].former.clone()?));
        Request {
            cameras: self.cameras.iter().map(|it| (it.name.clone(), it.asked.clone())).collect(),
            former: self.cameras.iter().filter_map(former).collect(),
            model: self.model,
            no_features: self.no_features,
            world: WorldRequest { points, board, ..marks.clone() },
            ..Request::default()
        }
    }
}

/// Both ends, the earlier camera's first, if the pair has them in two cameras that are in use.
pub(crate) fn whole_pair(draft: &Draft, pair: &PointPair) -> Option<[Pick; 2]> {
    let mut ends: [Pick; 2] = pair.ends[..].try_into().ok()?;
    ends.sort_by_key(|end| end.camera);
    let are_used = ends.iter().all(|end| draft.cameras[end.camera].used);
    (are_used && ends[0].camera != ends[1].camera).then_some(ends)
}

/// What messages call a pair.
pub(super) fn label_of(pair: &PointPair) -> String {
    format!("point {}", pair.id)
}

fn spot(draft: &Draft, pick: Pick) -> Spot {
    Spot { camera: draft.cameras[pick.camera].name.clone(), pixel: pick.pixel() }
}

/// Where the millimetres are to come from, once all that the method needs has been given.
pub(crate) fn marks(draft: &Draft) -> Result<Option<WorldRequest>> {
    let Measure { method, distance, distance_mm, rectangle, rectangle_mm, board } =
        &draft.picks.measure;
    let placed = |mark: &Option<Pick>| {
        mark.filter(|pick| draft.cameras[pick.camera].used).map(|pick| spot(draft, pick))
    };
    let none = WorldRequest { board: BoardSearch::Off, ..WorldRequest::default() };
    Ok(match method {
        Method::Board if board.trim().is_empty() => Some(WorldRequest::default()),
        Method::Board => {
            Some(WorldRequest { board: BoardSearch::This(Box::new(board.trim().parse()?)), ..none })
        }
        Method::Distance => match (distance.each_ref().map(placed), *distance_mm) {
            ([origin, Some(from), Some(to)], Some(mm)) => Some(WorldRequest {
                origin,
                distances: vec![Distance { ends: [from, to], mm }],
                ..none
            }),
            _ => None,
        },
        Method::Rectangle => match (rectangle.each_ref().map(placed), *rectangle_mm) {
            ([Some(a), Some(b), Some(c), Some(d)], [Some(width), Some(height)]) => {
                let rectangle = Rectangle { corners: [a, b, c, d], size_mm: Some([width, height]) };
                Some(WorldRequest { rectangle: Some(rectangle), ..none })
            }
            _ => None,
        },
    })
}
