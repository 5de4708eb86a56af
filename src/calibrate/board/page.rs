//! A board or a numbered sheet on a page, at true size, as SVG or PDF.

use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str};

use super::bits::is_black_cell;
use super::pattern::{FirstSquare, Layout, Markers};
use super::sheet::{coarse_marker, fine_board};
use super::{Board, SheetKind};
use crate::error::{Error, Result};

/// The short and long sides of each paper, in millimetres.
const PAPERS: [(&str, [f64; 2]); 5] = [
    ("A4", [210., 297.]),
    ("A3", [297., 420.]),
    ("A2", [420., 594.]),
    ("A1", [594., 841.]),
    ("A0", [841., 1189.]),
];
/// Printers cannot print to the paper's edge.
const MARGIN_MM: f64 = 7.0;
/// The height of the caption and scale bar below the squares, and the width that they need.
const FOOTER_MM: [f64; 2] = [175.0, 16.0];
const SCALE_BAR_MM: f64 = 100.0;
const TEXT_MM: f64 = 2.8;
/// A sheet's number can be read from standing height.
const NUMBER_MM: f64 = 10.0;
const POINTS_PER_MM: f64 = 72.0 / 25.4;
const FONT: Name = Name(b"F1");

/// What sheets are printed on. Their patterns are the same on both.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum OfficePaper {
    #[default]
    A4,
    Letter,
}

/// Everything is in millimetres from the page's top-left corner.
pub(crate) struct Page {
    /// `None` if the board fits no A paper, and the page is cut to measure.
    pub paper: Option<&'static str>,
    pub page_mm: [f64; 2],
    /// Left, top, width and height. They are filled as one shape, so no hairlines show between them.
    black: Vec<[f64; 4]>,
    /// Left end of the baseline, and height. The text is ASCII, and holds nothing to escape.
    lines: Vec<([f64; 3], String)>,
}

impl Page {
    /// Centres the board on the smallest paper that holds it. Its name follows the `caption`.
    pub fn new(board: &Board, caption: &str) -> Result<Self> {
        if board.layout != Layout::Chequered {
            let cause = format!("{board} can be found in pictures, but not printed");
            return Err(Error::usage(cause).advise("print a standard board, such as a4"));
        }
        let [width, height] = board.squares.map(|count| f64::from(count) * board.square_mm());
        let content = [width.max(FOOTER_MM[0]), height + FOOTER_MM[1]];
        let needed = content.map(|side| side + 2.0 * MARGIN_MM);
        let mut pages = PAPERS.iter().flat_map(|&(name, [a, b])| [(name, [a, b]), (name, [b, a])]);
        let fitting = pages.find(|(_, page)| page[0] >= needed[0] && page[1] >= needed[1]);
        let page_mm = fitting.map_or(needed, |(_, page)| page);
        let [left, top] = [0, 1].map(|axis| 0.5 * (page_mm[axis] - content[axis]));

        let mut black = pattern(board, [0.5 * (page_mm[0] - width), top]);
        let bar = top + height + 11.0;
        black.push([left, bar - 0.3, SCALE_BAR_MM, 0.3]);
        let ticks = (0..=10).map(|tick| left + f64::from(tick) * SCALE_BAR_MM / 10.0);
        black.extend(ticks.map(|x| [x - 0.1, bar - 2.0, 0.2, 2.0]));
        let advice = format!("This bar must measure {SCALE_BAR_MM} mm: print at 100%.");
        let name = board.standard_name().map_or(String::new(), |name| format!("{name} = "));
        let lines = vec![
            ([left + SCALE_BAR_MM + 3.0, bar, TEXT_MM], advice),
            ([left, bar + 4.5, TEXT_MM], format!("{caption} {name}{board}")),
        ];
        Ok(Self { paper: fitting.map(|(name, _)| name), page_mm, black, lines })
    }

    /// The first `count` sheets of a kind. `remedy` is what mends a pattern of the wrong size.
    pub fn sheets(kind: SheetKind, count: usize, paper: OfficePaper, remedy: &str) -> Vec<Self> {
        let (paper, page_mm) = match paper {
            OfficePaper::A4 => ("A4", [297.0, 210.0]),
            OfficePaper::Letter => ("Letter", [279.4, 215.9]),
        };
        let [width, height] = kind.size_mm();
        let left = 0.5 * (page_mm[0] - width);
        let sheet = |(rank, number): (usize, usize)| {
            let advice = format!(
                "Print at 100%. The pattern must measure {width} x {height} mm; if it does not, \
                 measure it and give {remedy}"
            );
            let (black, lines) = match kind {
                SheetKind::Fine => {
                    let top = 0.5 * (page_mm[1] - height - FOOTER_MM[1]);
                    let mut black = pattern(&fine_board(rank), [left, top]);
                    // White squares leave the pattern's ends hard to measure between.
                    black.push([left, top + height + 3.0, width, 0.3]);
                    black.push([left + width + 3.0, top, 0.3, height]);
                    let base = top + height + 13.0;
                    let number = ([left, base, NUMBER_MM], number.to_string());
                    (black, vec![number, ([left + 20.0, base, TEXT_MM], advice)])
                }
                SheetKind::Coarse => {
                    // Beside the marker, and clear of the white margin that it needs.
                    let top = 0.5 * (page_mm[1] - height);
                    let words: Vec<_> = advice.split(' ').collect();
                    let rows = words.chunks(3).zip(2..).map(|(words, row)| {
                        ([MARGIN_MM, top + 10.0 + 4.0 * f64::from(row), TEXT_MM], words.join(" "))
                    });
                    let number = ([MARGIN_MM, top + 10.0, NUMBER_MM], number.to_string());
                    let markers = coarse_marker(rank);
                    let code = markers.dictionary.codes()[markers.first_id];
                    (marker(&markers, code, [left, top]), rows.chain([number]).collect())
                }
            };
            Self { paper: Some(paper), page_mm, black, lines }
        };
        kind.numbers().take(count).enumerate().map(sheet).collect()
    }

