//! Reads Lucene's query syntax.
//!
//! Tantivy has a parser of its own, but that cannot say where a fault is, and has no fuzzy terms.
//!
//! ```text
//! either   both ((OR | ||)? both)*
//! both     clause ((AND | &&) clause)*
//! clause   (+ | - | ! | NOT)? (word ~edits? | "phrase" ~slop? | /regex/ | "(" either ")") ^boost?
//! ```

use crate::words::{fold, stands_alone, words};

const MAX_NESTING: usize = 32;
const MAX_WORDS: usize = 1024;
/// The automaton for a pattern or a fuzzy word grows with its length.
const MAX_PATTERN_CHARACTERS: usize = 100;

/// A search that has been read.
#[derive(Clone, Debug, PartialEq)]
pub struct Search(pub(crate) Node);

/// Why a search cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at character {character}: {problem}")]
pub struct SyntaxError {
    /// Where the fault is, counting from 1.
    pub character: usize,
    /// What is wrong.
    pub problem: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    Must,
    Should,
    MustNot,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    All,
    /// Words in a row, with so many moves allowed. Without a word, it matches nothing.
    Phrase(Vec<String>, u32),
    /// Several words in a row, of which the last is only the start of one.
    PhrasePrefix(Vec<String>),
    Fuzzy(String, u8),
    /// A regular expression for a whole word.
    Pattern(String),
    Boosted(Box<Node>, f32),
    Group(Vec<(Need, Node)>),
}

type Parsed<T> = Result<T, SyntaxError>;

