//! Recognizes files that people mistake for ones that can be loaded, and says what to do instead.

use memchr::memmem;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::lines;

macro_rules! owl_syntax {
    ($name:literal) => {
        concat!(
            "it is ",
            $name,
            ", which is not an RDF syntax; convert it with `robot convert --input FILE --output \
             FILE.ttl`, or save it as Turtle or RDF/XML in Protégé"
        )
    };
}

const OWL_XML: &str = owl_syntax!("OWL/XML");
const FUNCTIONAL: &str = owl_syntax!("OWL Functional Syntax");
const MANCHESTER: &str = owl_syntax!("OWL Manchester Syntax");
const OBO: &str = owl_syntax!("an ontology in the OBO format");
const HDT: &str = "it is HDT; convert it to N-Triples with `hdt2rdf`";
const HTML: &str = "it is an HTML page, not data; look on it for a link to the data itself";
const RESULTS: &str =
    "it holds SPARQL results, not statements; ask the endpoint with CONSTRUCT in place of SELECT";
const SEVEN_ZIP: &str = "it is a 7z archive; unpack it with `7z x`, and load the files";
const RAR: &str = "it is a RAR archive; unpack it with `unrar x`, and load the files";
const TRIX: &str = "it is TriX; convert it to N-Quads with Jena's `riot`";
const GRAPH_XML: &str =
    "it is GraphML or GEXF; export its edges as CSV, with the columns source and target";
const MATRIX_MARKET: &str = "it is a Matrix Market file; remove its comments and the line with the \
                             matrix's size, and load the rest with --format edges";
pub(super) const OFFICE: &str = "it is an Excel workbook or another office document; save a sheet \
                                 of edges as CSV, with the columns source and target";

/// The advice for a format's extension or media type.
pub(super) fn by_name(name: &str) -> Option<&'static str> {
    let name = name.to_ascii_lowercase();
    Some(match name.rsplit('/').next()? {
        "owx" => OWL_XML,
        "ofn" | "owl-functional" => FUNCTIONAL,
        "omn" | "owl-manchester" => MANCHESTER,
        "obo" => OBO,
        "hdt" | "vnd.hdt" => HDT,
        "html" | "xhtml+xml" => HTML,
        "srj" | "srx" | "sparql-results+json" | "sparql-results+xml" => RESULTS,
        "7z" | "x-7z-compressed" => SEVEN_ZIP,
        "rar" | "vnd.rar" | "x-rar" | "x-rar-compressed" => RAR,
        "trix" => TRIX,
        "graphml" | "gexf" | "graphml+xml" | "gexf+xml" => GRAPH_XML,
        "xls" | "xlsx" | "ods" => OFFICE,
        other if other.starts_with("vnd.openxml") || other.starts_with("vnd.oasis.open") => OFFICE,
        _ => return None,
    })
}

/// The advice for a file whose first bytes show that it is not text that can be decoded.
pub(super) fn by_signature(head: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 11] = [
        (b"$HDT\x01", HDT),
        (b"7z\xBC\xAF\x27\x1C", SEVEN_ZIP),
        (b"Rar!\x1A\x07", RAR),
        (b"\xD0\xCF\x11\xE0", OFFICE),
        (b"\x04\x22\x4D\x18", "it is compressed with LZ4; pipe it through `lz4cat`"),
        (b"LZIP\x01", "it is compressed with lzip; pipe it through `lzip -dc`"),
        (b"PAR1\x15", "it is a Parquet table; export its edges as CSV"),
        (b"SQLite format 3\0", "it is an SQLite database; export its edges as CSV"),
        (b"%PDF-", "it is a PDF document, not data"),
        (b"\xFF\xFE\0\0", "it is UTF-32 text; save it as UTF-8"),
        (b"\0\0\xFE\xFF", "it is UTF-32 text; save it as UTF-8"),
    ];
    SIGNATURES.iter().find(|(start, _)| head.starts_with(start)).map(|&(_, advice)| advice)
}

