//! Catches a file that `curl -d @FILE` has sent. That option drops line ends, so the first comment
//! swallows the rest, or a table becomes one row, and what is left is often valid.
//!
//! A text of one line may also end in a true comment. The two are told apart by what the comment
//! holds: a true one has prose, and one that has swallowed other lines has statements or clauses.

use hopgrid_formats::input::Format;

use super::MediaType;
use crate::error::ApiError;

/// No true comment at the end of a single line is this long.
const LONGEST_COMMENT: usize = 64 << 10;

/// So much of a line shows what kind of document it is.
const START: usize = 4 << 10;

/// Looks at a text as it arrives, for as long as it has had no line end.
#[derive(Default)]
pub(crate) struct LineEndGuard {
    place: Place,
    is_escaped: bool,
    /// How many tokens, roughly, have come before the comment.
    tokens: usize,
    /// The first bytes of the text, and those of the comment.
    start: Vec<u8>,
    comment: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    BetweenTokens,
    Iri,
    /// After `count` quotes in a row, which may open a short string, an empty one or a long one.
    Opening {
        quote: u8,
        count: u8,
    },
    /// In a string that `length` quotes in a row will close, of which `count` have come.
    String {
        quote: u8,
        length: u8,
        count: u8,
    },
    Comment,
    /// The text has line ends, or is compressed or XML, so there is nothing to look for.
    Intact,
}

impl LineEndGuard {
    pub(crate) fn feed(&mut self, piece: &[u8]) {
        self.start.extend_from_slice(&piece[..piece.len().min(START - self.start.len())]);
        for &byte in piece {
            if self.place == Place::Intact {
                return;
            }
            self.place = self.after(byte);
        }
    }

    /// Whether the text has a line end, or is of a kind that needs none.
    pub(super) fn has_line_end(&self) -> bool {
        self.place == Place::Intact
    }

    fn after(&mut self, byte: u8) -> Place {
        const BYTE_ORDER_MARK: [u8; 3] = [0xef, 0xbb, 0xbf];
        let is_escaped = std::mem::take(&mut self.is_escaped);
        match (self.place, byte) {
            (_, 0..=8 | 10..=31) | (Place::Intact, _) => Place::Intact,
            (Place::Comment, _) => {
                self.comment.extend((self.comment.len() < LONGEST_COMMENT).then_some(byte));
                Place::Comment
            }
            (Place::String { quote, length, count }, _) => {
                self.is_escaped = byte == b'\\' && !is_escaped;
                match if byte == quote && !is_escaped { count + 1 } else { 0 } {
                    count if count == length => Place::BetweenTokens,
                    count => Place::String { quote, length, count },
                }
            }
            (Place::Opening { quote, count: 1 }, _) if byte == quote => {
                Place::Opening { quote, count: 2 }
            }
            (Place::Opening { quote, .. }, _) if byte == quote => {
                Place::String { quote, length: 3, count: 0 }
            }
            (Place::Opening { quote, count }, _) => {
                let short = Place::String { quote, length: 1, count: 0 };
                self.place = if count == 1 { short } else { Place::BetweenTokens };
                self.after(byte)
            }
            // No IRI has a space. At the very start this is an XML tag, and later a comparison.
            (Place::Iri, b' ' | b'\t') if self.tokens == 1 => Place::Intact,
            (Place::Iri, b' ' | b'\t' | b'>') => Place::BetweenTokens,
            (Place::Iri, _) => Place::Iri,
            (Place::BetweenTokens, _) if is_escaped => Place::BetweenTokens,
            (Place::BetweenTokens, b'#') => Place::Comment,
            (Place::BetweenTokens, b'%') if self.tokens == 0 => Place::Comment,
            (Place::BetweenTokens, _) => {
                let is_blank = byte.is_ascii_whitespace() || BYTE_ORDER_MARK.contains(&byte);
                self.tokens += usize::from(!is_blank);
                self.is_escaped = byte == b'\\';
                match byte {
                    b'<' => Place::Iri,
                    b'"' | b'\'' => Place::Opening { quote: byte, count: 1 },
                    _ => Place::BetweenTokens,
                }
            }
        }
    }

