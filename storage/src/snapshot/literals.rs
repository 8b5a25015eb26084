//! Finding literals by their text or their value.

use std::ops::{Range, RangeInclusive};

use super::Snapshot;
use crate::generation::dictionary::Dictionary;
use crate::key::Key;
use crate::{LiteralKind, TermId, TermView};

/// Some literals that stand together in the stored order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum LiteralRange<'a> {
    /// The simple and tagged literals that start with this text.
    Prefix(&'a str),
    /// The literals of one kind whose [keys](LiteralKind::of) lie in a range.
    Keys(LiteralKind, RangeInclusive<f64>),
}

impl LiteralRange<'_> {
    /// All the literals of a kind.
    pub fn all(kind: LiteralKind) -> Self {
        Self::Keys(kind, f64::NEG_INFINITY..=f64::INFINITY)
    }

    /// The kind of its literals.
    pub fn kind(&self) -> LiteralKind {
        match self {
            Self::Prefix(_) => LiteralKind::String,
            Self::Keys(kind, _) => *kind,
        }
    }

    /// Their places in a dictionary's order.
    fn places(&self, dictionary: &Dictionary) -> Range<u32> {
        let Range { mut start, mut end } = dictionary.places(self.kind());
        match self {
            Self::Prefix(prefix) => {
                start = dictionary.seek(start..end, |key| key.text < *prefix);
                end = dictionary.seek(start..end, |key| key.text.starts_with(prefix));
            }
            Self::Keys(_, keys) => {
                let key_of =
                    |key: Key<'_>| LiteralKind::of(key.view()).map_or(0.0, |found| found.1);
                if *keys.start() > f64::NEG_INFINITY {
                    start = dictionary.seek(start..end, |key| key_of(key) < *keys.start());
                }
                if *keys.end() < f64::INFINITY {
                    end = dictionary.seek(start..end, |key| key_of(key) <= *keys.end());
                }
            }
        }
        start..end
    }
}

impl Snapshot {
    /// The ids of the generation's literals in a range. They ascend with the literals.
    ///
    /// ```
    /// use hopgrid_storage::input::Source;
    /// use hopgrid_storage::{LiteralKind, LiteralRange, LoadOptions, Store, StoreOptions, TermId};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let store = Store::open(folder.path(), StoreOptions::default())?;
    /// let text = "<urn:s> <urn:p> 100, 2.5e1, 9.50, -3 .";
    /// store.load([Source::reader("numbers.ttl", text.as_bytes())], &LoadOptions::default())?;
    ///
    /// let snapshot = store.snapshot();
    /// let ids = snapshot.literals(&LiteralRange::Keys(LiteralKind::Number, 0.0..=50.0));
    /// let found = Vec::from_iter(ids.map(|id| snapshot.view(TermId::new(id)).to_string()));
    /// assert!(found.len() == 2 && found[0].contains("9.50") && found[1].contains("2.5e1"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn literals(&self, range: &LiteralRange<'_>) -> Range<u32> {
        let places = range.places(self.dictionary());
        self.resource_limit() + places.start..self.resource_limit() + places.end
    }

    /// The ids of the triple terms whose text starts with `prefix`.
    pub fn triple_terms<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = TermId> {
        let stored = self.layers().map(|layer| &layer.dictionary).flat_map(move |dictionary| {
            let (others, first) =
                (dictionary.places(LiteralKind::Other), (TermView::TRIPLE_TYPE, prefix));
            let start = dictionary.seek(others.clone(), |key| (key.tag, key.text) < first);
            let end = dictionary.seek(start..others.end, |key| {
                key.view().is_triple() && key.text.starts_with(prefix)
            });
            (start..end).map(|place| dictionary.literal(place))
        });
        let new = self.0.delta.terms.triples_with_prefix(prefix);
        stored.chain(new.map(|index| self.first_delta_id() + index)).map(TermId::new)
    }

    /// Those of [`strings`](Self::strings) that start with `prefix`.
    pub fn strings_with_prefix(&self, prefix: &str) -> Range<u32> {
        self.literals(&LiteralRange::Prefix(prefix))
    }

    /// The ids of the runs' literals in a range, as ascending stretches, unless there are more than
    /// `most` of them. The delta's literals cannot be found by value.
    pub fn literals_in_runs(
        &self,
        range: &LiteralRange<'_>,
        most: usize,
    ) -> Option<Vec<Range<u32>>> {
        let dictionaries = self.0.runs.iter().map(|run| &run.layer.dictionary);
        let found = Vec::from_iter(dictionaries.map(|one| (one, range.places(one))));
        if found.iter().map(|(_, places)| places.len()).sum::<usize>() > most {
            return None;
        }
        let mut ids = Vec::from_iter(
            found.into_iter().flat_map(|(one, places)| places.map(|at| one.literal(at))),
        );
        ids.sort_unstable();
        let stretches = ids.chunk_by(|a, b| b - a == 1);
        Some(stretches.map(|ids| ids[0]..ids[ids.len() - 1].saturating_add(1)).collect())
    }
}
