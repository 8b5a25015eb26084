//! Telling a document's format from its first lines.

use oxttl::NQuadsParser;

use super::lines::{complete_lines, split};
use super::turtle::excess_depth;
use super::{Format, edges};

/// How much of a document is looked at.
pub(super) const HEAD_BYTES: usize = 64 << 10;

/// The format that `head` is in, or why none fits.
///
/// Where two formats fit, it is the one that includes the other: N-Quads or TriG.
pub(super) fn detect(head: &[u8]) -> Result<Format, &'static str> {
    let lines: Vec<&[u8]> = split(complete_lines(head))
        .map(|(_, line)| line.trim_ascii())
        .filter(|line| !line.is_empty() && !line.starts_with(b"#"))
        .collect();
    let Some(&first) = lines.first() else { return Ok(Format::TriG) };
    let starts_with = |word: &str| {
        first.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
    };
    let mut marks = lines.iter().copied().flatten().filter(|b| !b.is_ascii_whitespace());
    if let (Some(b'{'), Some(b'"'), _)
    | (Some(b'['), Some(b'{'), _)
    | (Some(b'['), Some(b']'), None) = (marks.next(), marks.next(), marks.next())
    {
        return Ok(Format::JsonLd);
    }
    if starts_with("<?xml") || starts_with("<!") || opens_element(first) {
        return Ok(Format::RdfXml);
    }
    if ["@prefix", "@base", "@version", "{"].into_iter().any(starts_with)
        || (["prefix", "base"].into_iter().any(starts_with) && first.contains(&b'<'))
        || (starts_with("version ") && first.ends_with(b"\"") | first.ends_with(b"'"))
        || (starts_with("graph") && first.iter().any(|b| b"<{".contains(b)))
    {
        return Ok(Format::TriG);
    }
    let ends_statement = |line: &&[u8]| line.last().is_some_and(|b| b".;{".contains(b));
    if ["<", "_:", "[", "("].into_iter().any(starts_with) && lines.iter().any(ends_statement) {
        return Ok(line_based_or_terse(&lines, head.len() < HEAD_BYTES));
    }
    if !first.ends_with(b" .") && edges::is_table(head) {
        return Ok(Format::Edges);
    }
    // The parser will say what is wrong with what is likely meant as RDF.
    if starts_with("<") || first.ends_with(b" .") {
        return Ok(Format::TriG);
    }
    Err("its first lines are neither RDF nor an edge list; name the format")
}

/// Whether the line starts as `<rdf:RDF xmlns…` does, and not with an IRI.
fn opens_element(line: &[u8]) -> bool {
    let Some(rest) = line.strip_prefix(b"<") else { return false };
    let name = rest.iter().take_while(|b| b.is_ascii_alphanumeric() || b":_-.".contains(b)).count();
    let rest = &rest[name..];
    name > 0 && (rest.is_empty() || rest[0].is_ascii_whitespace() && rest.contains(&b'='))
}

/// Tells N-Quads from TriG. A dump may have bad lines, so the majority of the lines decides.
fn line_based_or_terse(lines: &[&[u8]], is_whole: bool) -> Format {
    let mut statements = 0;
    for line in lines {
        if excess_depth(line, crate::MAX_TRIPLE_NESTING).is_some() {
            continue;
        }
        let quads: Result<Vec<_>, _> = NQuadsParser::new().for_slice(line).collect();
        match quads.as_deref() {
            Ok([quad]) if !quad.graph_name.is_default_graph() => return Format::NQuads,
            Ok([_]) => statements += 1,
            _ if line.starts_with(b"@") || !line.ends_with(b".") => return Format::TriG,
            _ => {}
        }
    }
    if !is_whole && statements * 10 >= lines.len() * 9 { Format::NQuads } else { Format::TriG }
}
