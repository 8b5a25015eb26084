//! Runs a search on several indexes as if they were one.

use std::fmt;
use std::sync::Arc;

use tantivy::postings::SegmentPostings;
use tantivy::query::{
    AllQuery, Bm25StatisticsProvider, BooleanQuery, BoostQuery, EmptyQuery, EnableScoring,
    Explanation, FuzzyTermQuery, Occur, PhrasePrefixQuery, PhraseQuery, Query, RegexQuery, Scorer,
    TermQuery, Weight,
};
use tantivy::schema::{Field, IndexRecordOption};
use tantivy::{DocId, DocSet, Score, SegmentReader, TERMINATED, TantivyError, Term};

use crate::Index;
use crate::index::TEXT;
use crate::syntax::{Need, Node, Search};

/// The hits that room is asked for at a time.
const HITS_PER_STEP: usize = 512;

/// A string that matches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hit {
    /// The string's number.
    pub number: u32,
    /// Its BM25 score. A prefix, a pattern or a fuzzy word adds 1.
    pub score: f32,
}

/// Why a search did not finish.
#[derive(Debug, thiserror::Error)]
pub enum SearchError {
    /// The caller has asked it to stop.
    #[error("the search was stopped")]
    Stopped,
    /// An index could not be read.
    #[error("{0}")]
    Failed(String),
}

type GoOn = Arc<dyn Fn(usize) -> bool + Send + Sync>;

impl Search {
    /// Every match, in the order of their numbers. Scores follow the words of all the indexes together.
    ///
    /// `go_on` is called between steps, with the further bytes that the next one needs.
    pub fn run<'a>(
        &self,
        indexes: impl IntoIterator<Item = &'a Index>,
        go_on: impl Fn(usize) -> bool + Send + Sync + 'static,
    ) -> Result<Vec<Hit>, SearchError> {
        let indexes =
            Corpus(indexes.into_iter().filter(|index| !index.numbers.is_empty()).collect());
        match self.collect(&indexes, &(Arc::new(go_on) as GoOn)) {
            Ok(hits) => Ok(hits),
            Err(TantivyError::Poisoned) => Err(SearchError::Stopped),
            Err(error) => Err(SearchError::Failed(error.to_string())),
        }
    }

    fn collect(&self, corpus: &Corpus<'_>, go_on: &GoOn) -> tantivy::Result<Vec<Hit>> {
        let mut hits = Vec::new();
        let Some(first) = corpus.0.first() else { return Ok(hits) };
        let scoring = EnableScoring::enabled_from_statistics_provider(corpus, &first.searcher);
        let weight = query(&self.0, corpus, go_on)?.weight(scoring)?;
        for index in &corpus.0 {
            for (segment, numbers) in index.searcher.segment_readers().iter().zip(&index.numbers) {
                let mut scorer = weight.scorer(segment, 1.0)?;
                while scorer.doc() != TERMINATED {
                    if hits.len() % HITS_PER_STEP == 0 {
                        ask(go_on, 2 * HITS_PER_STEP * size_of::<Hit>())?;
                    }
                    let number = numbers.first(scorer.doc()).unwrap_or_default() as u32;
                    hits.push(Hit { number, score: scorer.score() });
                    scorer.advance();
                }
            }
        }
        hits.sort_unstable_by_key(|hit| hit.number);
        Ok(hits)
    }
}

/// A refusal travels through Tantivy as an error that reading never causes.
fn ask(go_on: &GoOn, bytes: usize) -> tantivy::Result<()> {
    if go_on(bytes) { Ok(()) } else { Err(TantivyError::Poisoned) }
}

pub(crate) fn pattern_query(pattern: &str) -> tantivy::Result<RegexQuery> {
    RegexQuery::from_pattern(pattern, TEXT)
}

