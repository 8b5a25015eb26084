//! XPath's syntax for regular expressions, read into a tree.
//!
//! `regex-syntax` cannot be given such a pattern. It has no back-references, it negates a class
//! after subtracting from it where XPath does so before, and it gives `\w` and `\s` other meanings.
//! Some forms that XPath forbids and other dialects share are read too, such as `\b` and `(?i)`.

use std::sync::Arc;

use regex_syntax::hir::{ClassUnicode, Look};

use super::classes::{complement, of_ranges};
use super::too_large;
use super::tree::{Node, Tree};
use crate::QueryError;

/// Parsing a pattern cannot be interrupted.
const MAX_PATTERN_BYTES: usize = 256 << 10;
const MAX_DEPTH: usize = 250;

/// Why a pattern has no tree.
pub(super) enum Rejection {
    /// The pattern is wrong, which SPARQL makes a type error.
    Malformed,
    /// It cannot be run here. That ends the query, so that it does not pass for a failed match.
    Refused(QueryError),
}

pub(super) type Parsed<T> = Result<T, Rejection>;

#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    pub ignores_case: bool,
    pub ignores_spaces: bool,
    dot_matches_all: bool,
    is_multi_line: bool,
}

impl Flags {
    fn set(&mut self, letter: char, value: bool) -> Parsed<()> {
        match letter {
            'i' => self.ignores_case = value,
            'x' => self.ignores_spaces = value,
            's' => self.dot_matches_all = value,
            'm' => self.is_multi_line = value,
            _ => return Err(Rejection::Malformed),
        }
        Ok(())
    }
}

pub(super) struct Parser<'a> {
    /// The part of the pattern that is still to be read.
    pub rest: &'a str,
    pub flags: Flags,
    pub named_classes: usize,
    /// The characters of all the ranges whose case has been folded.
    pub folded_characters: usize,
    /// For each capturing group that has opened, whether it has closed.
    closed_groups: Vec<bool>,
    depth: usize,
    tree: Tree,
}

pub(super) fn parse(source: &str, letters: &str) -> Parsed<Tree> {
    let mut flags = Flags::default();
    letters
        .chars()
        .filter(|&letter| letter != 'q')
        .try_for_each(|letter| flags.set(letter, true))?;
    if source.len() > MAX_PATTERN_BYTES {
        return Err(Rejection::Refused(too_large(MAX_PATTERN_BYTES, "bytes")));
    }
    let (root, bytes) = (Node::Sequence(Vec::new()), source.len() * size_of::<Node>());
    let mut parser = Parser {
        rest: source,
        flags,
        named_classes: 0,
        folded_characters: 0,
        closed_groups: Vec::new(),
        depth: 0,
        tree: Tree { root, groups: 0, depth: 0, has_back_reference: false, bytes },
    };
    let root = if letters.contains('q') {
        Node::Sequence(source.chars().map(|c| parser.character(c)).collect())
    } else {
        let root = parser.alternatives()?;
        parser.peek().map_or(Ok(root), |_| Err(Rejection::Malformed))?
    };
    Ok(Tree { root, groups: parser.closed_groups.len() as u32, ..parser.tree })
}