    /// Refuses a document that is nothing but a comment, or whose comment holds statements, and a
    /// table whose rows may have run together.
    pub(crate) fn check_document(&self, content_type: &str) -> Result<(), ApiError> {
        self.check(|comment| self.tokens == 0 || holds_statement(comment))?;
        let line = String::from_utf8_lossy(&self.start);
        let is_table = match Format::from_media_type(MediaType::parse(content_type).essence) {
            Some(format) => format == Format::Edges,
            None => !starts_as_rdf(&line),
        };
        if !self.has_line_end() && is_table && is_long_row(&line) {
            return Err(flattened("its rows may have run together"));
        }
        Ok(())
    }

    /// Refuses a query or an update whose comment holds an operation or a solution modifier.
    pub(crate) fn check_sparql(text: &str) -> Result<(), ApiError> {
        let mut last = Self::default();
        if text.contains('#') {
            last.feed(text.as_bytes());
        }
        last.check(holds_clause)
    }

    fn check(&self, has_swallowed: impl Fn(&str) -> bool) -> Result<(), ApiError> {
        if self.place == Place::Comment
            && (self.comment.len() == LONGEST_COMMENT
                || has_swallowed(&String::from_utf8_lossy(&self.comment)))
        {
            return Err(flattened("a comment hides the rest of it"));
        }
        Ok(())
    }
}

fn flattened(effect: &str) -> ApiError {
    ApiError::bad_request(format!(
        "the body has no line ends, as when `curl -d` has dropped them, so {effect}; use `curl -T \
         FILE` or `--data-binary @FILE`, or if one line is meant, end it with a line end"
    ))
}

/// Whether a text has a subject and then a predicate, and later what ends a statement or a graph.
fn holds_statement(text: &str) -> bool {
    let is_term = |word: &str| {
        let is_name = |(prefix, local): (&str, &str)| {
            !prefix.ends_with(|c: char| c.is_ascii_digit())
                || local.starts_with(|c: char| c.is_alphabetic())
        };
        let name = word.split_once(':').filter(|(_, local)| local.starts_with(is_name_start));
        word.starts_with('<') && word.ends_with('>')
            || word.ends_with(['[', ']'])
            || name.is_some_and(is_name)
    };
    let spaced = text.replace('<', " <").replace('>', "> ").replace('[', "[ ");
    let words: Vec<_> = spaced.split_whitespace().collect();
    let subject =
        words.windows(2).position(|two| is_term(two[0]) && (two[1] == "a" || is_term(two[1])));
    subject.is_some_and(|at| words[at + 2..].iter().any(|word| word.contains(['.', '}'])))
}

