//! Short names for namespaces.

use hashbrown::HashMap;
use oxiri::Iri;

/// A set of prefixes, which can shorten IRIs.
///
/// ```
/// let prefixes = hopgrid_formats::Prefixes::new([("ex", "http://example.org/")]);
/// assert_eq!(prefixes.shorten("http://example.org/ada"), Some(("ex", "ada")));
/// assert_eq!(prefixes.shorten("http://example.org/people/ada"), None);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Prefixes {
    declared: Vec<(String, String)>,
    /// The place in `declared` of the prefix that stands for each namespace.
    by_namespace: HashMap<String, usize>,
    /// Whether any namespace has a given length.
    lengths: Vec<bool>,
}

impl Prefixes {
    /// The most prefixes that a read reports, and that a store keeps.
    pub const MOST: usize = 1000;

    /// Takes each prefix with its namespace. Of two for one namespace, the first is used, unless it
    /// is the empty prefix.
    pub fn new<'a>(prefixes: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut all = Self::default();
        for (index, (prefix, namespace)) in prefixes.into_iter().enumerate() {
            all.declared.push((prefix.to_owned(), namespace.to_owned()));
            let chosen = all.by_namespace.entry(namespace.to_owned()).or_insert(index);
            if all.declared[*chosen].0.is_empty() {
                *chosen = index;
            }
            all.lengths.resize(all.lengths.len().max(namespace.len() + 1), false);
            all.lengths[namespace.len()] = true;
        }
        all
    }

    /// Fails, with the reason, unless both Turtle and SPARQL can declare this prefix.
    pub fn check(prefix: &str, namespace: &str) -> Result<(), String> {
        let is_name = prefix.chars().next().is_none_or(is_letter)
            && prefix.chars().all(is_name_part)
            && !prefix.ends_with('.');
        if !is_name || prefix.len() > 100 {
            let rule = "a letter, then up to 99 letters, digits, `_`, `-` and inner dots";
            return Err(format!("{prefix:?} is not a prefix; a prefix is {rule}"));
        }
        if namespace.len() > 1000 {
            return Err("a prefix's namespace may have at most 1000 bytes".to_owned());
        }
        Iri::parse(namespace)
            .map(drop)
            .map_err(|error| format!("{namespace:?} is not an absolute IRI: {error}"))
    }

    /// Each prefix with its namespace, in the order given.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.declared.iter().map(|(prefix, namespace)| (&prefix[..], &namespace[..]))
    }

    /// The prefix and the local part of an IRI, if that needs no escape. The longest namespace wins.
    pub fn shorten<'i>(&self, iri: &'i str) -> Option<(&str, &'i str)> {
        if iri.ends_with('.') {
            return None;
        }
        let earliest = iri.trim_end_matches(is_name_part).len();
        let cuts = (earliest..self.lengths.len().min(iri.len() + 1)).rev();
        cuts.filter(|&at| self.lengths[at]).find_map(|at| {
            let (namespace, local) = iri.split_at_checked(at)?;
            let index =
                self.by_namespace.get(namespace).filter(|_| !local.starts_with(['-', '.']))?;
            Some((&self.declared[*index].0[..], local))
        })
    }
}

/// Most of what the grammars call `PN_CHARS_BASE`.
fn is_letter(c: char) -> bool {
    matches!(c, 'a'..='z' | 'A'..='Z' | '\u{c0}'..='\u{2ff}' | '\u{370}'..='\u{1fff}' | '\u{3001}'..='\u{d7ff}')
        && !matches!(c, '\u{d7}' | '\u{f7}' | '\u{37e}')
}

fn is_name_part(c: char) -> bool {
    is_letter(c) || matches!(c, '0'..='9' | '_' | '-' | '.')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_local_part_that_needs_no_escape_is_cut_off() {
        let prefixes = Prefixes::new([("", "x:/"), ("x", "x:/"), ("go", "x:/GO_"), ("e", "x:/é")]);
        for (iri, expected) in [
            ("x:/", Some(("x", ""))),
            ("x:/a.b-1", Some(("x", "a.b-1"))),
            ("x:/GO_01", Some(("go", "01"))),
            ("x:/GO_-1", Some(("x", "GO_-1"))),
            ("x:/aé東", Some(("x", "aé東"))),
            ("x:/a.", None),
            ("x:/-a", None),
            ("x:/a/b", None),
            ("x:/a(b)", None),
            ("x:/2×3", None),
        ] {
            assert_eq!(prefixes.shorten(iri), expected, "{iri}");
        }
    }

    #[test]
    fn a_prefix_must_suit_the_grammars() {
        assert!(["", "a", "a.b-1", "é"].iter().all(|name| Prefixes::check(name, "x:").is_ok()));
        assert!(
            ["1a", "_", "a.", "a:", "a b"].iter().all(|name| Prefixes::check(name, "x:").is_err())
        );
        assert!(["a", "x:a b", "x:>"].iter().all(|iri| Prefixes::check("a", iri).is_err()));
    }
}
