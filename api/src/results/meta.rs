//! The `meta` member, by which JSON results give their hops.

use hopgrid_query::Report;

const OPENING: &str = r#","meta":{"hops":"#;

/// Appends the member, with a comma before it.
pub(super) fn write(out: &mut Vec<u8>, report: &Report) {
    let mut push = |before: &str, value: &str| {
        out.extend_from_slice(before.as_bytes());
        out.extend_from_slice(value.as_bytes());
    };
    let (mut digits, micros) = (itoa::Buffer::new(), (report.elapsed_ms * 1e3).round() as u64);
    push(OPENING, digits.format(report.hops));
    push(r#","traversals":"#, digits.format(report.traversals));
    push(r#","random_hops":"#, random_hops(report, &mut zmij::Buffer::new()));
    push(r#","layout_version":"#, digits.format(report.layout_version));
    push(r#","elapsed_ms":"#, digits.format(micros / 1000));
    push(".", &digits.format(1000 + micros % 1000)[1..]);
    out.push(b'}');
}

/// Moves `meta` from the end of a whole document to its start. Parsers that are built on
/// `sparesults` pass over an unknown member before `head`, but fail on one after `results`.
pub(crate) fn move_meta_first(document: &mut [u8]) {
    let Some(end) = document.len().checked_sub("}\n".len()) else { return };
    let Some(comma) = document.windows(OPENING.len()).rposition(|text| text == OPENING.as_bytes())
    else {
        return;
    };
    document[comma..end].rotate_left(1);
    document[1..end].rotate_right(end - comma);
}

/// The report's random hops in their fewest digits, as both `meta` and the header spell them.
pub(crate) fn random_hops<'a>(report: &Report, digits: &'a mut zmij::Buffer) -> &'a str {
    let text = digits.format(report.random_hops);
    text.strip_suffix(".0").unwrap_or(text)
}
