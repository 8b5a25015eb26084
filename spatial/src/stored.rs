//! A layout as stored pages and a *head*, so that opening it and saving a change to it read and write
//! few of its cells. The head's numbers are little-endian `u32`, but for the one marked `u64`.
//!
//! ```text
//! all that comes before the cells in `codec`
//! count, then for each relay that hangs from its hub: the length of that link
//! the relays as in `codec`; count, then for each relay: its key, its load
//! the changed nodes as in `codec`; count, then for each new link between hubs: its two nodes
//! nodes settled singly (u64), nodes, the limit of their numbers
//! count, then for each page of occupants: the slots that are taken
//! for the places and then for the occupants: the number of pages;
//!     count, then for each page that the source lacks: its number, its bytes; those pages
//! ```

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;

use crate::codec::{Reader, write_rows};
use crate::forest::Forest;
use crate::paged::{Occupants, PageSource, Pages, Places};
use crate::{Layout, NodeId, Site, SpatialError};

impl Layout {
    fn tables(&self) -> [&Pages; Pages::TABLES] {
        [&self.places.pages, &self.occupants.pages]
    }

    /// Every page, by number, as a [`PageSource`] should give it back.
    pub fn pages(&self) -> impl Iterator<Item = &[u8]> {
        let [places, occupants] = self.tables();
        (0..places.len().max(occupants.len())).flat_map(|at| [places.get(at), occupants.get(at)])
    }

    /// The bytes of the pages that its source lacks, and that its head therefore holds.
    pub fn unsaved_bytes(&self) -> usize {
        self.tables().into_iter().flat_map(Pages::unsaved).map(|(_, page)| page.len()).sum()
    }

    /// The same layout, which leaves to `source` each page that it has too.
    #[must_use]
    pub fn backed_by(&self, source: &Arc<dyn PageSource>) -> Self {
        let mut backed = self.clone();
        backed.places.pages = self.places.pages.backed_by(source, 0);
        backed.occupants.pages = self.occupants.pages.backed_by(source, 1);
        backed
    }

    /// The [`stamp`](PageSource::stamp) of its source, if it has one.
    pub fn source_stamp(&self) -> Option<u64> {
        self.places.pages.source().map(|source| source.stamp())
    }

    /// Writes all that [`Layout::from_head`] needs besides the source.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_head(&self, out: &mut impl Write) -> io::Result<()> {
        let (forest, backlog) = (&self.forest, &self.backlog);
        self.write_figures(out, false)?;
        let roots = || forest.relays.iter().filter(|relay| matches!(relay.parent, Site::Node(_)));
        write_rows(out, || roots().map(|relay| [relay.length]))?;
        self.write_relays(out)?;
        write_rows(out, || forest.keys.iter().zip(&forest.loads).map(|(&key, &load)| [key, load]))?;
        self.write_changed_nodes(out)?;
        write_rows(out, || backlog.between_hubs.iter().map(|link| link.map(|node| node.0)))?;
        out.write_all(&backlog.settled_singly.to_le_bytes())?;
        out.write_all([self.nodes as u32, self.places.limit].map(u32::to_le_bytes).as_flattened())?;
        write_rows(out, || self.occupants.taken.iter().map(|&taken| [taken]))?;
        for pages in self.tables() {
            out.write_all(&(pages.len() as u32).to_le_bytes())?;
            write_rows(out, || pages.unsaved().map(|(at, page)| [at as u32, page.len() as u32]))?;
            pages.unsaved().try_for_each(|(_, page)| out.write_all(page))?;
        }
        Ok(())
    }

    /// Opens a layout, and reads none of the source's pages.
    ///
    /// # Errors
    /// If the head is cut short or makes no sense.
    pub fn from_head(
        head: &Bytes,
        source: Option<&Arc<dyn PageSource>>,
    ) -> Result<Self, SpatialError> {
        const UNFIT: SpatialError = SpatialError::Invalid("its parts do not fit together");
        let mut reader = Reader(head);
        let mut layout = reader.figures()?;
        let mut lengths = reader.rows()?;
        let relays = reader.relays(layout.grid, |_, _| lengths.next().map(|[length]| length))?;
        let (keys, loads): (Vec<_>, _) = reader.rows()?.map(|[key, load]| (key, load)).unzip();
        reader.changed_nodes(&mut layout.backlog)?;
        layout.backlog.between_hubs = reader.rows()?.map(|link| link.map(NodeId)).collect();
        layout.backlog.settled_singly = reader.long()?;
        let (nodes, limit) = (reader.word()? as usize, reader.word()?);
        let taken: Vec<u32> = reader.rows()?.map(|[taken]| taken).collect();
        if keys.len() != relays.len() || keys.iter().any(|&key| key as usize > head.len() << 8) {
            return Err(UNFIT);
        }
        let mut table = |table: usize, most: usize| {
            let count =
                Some(reader.word()? as usize).filter(|&count| count <= most).ok_or(UNFIT)?;
            let mut pages = Pages::stored(count, source, table);
            for [number, length] in reader.rows()? {
                let number = Some(number as usize).filter(|&number| number < count).ok_or(UNFIT)?;
                pages.set(number, head.slice_ref(reader.bytes(length as usize)?));
            }
            Ok::<_, SpatialError>(pages)
        };
        layout.places = Places { pages: table(0, Places::pages_for(limit))?, limit };
        layout.occupants = Occupants::stored(table(1, taken.len())?, taken);
        reader.finish()?;
        let forest = Arc::new(Forest::with_keys(layout.grid, relays, keys, loads));
        Ok(Self { forest, nodes, ..layout })
    }
}
