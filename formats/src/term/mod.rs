//! A term as pieces of text, borrowed from wherever it is kept.

pub(crate) mod triple;

use std::fmt::{self, Write};

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, Term, TermRef};

/// A term's text, borrowed from wherever it is kept. It displays in N-Triples form.
///
/// Equality compares terms, so it does not matter where an IRI was split. A triple term of RDF 1.2
/// comes as `Typed`, and [`as_triple`](Self::as_triple) gives its parts.
///
/// ```
/// use hopgrid_formats::TermView;
///
/// let split = TermView::Iri { namespace: "http://example.org/", local: "a" };
/// assert_eq!(split, TermView::Iri { namespace: "", local: "http://example.org/a" });
/// assert_eq!(split.to_string(), "<http://example.org/a>");
/// ```
#[derive(Clone, Copy, Debug)]
pub enum TermView<'a> {
    /// An IRI, whose text is `namespace` followed by `local`. Either may be empty.
    Iri {
        /// The leading part, which many IRIs share.
        namespace: &'a str,
        /// The rest.
        local: &'a str,
    },
    /// A blank node's label, without `_:`.
    Blank(&'a str),
    /// A literal of type `xsd:string`.
    Simple(&'a str),
    /// A literal with a language tag.
    Tagged {
        /// The lexical form.
        value: &'a str,
        /// The tag, in lower case. It ends in `--ltr` or `--rtl` if the literal has a base direction.
        language: &'a str,
    },
    /// A literal of any other type, or a triple term.
    Typed {
        /// The lexical form, as it was written.
        value: &'a str,
        /// The datatype's IRI.
        datatype: &'a str,
    },
}

impl TermView<'_> {
    /// An owned copy. Without the feature `rdf-12`, a term of RDF 1.2 comes as a
    /// [`FlatTerm`](crate::FlatTerm) does.
    pub fn to_term(self) -> Term {
        #[cfg(feature = "rdf-12")]
        if let Some(term) = unflattened(self) {
            return term;
        }
        match self {
            Self::Iri { namespace, local } => {
                NamedNode::new_unchecked([namespace, local].concat()).into()
            }
            Self::Blank(label) => BlankNode::new_unchecked(label).into(),
            Self::Simple(value) => Literal::new_simple_literal(value).into(),
            Self::Tagged { value, language } => {
                Literal::new_language_tagged_literal_unchecked(value, language).into()
            }
            Self::Typed { value, datatype } => {
                Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)).into()
            }
        }
    }

    /// Whether the term is a literal.
    #[inline]
    pub fn is_literal(self) -> bool {
        !self.is_resource() && !self.is_triple()
    }

    /// Whether the term is an IRI or a blank node.
    #[inline]
    pub fn is_resource(self) -> bool {
        matches!(self, Self::Iri { .. } | Self::Blank(_))
    }

    /// The bytes of its text.
    pub fn text_len(self) -> usize {
        match self {
            Self::Blank(text) | Self::Simple(text) => text.len(),
            Self::Iri { namespace: first, local: second }
            | Self::Tagged { value: first, language: second }
            | Self::Typed { value: first, datatype: second } => first.len() + second.len(),
        }
    }
}

impl<'a> From<TermRef<'a>> for TermView<'a> {
    /// # Panics
    ///
    /// With the feature `rdf-12`, for a triple term or a literal with a base direction. These have no
    /// text to borrow, and must go through [`FlatTerm`](crate::FlatTerm).
    #[inline]
    fn from(term: TermRef<'a>) -> Self {
        match term {
            #[cfg(feature = "rdf-12")]
            TermRef::Triple(_) => panic!("a triple term must go through FlatTerm"),
            #[cfg(feature = "rdf-12")]
            TermRef::Literal(literal) if literal.direction().is_some() => {
                panic!("a literal with a base direction must go through FlatTerm")
            }
            TermRef::NamedNode(iri) => Self::Iri { namespace: "", local: iri.as_str() },
            TermRef::BlankNode(blank) => Self::Blank(blank.as_str()),
            TermRef::Literal(literal) => match (literal.language(), literal.datatype()) {
                (Some(language), _) => Self::Tagged { value: literal.value(), language },
                (None, datatype) if datatype == xsd::STRING => Self::Simple(literal.value()),
                (None, datatype) => {
                    Self::Typed { value: literal.value(), datatype: datatype.as_str() }
                }
            },
        }
    }
}