    /// Whether a place is printed on, leaving the text aside.
    pub fn is_black(&self, [x, y]: [f64; 2]) -> bool {
        let covers = |&[left, top, w, h]: &[f64; 4]| {
            (left..left + w).contains(&x) && (top..top + h).contains(&y)
        };
        self.black.iter().any(covers)
    }

    pub fn svg(&self) -> String {
        let [width, height] = self.page_mm;
        let outline =
            |[x, y, w, h]: &[f64; 4]| format!("M{x:.4} {y:.4}H{:.4}V{:.4}H{x:.4}z\n", x + w, y + h);
        let text = |([x, y, _], line): &([f64; 3], String)| {
            format!("<text x=\"{x:.2}\" y=\"{y:.2}\">{line}</text>\n")
        };
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}mm\" height=\"{height}mm\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"Helvetica, Arial, sans-serif\" \
             font-size=\"{TEXT_MM}\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
             <path d=\"{}\"/>\n{}</svg>\n",
            self.black.iter().map(outline).collect::<String>(),
            self.lines.iter().map(text).collect::<String>()
        )
    }

    pub fn pdf(pages: &[Self]) -> Vec<u8> {
        let [catalog, tree, font] = [1, 2, 4].map(Ref::new);
        let refs = (0..pages.len() as i32)
            .map(|at| [if at == 0 { 3 } else { 4 + 2 * at }, 5 + 2 * at].map(Ref::new));
        let mut pdf = Pdf::new();
        // Asks the print dialogue not to shrink the page to the printer's margins.
        (pdf.catalog(catalog).pages(tree).viewer_preferences())
            .pair(Name(b"PrintScaling"), Name(b"None"));
        pdf.pages(tree).kids(refs.clone().map(|[page, _]| page)).count(pages.len() as i32);
        for (page, [id, stream]) in pages.iter().zip(refs.clone()) {
            let media = Rect::new(0.0, 0.0, points(page.page_mm[0]), points(page.page_mm[1]));
            (pdf.page(id).parent(tree).media_box(media).contents(stream).resources().fonts())
                .pair(FONT, font);
        }
        pdf.type1_font(font).base_font(Name(b"Helvetica"));
        for (page, [_, stream]) in pages.iter().zip(refs) {
            pdf.stream(stream, &page.content().finish());
        }
        pdf.finish()
    }

    fn content(&self) -> Content {
        let (height, mut content) = (self.page_mm[1], Content::new());
        for &[x, y, w, h] in &self.black {
            content.rect(points(x), points(height - y - h), points(w), points(h));
        }
        content.fill_nonzero();
        for ([x, y, size], line) in &self.lines {
            content.begin_text().set_font(FONT, points(*size));
            content.next_line(points(*x), points(height - y)).show(Str(line.as_bytes())).end_text();
        }
        content
    }
}

fn points(mm: f64) -> f32 {
    (mm * POINTS_PER_MM) as f32
}

/// The black squares, and the black bits of the markers.
fn pattern(board: &Board, [left, top]: [f64; 2]) -> Vec<[f64; 4]> {
    let (first_square, square_mm) = (FirstSquare::BlackFirst, board.square_mm());
    let corner_of = |[column, row]: [i32; 2]| {
        [left + f64::from(column) * square_mm, top + f64::from(row) * square_mm]
    };
    let squares =
        board.all_squares().filter(|&square| first_square.is_black(square)).map(corner_of);
    let mut black: Vec<_> = squares.map(|[x, y]| [x, y, square_mm, square_mm]).collect();
    let Some(markers) = board.markers else { return black };
    for (square, code) in board.marked_squares(first_square) {
        let corner = corner_of(square).map(|at| at + 0.5 * (square_mm - markers.side_mm));
        black.extend(marker(&markers, code, corner));
    }
    black
}

/// The border and the black bits.
fn marker(markers: &Markers, code: u64, [left, top]: [f64; 2]) -> Vec<[f64; 4]> {
    let (side, bit_mm) = (markers.dictionary.marker_size(), markers.bit_mm());
    let cells = (0..side + 2).flat_map(|row| (0..side + 2).map(move |column| [column, row]));
    let black = cells.filter(|&cell| is_black_cell(code, side, cell));
    black
        .map(|[x, y]| [left + x as f64 * bit_mm, top + y as f64 * bit_mm, bit_mm, bit_mm])
        .collect()
}
