//! `rigstitch board`: a board, or numbered sheets, to print.

use std::path::PathBuf;

use super::common::{Outcome, print_result};
use crate::calibrate::board::{Board, OfficePaper, Page, SheetKind};
use crate::error::Error;
use crate::formats::atomic::write_atomically;

#[derive(clap::Args)]
pub struct Args {
    /// a4, a3, a2, a1 or a0, which other commands recognise with no flag; or
    /// chessboard:9x6:25 (inner corners, mm); or charuco:5x7:40:20:6x6_250 (squares, square and
    /// marker in mm, dictionary)
    #[arg(long, default_value = "a4")]
    board: Board,
    /// Print so many numbered sheets, to scatter over the scene for `calibrate`
    #[arg(long, value_name = "N", conflicts_with = "board")]
    sheets: Option<usize>,
    /// Give each sheet one large marker, for cameras that see it from afar
    #[arg(long, requires = "sheets")]
    coarse: bool,
    /// The sheets' paper
    #[arg(long, default_value = "a4", requires = "sheets", ignore_case = true)]
    paper: Paper,
    /// The file: PDF, or for one board SVG
    #[arg(short, long, value_name = "FILE", default_value = "board.pdf")]
    output: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Paper {
    A4,
    Letter,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    match args.sheets {
        Some(count) => print_sheets(args, count, json),
        None => print_board(args, json),
    }
}

fn print_sheets(Args { coarse, paper, output, .. }: &Args, count: usize, json: bool) -> Outcome {
    let kind = if *coarse { SheetKind::Coarse } else { SheetKind::Fine };
    let most = kind.numbers().count();
    if !(1..=most).contains(&count) {
        return Err(Error::usage(format!("--sheets: give from 1 to {most}")));
    }
    if !output.extension().is_some_and(|end| end.eq_ignore_ascii_case("pdf")) {
        let path = output.display();
        return Err(Error::usage(format!("{path}: name the file .pdf, which holds many pages")));
    }
    let paper = match paper {
        Paper::A4 => OfficePaper::A4,
        Paper::Letter => OfficePaper::Letter,
    };
    let pages = Page::sheets(kind, count, paper, "--sheet-size WxH");
    write_atomically(output, &Page::pdf(&pages))?;
    if json {
        return print_result(serde_json::json!({
            "output": output.to_string_lossy(),
            "sheets": Vec::from_iter(kind.numbers().take(count)),
            "pattern_mm": kind.size_mm(),
            "paper": pages[0].paper,
            "page_mm": pages[0].page_mm,
        }));
    }
    let [width, height] = kind.size_mm();
    log::info!(
        "wrote {}; print it at 100% on one side, check that a pattern measures {width} x {height} \
         mm, and lay the sheets flat",
        output.display()
    );
    Ok(())
}

fn print_board(Args { board, output, .. }: &Args, json: bool) -> Outcome {
    let page = Page::new(board, "rigstitch --board")?;
    let bytes = match output.extension().map(|end| end.to_ascii_lowercase()) {
        Some(end) if end == "pdf" => Page::pdf(std::slice::from_ref(&page)),
        Some(end) if end == "svg" => page.svg().into_bytes(),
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
            "paper": page.paper,
            "page_mm": page.page_mm,
        }));
    }
    let [width, height] = page.page_mm;
    let paper = page.paper.map_or_else(|| format!("{width:.0} x {height:.0} mm"), str::to_owned);
    log::info!(
        "wrote {} ({paper}); print it at 100%, check the scale bar, and glue it to something flat",
        output.display()
    );
    Ok(())
}