impl PartialEq for TermView<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Iri { namespace: a, local: b }, Self::Iri { namespace: c, local: d }) => {
                if a.len() == c.len() {
                    b == d && a == c
                } else {
                    a.len() + b.len() == c.len() + d.len()
                        && a.bytes().chain(b.bytes()).eq(c.bytes().chain(d.bytes()))
                }
            }
            (Self::Blank(a), Self::Blank(b)) | (Self::Simple(a), Self::Simple(b)) => a == b,
            (Self::Tagged { value: a, language: b }, Self::Tagged { value: c, language: d })
            | (Self::Typed { value: a, datatype: b }, Self::Typed { value: c, datatype: d }) => {
                a == c && b == d
            }
            _ => false,
        }
    }
}

impl Eq for TermView<'_> {}

impl fmt::Display for TermView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Iri { namespace, local } => write!(f, "<{namespace}{local}>"),
            Self::Blank(label) => write!(f, "_:{label}"),
            Self::Simple(value) => write_quoted(f, value),
            Self::Tagged { value, language } => {
                write_quoted(f, value)?;
                write!(f, "@{language}")
            }
            _ if let Some([s, p, o]) = self.as_triple() => write!(f, "<<( {s} {p} {o} )>>"),
            Self::Typed { value, datatype } => {
                write_quoted(f, value)?;
                write!(f, "^^<{datatype}>")
            }
        }
    }
}

/// Writes a string with the escapes of canonical N-Triples.
fn write_quoted(f: &mut fmt::Formatter<'_>, value: &str) -> fmt::Result {
    f.write_char('"')?;
    let mut plain = 0;
    for (at, c) in value.char_indices() {
        let escape = match c {
            '\u{8}' => Some("\\b"),
            '\t' => Some("\\t"),
            '\n' => Some("\\n"),
            '\u{c}' => Some("\\f"),
            '\r' => Some("\\r"),
            '"' => Some("\\\""),
            '\\' => Some("\\\\"),
            '\0'..='\u{1f}' | '\u{7f}' | '\u{fffe}' | '\u{ffff}' => None,
            _ => continue,
        };
        f.write_str(&value[plain..at])?;
        match escape {
            Some(escape) => f.write_str(escape)?,
            None => write!(f, "\\u{:04X}", u32::from(c))?,
        }
        plain = at + c.len_utf8();
    }
    f.write_str(&value[plain..])?;
    f.write_char('"')
}

/// A tag's language, and its base direction if it has one.
#[inline]
pub fn split_direction(tag: &str) -> (&str, Option<&str>) {
    match tag.as_bytes() {
        [.., b'-', b'-', b'l', b't', b'r'] | [.., b'-', b'-', b'r', b't', b'l'] => {
            (&tag[..tag.len() - 5], Some(&tag[tag.len() - 3..]))
        }
        _ => (tag, None),
    }
}

/// The term as `oxrdf` holds it, if it is one that only RDF 1.2 has.
#[cfg(feature = "rdf-12")]
fn unflattened(view: TermView<'_>) -> Option<oxrdf::Term> {
    use oxrdf::BaseDirection::{Ltr, Rtl};
    if let TermView::Tagged { value, language } = view {
        let (language, direction) = split_direction(language);
        let direction = if direction? == "ltr" { Ltr } else { Rtl };
        let literal = Literal::new_directional_language_tagged_literal_unchecked;
        return Some(literal(value, language, direction).into());
    }
    let [subject, predicate, object] = view.as_triple()?.map(TermView::to_term);
    Some(oxrdf::Triple::from_terms(subject, predicate, object).ok()?.into())
}
