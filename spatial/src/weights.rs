//! Extra weight on the links that matter most.

use hashbrown::HashMap;

use crate::{Layout, NodeId, RelayId, Site};

/// What some links weigh beyond the 1 that every link weighs. Empty by default.
///
/// ```
/// use hopgrid_spatial::{Dimensions, Graph, Layout, NodeId, Weights};
///
/// let path = Graph::from_links([(0, 1), (1, 2), (2, 3)]);
/// let layout = Layout::along_curve(&path, Dimensions::One);
/// let weights = Weights::from_iter([([NodeId(1), NodeId(2)], 4.0)]);
/// assert_eq!((layout.cost(), weights.extra_cost(&layout)), (3, 4.0));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights(Vec<([NodeId; 2], f32)>);

impl Weights {
    /// The links that have extra weight, with that weight.
    pub fn iter(&self) -> impl Iterator<Item = ([NodeId; 2], f32)> + '_ {
        self.0.iter().copied()
    }

    /// What the weights add to a layout's plain cost. A link of a relay tree has the weight of
    /// the heaviest link beneath it.
    pub fn extra_cost(&self, layout: &Layout) -> f64 {
        let mut trees: HashMap<RelayId, f32> = HashMap::new();
        let mut sum = 0.0;
        for ([a, b], extra) in self.iter() {
            let (Some(near), Some(far)) = (layout.end(a, b), layout.end(b, a)) else { continue };
            sum += f64::from(extra) * f64::from(near.1.distance(far.1));
            for mut site in [near.0, far.0] {
                while let Site::Relay(id) = site {
                    let (relay, paid) =
                        (layout.relays()[id.0 as usize], trees.entry(id).or_default());
                    if *paid >= extra {
                        break;
                    }
                    sum += f64::from(extra - *paid) * f64::from(relay.length);
                    (*paid, site) = (extra, relay.parent);
                }
            }
        }
        sum
    }

    /// An older name of [`Self::extra_cost`].
    pub fn surcharge(&self, layout: &Layout) -> f64 {
        self.extra_cost(layout)
    }
}

/// Each link should come once. Weights that are not positive and finite are left out.
impl FromIterator<([NodeId; 2], f32)> for Weights {
    fn from_iter<I: IntoIterator<Item = ([NodeId; 2], f32)>>(links: I) -> Self {
        Self(links.into_iter().filter(|(_, extra)| extra.is_finite() && *extra > 0.0).collect())
    }
}