impl Search {
    /// Reads a search. Words with no operator between them are alternatives.
    pub fn parse(text: &str) -> Parsed<Self> {
        let mut parser = Parser { text, at: 0, depth: 0, words: 0 };
        let node = parser.either()?;
        if parser.rest().is_empty() {
            Ok(Self(node))
        } else {
            parser.fail(parser.at, "this ')' closes nothing")
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    words: usize,
}

fn ends_word(c: char) -> bool {
    c.is_whitespace() || "()\"^~:[]{}".contains(c)
}

impl<'a> Parser<'a> {
    fn fail<T>(&self, at: usize, problem: impl Into<String>) -> Parsed<T> {
        Err(SyntaxError { character: self.text[..at].chars().count() + 1, problem: problem.into() })
    }

    /// Skips blanks, and gives what follows them.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn is_at(&mut self, operator: &str) -> bool {
        let is_word = operator.starts_with(char::is_alphabetic);
        let after = self.rest().strip_prefix(operator);
        after.is_some_and(|after| !is_word || after.chars().next().is_none_or(ends_word))
    }

    fn take(&mut self, operators: &[&str]) -> bool {
        let found = operators.iter().find(|operator| self.is_at(operator));
        self.at += found.map_or(0, |operator| operator.len());
        found.is_some()
    }

    fn either(&mut self) -> Parsed<Node> {
        let mut clauses = vec![self.both()?];
        while self.take(&["OR", "||"]) || !(self.rest().is_empty() || self.is_at(")")) {
            clauses.push(self.both()?);
        }
        Ok(group(clauses))
    }

    fn both(&mut self) -> Parsed<(Need, Node)> {
        let mut clauses = vec![self.clause()?];
        while self.take(&["AND", "&&"]) {
            clauses.push(self.clause()?);
        }
        if clauses.len() == 1 {
            return Ok(clauses.swap_remove(0));
        }
        let needs = clauses.iter_mut().map(|(need, _)| need);
        needs.filter(|need| **need == Need::Should).for_each(|need| *need = Need::Must);
        Ok((Need::Should, group(clauses)))
    }

    fn clause(&mut self) -> Parsed<(Need, Node)> {
        // A sign with a blank after it is punctuation, as in "Minneapolis - Saint Paul".
        let is_loose =
            self.rest().get(1..).is_some_and(|after| after.starts_with(char::is_whitespace));
        let need = if !is_loose && self.take(&["+"]) {
            Need::Must
        } else if !is_loose && self.take(&["-", "!"]) || self.take(&["NOT"]) {
            Need::MustNot
        } else {
            Need::Should
        };
        let node = self.operand()?;
        let start = self.at;
        match self.suffix('^') {
            None => Ok((need, node)),
            Some(text) => match text.parse::<f32>() {
                Ok(boost) if boost < 1e6 => Ok((need, Node::Boosted(Box::new(node), boost))),
                _ => self.fail(start, "'^' needs a number below a million, as in word^2"),
            },
        }
    }

    /// The number that follows `sign`, if that comes next. It may be empty.
    fn suffix(&mut self, sign: char) -> Option<&'a str> {
        let rest = self.text[self.at..].strip_prefix(sign)?;
        let length = rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len());
        self.at += 1 + length;
        Some(&rest[..length])
    }

    fn operand(&mut self) -> Parsed<Node> {
        if let Some(operator) = ["AND", "OR", "NOT", "&&", "||"].iter().find(|one| self.is_at(one))
        {
            return self.fail(self.at, format!("expected a word before {operator}"));
        }
        let start = self.at;
        self.count(1, start)?;
        if self.take(&["*:*"]) {
            return Ok(Node::All);
        }
        match self.rest().chars().next() {
            None => self.fail(start, "expected a word, but the search ends here"),
            Some('(') => self.bracketed(),
            Some('"') => {
                let (phrase, at) = (words(self.enclosed('"')?), self.at);
                self.count(phrase.len().saturating_sub(1), start)?;
                match self.suffix('~').map_or(Ok(0), str::parse::<u8>) {
                    Ok(slop) => Ok(Node::Phrase(phrase, slop.into())),
                    Err(_) => self.fail(at, "'~' after a phrase needs a whole number up to 255"),
                }
            }
            Some('/') => {
                let pattern = fold_pattern(&self.enclosed('/')?.replace("\\/", "/"));
                self.pattern(pattern, start)
            }
            Some('[' | '{') => self
                .fail(start, "ranges are not supported; use FILTER, or put \\ before the bracket"),
            Some(c) if ends_word(c) => {
                self.fail(start, format!("expected a word, but found '{c}'"))
            }
            Some(_) => self.word(),
        }
    }

    fn count(&mut self, words: usize, at: usize) -> Parsed<()> {
        self.words += words;
        if self.words > MAX_WORDS {
            return self.fail(at, format!("the search is past the limit of {MAX_WORDS} words"));
        }
        Ok(())
    }

    fn bracketed(&mut self) -> Parsed<Node> {
        let start = self.at;
        if self.depth == MAX_NESTING {
            return self.fail(
                start,
                format!("brackets are nested past the limit of {MAX_NESTING} levels"),
            );
        }
        (self.at, self.depth) = (start + 1, self.depth + 1);
        let node = self.either()?;
        self.depth -= 1;
        if self.take(&[")"]) { Ok(node) } else { self.fail(start, "this '(' is never closed") }
    }

    /// The length of the text ahead up to the first character that `ends` it and is not escaped.
    fn span(&self, ends: impl Fn(char) -> bool) -> Option<usize> {
        let mut is_escaped = false;
        self.text[self.at..].find(|c| {
            let was_escaped = is_escaped;
            is_escaped = c == '\\' && !was_escaped;
            !was_escaped && ends(c)
        })
    }

    fn enclosed(&mut self, mark: char) -> Parsed<&'a str> {
        self.at += 1;
        let Some(length) = self.span(|c| c == mark) else {
            return self.fail(self.at - 1, format!("this '{mark}' is never closed"));
        };
        self.at += length + 1;
        Ok(&self.text[self.at - 1 - length..self.at - 1])
    }

    fn word(&mut self) -> Parsed<Node> {
        let start = self.at;
        self.at = self.span(ends_word).map_or(self.text.len(), |length| start + length);
        if self.text[self.at..].starts_with(':') {
            let problem = "there are no fields; name a property or \"lang:…\" beside the search, or write \\: for a colon";
            return self.fail(self.at, problem);
        }
        // What is escaped is punctuation, and so only parts words.
        let written =
            self.text[start..self.at].replace("\\\\", " ").replace("\\*", " ").replace("\\?", " ");
        let (mut found, at) = (words(&written), self.at);
        self.count(found.len().saturating_sub(1), start)?;
        if written.contains(['*', '?']) {
            return self.wildcards(&written, found, start);
        }
        let edits = match self.suffix('~') {
            None | Some("0") => return Ok(Node::Phrase(found, 0)),
            Some("1") => 1,
            Some("" | "2") => 2,
            Some(_) => return self.fail(at, "'~' after a word takes 0, 1 or 2 edits"),
        };
        match found.pop().filter(|_| found.is_empty()) {
            Some(word) => self.check_length(&word, start).map(|()| Node::Fuzzy(word, edits)),
            None => self.fail(at, "'~' needs a single word before it"),
        }
    }

    fn wildcards(&self, written: &str, found: Vec<String>, start: usize) -> Parsed<Node> {
        let is_prefix = !written.trim_end_matches('*').contains(['*', '?']);
        let is_inner_plain = !written.trim_matches('*').contains(['*', '?']);
        match &found[..] {
            [] if is_prefix => Ok(Node::All),
            // Such words are found anywhere in a name without a wildcard.
            [_, ..]
                if is_inner_plain && found.iter().all(|word| word.starts_with(stands_alone)) =>
            {
                Ok(Node::Phrase(found, 0))
            }
            [_, _, ..] if is_prefix => Ok(Node::PhrasePrefix(found)),
            _ if words(&written.replace(['*', '?'], "x")).len() > 1 => {
                self.fail(start, "a wildcard can only stand within one word, or at the end")
            }
            _ => {
                let is_kept =
                    |c: char| !c.is_ascii() || c.is_ascii_alphanumeric() || "*?".contains(c);
                let plain: String = fold(written).chars().filter(|&c| is_kept(c)).collect();
                self.pattern(plain.replace('?', ".").replace('*', ".*"), start)
            }
        }
    }

    fn pattern(&self, pattern: String, start: usize) -> Parsed<Node> {
        self.check_length(&pattern, start)?;
        match crate::search::pattern_query(&pattern) {
            Ok(_) => Ok(Node::Pattern(pattern)),
            Err(_) => self.fail(start, "this pattern is not valid, or is too complex"),
        }
    }

    fn check_length(&self, word: &str, start: usize) -> Parsed<()> {
        if word.chars().count() > MAX_PATTERN_CHARACTERS {
            return self.fail(
                start,
                format!("this is past the limit of {MAX_PATTERN_CHARACTERS} characters"),
            );
        }
        Ok(())
    }
}