fn query(node: &Node, corpus: &Corpus<'_>, go_on: &GoOn) -> tantivy::Result<Box<dyn Query>> {
    let term = |word: &String| Term::from_field_text(TEXT, word);
    let watched =
        |inner: Box<dyn Query>| Box::new(Watched { inner: inner.into(), go_on: Arc::clone(go_on) });
    ask(go_on, 0)?;
    Ok(match node {
        Node::All => Box::new(AllQuery),
        Node::Phrase(words, slop) => match &words[..] {
            [] => Box::new(EmptyQuery),
            [word] => Box::new(TermQuery::new(term(word), IndexRecordOption::WithFreqs)),
            _ => {
                let mut phrase = PhraseQuery::new(words.iter().map(term).collect());
                phrase.set_slop(*slop);
                watched(Box::new(phrase))
            }
        },
        Node::PhrasePrefix(words) => {
            let mut phrase = PhrasePrefixQuery::new(words.iter().map(term).collect());
            // Tantivy reserves a reader for each word that the prefix may stand for.
            let endings = corpus.most_words_after(words.last().map_or("", |word| word))?;
            ask(go_on, endings * size_of::<SegmentPostings>())?;
            phrase.set_max_expansions(endings as u32);
            watched(Box::new(phrase))
        }
        Node::Fuzzy(word, edits) => {
            let fuzzy = FuzzyTermQuery::new(term(word), *edits, true);
            watched(Box::new(Automaton(Arc::new(move || Ok(Box::new(fuzzy.clone()))))))
        }
        Node::Pattern(pattern) => {
            let pattern = pattern.clone();
            watched(Box::new(Automaton(Arc::new(move || Ok(Box::new(pattern_query(&pattern)?))))))
        }
        Node::Boosted(inner, boost) => {
            Box::new(BoostQuery::new(query(inner, corpus, go_on)?, *boost))
        }
        Node::Group(clauses) => {
            let occur = |need| match need {
                Need::Must => Occur::Must,
                Need::Should => Occur::Should,
                Need::MustNot => Occur::MustNot,
            };
            let clauses =
                clauses.iter().map(|(need, node)| Ok((occur(*need), query(node, corpus, go_on)?)));
            Box::new(BooleanQuery::new(clauses.collect::<tantivy::Result<_>>()?))
        }
    })
}

/// A clause that may take long to start, or take a bit for each string. It asks before it does.
struct Watched<T: ?Sized> {
    inner: Arc<T>,
    go_on: GoOn,
}

impl Clone for Watched<dyn Query> {
    fn clone(&self) -> Self {
        Self { inner: Arc::clone(&self.inner), go_on: Arc::clone(&self.go_on) }
    }
}

impl fmt::Debug for Watched<dyn Query> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl Query for Watched<dyn Query> {
    fn weight(&self, scoring: EnableScoring<'_>) -> tantivy::Result<Box<dyn Weight>> {
        ask(&self.go_on, 0)?;
        let inner: Arc<dyn Weight> = self.inner.weight(scoring)?.into();
        Ok(Box::new(Watched { inner, go_on: Arc::clone(&self.go_on) }))
    }
}

impl Weight for Watched<dyn Weight> {
    fn scorer(&self, segment: &SegmentReader, boost: Score) -> tantivy::Result<Box<dyn Scorer>> {
        ask(&self.go_on, segment.max_doc() as usize / 8)?;
        self.inner.scorer(segment, boost)
    }

    fn explain(&self, segment: &SegmentReader, doc: DocId) -> tantivy::Result<Explanation> {
        self.inner.explain(segment, doc)
    }
}

/// A clause whose automaton may take megabytes. That is built for each segment and then dropped, so a search
/// holds one at a time.
#[derive(Clone)]
struct Automaton(Arc<dyn Fn() -> tantivy::Result<Box<dyn Query>> + Send + Sync>);

impl Automaton {
    fn build(&self, segment: &SegmentReader) -> tantivy::Result<Box<dyn Weight>> {
        self.0()?.weight(EnableScoring::disabled_from_schema(segment.schema()))
    }
}

impl fmt::Debug for Automaton {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Automaton")
    }
}

impl Query for Automaton {
    fn weight(&self, _scoring: EnableScoring<'_>) -> tantivy::Result<Box<dyn Weight>> {
        Ok(Box::new(self.clone()))
    }
}

impl Weight for Automaton {
    fn scorer(&self, segment: &SegmentReader, boost: Score) -> tantivy::Result<Box<dyn Scorer>> {
        self.build(segment)?.scorer(segment, boost)
    }

    fn explain(&self, segment: &SegmentReader, doc: DocId) -> tantivy::Result<Explanation> {
        self.build(segment)?.explain(segment, doc)
    }
}

