//! Fractions as people and spreadsheets write them.

use super::number::{self, DecimalMark, Fault, Notation};

pub fn parse(text: &str, notation: Notation) -> Result<f64, Fault> {
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(digits) => magnitude(digits, notation).map(|number| -number),
        None => magnitude(text.strip_prefix('+').unwrap_or(text), notation),
    }
}

fn magnitude(text: &str, notation: Notation) -> Result<f64, Fault> {
    if text.bytes().all(|byte| byte.is_ascii_alphabetic()) {
        return text.parse().map_err(|_| Fault::Malformed);
    }
    let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let padded = mantissa.starts_with(['.', ',']).then(|| format!("0{mantissa}"));
    let mantissa = padded.as_deref().unwrap_or(mantissa);
    // Thousands are not grouped before an exponent, and a lone point is usually what it seems.
    let is_scientific = text.contains(['e', 'E']);
    let mark = match (mantissa.matches('.').count(), mantissa.matches(',').count()) {
        (1, 0) if is_scientific || !notation.has_semicolons => Some(DecimalMark::Point),
        (0, 1) if is_scientific => Some(DecimalMark::Comma),
        _ => None,
    };
    // Where commas are decimal marks, they are quoted just as where they group digits.
    let notation = Notation { mark: notation.mark.or(mark), grouped: false, ..notation };
    let (whole, fraction) = number::split_at_mark(mantissa, notation)?;
    let number: f64 =
        format!("{whole}.{fraction}e{power}").parse().map_err(|_| Fault::Malformed)?;
    let is_zero = || whole.bytes().chain(fraction.bytes()).all(|digit| digit == b'0');
    if number.is_infinite() || (number == 0.0 && !is_zero()) {
        return Err(Fault::Overflow);
    }
    // A long run of digits is an id, which rounding would merge with its neighbours.
    let is_kept = || {
        [format!("{number:.0}"), number.to_string()]
            .iter()
            .any(|it| text.trim_start_matches('0') == it)
    };
    if number >= 1e15 && number::all_digits(text) && !is_kept() {
        return Err(Fault::Rounded);
    }
    Ok(number)
}
