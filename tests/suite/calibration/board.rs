//! `rigstitch board`, drawn by other programs.

use std::path::Path;
use std::process::Command;

use image::GrayImage;

use crate::support::{fails, rigstitch, succeeds};

/// The page as librsvg or Poppler draws it, at four pixels a millimetre.
pub fn printed(folder: &Path, board: &str, kind: &str) -> GrayImage {
    succeeds(rigstitch(folder).args(["board", "--board", board, "-o", &format!("page.{kind}")]));
    let words = match kind {
        "svg" => "rsvg-convert -d 101.6 -p 101.6 page.svg -o page.png",
        _ => "pdftoppm -r 101.6 -png -singlefile page.pdf page",
    };
    let mut words = words.split(' ');
    succeeds(Command::new(words.next().unwrap()).args(words).current_dir(folder));
    image::open(folder.join("page.png")).unwrap().to_luma8()
}

/// The lengths of the dark runs along a row.
fn dark_runs(page: &GrayImage, y: u32) -> Vec<usize> {
    let row: Vec<_> = (0..page.width()).map(|x| page[(x, y)].0[0] < 128).collect();
    row.chunk_by(|a, b| a == b).filter(|run| run[0]).map(<[_]>::len).collect()
}

#[test]
fn the_page_its_squares_and_its_scale_bar_have_their_true_size() {
    let folder = tempfile::tempdir().unwrap();
    for kind in ["svg", "pdf"] {
        let page = printed(folder.path(), "a4", kind);
        assert!(page.width().abs_diff(4 * 297) <= 1 && page.height().abs_diff(4 * 210) <= 1);
        let rows: Vec<_> = (0..page.height()).map(|y| dark_runs(&page, y)).collect();
        let squares = &rows[rows.iter().position(|runs| !runs.is_empty()).unwrap() + 3];
        assert!(
            squares.len() == 5 && squares.iter().all(|run| run.abs_diff(100) <= 1),
            "{squares:?}"
        );
        assert!(rows.iter().flatten().any(|run| run.abs_diff(400) <= 2), "no scale bar in {kind}");
    }
}

#[test]
fn a_wrong_board_or_file_is_a_wrong_call() {
    let folder = tempfile::tempdir().unwrap();
    fails(rigstitch(folder.path()).args(["board", "--board", "9x6"]), 2, &["chessboard:9x6:25"]);
    fails(rigstitch(folder.path()).args(["board", "-o", "board.png"]), 2, &[".pdf or .svg"]);
}
