//! Finds the cameras in a file's tree, and joins those that are split over files.

use std::path::Path;

use super::keys::{Role, camera_of, is_section, pose_role_of, pose_role_of_file, role_of};
use crate::error::{Error, Result, bail};
use crate::formats::syntax::document::{Content, Field, Node, fault};
use crate::geometry::MAX_CAMERAS;

/// The keys that describe one camera.
#[derive(Clone)]
pub(super) struct Description<'a> {
    pub name: String,
    pub path: &'a Path,
    /// Whether its pose came in a file that holds no lens.
    pub has_pose_apart: bool,
    fields: Vec<(Role, Field<'a>)>,
}

impl<'a> Description<'a> {
    fn new(name: String, path: &'a Path) -> Self {
        Self { name, path, has_pose_apart: false, fields: Vec::new() }
    }

    pub fn all(&self, role: Role) -> impl Iterator<Item = Field<'a>> {
        self.fields.iter().filter(move |(own, _)| *own == role).map(|(_, field)| *field)
    }

    /// Fails if two keys have the role and disagree.
    pub fn get(&self, role: Role) -> Result<Option<Field<'a>>> {
        let mut fields = self.all(role);
        let Some(first) = fields.next() else { return Ok(None) };
        match fields.find(|other| other.node.numbers() != first.node.numbers()) {
            Some(other) => {
                Err(other.fault(format_args!("disagrees with {}; remove one of them", first.key)))
            }
            None => Ok(Some(first)),
        }
    }

    fn has(&self, wanted: impl Fn(Role) -> bool) -> bool {
        self.fields.iter().any(|(role, _)| wanted(*role))
    }

    fn has_matrix(&self) -> bool {
        self.has(|role| matches!(role, Role::Matrix | Role::MatrixTerm(0)))
    }

    fn has_distortion(&self) -> bool {
        self.has(|role| matches!(role, Role::Distortion | Role::Radial(_)))
    }

    fn pose_fields(&self) -> impl Iterator<Item = &(Role, Field<'a>)> {
        self.fields.iter().filter(|(role, _)| role.is_pose())
    }

    /// Whether one rotation and translation, in one place, is given for both.
    pub fn shares_pose_with(&self, other: &Self) -> bool {
        let is_shared = |(_, own): &(Role, Field)| {
            other.pose_fields().any(|(_, field)| std::ptr::eq(field.node, own.node))
        };
        self.has(|role| role == Role::Translation) && self.pose_fields().all(is_shared)
    }

    /// Takes from `shared` each role that it lacks and `may_take` allows.
    fn inherit(&mut self, shared: &Self, may_take: impl Fn(Role) -> bool) {
        let lacked = shared
            .fields
            .iter()
            .filter(|(role, _)| may_take(*role) && !self.has(|own| own == *role));
        let lacked: Vec<_> = lacked.copied().collect();
        self.fields.extend(lacked);
    }
}

/// A camera has a few dozen keys that we know. The bound keeps the search linear.
const MAX_FIELDS: usize = 256;

/// Every camera of the files, each with a matrix. A file that gives nothing is an error.
pub(super) fn find_cameras<'a>(files: &[(&'a Path, &'a Node)]) -> Result<Vec<Description<'a>>> {
    let (mut found, mut poses) = (Vec::new(), Vec::new());
    for &(path, node) in files {
        let mut own = Vec::new();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let file = Description::new(name, path);
        let bare_role = match node.numbers().map(|numbers| numbers.len()) {
            _ if matches!(node.content, Content::Map(_)) => None,
            Ok(9) => Some(Role::Matrix),
            Ok(4..=14) => Some(Role::Distortion),
            _ => None,
        };
        match pose_role_of_file(&file.name, node).or(bare_role) {
            Some(role) => {
                let fields = vec![(role, Field { path, key: "the array", node })];
                own.push(Description { fields, ..file });
            }
            None => visit(node, &file, &mut own)?,
        }
        let (lenses, others): (Vec<_>, Vec<_>) =
            own.into_iter().partition(|it| it.has_matrix() || it.has_distortion());
        if lenses.is_empty() && others.is_empty() {
            return Err(nothing_in(path));
        }
        // Beside lenses, a pose with none is often another sensor's.
        let has_pose_apart = lenses.is_empty();
        poses.extend(others.into_iter().map(|pose| Description { has_pose_apart, ..pose }));
        found.extend(lenses);
        if found.len().max(poses.len()) > 2 * MAX_CAMERAS {
            return Err(too_many(path, node));
        }
    }
    let mut cameras = join_halves(found)?;
    join_poses(&mut cameras, &poses)?;
    Ok(cameras)
}

fn nothing_in(path: &Path) -> Error {
    Error::invalid(
        "found no calibration here. A lens needs a matrix under a key such as camera_matrix or K, \
         or fx, fy, cx and cy",
    )
    .in_file(path)
}

