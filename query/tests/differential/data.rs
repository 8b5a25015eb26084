//! Random data. Each predicate has objects of one kind, so that a generated query knows which of
//! its variables the standard defines an order for.
//!
//! All literals are spelled as `spareval` prints them, since it respells whatever passes through an
//! expression. No two numbers have the same value, and no two strings the same text, since the
//! standard gives such pairs no order.

use fastrand::Rng;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};

pub(crate) const PROLOGUE: &str =
    "PREFIX : <http://e.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

/// A comment that asks for the union of all graphs as the default graph.
pub(crate) const UNION_MARK: &str = "# union\n";

/// The size of one random data set. Queries draw their constants from the same terms.
#[derive(Clone, Copy)]
pub(crate) struct World {
    pub nodes: usize,
    pub quads: usize,
    pub graphs: usize,
    /// The thirds of the quads that are in named graphs.
    named: usize,
}

fn iri(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("http://e.org/{name}"))
}

impl World {
    pub(crate) fn small(rng: &mut Rng) -> Self {
        let nodes = rng.usize(3..14);
        Self {
            nodes,
            quads: rng.usize(2 * nodes..10 * nodes),
            graphs: rng.usize(0..4),
            named: rng.usize(1..3),
        }
    }

    /// Large enough for several batches, hash joins and parallel scans.
    pub(crate) fn large(rng: &mut Rng) -> Self {
        let nodes = rng.usize(1500..8000);
        Self {
            nodes,
            quads: rng.usize(3 * nodes..6 * nodes),
            graphs: rng.usize(0..6),
            named: rng.usize(1..3),
        }
    }

    pub(crate) fn is_large(&self) -> bool {
        self.nodes > 100
    }

    /// A few nodes are hubs.
    fn node_number(&self, rng: &mut Rng) -> usize {
        if rng.usize(..40) == 0 { rng.usize(..3) } else { rng.usize(..self.nodes) }
    }

    pub(crate) fn named_node(&self, rng: &mut Rng) -> NamedNode {
        let number = self.node_number(rng);
        iri(&format!("{}{number}", if number % 3 == 2 { "deep/n" } else { "n" }))
    }

    fn node(&self, rng: &mut Rng) -> NamedOrBlankNode {
        match rng.usize(..10) {
            0 => BlankNode::new_unchecked(format!("k{}", rng.usize(..self.nodes / 4 + 1))).into(),
            _ => self.named_node(rng).into(),
        }
    }

    /// The first links are the commonest.
    pub(crate) fn link(&self, rng: &mut Rng) -> NamedNode {
        iri(["p", "p", "p", "q", "q", "r"][rng.usize(..6)])
    }

    /// One in a few names a graph that does not exist, or is also a node.
    pub(crate) fn graph(&self, rng: &mut Rng) -> NamedNode {
        Self::graph_number(rng.usize(..=self.graphs))
    }

    fn graph_number(number: usize) -> NamedNode {
        iri(&if number == 1 { "n1".into() } else { format!("g{number}") })
    }

    pub(crate) fn number(&self, rng: &mut Rng) -> Literal {
        let whole = rng.i64(-2..4 + self.nodes as i64 / 20);
        match rng.usize(..8) {
            0 => Literal::new_typed_literal(format!("{whole}.5"), xsd::DECIMAL),
            1 => Literal::new_typed_literal(format!("{whole}.25"), xsd::DOUBLE),
            2 => Literal::new_typed_literal(format!("{whole}.75"), xsd::FLOAT),
            _ => whole.into(),
        }
    }

    pub(crate) fn word(&self, rng: &mut Rng) -> String {
        let length = rng.usize(..if self.is_large() { 6 } else { 3 });
        (0..length).map(|_| ['a', 'a', 'b', 'B', 'é', ' '][rng.usize(..6)]).collect()
    }

    pub(crate) fn string(&self, rng: &mut Rng) -> Literal {
        let word = self.word(rng);
        match rng.usize(..6) {
            0 => Literal::new_language_tagged_literal_unchecked(word + "E", "en"),
            1 => Literal::new_language_tagged_literal_unchecked(word + "D", "de-at"),
            _ => word.into(),
        }
    }

    /// Anything that a query can spell.
    pub(crate) fn constant(&self, rng: &mut Rng) -> Term {
        match rng.usize(..10) {
            0 | 1 => self.number(rng).into(),
            2 | 3 => self.string(rng).into(),
            4 => Literal::from(rng.bool()).into(),
            5 => {
                let zone = ["Z", "+02:00"][rng.usize(..2)];
                let time =
                    format!("202{}-0{}-15T1{}:30:05{zone}", rng.u8(..2), rng.u8(1..3), rng.u8(..2));
                Literal::new_typed_literal(time, xsd::DATE_TIME).into()
            }
            6 => Literal::new_typed_literal(self.word(rng), iri("type")).into(),
            _ => self.named_node(rng).into(),
        }
    }

    /// The data. One triple in ten is put in a second graph.
    pub(crate) fn quads(&self, rng: &mut Rng) -> Vec<Quad> {
        let mut quads: Vec<Quad> = (0..self.quads).map(|_| self.quad(rng)).collect();
        for at in (0..quads.len()).step_by(10) {
            quads[at] = Quad {
                graph_name: quads[at].graph_name.clone(),
                ..quads[rng.usize(..self.quads)].clone()
            };
        }
        quads
    }

    fn quad(&self, rng: &mut Rng) -> Quad {
        let (predicate, object): (NamedNode, Term) = match rng.usize(..10) {
            0 | 1 => (iri("num"), self.number(rng).into()),
            2 => (iri("str"), self.string(rng).into()),
            3 => (iri("any"), self.constant(rng)),
            _ => (self.link(rng), self.node(rng).into()),
        };
        let graph = match rng.usize(..3) {
            third if third < self.named && self.graphs > 0 => {
                Self::graph_number(rng.usize(..self.graphs)).into()
            }
            _ => GraphName::DefaultGraph,
        };
        Quad::new(self.node(rng), predicate, object, graph)
    }
}
