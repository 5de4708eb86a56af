//! Finds the cameras in a file's tree, and joins those that are split over files.

use std::path::Path;

use super::keys::{Role, is_section, role_of};
use crate::error::{Result, bail};
use crate::formats::syntax::document::{Content, Field, Node, fault};
use crate::geometry::MAX_CAMERAS;

/// The keys that describe one camera.
#[derive(Clone)]
pub(super) struct Description<'a> {
    pub name: String,
    pub path: &'a Path,
    fields: Vec<(Role, Field<'a>)>,
}

impl<'a> Description<'a> {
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
    let mut found = Vec::new();
    for &(path, node) in files {
        let before = found.len();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let file = Description { name, path, fields: Vec::new() };
        match node.numbers().map(|numbers| numbers.len()) {
            Ok(count @ 4..=14) if !matches!(node.content, Content::Map(_)) => {
                let role = if count == 9 { Role::Matrix } else { Role::Distortion };
                found.push(Description {
                    fields: vec![(role, Field { path, key: "the array", node })],
                    ..file
                });
            }
            _ => visit(node, &file, &mut found)?,
        }
        if found.len() == before {
            bail!(
                "{}: found no calibration here. A lens needs a matrix under a key such as \
                 camera_matrix or K, or fx, fy, cx and cy",
                path.display()
            );
        }
    }
    join_halves(found)
}

fn visit<'a>(
    node: &'a Node,
    around: &Description<'a>,
    found: &mut Vec<Description<'a>>,
) -> Result<()> {
    let blank = |name: String| Description { name, path: around.path, fields: Vec::new() };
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
        if is_section(key, node) {
            entries.extend(node.unwrapped().entries().iter().rev());
        } else if is_table(node) || holds_tables {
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
    own.retain(|camera| camera.has_matrix() || camera.has_distortion());
    if shared.has_matrix() || (own.is_empty() && shared.has_distortion()) {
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

fn too_many(path: &Path, node: &Node) -> crate::Error {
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
