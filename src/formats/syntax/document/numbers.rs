//! Numbers and lists of them, as Python, NumPy, OpenCV and people write them.

use crate::formats::syntax::csv::{DecimalMark, Reading, read_number};

/// What Python prints around numbers.
const WRAPPERS: [&str; 8] = [
    "array",
    "np.array",
    "np.float64",
    "np.float32",
    "np.int64",
    "np.int32",
    "dtype=float32",
    "dtype=float64",
];

/// One number, with a decimal point or comma.
pub(super) fn read_one(text: &str) -> Result<f64, String> {
    match read_number(text) {
        Some(Reading::Ambiguous { mark: DecimalMark::Comma, fraction, thousands }) => {
            Err(format!("could be {fraction} or {thousands}; write decimals with a point"))
        }
        Some(Reading::Clear(value, _) | Reading::Ambiguous { fraction: value, .. }) => Ok(value),
        None => Err(not_a_number(text)),
    }
}

/// Commas divide the numbers, unless something else does and none has a decimal point.
pub(super) fn read_list(text: &str) -> Result<Vec<f64>, String> {
    let words = text.split(|c: char| c.is_whitespace() || "[]();\"'".contains(c));
    let words = words.map(|word| word.trim_matches(','));
    let words: Vec<_> = words.filter(|word| !word.is_empty() && !WRAPPERS.contains(word)).collect();
    let could_be_decimal = |word: &str| {
        word.split_once(',').is_some_and(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit()))
            && !word.contains('.')
    };
    let commas_could_be_decimal =
        words.len() > 1 && words.iter().all(|word| word.matches(',').count() < 2);
    let Some(doubtful) =
        words.iter().find(|word| commas_could_be_decimal && could_be_decimal(word))
    else {
        return words.iter().flat_map(|word| word.split(',')).map(parse).collect();
    };
    if words.iter().any(|word| word.contains('.')) {
        return Err(format!(
            "holds {doubtful:.40}, which could be one number or two; write decimals with a point, \
             and a space after each comma"
        ));
    }
    words.iter().map(|word| parse(&word.replace(',', "."))).collect()
}

fn parse(word: &str) -> Result<f64, String> {
    let number = word.replace('−', "-").parse().ok();
    number.filter(|number: &f64| number.is_finite()).ok_or_else(|| not_a_number(word))
}

fn not_a_number(text: &str) -> String {
    format!("holds {:?}, which is not a finite number", text.chars().take(40).collect::<String>())
}
