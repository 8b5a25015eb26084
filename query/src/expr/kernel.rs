//! The common tests and measures of a stored string, done on the dictionary's text with no values made.
//!
//! A kernel gives just what its expression does. It serves only where the expression cannot be an error:
//! for a string of the generation, and constants that have no language.

use std::borrow::Cow;

use hopgrid_storage::{TermId, TermView};
use memchr::memmem::Finder;
use spargebra::algebra::Function;

use super::compare::{self, Relation};
use super::meter::Meter;
use super::node::Node;
use super::number::Number;
use super::regex::Pattern;
use super::value::Value;
use crate::terms::Terms;

/// A longer text takes the usual way, on which the limits are checked inside each function.
const LONGEST_TEXT: usize = 4096;
const MOST_STEPS: usize = 8;

/// A function from a text to a text.
enum Step {
    Before(Finder<'static>),
    After(Finder<'static>),
    LowerCase,
    UpperCase,
}

/// What is asked of the last text.
enum Question<'e> {
    Length,
    LengthIs(Relation, i128),
    Contains(&'e Finder<'static>),
    EndsWith(String),
    Matches(&'e Pattern),
}

pub(super) struct Kernel<'e> {
    column: usize,
    /// The last step is first.
    steps: Vec<Step>,
    question: Question<'e>,
}

/// The text of a node, if it is a constant string without a language.
pub(super) fn simple_string<'t>(node: &Node, terms: &'t Terms) -> Option<&'t str> {
    let Node::Constant(id, _) = node else { return None };
    if let TermView::Simple(text) = terms.view(*id) { Some(text) } else { None }
}

fn length_test(relation: Relation, pair: &[Node; 2]) -> Option<(&Node, Question<'_>)> {
    match pair {
        [
            Node::Call(Function::StrLen, text),
            Node::Constant(_, Some(Value::Number(Number::Integer(n)))),
        ] => Some((text.first()?, Question::LengthIs(relation, n.saturating_i128()))),
        _ => None,
    }
}

impl<'e> Kernel<'e> {
    pub(super) fn of(root: &'e Node, terms: &Terms) -> Option<Self> {
        let (mut text, question) = match root {
            Node::Call(Function::StrLen, text) => (text.first()?, Question::Length),
            Node::Order(relation, pair) => length_test(*relation, pair)?,
            Node::Equal(pair) => length_test(std::cmp::Ordering::is_eq, pair)?,
            Node::Contains(text, needle) => (&**text, Question::Contains(needle)),
            Node::Matches(text, pattern) => (&**text, Question::Matches(pattern)),
            Node::Call(Function::StrEnds, both) => {
                (both.first()?, Question::EndsWith(simple_string(both.get(1)?, terms)?.into()))
            }
            _ => return None,
        };
        let mut steps = Vec::new();
        while let Node::Call(function, arguments) = text
            && steps.len() < MOST_STEPS
        {
            let needle =
                || Some(Finder::new(simple_string(arguments.get(1)?, terms)?).into_owned());
            steps.extend(match function {
                Function::Str => None,
                Function::StrBefore => Some(Step::Before(needle()?)),
                Function::StrAfter => Some(Step::After(needle()?)),
                Function::LCase => Some(Step::LowerCase),
                Function::UCase => Some(Step::UpperCase),
                _ => return None,
            });
            text = arguments.first()?;
        }
        if let Node::Column(column) = *text { Some(Self { column, steps, question }) } else { None }
    }

    #[inline]
    fn text<'t>(
        &self,
        terms: &'t Terms,
        columns: &[Vec<TermId>],
        row: usize,
    ) -> Option<Cow<'t, str>> {
        let id =
            *columns[self.column].get(row).filter(|&&id| compare::is_sorted_string(id, terms))?;
        let whole = terms.snapshot().lexical_form(id).filter(|text| text.len() <= LONGEST_TEXT)?;
        Some(self.steps.iter().rev().fold(whole.into(), |text, step| step.apply(text)))
    }

    /// The expression's value in a row, if that is a length which the kernel can tell.
    #[inline]
    pub(super) fn length(&self, terms: &Terms, columns: &[Vec<TermId>], row: usize) -> Option<u64> {
        let Question::Length = self.question else { return None };
        self.text(terms, columns, row).map(|text| characters(&text))
    }

    /// The expression's effective boolean value in a row, if the kernel can tell it.
    #[inline]
    pub(super) fn test(
        &self,
        terms: &Terms,
        (columns, row): (&[Vec<TermId>], usize),
        meter: &mut Meter,
    ) -> Option<bool> {
        let text = self.text(terms, columns, row)?;
        match &self.question {
            Question::Length => Some(!text.is_empty()),
            Question::LengthIs(relation, n) => Some(relation(i128::from(characters(&text)).cmp(n))),
            Question::Contains(needle) => Some(needle.find(text.as_bytes()).is_some()),
            Question::EndsWith(suffix) => Some(text.ends_with(suffix)),
            Question::Matches(pattern) => pattern.is_match(&text, meter),
        }
    }
}

#[inline]
fn characters(text: &str) -> u64 {
    (if text.is_ascii() { text.len() } else { text.chars().count() }) as u64
}

impl Step {
    #[inline]
    fn apply<'t>(&self, text: Cow<'t, str>) -> Cow<'t, str> {
        let part = match self {
            Self::LowerCase => return text.to_lowercase().into(),
            Self::UpperCase => return text.to_uppercase().into(),
            Self::Before(needle) => 0..needle.find(text.as_bytes()).unwrap_or(0),
            Self::After(needle) => needle
                .find(text.as_bytes())
                .map_or(0..0, |at| at + needle.needle().len()..text.len()),
        };
        match text {
            Cow::Borrowed(whole) => whole[part].into(),
            Cow::Owned(whole) => whole[part].to_owned().into(),
        }
    }
}
