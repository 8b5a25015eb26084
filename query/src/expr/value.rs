//! What an expression evaluates to.

use std::borrow::Cow;
use std::cmp::Ordering;

use hopgrid_formats::split_direction;
use hopgrid_storage::{TermId, TermView};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef};

use super::number::{MAX_DIGITS, Number};
use super::temporal::Temporal;
use crate::QueryError;
use crate::terms::{DIR_LANG_STRING, Terms};

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// An RDF term, decoded no further than its user needs. A variable is `Stored`; [`Value::spelled`]
/// borrows its text from the dictionary, and [`Value::parsed`] reads a typed literal's value. So a
/// term that only passes through keeps its spelling.
#[derive(Clone, Debug)]
pub(super) enum Value<'t> {
    Stored(TermId),
    Iri(SplitIri<'t>),
    Blank(Cow<'t, str>),
    Text(Text<'t>),
    /// Once parsed, only literals of an unknown type or with a wrong spelling are left here.
    Typed {
        lexical: Cow<'t, str>,
        datatype: Cow<'t, str>,
    },
    /// A triple term, by its text.
    Triple(&'t str),
    Boolean(bool),
    Number(Number),
    Temporal(Temporal),
}

/// An `xsd:string`, or a string with a language tag.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Text<'t> {
    pub value: Cow<'t, str>,
    pub language: Option<Cow<'t, str>>,
}

impl Text<'_> {
    /// The base direction, with which the tag ends.
    pub(super) fn direction(&self) -> Option<&str> {
        split_direction(self.language.as_deref()?).1
    }
}

/// The subject, the predicate and the object of a [`Value::Triple`].
pub(super) fn triple_parts(text: &str) -> impl Iterator<Item = Value<'_>> {
    TermView::triple(text).as_triple().into_iter().flatten().map(Value::from)
}

/// An IRI in the dictionary's two pieces. It compares as their concatenation.
#[derive(Clone, Debug)]
pub(super) struct SplitIri<'t> {
    pub namespace: &'t str,
    pub local: Cow<'t, str>,
}

impl<'t> SplitIri<'t> {
    pub(super) fn joined(self) -> Cow<'t, str> {
        if self.namespace.is_empty() {
            self.local
        } else {
            [self.namespace, &self.local].concat().into()
        }
    }

    fn bytes(&self) -> impl Iterator<Item = u8> {
        self.namespace.bytes().chain(self.local.bytes())
    }
}

impl Ord for SplitIri<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        if std::ptr::eq(self.namespace, other.namespace) || self.namespace == other.namespace {
            self.local.cmp(&other.local)
        } else {
            self.bytes().cmp(other.bytes())
        }
    }
}

impl PartialOrd for SplitIri<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for SplitIri<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for SplitIri<'_> {}

impl<'t> From<TermView<'t>> for Value<'t> {
    #[inline]
    fn from(view: TermView<'t>) -> Self {
        match view {
            TermView::Iri { namespace, local } => {
                Self::Iri(SplitIri { namespace, local: local.into() })
            }
            TermView::Blank(label) => Self::Blank(label.into()),
            TermView::Simple(value) => Self::string(value),
            TermView::Tagged { value, language } => {
                Self::Text(Text { value: value.into(), language: Some(language.into()) })
            }
            TermView::Typed { value, .. } if view.is_triple() => Self::Triple(value),
            TermView::Typed { value, datatype } => {
                Self::Typed { lexical: value.into(), datatype: datatype.into() }
            }
        }
    }
}

impl<'t> Value<'t> {
    pub(super) fn string(value: impl Into<Cow<'t, str>>) -> Self {
        Self::Text(Text { value: value.into(), language: None })
    }

    pub(super) fn iri(iri: impl Into<Cow<'t, str>>) -> Self {
        Self::Iri(SplitIri { namespace: "", local: iri.into() })
    }

    pub(super) fn integer(n: impl Into<i128>) -> Self {
        Self::Number(Number::integer(n))
    }