fn visit<'a>(
    node: &'a Node,
    around: &Description<'a>,
    found: &mut Vec<Description<'a>>,
) -> Result<()> {
    let blank = |name: String| Description::new(name, around.path);
    let is_shared = |role| {
        matches!(role, Role::Size | Role::Shape | Role::Side(_) | Role::Model | Role::IsFisheye)
    };
    let (mut own, mut children) = (vec![blank(around.name.clone())], Vec::new());
    if let Content::List(items) = &node.content {
        let tables = items.iter().filter(|item| matches!(item.content, Content::Map(_)));
        children.extend(tables.enumerate().map(|(index, item)| (index.to_string(), item)));
    }
    let mut entries: Vec<_> = node.entries().iter().rev().collect();
    while let Some((key, node)) = entries.pop() {
        let is_table = |node: &Node| matches!(node.unwrapped().content, Content::Map(_));
        let holds_tables =
            matches!(&node.content, Content::List(items) if items.first().is_some_and(is_table));
        let is_pose = pose_role_of(key, node).is_some();
        if is_section(key, node) && !is_pose {
            entries.extend(node.unwrapped().entries().iter().rev());
        } else if (is_table(node) || holds_tables) && !is_pose {
            children.push((key.clone(), node));
        } else if let Some((role, label)) = role_of(key, node).filter(|_| !node.is_null()) {
            let labelled = own.iter().skip(1).position(|camera| camera.name == label);
            let at = if label.is_empty() { 0 } else { labelled.map_or(own.len(), |at| at + 1) };
            if at == own.len() {
                own.push(blank(label));
            }
            own[at].fields.push((role, Field { path: around.path, key, node }));
            if own[at].fields.len() > MAX_FIELDS || own.len() > MAX_CAMERAS + 1 {
                return Err(too_many(around.path, node));
            }
        }
    }
    let mut shared = own.remove(0);
    shared.inherit(around, is_shared);
    // nuScenes lists its lidar and radars among the cameras, with an empty matrix.
    let is_empty =
        |field: &Field| matches!(&field.node.content, Content::List(it) if it.is_empty());
    shared.fields.retain(|(role, field)| *role != Role::Matrix || !is_empty(field));
    // A stereo pair's R1 and R2 only rectify it, and its R and T place it.
    if shared.has(|role| role == Role::Translation) {
        own.iter_mut().for_each(|camera| camera.fields.retain(|(role, _)| !role.is_pose()));
    }
    let is_lens = |camera: &Description| camera.has_matrix() || camera.has_distortion();
    let (own, poses): (Vec<_>, Vec<_>) = own.into_iter().partition(is_lens);
    found.extend(poses.into_iter().filter(|pose| pose.has(Role::is_pose)));
    let is_partial = shared.has_distortion() || shared.has(Role::is_pose);
    if shared.has_matrix() || (own.is_empty() && is_partial) {
        let name = shared.all(Role::Name).find_map(|field| field.node.as_text());
        found.push(Description { name: name.unwrap_or(&shared.name).to_owned(), ..shared.clone() });
    }
    for mut camera in own {
        camera.inherit(&shared, |role| is_shared(role) || !shared.has_matrix());
        found.push(camera);
    }
    if found.len() > MAX_CAMERAS {
        return Err(too_many(around.path, node));
    }
    shared.fields.retain(|(role, _)| is_shared(*role));
    for (name, child) in children {
        shared.name = name;
        visit(child, &shared, found)?;
    }
    Ok(())
}

fn too_many(path: &Path, node: &Node) -> Error {
    fault(
        path,
        node.line,
        format_args!("past the limit of {MAX_CAMERAS} cameras with {MAX_FIELDS} keys each"),
    )
}

/// Gives the coefficients that stand alone to the matrices that do, in order.
fn join_halves(found: Vec<Description>) -> Result<Vec<Description>> {
    let (mut cameras, halves): (Vec<_>, Vec<_>) =
        found.into_iter().partition(Description::has_matrix);
    let bare: Vec<_> = cameras.iter_mut().filter(|camera| !camera.has_distortion()).collect();
    if let Some(half) = halves.first().filter(|_| halves.len() != bare.len()) {
        bail!(
            "{}: there are {} sets of distortion coefficients without a matrix, and {} matrices \
             without coefficients; give each lens's two files together",
            half.path.display(),
            halves.len(),
            bare.len()
        );
    }
    bare.into_iter().zip(halves).for_each(|(camera, half)| camera.fields.extend(half.fields));
    Ok(cameras)
}

/// Gives each pose that stands alone to its camera: by name, or else in order. One rotation and
/// translation for two cameras are a stereo pair's, and go to both.
fn join_poses<'a>(cameras: &mut [Description<'a>], poses: &[Description<'a>]) -> Result<()> {
    let names: Vec<_> = cameras.iter().map(|camera| camera_of(&camera.name)).collect();
    for pose in poses {
        let is_alike = |role| pose.has(|own| own == role && own.is_pose());
        let lacking = (0..cameras.len()).filter(|&at| !cameras[at].has(is_alike));
        let (lacking, name): (Vec<_>, _) = (lacking.collect(), camera_of(&pose.name));
        let is_of_pair = || {
            cameras.len() == 2
                && !pose.has(|role| role == Role::Homography)
                && poses.iter().filter(|other| other.has(is_alike)).count() == 1
        };
        let takers = match lacking.iter().find(|&&at| names[at] == name) {
            Some(named) => std::slice::from_ref(named),
            None if !pose.has_pose_apart => &[],
            None if is_of_pair() => &lacking[..],
            None => &lacking[..lacking.len().min(1)],
        };
        if takers.is_empty() && pose.has_pose_apart {
            return Err(Error::invalid(format!("the pose {:?} has no lens to go with", pose.name))
                .in_file(pose.path)
                .advise("give each camera's matrix and coefficients with it"));
        }
        for &at in takers {
            cameras[at].inherit(pose, |role| role.is_pose() || role == Role::UndistortedMatrix);
            cameras[at].has_pose_apart |= pose.has_pose_apart;
        }
    }
    Ok(())
}