struct Corpus<'a>(Vec<&'a Index>);

impl Corpus<'_> {
    /// The most words that begin with `prefix` in any one segment.
    fn most_words_after(&self, prefix: &str) -> tantivy::Result<usize> {
        let mut most = 0;
        for segment in self.0.iter().flat_map(|index| index.searcher.segment_readers()) {
            let words = segment.inverted_index(TEXT)?;
            let (mut words, mut count) = (words.terms().range().ge(prefix).into_stream()?, 0);
            while words.advance() && words.key().starts_with(prefix.as_bytes()) {
                count += 1;
            }
            most = most.max(count);
        }
        Ok(most)
    }
}

impl Bm25StatisticsProvider for Corpus<'_> {
    fn total_num_tokens(&self, field: Field) -> tantivy::Result<u64> {
        self.0.iter().map(|index| index.searcher.total_num_tokens(field)).sum()
    }

    fn total_num_docs(&self) -> tantivy::Result<u64> {
        self.0.iter().map(|index| index.searcher.total_num_docs()).sum()
    }

    fn doc_freq(&self, term: &Term) -> tantivy::Result<u64> {
        self.0.iter().map(|index| index.searcher.doc_freq(term)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXTS: [&str; 6] =
        ["red fox", "red red wine", "a quick brown fox", "O'Brien", "東京都", "京都市"];

    /// The first three texts are in files, and the others on the heap.
    fn search(text: &str) -> Vec<Hit> {
        let folder = tempfile::tempdir().unwrap();
        let list = |mut numbers: std::ops::Range<u32>, add: crate::Add<'_>| {
            numbers.try_for_each(|n| add(n, TEXTS[n as usize]))
        };
        Index::write(folder.path(), |add| list(0..3, add)).unwrap();
        let indexes = [
            Index::build(|_| Ok(())),
            Index::open(folder.path()),
            Index::build(|add| list(3..6, add)),
        ];
        Search::parse(text).unwrap().run(&indexes.map(Result::unwrap), |_| true).unwrap()
    }

    #[test]
    fn each_operator_finds_its_strings() {
        for (text, expected) in [
            ("wine FOX", &[0, 1, 2][..]),
            ("red AND fox", &[0]),
            ("red AND fox OR brien", &[0, 3]),
            ("+fox red", &[0, 2]),
            ("fox NOT red", &[2]),
            ("fox AND NOT (red OR wine)", &[2]),
            ("-red -fox", &[3, 4, 5]),
            ("\"brown fox\"", &[2]),
            ("\"quick fox\"", &[]),
            ("\"quick fox\"~1", &[2]),
            ("br*", &[2, 3]),
            ("o'bri*", &[3]),
            ("w?ne *ick", &[1, 2]),
            ("/f[aeiou]x/", &[0, 2]),
            ("/F[Ö]\\p{L}/", &[0, 2]),
            ("qiuck~1 wien~0", &[2]),
            ("京都", &[4, 5]),
            ("東京*", &[4]),
            ("wine - &", &[1]),
            ("*", &[0, 1, 2, 3, 4, 5]),
        ] {
            assert_eq!(
                Vec::from_iter(search(text).iter().map(|hit| hit.number)),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn scores_are_bm25_over_all_the_indexes() {
        // Two of six strings have the word, and the strings have 17 words in all.
        let bm25 = |count: f32, length: f32| {
            (1.0 + 4.5 / 2.5_f32).ln() * count * 2.2
                / (count + 1.2 * (0.25 + 0.75 * length / (17.0 / 6.0)))
        };
        let scores = Vec::from_iter(search("red").iter().map(|hit| hit.score));
        assert!(
            (scores[0] - bm25(1.0, 2.0)).abs() < 1e-5 && (scores[1] - bm25(2.0, 3.0)).abs() < 1e-5
        );
    }

    #[test]
    fn a_search_stops_when_it_is_refused_room() {
        let index =
            Index::build(|add| (0..100).try_for_each(|number| add(number, "word"))).unwrap();
        for text in ["word", "x*"] {
            let outcome = Search::parse(text).unwrap().run([&index], |bytes| bytes == 0);
            assert!(matches!(outcome, Err(SearchError::Stopped)));
        }
    }
}
