//! Entity tags, and the conditions `If-Match` and `If-None-Match` (RFC 9110, sections 8.8 and 13).
//!
//! A tag is the digest of a graph's triples, and then the format and coding of the response. The
//! order of the triples is left out: it follows the layout, and a tag that changed with the layout
//! would fail conditional writes for no reason. No range requests are served, which are the only
//! use of a tag that depends on the exact bytes.

use axum::http::header::{IF_MATCH, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use crate::error::ApiError;
use crate::results::ResultFormat;

pub(super) struct EntityTag {
    is_weak: bool,
    /// The text between the quotes.
    opaque: String,
}

impl EntityTag {
    pub(super) fn new(digest: u64, format: ResultFormat, may_be_gzipped: bool) -> Self {
        let (format, coding) = (format.names()[0], if may_be_gzipped { "-gzip" } else { "" });
        Self { is_weak: false, opaque: format!("{digest:016x}-{format}{coding}") }
    }

    pub(super) fn header(&self) -> Option<HeaderValue> {
        HeaderValue::try_from(format!("\"{}\"", self.opaque)).ok()
    }

    /// The digest in it, if it is one of ours.
    fn digest(&self) -> Option<u64> {
        u64::from_str_radix(self.opaque.split_once('-')?.0, 16).ok()
    }
}

/// The value of one of the two headers.
enum TagList {
    Any,
    Tags(Vec<EntityTag>),
}

impl TagList {
    /// A header that cannot be read is refused, since to ignore it could overwrite data.
    fn of(headers: &HeaderMap, name: &HeaderName) -> Result<Option<Self>, ApiError> {
        let malformed = || {
            let advice = "must be * or the values of ETag headers, each with its double quotes";
            ApiError::bad_request(format!("the header {name} {advice}"))
        };
        let mut tags = Vec::new();
        for line in headers.get_all(name) {
            let line = String::from_utf8_lossy(line.as_bytes());
            let mut rest = line.trim_matches([' ', '\t', ',']);
            if rest == "*" {
                return Ok(Some(Self::Any));
            }
            while !rest.is_empty() {
                let quoted = rest.strip_prefix("W/").unwrap_or(rest).strip_prefix('"');
                let (opaque, after) =
                    quoted.and_then(|q| q.split_once('"')).ok_or_else(malformed)?;
                tags.push(EntityTag { is_weak: rest.starts_with("W/"), opaque: opaque.to_owned() });
                rest = after.trim_start_matches([' ', '\t', ',']);
            }
        }
        Ok(headers.contains_key(name).then_some(Self::Tags(tags)))
    }

    fn has(&self, is_match: impl Fn(&EntityTag) -> bool) -> bool {
        match self {
            Self::Any => true,
            Self::Tags(tags) => tags.iter().any(is_match),
        }
    }
}

/// What a request demands of its target.
pub(super) struct Conditions {
    if_match: Option<TagList>,
    if_none_match: Option<TagList>,
}

impl Conditions {
    pub(super) fn of(headers: &HeaderMap) -> Result<Self, ApiError> {
        let [if_match, if_none_match] = [IF_MATCH, IF_NONE_MATCH].map(|n| TagList::of(headers, &n));
        Ok(Self { if_match: if_match?, if_none_match: if_none_match? })
    }

    /// Whether a GET wants the response that has this tag. If not, its client has it already.
    pub(super) fn want(&self, current: &EntityTag) -> Result<bool, ApiError> {
        self.check_if_match(true, || current.digest())?;
        let is_current = |tag: &EntityTag| tag.opaque == current.opaque;
        Ok(!self.if_none_match.as_ref().is_some_and(|list| list.has(is_current)))
    }

    /// Fails unless a write may go ahead. The tag of any format will do for it.
    pub(super) fn allow_change(
        &self,
        exists: bool,
        digest: impl Fn() -> Option<u64>,
    ) -> Result<(), ApiError> {
        self.check_if_match(exists, &digest)?;
        match &self.if_none_match {
            Some(TagList::Any) if exists => Err(failed(
                "the graph exists already, and If-None-Match: * asks to write only a new one",
            )),
            Some(list) if exists && list.has(|tag| tag.digest() == digest()) => {
                Err(failed("the graph still has an ETag that If-None-Match rules out"))
            }
            _ => Ok(()),
        }
    }

    fn check_if_match(
        &self,
        exists: bool,
        digest: impl Fn() -> Option<u64>,
    ) -> Result<(), ApiError> {
        match &self.if_match {
            None => Ok(()),
            Some(_) if !exists => Err(failed("If-Match was given, but there is no such graph")),
            Some(list) if list.has(|tag| !tag.is_weak && tag.digest() == digest()) => Ok(()),
            Some(list) if list.has(|tag| tag.is_weak) => {
                Err(failed("If-Match takes no weak ETag; a proxy may have added its W/"))
            }
            Some(_) => Err(failed(
                "the graph has changed since it had the ETag in If-Match; read it again",
            )),
        }
    }
}

fn failed(message: &str) -> ApiError {
    ApiError::new(StatusCode::PRECONDITION_FAILED, message)
}
