//! The graph as the windows see it: numbered sites with weighted arcs, read one site at a time.

use hashbrown::HashMap;

use crate::methods::multilevel::{NEGLIGIBLE, grip};
use crate::work::Arc;
use crate::{Array, Layout, Links, NodeId, Site, Weights};

pub(super) trait Level: Sync {
    /// All sites are below this.
    fn limit(&self) -> u32;

    /// How many nodes a site stands for. It is 0 for a number that is no site.
    fn mass(&self, site: u32) -> u32;

    /// A number that is not below the site's arcs, or `None` if the site must stay where it is.
    fn most_arcs(&self, site: u32) -> Option<u32>;

    /// Replaces the reader's arcs with those of a site that may move.
    fn read(&self, site: u32, reader: &mut Reader);
}

/// The buffers for reading a level.
#[derive(Default)]
pub(super) struct Reader {
    pub arcs: Vec<Arc>,
    neighbours: Vec<NodeId>,
}

/// What the two finest levels share.
pub(super) struct Nodes<'a> {
    pub links: &'a dyn Links,
    pub degrees: Array<u32>,
    /// The extra weights, each under both orders of its ends.
    weights: HashMap<[NodeId; 2], f32>,
    /// A node with more links than this is too large for a window, and pulls only on its neighbours.
    most_links: u32,
}

impl<'a> Nodes<'a> {
    pub(super) fn new(
        links: &'a dyn Links,
        degrees: Array<u32>,
        weights: &Weights,
        memory: usize,
    ) -> Self {
        let both = |([a, b], extra): ([NodeId; 2], f32)| [([a, b], extra), ([b, a], extra)];
        let most_links = (memory / 1024).clamp(256, 1 << 30) as u32;
        Self { links, degrees, weights: weights.iter().flat_map(both).collect(), most_links }
    }

    fn read(&self, node: NodeId, reader: &mut Reader, arc: impl Fn(NodeId, f32) -> Option<Arc>) {
        self.links.neighbours(node, &mut reader.neighbours);
        let weighted = |&other: &NodeId| {
            let extra = (!self.weights.is_empty()).then(|| self.weights.get(&[node, other]));
            arc(other, 1.0 + extra.flatten().unwrap_or(&0.0))
        };
        reader.arcs.clear();
        reader.arcs.extend(reader.neighbours.iter().filter_map(weighted));
    }
}

/// The nodes before they have relays, with the links of hubs eased.
pub(super) struct Eased<'a> {
    pub nodes: &'a Nodes<'a>,
    /// A layout that has a cell for each node.
    pub layout: &'a Layout,
    pub threshold: u32,
}

impl Eased<'_> {
    fn grip(&self, degree: u32) -> f32 {
        grip(degree, self.threshold, self.layout.grid.axes())
    }
}

impl Level for Eased<'_> {
    fn limit(&self) -> u32 {
        self.nodes.degrees.len() as u32
    }

    fn mass(&self, site: u32) -> u32 {
        self.layout.cell(NodeId(site)).is_some().into()
    }

    fn most_arcs(&self, site: u32) -> Option<u32> {
        let degree = self.nodes.degrees[site as usize];
        Some(if degree > self.nodes.most_links || self.grip(degree) <= NEGLIGIBLE {
            0
        } else {
            degree
        })
    }

    fn read(&self, site: u32, reader: &mut Reader) {
        if self.most_arcs(site) == Some(0) {
            return reader.arcs.clear();
        }
        let degrees = &self.nodes.degrees[..];
        let own = self.grip(degrees[site as usize]);
        self.nodes.read(NodeId(site), reader, |other, weight| {
            let weight = weight * own * self.grip(*degrees.get(other.index())?);
            (weight > NEGLIGIBLE).then_some(Arc { to: other.0, weight })
        });
    }
}

/// The nodes and then the relays of a layout. Hubs and relays stay where they are, since their links
/// are filed under the far ends.
pub(super) struct Laid<'a> {
    pub nodes: &'a Nodes<'a>,
    pub layout: &'a Layout,
}

impl Level for Laid<'_> {
    fn limit(&self) -> u32 {
        (self.nodes.degrees.len() + self.layout.relays().len()) as u32
    }

    fn mass(&self, site: u32) -> u32 {
        (site as usize >= self.nodes.degrees.len() || self.layout.cell(NodeId(site)).is_some())
            .into()
    }

    fn most_arcs(&self, site: u32) -> Option<u32> {
        let degree = *self.nodes.degrees.get(site as usize)?;
        (degree <= self.nodes.most_links && !self.layout.is_hub(NodeId(site))).then_some(degree)
    }

    fn read(&self, site: u32, reader: &mut Reader) {
        let first_relay = self.nodes.degrees.len() as u32;
        self.nodes.read(NodeId(site), reader, |other, weight| {
            let to = match self.layout.end(other, NodeId(site))?.0 {
                Site::Node(node) => node.0,
                Site::Relay(relay) => first_relay + relay.0,
            };
            Some(Arc { to, weight })
        });
    }
}

/// Clusters of the sites of a finer level.
pub(super) struct Coarse {
    pub masses: Array<u32>,
    /// Where each site's arcs start, and where those of the last end.
    pub starts: Array<u64>,
    pub arcs: Array<Arc>,
    /// The cluster of each site of the finer level.
    pub parents: Array<u32>,
}

impl Coarse {
    pub(super) fn arcs_of(&self, site: u32) -> &[Arc] {
        &self.arcs[self.starts[site as usize] as usize..self.starts[site as usize + 1] as usize]
    }
}

impl Level for Coarse {
    fn limit(&self) -> u32 {
        self.masses.len() as u32
    }

    fn mass(&self, site: u32) -> u32 {
        self.masses[site as usize]
    }

    fn most_arcs(&self, site: u32) -> Option<u32> {
        Some(self.arcs_of(site).len() as u32)
    }

    fn read(&self, site: u32, reader: &mut Reader) {
        reader.arcs.clear();
        reader.arcs.extend_from_slice(self.arcs_of(site));
    }
}

/// The sites of a level, and at least as many as their arcs.
pub(super) fn sites_and_arcs(level: &dyn Level) -> (usize, usize) {
    let sites = (0..level.limit()).filter(|&site| level.mass(site) > 0);
    sites.fold((0, 0), |(sites, arcs), site| {
        (sites + 1, arcs + level.most_arcs(site).unwrap_or(0) as usize)
    })
}
