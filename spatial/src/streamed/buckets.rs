//! Sorts the sites of a level into buckets, each with its arcs. That takes one pass over the level,
//! and each bucket is then one stretch of an array, however its sites are scattered over the graph.

use bytemuck::{cast, cast_slice};

use super::level::{Level, Reader};
use super::{Result, StreamedGraph};
use crate::Array;
use crate::work::Arc;

/// In place of a number of arcs, this marks a site that must stay where it is.
const FIXED: u32 = u32::MAX;

pub(super) struct Buckets {
    /// For each site: itself with its number of arcs, and then those arcs.
    records: Array<[u32; 2]>,
    /// Where each bucket's records start and end.
    spans: Vec<(usize, usize)>,
}

impl Buckets {
    pub(super) fn new(
        graph: &StreamedGraph<'_>,
        level: &dyn Level,
        count: usize,
        bucket_of: impl Fn(u32) -> usize,
    ) -> Result<Self> {
        let mut spans = vec![(0, 0); count];
        for site in (0..level.limit()).filter(|&site| level.mass(site) > 0) {
            spans[bucket_of(site)].0 += 1 + level.most_arcs(site).unwrap_or(0) as usize;
        }
        let mut total = 0;
        for span in &mut spans {
            total += std::mem::replace(span, (total, total)).0;
        }
        let mut records = graph.space.blank::<[u32; 2]>(total)?;
        let (all, mut reader) = (&mut records[..], Reader::default());
        graph.in_batches(level.limit(), |batch| {
            for site in batch.filter(|&site| level.mass(site) > 0) {
                let most = level.most_arcs(site);
                if let Some(most) = most {
                    level.read(site, &mut reader);
                    reader.arcs.truncate(most as usize);
                }
                let arcs = most.map(|_| &reader.arcs[..]);
                let end = &mut spans[bucket_of(site)].1;
                all[*end] = [site, arcs.map_or(FIXED, |arcs| arcs.len() as u32)];
                *end += 1;
                for &arc in arcs.unwrap_or_default() {
                    all[*end] = cast(arc);
                    *end += 1;
                }
            }
            Ok(())
        })?;
        Ok(Self { records, spans })
    }

    /// The sites of a bucket, ascending. Those that may move come with their arcs.
    pub(super) fn sites(
        &self,
        bucket: usize,
    ) -> impl Iterator<Item = (u32, Option<&[Arc]>)> + Clone {
        let mut rest = &self.records[self.spans[bucket].0..self.spans[bucket].1];
        std::iter::from_fn(move || {
            let &[site, count] = rest.split_off_first()?;
            Some((site, rest.split_off(..count as usize).map(cast_slice)))
        })
    }

    /// The sites and arcs of a bucket, added together.
    pub(super) fn size(&self, bucket: usize) -> usize {
        self.spans[bucket].1 - self.spans[bucket].0
    }
}
