//! SPARQL Query Results JSON Format, read one solution at a time.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Read;

use hopgrid_query::QueryError;
use oxrdf::Variable;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::{Each, NO_SOLUTIONS, WrittenTerm, unreadable};
use crate::remote::FetchError;

pub(super) fn read(body: impl Read, each: Each<'_>) -> Result<(), FetchError> {
    let mut json = serde_json::Deserializer::from_reader(body);
    let mut stopped_by = None;
    let path = &["results", "bindings"];
    let read = Solutions { path, each, stopped_by: &mut stopped_by }.deserialize(&mut json);
    read.and_then(|()| json.end())
        .map_err(|error| stopped_by.map_or_else(|| unreadable(error), FetchError::Query))
}

/// Reads the array of solutions that the keys in `path` lead to, and skips all other members.
struct Solutions<'a> {
    path: &'a [&'a str],
    each: Each<'a>,
    /// The error of `each`, which `serde` could pass on only as text.
    stopped_by: &'a mut Option<QueryError>,
}

impl<'de> DeserializeSeed<'de> for Solutions<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        if self.path.is_empty() { json.deserialize_seq(self) } else { json.deserialize_map(self) }
    }
}

impl<'de> Visitor<'de> for Solutions<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SPARQL results")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut is_found = false;
        while let Some(key) = members.next_key::<String>()? {
            match self.path {
                [wanted, path @ ..] if key == *wanted => {
                    let (each, stopped_by) = (&mut *self.each, &mut *self.stopped_by);
                    members.next_value_seed(Solutions { path, each, stopped_by })?;
                    is_found = true;
                }
                _ => members.next_value().map(|IgnoredAny| ())?,
            }
        }
        if is_found { Ok(()) } else { Err(A::Error::custom(NO_SOLUTIONS)) }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut solutions: A) -> Result<(), A::Error> {
        while let Some(bindings) = solutions.next_element::<BTreeMap<String, WrittenTerm>>()? {
            let solution = bindings
                .into_iter()
                .map(|(name, term)| Ok((Variable::new_unchecked(name), term.into_term()?)));
            let solution = solution.collect::<Result<_, String>>().map_err(A::Error::custom)?;
            if let Err(error) = (self.each)(solution) {
                *self.stopped_by = Some(error);
                return Err(A::Error::custom("the query has stopped"));
            }
        }
        Ok(())
    }
}