fn is_name_start(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Whether a line that is no RDF has three cells or more. Two rows that have run together have.
fn is_long_row(line: &str) -> bool {
    let separator = ['\t', ',', ';', '|'].into_iter().find(|&separator| line.contains(separator));
    separator.map_or(line.split_whitespace().count(), |one| line.split(one).count()) > 2
}

/// Whether a line starts as a document in one of the RDF syntaxes must.
fn starts_as_rdf(line: &str) -> bool {
    let line = line.trim_start_matches(['\u{feff}', ' ', '\t']).to_ascii_lowercase();
    line.starts_with(['<', '{', '[', '(', '@'])
        || ["_:", "prefix", "base", "graph"].iter().any(|start| line.starts_with(start))
}

/// Whether an operation or a solution modifier starts within a text. One at its very start is
/// taken to have been commented out on purpose.
fn holds_clause(text: &str) -> bool {
    const OPERAND: &[&str] = &["?", "$", "(", "asc(", "desc("];
    const NUMBER: &[&str] = &["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];
    const GRAPH: &[&str] = &["<", "graph<", "silent", "defaultto"];
    const CLAUSES: [(&[&str], &[&str]); 4] = [
        (&["insert", "delete"], &["{", "data{", "where{"]),
        (&["load", "create", "drop", "clear", "copy", "move", "add"], GRAPH),
        (&["orderby", "groupby", "having", "values"], OPERAND),
        (&["limit", "offset"], NUMBER),
    ];
    // These are also plain English, so they count only in capitals or at the very end.
    const REMOVALS: [&str; 8] = [
        "DROPALL",
        "DROPDEFAULT",
        "DROPNAMED",
        "DROPGRAPH",
        "CLEARALL",
        "CLEARDEFAULT",
        "CLEARNAMED",
        "CLEARGRAPH",
    ];
    let text: String = text.trim_start_matches('#').split_whitespace().collect();
    let text = &text[text.ceil_char_boundary(1)..];
    let (lower, upper) = (text.to_ascii_lowercase(), text.to_ascii_uppercase());
    let starts = |keyword: &str, next: &[&str]| {
        lower.split(keyword).skip(1).any(|rest| next.iter().any(|next| rest.starts_with(next)))
    };
    CLAUSES.iter().any(|(keywords, next)| keywords.iter().any(|keyword| starts(keyword, next)))
        || REMOVALS.iter().any(|removal| text.contains(removal) || upper.ends_with(removal))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_refused(document: &str) -> bool {
        let mut last = LineEndGuard::default();
        document.as_bytes().chunks(3).for_each(|piece| last.feed(piece));
        last.check_document("").is_err()
    }

    #[test]
    fn a_document_whose_comment_has_swallowed_statements_is_refused() {
        for file in [
            "# people\n<urn:a> <urn:p> 2 .\n",
            "\u{feff} # only a title\n",
            "source,target\nann,bob\n",
            "1 2\n3 4\n",
            "@prefix e: <urn:x#> .\n# films of 1999\ne:1 e:p 2 .\n",
            "% a graph\n1 2\n2 3\n",
            "@prefix : <urn:x#> .\n# people\n:a :p :b.\n# the end\n",
            "PREFIX e: <urn:x#>\n# people\ne:a e:p 1 .\n",
            "<urn:a> <urn:p> \"<b>x</b>\" . # it's markup\n</a> </p> </b> .\n",
            "<urn:a> <urn:p> \"\"\"a \"b\"\"\", '', \"\\\\\" .\n# more\n[] a <urn:C> .\n",
            "<urn:g> { <urn:a> <urn:p> 1 }\n# next\n<urn:h> { <urn:a> <urn:p> 1 }\n",
        ] {
            assert!(!is_refused(file), "{file}");
            assert!(is_refused(&file.replace('\n', "")), "{file}");
        }
    }

    #[test]
    fn a_true_document_of_one_line_is_read() {
        for line in [
            "",
            "<urn:a> <urn:p> 1 . # Note: from http://example.org/a.ttl, at 10:30.",
            "<urn:a> <urn:p> 1 . # see <http://example.org/a.ttl>.",
            "<urn:a> <urn:p> 1 . # from dbo:Person and foaf:Person, 10:30 11:45 on Monday.",
            r##"@prefix : <urn:x/> . <urn:x#s> :a\#b "\"# <a> <b> <c> ." ."##,
            r##"<urn:a> <urn:p> """a " # <a> <b> <c> .""" ."##,
            r##"{"@id": "urn:a", "urn:p": "it's # <a> <b> <c> ."}"##,
            r##"<rdf:RDF xmlns:rdf="urn:r#"><a:b><a:c>No. #1 <i>x</i> y.</a:c></a:b></rdf:RDF>"##,
            "http://example.org/a#x,http://example.org/b#y",
        ] {
            assert!(!is_refused(line), "{line}");
        }
    }

    #[test]
    fn sparql_is_refused_only_if_its_comment_has_swallowed_a_clause() {
        for file in [
            "# add Ada\nINSERT DATA { <urn:a> <urn:p> 1 }\n",
            "DELETE WHERE { ?s ?p ?o } ;\n# and again\n  insert data { <urn:a> <urn:p> 1 }\n",
            "# start over\nDROP ALL\n",
            "# start over\nclear default\n",
            "SELECT * { ?s ?p ?o FILTER(?o < 3) } # the first\nORDER BY DESC(?o)\n",
            "SELECT * { ?s ?p ?o }\n# LIMIT 10\nLIMIT 100\n",
        ] {
            assert!(LineEndGuard::check_sparql(file).is_ok(), "{file}");
            assert!(LineEndGuard::check_sparql(&file.replace('\n', "")).is_err(), "{file}");
        }
        for line in [
            "# nothing to do",
            "SELECT * { ?s ?p ?o } # LIMIT 10",
            "ASK { ?s <urn:x#limit1> '# LIMIT 1 LIMIT 2' } # {\"trace\": 7}, in order by name",
        ] {
            assert!(LineEndGuard::check_sparql(line).is_ok(), "{line}");
        }
    }
}
