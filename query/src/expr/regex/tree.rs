//! A parsed regular expression, with its flags already applied.

use std::sync::Arc;

use regex_syntax::hir::{self, ClassUnicode, Dot, Hir, Look};

pub(super) enum Node {
    Character(char),
    Class(Arc<ClassUnicode>),
    Anchor(Look),
    Sequence(Vec<Node>),
    Alternatives(Vec<Node>),
    Repeat {
        body: Box<Node>,
        min: u32,
        max: Option<u32>,
        is_greedy: bool,
    },
    /// A capturing group with its number, which counts from 1.
    Group(u32, Box<Node>),
    BackReference {
        group: u32,
        ignores_case: bool,
    },
}

pub(super) struct Tree {
    pub root: Node,
    /// The number of capturing groups.
    pub groups: u32,
    /// How deep its groups are nested.
    pub depth: usize,
    pub has_back_reference: bool,
    /// Roughly the memory that the tree takes.
    pub bytes: usize,
}

impl Tree {
    /// Runs `walk`, which may recurse over this tree or its translation, with enough stack.
    pub(super) fn with_stack<T>(&self, walk: impl FnOnce() -> T) -> T {
        let bytes = (4 + self.depth) * (32 << 10);
        stacker::maybe_grow(bytes, bytes + (1 << 20), walk)
    }
}

impl Node {
    /// The form that the automata are built from. An automaton cannot follow a back-reference, so
    /// one stands for any text here, and the result matches at least what the pattern does.
    pub(super) fn to_hir(&self) -> Hir {
        let repeat = |sub, min, max, greedy| {
            Hir::repetition(hir::Repetition { min, max, greedy, sub: Box::new(sub) })
        };
        match self {
            Self::Character(c) => Hir::literal(c.encode_utf8(&mut [0; 4]).as_bytes()),
            Self::Class(class) => Hir::class(hir::Class::Unicode((**class).clone())),
            Self::Anchor(look) => Hir::look(*look),
            Self::Sequence(parts) => Hir::concat(parts.iter().map(Self::to_hir).collect()),
            Self::Alternatives(parts) => Hir::alternation(parts.iter().map(Self::to_hir).collect()),
            Self::Repeat { body, min, max, is_greedy } => {
                repeat(body.to_hir(), *min, *max, *is_greedy)
            }
            Self::Group(index, body) => {
                Hir::capture(hir::Capture { index: *index, name: None, sub: body.to_hir().into() })
            }
            Self::BackReference { .. } => repeat(Hir::dot(Dot::AnyChar), 0, None, true),
        }
    }

    /// The size of the pattern with its counted repetitions written out.
    pub(super) fn weight(&self) -> usize {
        match self {
            Self::Character(c) => c.len_utf8(),
            Self::Class(_) | Self::Anchor(_) | Self::BackReference { .. } => 1,
            Self::Group(_, body) => body.weight().saturating_add(1),
            Self::Repeat { body, min, max, .. } => {
                body.weight().saturating_mul(max.unwrap_or(*min).max(1) as usize)
            }
            Self::Sequence(parts) | Self::Alternatives(parts) => {
                parts.iter().map(Self::weight).fold(0, usize::saturating_add).max(1)
            }
        }
    }
}
