//! RDF 1.2's triple terms and base directions, in the form in which they are stored and passed on.
//!
//! A base direction follows its language in the tag, as in `ar--rtl`. A triple term is a
//! [`TermView::Typed`] whose datatype is [`TermView::TRIPLE_TYPE`] and whose value is this text:
//!
//! ```text
//! triple    node " " node " " object
//! node      "<" iri | "_" label
//! object    node | "\" " value | "@" tag " " value | "^" datatype " " value | "(" triple
//! ```
//!
//! Only the last part can hold a space, so nothing is escaped and each part can be borrowed. The
//! text is part of the stored format.

use oxrdf::{Literal, NamedNode, TermRef};

use crate::TermView;

/// How many triple terms may stand one inside the other.
pub const MAX_TRIPLE_NESTING: usize = 64;

/// Why three terms make no triple term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidTriple {
    /// The subject or the predicate is of a kind that RDF does not allow there.
    #[error(
        "a triple term needs an IRI or a blank node as its subject, and an IRI as its predicate"
    )]
    Misplaced,
    /// The object is already nested as deep as [`MAX_TRIPLE_NESTING`] allows.
    #[error("triple terms are nested past the limit of {MAX_TRIPLE_NESTING} levels")]
    TooDeep,
}

impl<'a> TermView<'a> {
    /// The datatype that marks a triple term. It is no IRI, so no literal has it.
    pub const TRIPLE_TYPE: &'static str = "triple term";

    /// The triple term whose text [`triple_text`] has made.
    pub fn triple(text: &'a str) -> Self {
        Self::Typed { value: text, datatype: Self::TRIPLE_TYPE }
    }

    /// Whether the term is a triple term.
    #[inline]
    pub fn is_triple(self) -> bool {
        matches!(self, Self::Typed { datatype: Self::TRIPLE_TYPE, .. })
    }

    /// The subject, the predicate and the object of a triple term.
    ///
    /// ```
    /// use hopgrid_formats::{TermView, triple_text};
    ///
    /// let iri = TermView::Iri { namespace: "", local: "urn:a" };
    /// let parts = [iri, iri, TermView::Tagged { value: "b c", language: "ar--rtl" }];
    /// let text = triple_text(parts)?;
    /// assert_eq!(TermView::triple(&text).as_triple(), Some(parts));
    /// assert_eq!(TermView::triple(&text).to_string(), r#"<<( <urn:a> <urn:a> "b c"@ar--rtl )>>"#);
    /// # Ok::<(), hopgrid_formats::InvalidTriple>(())
    /// ```
    #[inline]
    pub fn as_triple(self) -> Option<[Self; 3]> {
        let Self::Typed { value, datatype: Self::TRIPLE_TYPE } = self else { return None };
        let (subject, rest) = value.split_once(' ')?;
        let (predicate, object) = rest.split_once(' ')?;
        Some([read_part(subject)?, read_part(predicate)?, read_part(object)?])
    }
}

fn read_part(text: &str) -> Option<TermView<'_>> {
    let (mark, rest) = text.split_at_checked(1)?;
    Some(match mark {
        "<" => TermView::Iri { namespace: "", local: rest },
        "_" => TermView::Blank(rest),
        "(" => TermView::triple(rest),
        _ => match (mark, rest.split_once(' ')?) {
            ("@", (language, value)) => TermView::Tagged { value, language },
            ("^", (datatype, value)) => TermView::Typed { value, datatype },
            (_, (_, value)) => TermView::Simple(value),
        },
    })
}

fn write_part(text: &mut String, part: TermView<'_>) {
    text.extend(match part {
        TermView::Iri { namespace, local } => ["<", namespace, local, ""],
        TermView::Blank(label) => ["_", label, "", ""],
        TermView::Simple(value) => ["\"", "", " ", value],
        TermView::Tagged { value, language } => ["@", language, " ", value],
        TermView::Typed { value, .. } if part.is_triple() => ["(", value, "", ""],
        TermView::Typed { value, datatype } => ["^", datatype, " ", value],
    });
}

