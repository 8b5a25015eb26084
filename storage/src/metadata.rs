//! The few names and values that a store keeps beside its quads, such as its prefixes. They change by
//! commits, so they reach backups and replicas as the quads do.

use std::collections::BTreeMap;
use std::sync::Arc;

use hopgrid_formats::Prefixes;

use crate::log::record::{put_text, take_text};

/// What the key of a prefix starts with.
const PREFIX: &str = "prefix/";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Metadata(Arc<BTreeMap<String, String>>);

pub(crate) fn prefix_key(prefix: &str) -> String {
    [PREFIX, prefix].concat()
}

impl Metadata {
    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// The entries whose keys begin with `start`, each with the rest of its key.
    pub(crate) fn under<'a>(&'a self, start: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        let entries = self.0.range(start.to_owned()..);
        entries.map_while(move |(key, value)| Some((key.strip_prefix(start)?, value.as_str())))
    }

    pub(crate) fn prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.under(PREFIX)
    }

    /// Those of a document's prefixes that are new here, as far as there is room for them.
    pub(crate) fn new_prefixes<'a>(
        &self,
        declared: &'a BTreeMap<String, String>,
    ) -> Vec<(String, &'a str)> {
        let entries =
            declared.iter().map(|(prefix, namespace)| (prefix_key(prefix), &namespace[..]));
        let room = Prefixes::MOST.saturating_sub(self.prefixes().count());
        entries.filter(|(key, _)| self.get(key).is_none()).take(room).collect()
    }

    pub(crate) fn with_new_prefixes(&self, declared: &BTreeMap<String, String>) -> Self {
        let mut all = self.clone();
        self.new_prefixes(declared).iter().for_each(|(key, namespace)| all.set(key, namespace));
        all
    }

    /// An empty value removes the key.
    pub(crate) fn set(&mut self, key: &str, value: &str) {
        let entries = Arc::make_mut(&mut self.0);
        match value {
            "" => entries.remove(key),
            _ => entries.insert(key.to_owned(), value.to_owned()),
        };
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        put_pairs(out, &self.0);
    }

    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        take_pairs(bytes).map(Arc::new).map(Self)
    }
}

/// Appends each key and its value as texts.
pub(crate) fn put_pairs(out: &mut Vec<u8>, pairs: &BTreeMap<String, String>) {
    pairs.iter().flat_map(|(key, value)| [key, value]).for_each(|text| put_text(out, text));
}

/// Reads what [`put_pairs`] wrote.
pub(crate) fn take_pairs(mut bytes: &[u8]) -> Option<BTreeMap<String, String>> {
    let mut pairs = BTreeMap::new();
    while !bytes.is_empty() {
        pairs.insert(take_text(&mut bytes)?.to_owned(), take_text(&mut bytes)?.to_owned());
    }
    Some(pairs)
}