    /// Reads `text` as the XSD type of local name `name`, strings aside.
    pub(super) fn parse(text: &str, name: &str) -> Option<Value<'static>> {
        match (name, text) {
            ("boolean", "true" | "1") => Some(Value::Boolean(true)),
            ("boolean", "false" | "0") => Some(Value::Boolean(false)),
            _ => Number::parse(text, name)
                .map(Value::Number)
                .or_else(|| Temporal::parse(text, name).map(Value::Temporal)),
        }
    }

    /// Never `Stored`.
    #[inline]
    pub(super) fn decoded(self, terms: &'t Terms) -> Self {
        match self {
            Self::Stored(id) => terms.view(id).into(),
            other => other,
        }
    }

    /// Only `Iri`, `Blank`, `Text`, `Typed` or `Triple`.
    pub(super) fn spelled(self, terms: &'t Terms) -> Self {
        let typed = |lexical: Cow<'t, str>, datatype: &'static str| Self::Typed {
            lexical,
            datatype: datatype.into(),
        };
        match self {
            Self::Boolean(b) => {
                typed(if b { "true" } else { "false" }.into(), xsd::BOOLEAN.as_str())
            }
            Self::Number(n) => typed(n.to_string().into(), n.datatype()),
            Self::Temporal(t) => typed(t.to_string().into(), t.datatype()),
            other => other.decoded(terms),
        }
    }

    /// Never `Stored`, and `Typed` only if the literal has no value that is known here.
    #[inline]
    pub(super) fn parsed(self, terms: &'t Terms) -> Self {
        self.decoded(terms).with_value()
    }

    /// [`Self::parsed`] for what is decoded already.
    #[inline]
    pub(super) fn with_value(self) -> Self {
        let Self::Typed { lexical, datatype } = &self else { return self };
        datatype.strip_prefix(XSD).and_then(|name| Self::parse(lexical, name)).unwrap_or(self)
    }

    /// Whether a decoded value is a literal.
    pub(super) fn is_literal(&self) -> bool {
        !matches!(self, Self::Iri(_) | Self::Blank(_) | Self::Triple(_))
    }

    /// The effective boolean value.
    pub(super) fn truth(self, terms: &'t Terms) -> Option<bool> {
        match self.parsed(terms) {
            Self::Boolean(b) => Some(b),
            Self::Text(text) => Some(!text.value.is_empty()),
            Self::Number(n) => Some(n.is_true()),
            // A number past the limit of digits may be well-formed, so it is not known to be false.
            Self::Typed { lexical, datatype } if lexical.len() <= MAX_DIGITS as usize => {
                let name = datatype.strip_prefix(XSD)?;
                (name == "boolean" || Number::is_type(name)).then_some(false)
            }
            _ => None,
        }
    }

    /// `STR`.
    pub(super) fn lexical(self, terms: &'t Terms) -> Option<Cow<'t, str>> {
        match self.spelled(terms) {
            Self::Iri(iri) => Some(iri.joined()),
            Self::Text(text) => Some(text.value),
            Self::Typed { lexical, .. } => Some(lexical),
            _ => None,
        }
    }

    /// `DATATYPE`.
    pub(super) fn datatype(self, terms: &'t Terms) -> Option<Cow<'t, str>> {
        match self.spelled(terms) {
            Self::Text(Text { language: None, .. }) => Some(xsd::STRING.as_str().into()),
            Self::Text(text) if text.direction().is_some() => Some(DIR_LANG_STRING.into()),
            Self::Text(_) => Some(rdf::LANG_STRING.as_str().into()),
            Self::Typed { datatype, .. } => Some(datatype),
            _ => None,
        }
    }

    pub(super) fn intern(self, terms: &'t Terms) -> Result<TermId, QueryError> {
        match self {
            Self::Stored(id) => Ok(id),
            Self::Iri(iri) => terms.intern(NamedNodeRef::new_unchecked(&iri.joined()).into()),
            Self::Blank(label) => terms.intern(BlankNodeRef::new_unchecked(&label).into()),
            Self::Text(Text { value, language: None }) => {
                terms.intern(LiteralRef::new_simple_literal(&value).into())
            }
            Self::Text(Text { value, language: Some(language) }) => terms.intern(
                LiteralRef::new_language_tagged_literal_unchecked(&value, &language).into(),
            ),
            Self::Typed { lexical, datatype } => terms.intern(
                LiteralRef::new_typed_literal(&lexical, NamedNodeRef::new_unchecked(&datatype))
                    .into(),
            ),
            Self::Triple(text) => terms.intern_view(TermView::triple(text)),
            Self::Boolean(_) | Self::Number(_) | Self::Temporal(_) => {
                self.spelled(terms).intern(terms)
            }
        }
    }

    /// The bytes that this value holds on the heap.
    pub(super) fn heap_size(&self) -> usize {
        match self {
            Self::Iri(SplitIri { local: text, .. }) | Self::Blank(text) => owned_size(text),
            Self::Text(text) => {
                owned_size(&text.value) + text.language.as_ref().map_or(0, owned_size)
            }
            Self::Typed { lexical, datatype } => owned_size(lexical) + owned_size(datatype),
            Self::Number(n) => n.heap_size(),
            Self::Temporal(t) => t.heap_size(),
            _ => 0,
        }
    }
}

#[expect(clippy::ptr_arg, reason = "the answer depends on which kind of Cow it is")]
pub(super) fn owned_size(text: &Cow<'_, str>) -> usize {
    match text {
        Cow::Borrowed(_) => 0,
        Cow::Owned(text) => text.capacity(),
    }
}
