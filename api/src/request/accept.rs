//! Content negotiation, by `Accept` and `Accept-Encoding` with their q-values (RFC 9110, 12.5).

use std::cmp::Reverse;

use axum::http::header::{ACCEPT, ACCEPT_ENCODING};
use axum::http::{HeaderMap, HeaderName, StatusCode};

use super::{MediaType, Parameters};
use crate::error::ApiError;
use crate::results::ResultFormat;

/// Picks one of `offers`, which are in the server's order of preference. A `format` parameter that
/// names one of them overrides the `Accept` header, since a link cannot set a header. Fuseki also
/// calls it `output` and `results`.
pub(crate) fn negotiate(
    headers: &HeaderMap,
    parameters: &Parameters,
    offers: &[ResultFormat],
) -> Result<ResultFormat, ApiError> {
    let named = ["format", "output", "results"].into_iter().flat_map(|key| parameters.all(key));
    for name in named.map(str::to_ascii_lowercase) {
        let is_named = |offer: &&ResultFormat| {
            offer.names().contains(&name.as_str()) || offer.media_type() == name
        };
        if let Some(&offer) = offers.iter().find(is_named) {
            return Ok(offer);
        }
    }
    let mut ranges: Vec<_> = weighted(headers, ACCEPT).collect();
    if ranges.is_empty() {
        ranges.push(("*/*", 1000));
    }
    let rank = |offer: ResultFormat| {
        // The most specific range that matches decides an offer's weight.
        let matches = ranges.iter().enumerate().filter_map(|(place, &(range, weight))| {
            Some((specificity(range, offer)?, weight, Reverse(place)))
        });
        let (specificity, weight, place) = matches.max()?;
        (weight > 0).then_some(Reverse((weight, specificity, place)))
    };
    let ranked = offers.iter().filter_map(|&offer| Some((rank(offer)?, offer)));
    ranked.min_by_key(|&(rank, _)| rank).map(|(_, offer)| offer).ok_or_else(|| {
        let types = offers.iter().filter(|&&offer| offer != ResultFormat::Spreadsheet);
        let types: Vec<_> = types.map(|offer| offer.media_type()).collect();
        let message =
            format!("this answer has no format that is accepted; accept {}", types.join(", "));
        ApiError::new(StatusCode::NOT_ACCEPTABLE, message)
    })
}

fn specificity(range: &str, offer: ResultFormat) -> Option<u8> {
    let media_type = offer.media_type();
    if range.eq_ignore_ascii_case(media_type) {
        Some(3)
    } else if offer.aliases().iter().any(|alias| range.eq_ignore_ascii_case(alias)) {
        Some(2)
    } else if range == "*/*" || range == "*" {
        Some(0)
    } else {
        let (kind, _) = media_type.split_once('/')?;
        range.strip_suffix("/*")?.eq_ignore_ascii_case(kind).then_some(1)
    }
}

pub(crate) fn accepts_gzip(headers: &HeaderMap) -> bool {
    let weight = |wanted: &str| {
        let mut codings = weighted(headers, ACCEPT_ENCODING);
        codings.find(|(coding, _)| coding.eq_ignore_ascii_case(wanted)).map(|(_, weight)| weight)
    };
    let gzip = weight("gzip").or_else(|| weight("*")).unwrap_or(0);
    gzip > 0 && gzip >= weight("identity").unwrap_or(0)
}

/// The items of a list header, each with its q-value in thousandths.
fn weighted(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = (&str, u16)> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).filter_map(|item| {
        let item = MediaType::parse(item.trim());
        let q = item.parameter("q").and_then(|q| q.parse::<f32>().ok()).unwrap_or(1.0);
        (!item.is("")).then_some((item.essence, (q.clamp(0.0, 1.0) * 1000.0).round() as u16))
    })
}

#[cfg(test)]
mod tests {
    use hopgrid_query::QueryForm;

    use super::*;

    fn headers(name: HeaderName, value: &str) -> HeaderMap {
        HeaderMap::from_iter([(name, value.parse().unwrap())])
    }

    #[test]
    fn the_heaviest_and_then_the_most_specific_range_wins() {
        use ResultFormat::*;
        for (accept, expected) in [
            ("", Some(Json)),
            ("*/*", Some(Json)),
            ("text/*", Some(Csv)),
            ("*/*, TEXT/CSV", Some(Csv)),
            ("text/csv;q=0.5, application/sparql-results+xml; Q=0.6", Some(Xml)),
            ("text/tab-separated-values, application/json", Some(Tsv)),
            ("application/sparql-results+json;q=0, */*", Some(Xml)),
            ("text/html, image/gif, *; q=.2", Some(Json)),
            ("text/csv charset=utf-8", Some(Csv)),
            ("text/csv;q=0", None),
            ("text/turtle", None),
        ] {
            let offers = ResultFormat::for_form(QueryForm::Select);
            let chosen = negotiate(&headers(ACCEPT, accept), &Parameters::default(), offers);
            assert_eq!(chosen.ok(), expected, "{accept}");
        }
    }

    #[test]
    fn gzip_is_used_only_when_it_is_wanted() {
        for (accept, expected) in [
            ("gzip, deflate", true),
            ("*", true),
            ("br", false),
            ("gzip;q=0, *", false),
            ("gzip;q=0.5, identity", false),
        ] {
            assert_eq!(accepts_gzip(&headers(ACCEPT_ENCODING, accept)), expected, "{accept}");
        }
    }
}