/// What the text starts with in all triple terms that have this subject, or this subject and predicate.
pub fn triple_prefix(leading: &[TermView<'_>]) -> String {
    let mut text = String::new();
    for &part in leading {
        write_part(&mut text, part);
        text.push(' ');
    }
    text
}

/// The text of the triple term with this subject, predicate and object.
pub fn triple_text(
    [subject, predicate, object]: [TermView<'_>; 3],
) -> Result<String, InvalidTriple> {
    if !subject.is_resource() || !matches!(predicate, TermView::Iri { .. }) {
        return Err(InvalidTriple::Misplaced);
    }
    let mut inner = std::iter::successors(object.as_triple(), |[_, _, object]| object.as_triple());
    if inner.nth(MAX_TRIPLE_NESTING - 1).is_some() {
        return Err(InvalidTriple::TooDeep);
    }
    let mut text = triple_prefix(&[subject, predicate]);
    write_part(&mut text, object);
    Ok(text)
}

/// The text of a triple term in which each blank node has the label that `relabel` gives it.
pub fn with_new_labels(
    triple: [TermView<'_>; 3],
    relabel: &mut dyn FnMut(&str) -> String,
) -> Result<String, InvalidTriple> {
    let mut texts = [const { None }; 3];
    for (text, part) in texts.iter_mut().zip(triple) {
        *text = match (part, part.as_triple()) {
            (TermView::Blank(label), _) => Some(relabel(label)),
            (_, Some(inner)) => Some(with_new_labels(inner, relabel)?),
            _ => None,
        };
    }
    triple_text([0, 1, 2].map(|at| match (triple[at], &texts[at]) {
        (TermView::Blank(_), Some(label)) => TermView::Blank(label),
        (_, Some(text)) => TermView::triple(text),
        (part, None) => part,
    }))
}

/// A term in the form that a [`TermView`] can borrow. A triple term or a literal with a base
/// direction is rewritten as a plain literal, and any other term is borrowed as it is.
pub struct FlatTerm<'a>(Result<TermRef<'a>, Literal>);

impl<'a> FlatTerm<'a> {
    /// Fails only for a triple term that is nested too deep.
    #[inline]
    pub fn new(term: TermRef<'a>) -> Result<Self, InvalidTriple> {
        Ok(match term {
            #[cfg(feature = "rdf-12")]
            TermRef::Literal(text)
                if let Some((language, direction)) = text.language().zip(text.direction()) =>
            {
                let tag = format!("{language}--{direction}");
                Self(Err(Literal::new_language_tagged_literal_unchecked(text.value(), tag)))
            }
            #[cfg(feature = "rdf-12")]
            TermRef::Triple(triple) => {
                let mut inner = std::iter::successors(Some(triple), |outer| match &outer.object {
                    oxrdf::Term::Triple(inner) => Some(&**inner),
                    _ => None,
                });
                if inner.nth(MAX_TRIPLE_NESTING).is_some() {
                    return Err(InvalidTriple::TooDeep);
                }
                let [subject, predicate]: [TermRef<'_>; 2] =
                    [triple.subject.as_ref().into(), triple.predicate.as_ref().into()];
                let object = FlatTerm::new(triple.object.as_ref())?;
                Self(Err(flat_triple(triple_text([
                    subject.into(),
                    predicate.into(),
                    object.view(),
                ])?)))
            }
            term => Self(Ok(term)),
        })
    }

    /// The term as `oxrdf` holds one of RDF 1.1.
    #[inline]
    pub fn as_ref(&self) -> TermRef<'_> {
        self.0.as_ref().map_or_else(Into::into, |&term| term)
    }

    /// The term's text.
    #[inline]
    pub fn view(&self) -> TermView<'_> {
        self.as_ref().into()
    }
}

/// The plain literal that stands for the triple term with this text.
pub fn flat_triple(text: String) -> Literal {
    Literal::new_typed_literal(text, NamedNode::new_unchecked(TermView::TRIPLE_TYPE))
}

#[cfg(test)]
mod tests {
    use super::*;

    const IRI: TermView<'_> = TermView::Iri { namespace: "urn:", local: "a" };

    #[test]
    fn every_kind_of_object_reads_back() {
        let inner = triple_text([TermView::Blank("b"), IRI, TermView::Simple(" ")]).unwrap();
        assert_eq!(inner, "_b <urn:a \"  ");
        for object in [
            IRI,
            TermView::Blank("b"),
            TermView::Simple(""),
            TermView::Simple("(<a <b \" c"),
            TermView::Tagged { value: "é \n", language: "en--ltr" },
            TermView::Typed { value: " 1", datatype: "urn:t" },
            TermView::triple(&inner),
        ] {
            let text = triple_text([IRI, IRI, object]).unwrap();
            assert_eq!(TermView::triple(&text).as_triple(), Some([IRI, IRI, object]));
        }
    }

    #[test]
    fn nesting_ends_at_the_limit() {
        let mut text = triple_text([IRI; 3]).unwrap();
        for _ in 1..MAX_TRIPLE_NESTING {
            text = triple_text([IRI, IRI, TermView::triple(&text)]).unwrap();
        }
        assert_eq!(triple_text([IRI, IRI, TermView::triple(&text)]), Err(InvalidTriple::TooDeep));
        assert_eq!(triple_text([TermView::triple(&text), IRI, IRI]), Err(InvalidTriple::Misplaced));
    }
}