/// The advice for a text, by its start. No valid document in an RDF syntax starts like these.
pub(super) fn by_text(head: &[u8]) -> Option<&'static str> {
    if head.starts_with(b"%%MatrixMarket") {
        return Some(MATRIX_MARKET);
    }
    let mut lines = lines::split(head).map(|(_, line)| line.trim_ascii());
    let first = lines.find(|line| !matches!(line.first(), None | Some(b'#' | b'!')))?;
    let word = first.iter().take_while(|b| b.is_ascii_alphabetic() || **b == b'-').count();
    let ends_keyword = matches!(&first[word..], [b':'] | [b':', b' ' | b'\t' | b'<', ..]);
    match &first[..word] {
        b"Prefix" | b"Ontology" if first[word..].trim_ascii().starts_with(b"(") => Some(FUNCTIONAL),
        b"Prefix" | b"Ontology" | b"Class" | b"ObjectProperty" | b"Individual" if ends_keyword => {
            Some(MANCHESTER)
        }
        b"format-version" | b"data-version" if ends_keyword => Some(OBO),
        _ if first == b"[Term]" => Some(OBO),
        _ if first.split(|&b| b == b'\t').all(|cell| cell.starts_with(b"?")) => Some(RESULTS),
        _ if first.starts_with(b"{") => is_json_results(head).then_some(RESULTS),
        _ if first.starts_with(b"<") => by_root_element(head),
        _ => None,
    }
}

fn is_json_results(head: &[u8]) -> bool {
    let has = |text: &[u8], part: &str| memmem::find(text, part.as_bytes()).is_some();
    if has(head, "\"@context\"") || has(head, "\"@id\"") {
        return false;
    }
    let text: Vec<u8> = head.iter().copied().filter(|b| !b.is_ascii_whitespace()).collect();
    has(&text, "\"results\":{") && has(&text, "\"bindings\":[")
        || has(&text, "\"head\":{") && has(&text, "\"boolean\":")
}

fn by_root_element(head: &[u8]) -> Option<&'static str> {
    let mut events = Reader::from_reader(head);
    events.config_mut().check_end_names = false;
    let mut has_prologue = false;
    let root = loop {
        match events.read_event().ok()? {
            Event::DocType(name) if name.get(..4)?.eq_ignore_ascii_case(b"html") => {
                return Some(HTML);
            }
            Event::Decl(_) | Event::DocType(_) | Event::Comment(_) => has_prologue = true,
            Event::Start(tag) | Event::Empty(tag) => break tag,
            Event::Eof => return None,
            _ => {}
        }
    };
    // Turtle may start with a relative IRI such as `<html>`, but it has no end tag.
    let end_tag = [b"</", root.name().0, b">"].concat();
    let is_xml = || {
        has_prologue
            || root.attributes_raw().contains(&b'=')
            || memmem::find(head, &end_tag).is_some()
    };
    let advice = match root.local_name().as_ref() {
        b"Ontology" if !is_rdf_node(&root, &mut events) => OWL_XML,
        b"html" | b"HTML" => HTML,
        b"sparql" => RESULTS,
        b"TriX" | b"trix" => TRIX,
        b"graphml" | b"gexf" => GRAPH_XML,
        _ => return None,
    };
    is_xml().then_some(advice)
}

/// RDF/XML may have `owl:Ontology` as its root too. It then has a name by `rdf:about`, or
/// properties, whose names start in lower case where those of OWL/XML's axioms do not.
fn is_rdf_node(root: &BytesStart<'_>, events: &mut Reader<&[u8]>) -> bool {
    let has_attribute = |names: &[&[u8]]| {
        let mut attributes = root.attributes();
        let mut attributes = attributes.with_checks(false).map_while(Result::ok);
        attributes.any(|attribute| names.contains(&attribute.key.local_name().as_ref()))
    };
    if has_attribute(&[b"ontologyIRI"]) {
        return false;
    }
    has_attribute(&[b"about", b"ID", b"nodeID"])
        || loop {
            match events.read_event() {
                Ok(Event::Start(child) | Event::Empty(child)) => {
                    break !child.local_name().as_ref().first().is_some_and(u8::is_ascii_uppercase);
                }
                Ok(Event::Eof) | Err(_) => break false,
                Ok(_) => {}
            }
        }
}
