//! Makes a failing case small enough to read.

use std::ops::Range;
use std::time::{Duration, Instant};

use oxrdf::Quad;

/// The request without its marks, as Hopgrid and as the oracle get it.
pub(crate) fn unmarked(request: &str) -> [String; 2] {
    let request = request.replace(['«', '»'], "");
    // The pieces go round: for both, for Hopgrid, for the oracle.
    let pieces = || request.split(['‹', '¦', '›']).enumerate();
    [2, 1].map(|other| pieces().filter(|(n, _)| n % 3 != other).map(|(_, piece)| piece).collect())
}

/// The optional parts, each before those inside it.
fn optional_parts(request: &str) -> Vec<Range<usize>> {
    let (mut open, mut parts) = (Vec::new(), Vec::new());
    for (offset, mark) in request.match_indices(['«', '»']) {
        match mark {
            "«" => open.push(offset),
            _ => parts.extend(open.pop().map(|start| start..offset + mark.len())),
        }
    }
    parts.sort_by_key(|part| part.start);
    parts
}

/// Leaves out parts of the request and of the data for as long as the case still `fails`.
pub(crate) fn shrink(
    mut request: String,
    mut data: Vec<Quad>,
    fails: impl Fn(&str, &[Quad]) -> bool,
) -> (String, Vec<Quad>) {
    let deadline = Instant::now() + Duration::from_secs(20);
    let fails = |request: &str, data: &[Quad]| Instant::now() < deadline && fails(request, data);
    let without =
        |request: &str, part: Range<usize>| [&request[..part.start], &request[part.end..]].concat();
    while let Some(shorter) = optional_parts(&request)
        .into_iter()
        .map(|part| without(&request, part))
        .find(|shorter| fails(shorter, &data))
    {
        request = shorter;
    }
    let mut step = data.len();
    while step > 0 {
        let mut start = 0;
        while start < data.len() {
            let fewer = [&data[..start], &data[data.len().min(start + step)..]].concat();
            if fails(&request, &fewer) { data = fewer } else { start += step }
        }
        step /= 2;
    }
    (request, data)
}
