//! The command lines that do what the page has done.

use std::path::Path;

use crate::calibrate::{BoardSearch, Spot};
use crate::wizard::solution::Solution;
use crate::wizard::{Commands, Project};

pub const COMMANDS: Commands = Commands { calibrate, run };

/// Gives the solution's calibration from the saved files, and so many moments of the cameras.
fn calibrate(project: &Project, solution: &Solution, moments: usize) -> String {
    let Solution { recipe, marks, .. } = solution;
    let spot = |Spot { camera, pixel }: &Spot| format!("{camera}:{},{}", pixel.x, pixel.y);
    let mut line = format!("rigstitch calibrate {}", quoted(&file(&project.rig)));
    let mut add = |flag: &str, values: &[String]| {
        line += &format!(" {flag}");
        values.iter().for_each(|value| line += &format!(" {}", quoted(value)));
    };
    add("-o", &[file(&project.calibration)]);
    add("--moments", &[moments.to_string()]);
    recipe.model.iter().for_each(|model| add("--model", &[model.name().into()]));
    if recipe.no_features {
        add("--no-features", &[]);
    }
    if !recipe.points.is_empty() {
        add("--points", &[file(&project.own_file("points.csv"))]);
    }
    for camera in &recipe.cameras {
        if recipe.cameras.iter().any(|any| any.asked.lens.is_some()) {
            let own = camera.asked.lens.map(|_| file(&project.lens_file(camera.index)));
            add("--lens", &[own.unwrap_or("none".into())]);
        }
        for mask in camera.asked.exclusions.iter().flatten() {
            let corners: Vec<_> = mask.iter().map(|at| format!("{},{}", at.x, at.y)).collect();
            add("--exclude", &[format!("{}:{}", camera.name, corners.join(","))]);
        }
    }
    marks.origin.iter().for_each(|origin| add("--origin", &[spot(origin)]));
    for distance in &marks.distances {
        let [from, to] = distance.ends.each_ref().map(spot);
        add("--distance", &[from, to, distance.mm.to_string()]);
    }
    if let Some(rectangle) = &marks.rectangle {
        add("--rectangle", &rectangle.corners.each_ref().map(spot));
        rectangle.size_mm.iter().for_each(|[x, y]| add("--rectangle-size", &[format!("{x}x{y}")]));
    }
    match &recipe.board {
        BoardSearch::Off => add("--board", &["none".into()]),
        BoardSearch::This(board) => add("--board", &[board.to_string()]),
        BoardSearch::Standard => {}
    }
    line
}

fn run(project: &Project) -> String {
    format!("rigstitch run {}", quoted(&file(&project.rig)))
}

/// A name that cannot pass for a flag.
fn file(path: &Path) -> String {
    let name = path.display().to_string();
    if name.starts_with('-') { format!("./{name}") } else { name }
}

/// One word of a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-./:,".contains(c);
    if word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
