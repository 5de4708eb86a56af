//! `rigstitch board`: a board to print.

use std::path::PathBuf;

use super::common::{Outcome, print_result};
use crate::calibrate::board::{Board, Sheet};
use crate::error::Error;
use crate::formats::atomic::write_atomically;

#[derive(clap::Args)]
pub struct Args {
    /// a4, a3, a2, a1 or a0, which other commands recognise with no flag; or
    /// chessboard:9x6:25 (inner corners, mm); or charuco:5x7:40:20:6x6_250 (squares, square and
    /// marker in mm, dictionary)
    #[arg(long, default_value = "a4")]
    board: Board,
    /// The page: PDF or SVG
    #[arg(short, long, value_name = "FILE", default_value = "board.pdf")]
    output: PathBuf,
}

pub fn run(Args { board, output }: &Args, json: bool) -> Outcome {
    let sheet = Sheet::new(board, "rigstitch --board");
    let bytes = match output.extension().map(|end| end.to_ascii_lowercase()) {
        Some(end) if end == "pdf" => sheet.pdf(),
        Some(end) if end == "svg" => sheet.svg().into_bytes(),
        _ => {
            return Err(Error::usage(format!(
                "{}: name the file .pdf or .svg, which print at true size",
                output.display()
            )));
        }
    };
    write_atomically(output, &bytes)?;
    if json {
        return print_result(serde_json::json!({
            "output": output.to_string_lossy(),
            "board": board.to_string(),
            "paper": sheet.paper,
            "page_mm": sheet.page_mm,
        }));
    }
    let [width, height] = sheet.page_mm;
    let paper = sheet.paper.map_or_else(|| format!("{width:.0} x {height:.0} mm"), str::to_owned);
    log::info!(
        "wrote {} ({paper}); print it at 100%, check the scale bar, and glue it to something flat",
        output.display()
    );
    Ok(())
}