impl Parser<'_> {
    pub(super) fn peek(&mut self) -> Option<char> {
        if self.flags.ignores_spaces {
            self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r']);
        }
        self.rest.chars().next()
    }

    pub(super) fn next(&mut self) -> Parsed<char> {
        let next = self.peek().ok_or(Rejection::Malformed)?;
        self.rest = &self.rest[next.len_utf8()..];
        Ok(next)
    }

    pub(super) fn eat(&mut self, wanted: char) -> bool {
        self.peek() == Some(wanted) && self.next().is_ok()
    }

    pub(super) fn expect(&mut self, wanted: char) -> Parsed<()> {
        self.eat(wanted).then_some(()).ok_or(Rejection::Malformed)
    }

    /// Reads up to and including `end`, and gives what came before it.
    pub(super) fn until(&mut self, end: char) -> Parsed<String> {
        let mut text = String::new();
        while !self.eat(end) {
            text.push(self.next()?);
        }
        Ok(text)
    }

    /// Reads the inside of a group or a class. The flags that it sets end with it.
    pub(super) fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_DEPTH {
            return Err(Rejection::Refused(too_large(MAX_DEPTH, "levels of nesting")));
        }
        let flags = self.flags;
        self.depth += 1;
        self.tree.depth = self.tree.depth.max(self.depth);
        let inside = stacker::maybe_grow(64 << 10, 1 << 20, || read(self));
        (self.depth, self.flags) = (self.depth - 1, flags);
        inside
    }

    fn alternatives(&mut self) -> Parsed<Node> {
        let mut branches = Vec::new();
        while branches.is_empty() || self.eat('|') {
            let mut pieces = Vec::new();
            while !matches!(self.peek(), None | Some('|' | ')')) {
                let atom = self.atom()?;
                pieces.push(self.quantified(atom)?);
            }
            branches.push(Node::Sequence(pieces));
        }
        Ok(if branches.len() == 1 { branches.remove(0) } else { Node::Alternatives(branches) })
    }

    fn atom(&mut self) -> Parsed<Node> {
        let Flags { is_multi_line, dot_matches_all, .. } = self.flags;
        let class = match self.next()? {
            '(' => return self.group(),
            '^' => {
                return Ok(Node::Anchor(if is_multi_line { Look::StartLF } else { Look::Start }));
            }
            '$' => return Ok(Node::Anchor(if is_multi_line { Look::EndLF } else { Look::End })),
            '\\' => return self.escape(),
            '?' | '*' | '+' | '{' => return Err(Rejection::Malformed),
            '[' => self.bracketed_class()?,
            '.' if dot_matches_all => complement(ClassUnicode::empty()),
            '.' => complement(of_ranges(&[('\n', '\n'), ('\r', '\r')])),
            c => return Ok(self.character(c)),
        };
        Ok(self.class(class))
    }

    pub(super) fn character(&mut self, c: char) -> Node {
        if !self.flags.ignores_case {
            return Node::Character(c);
        }
        let mut variants = of_ranges(&[(c, c)]);
        variants.case_fold_simple();
        self.class(variants)
    }

    pub(super) fn class(&mut self, class: ClassUnicode) -> Node {
        self.tree.bytes += 64 + size_of_val(class.ranges());
        Node::Class(Arc::new(class))
    }

    /// Reads what follows a backslash outside a class.
    fn escape(&mut self) -> Parsed<Node> {
        Ok(Node::Anchor(match self.next()? {
            'b' => Look::WordUnicode,
            'B' => Look::WordUnicodeNegate,
            'A' => Look::Start,
            'z' => Look::End,
            '<' => Look::WordStartUnicode,
            '>' => Look::WordEndUnicode,
            digit @ '1'..='9' => return self.back_reference(digit as usize - '0' as usize),
            letter => {
                return Ok(match self.named_class(letter)? {
                    Some(class) => self.class(class),
                    None => self.escaped_character(letter).map(|c| self.character(c))?,
                });
            }
        }))
    }

    fn back_reference(&mut self, mut group: usize) -> Parsed<Node> {
        // A further digit belongs to the number only if that many groups have opened.
        while let Some(digit) = self.peek().and_then(|c| c.to_digit(10))
            && 10 * group + digit as usize <= self.closed_groups.len()
        {
            group = 10 * group + digit as usize;
            self.next()?;
        }
        if self.closed_groups.get(group - 1) != Some(&true) {
            return Err(Rejection::Malformed);
        }
        self.tree.has_back_reference = true;
        Ok(Node::BackReference { group: group as u32, ignores_case: self.flags.ignores_case })
    }

    /// Reads what follows an opening parenthesis.
    fn group(&mut self) -> Parsed<Node> {
        if self.eat('?') {
            if ["=", "!", "<=", "<!"].iter().any(|mark| self.rest.starts_with(mark)) {
                let message = "a regular expression has look-around, which XPath's syntax lacks";
                return Err(Rejection::Refused(QueryError::Invalid(message.into())));
            }
            if !(self.eat('P') | self.eat('<')) {
                return self.flag_group();
            }
            // A named group can be reached only by its number.
            self.until('>')?;
        }
        self.closed_groups.push(false);
        let number = self.closed_groups.len();
        let body = self.group_body(self.flags)?;
        self.closed_groups[number - 1] = true;
        Ok(Node::Group(number as u32, Box::new(body)))
    }

    /// Reads the rest of `(?:a)`, of `(?i-s:a)`, or of `(?i)`, which sets a flag for what follows.
    fn flag_group(&mut self) -> Parsed<Node> {
        let (mut flags, mut value, mut is_empty) = (self.flags, true, true);
        loop {
            match self.next()? {
                ':' => return self.group_body(flags),
                ')' if !is_empty => {
                    self.flags = flags;
                    return Ok(Node::Sequence(Vec::new()));
                }
                '-' if value => value = false,
                // Other dialects need this flag to match by Unicode's rules, which always hold here.
                'u' => {}
                letter => flags.set(letter, value)?,
            }
            is_empty = false;
        }
    }

    fn group_body(&mut self, flags: Flags) -> Parsed<Node> {
        self.nested(|parser| {
            parser.flags = flags;
            let body = parser.alternatives()?;
            parser.expect(')').map(|()| body)
        })
    }

    /// Reads the quantifier after `atom`, if it has one.
    fn quantified(&mut self, atom: Node) -> Parsed<Node> {
        let (min, max) = if self.eat('?') {
            (0, Some(1))
        } else if self.eat('*') {
            (0, None)
        } else if self.eat('+') {
            (1, None)
        } else if self.eat('{') {
            let bounds = self.until('}')?;
            match bounds.split_once(',') {
                None => count(&bounds).map(|count| (count, Some(count)))?,
                Some((min, "")) => (count(min)?, None),
                Some((min, max)) => (count(min)?, Some(count(max)?)),
            }
        } else {
            return Ok(atom);
        };
        if max.is_some_and(|max| max < min) {
            return Err(Rejection::Malformed);
        }
        Ok(Node::Repeat { body: Box::new(atom), min, max, is_greedy: !self.eat('?') })
    }
}

/// A count too large for the type becomes its largest value, which no automaton has room for.
fn count(text: &str) -> Parsed<u32> {
    let digits = text.trim_matches(' ');
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(u32::MAX)).ok_or(Rejection::Malformed)
}
