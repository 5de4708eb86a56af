//! A board on a page, at true size, as SVG or PDF.

use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str};

use super::Board;
use super::pattern::FirstSquare;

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
const POINTS_PER_MM: f64 = 72.0 / 25.4;

/// Everything is in millimetres from the page's top-left corner.
pub(crate) struct Sheet {
    /// `None` if the board fits no A paper, and the page is cut to measure.
    pub paper: Option<&'static str>,
    pub page_mm: [f64; 2],
    /// Left, top, width and height. They are filled as one shape, so no hairlines show between them.
    black: Vec<[f64; 4]>,
    /// Left end of the baseline. The text is ASCII, and holds nothing to escape.
    lines: Vec<([f64; 2], String)>,
}

impl Sheet {
    /// Centres the board on the smallest paper that holds it. Its name follows the `caption`.
    pub fn new(board: &Board, caption: &str) -> Self {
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
            ([left + SCALE_BAR_MM + 3.0, bar], advice),
            ([left, bar + 4.5], format!("{caption} {name}{board}")),
        ];
        Self { paper: fitting.map(|(name, _)| name), page_mm, black, lines }
    }

    pub fn svg(&self) -> String {
        let [width, height] = self.page_mm;
        let outline =
            |[x, y, w, h]: &[f64; 4]| format!("M{x:.4} {y:.4}H{:.4}V{:.4}H{x:.4}z\n", x + w, y + h);
        let text = |([x, y], line): &([f64; 2], String)| {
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

    pub fn pdf(&self) -> Vec<u8> {
        let points = |mm: f64| (mm * POINTS_PER_MM) as f32;
        let [width, height] = self.page_mm;
        let font_name = Name(b"F1");
        let mut content = Content::new();
        for &[x, y, w, h] in &self.black {
            content.rect(points(x), points(height - y - h), points(w), points(h));
        }
        content.fill_nonzero();
        for ([x, y], line) in &self.lines {
            content.begin_text().set_font(font_name, points(TEXT_MM));
            content.next_line(points(*x), points(height - y)).show(Str(line.as_bytes())).end_text();
        }

        let [catalog, pages, page, font, stream] = [1, 2, 3, 4, 5].map(Ref::new);
        let mut pdf = Pdf::new();
        // Asks the print dialogue not to shrink the page to the printer's margins.
        (pdf.catalog(catalog).pages(pages).viewer_preferences())
            .pair(Name(b"PrintScaling"), Name(b"None"));
        pdf.pages(pages).kids([page]).count(1);
        let media = Rect::new(0.0, 0.0, points(width), points(height));
        (pdf.page(page).parent(pages).media_box(media).contents(stream).resources().fonts())
            .pair(font_name, font);
        pdf.type1_font(font).base_font(Name(b"Helvetica"));
        pdf.stream(stream, &content.finish());
        pdf.finish()
    }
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
    let (side, bit_mm) = (markers.dictionary.marker_size(), markers.bit_mm());
    for (square, code) in board.marked_squares(first_square) {
        let [x, y] = corner_of(square).map(|at| at + 0.5 * (square_mm - markers.side_mm));
        for (column, row) in (0..side + 2).flat_map(|row| (0..side + 2).map(move |x| (x, row))) {
            let is_border = [column, row].iter().any(|at| !(1..=side).contains(at));
            if is_border || code >> ((row - 1) * side + column - 1) & 1 == 1 {
                black.push([x + column as f64 * bit_mm, y + row as f64 * bit_mm, bit_mm, bit_mm]);
            }
        }
    }
    black
}