/// Folds a regular expression as words are, but for its escapes.
fn fold_pattern(mut rest: &str) -> String {
    let mut folded = String::new();
    while let Some((plain, escaped)) = rest.split_once('\\') {
        let is_class = escaped.starts_with("p{") || escaped.starts_with("P{");
        let end = escaped
            .find('}')
            .filter(|_| is_class)
            .map_or(escaped.ceil_char_boundary(1), |at| at + 1);
        folded.extend([&fold(plain), "\\", &escaped[..end]]);
        rest = &escaped[end..];
    }
    folded + &fold(rest)
}

/// Punctuation alone is left out. A group that only excludes starts from all strings.
fn group(mut clauses: Vec<(Need, Node)>) -> Node {
    clauses.retain(|(_, node)| !matches!(node, Node::Phrase(words, _) if words.is_empty()));
    match &clauses[..] {
        [] => return Node::Phrase(Vec::new(), 0),
        [(Need::Must | Need::Should, _)] => return clauses.swap_remove(0).1,
        all if all.iter().all(|(need, _)| *need == Need::MustNot) => {
            clauses.push((Need::Must, Node::All))
        }
        _ => {}
    }
    Node::Group(clauses)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_is_named_with_its_place() {
        for (text, character, problem) in [
            ("", 1, "the search ends here"),
            ("é AND", 6, "the search ends here"),
            ("a OR AND b", 6, "a word before AND"),
            ("a (b c", 3, "'(' is never closed"),
            ("a b) c", 4, "closes nothing"),
            ("a \"b c", 3, "'\"' is never closed"),
            ("()", 2, "found ')'"),
            ("label:a", 6, "no fields"),
            ("a~3", 2, "0, 1 or 2"),
            ("a^", 2, "needs a number"),
            ("[a TO b]", 1, "ranges"),
            ("x /(/", 3, "not valid"),
            ("a*b-c?", 1, "within one word"),
            (&"(".repeat(40), 33, "limit of 32"),
            (&"a ".repeat(2000), 2049, "limit of 1024"),
        ] {
            let error = Search::parse(text).unwrap_err();
            assert!(
                error.character == character && error.problem.contains(problem),
                "{text}: {error}"
            );
        }
    }
}
