//! The stores that sections work on, and the clocks that they read.

use std::collections::HashMap;
use std::io;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use hopgrid_query::{Control, Options, Query, Report, Rows, Sink};
use hopgrid_spatial::{Dimensions, Graph, Layout, Method, Outcome, Settings, optimize};
use hopgrid_storage::input::Source;
use hopgrid_storage::layout::{Activity, Restart, Schedule};
use hopgrid_storage::{LayoutOptions, LoadOptions, Snapshot, Store, StoreOptions};
use rustix::time::{ClockId, clock_gettime};
use tempfile::TempDir;

pub(crate) const GRAPHS: [&str; 4] = ["gnutella25", "dbpedia", "wikidata", "wordnet"];

/// A store in a temporary folder.
pub(crate) struct Scratch {
    pub store: Store,
    _folder: TempDir,
}

impl Scratch {
    /// With `background` options, the optimizer has its thread, and starts paused.
    pub(crate) fn load(
        sources: Vec<Source>,
        background: Option<LayoutOptions>,
    ) -> anyhow::Result<Self> {
        let (folder, mut options) = (TempDir::new()?, StoreOptions::default());
        options.maintenance = background.is_some();
        options.layout = background.unwrap_or_default();
        options.layout.paused = true;
        let store = Store::open(folder.path(), options)?;
        store.load(sources, &LoadOptions::default())?;
        Ok(Self { store, _folder: folder })
    }

    pub(crate) fn scatter(&self, dimensions: Dimensions) {
        let mut how = Restart::from_random();
        how.dimensions = Some(dimensions);
        self.store.optimizer().restart(&how);
    }

    /// Runs the default schedule from a random start, and returns how long it took.
    pub(crate) fn optimize(&self, dimensions: Dimensions) -> io::Result<Duration> {
        self.scatter(dimensions);
        let began = Instant::now();
        self.store.optimizer().run(&Schedule::default())?;
        Ok(began.elapsed())
    }

    /// Lets the background optimizer work until it is idle.
    pub(crate) fn converge(&self) {
        self.store.optimizer().resume();
        while self.store.optimizer().status().phase != Activity::Idle {
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    pub(crate) fn ratio(&self) -> f64 {
        self.store.snapshot().layout().summary().ratio
    }
}

/// The test data, and the stores of it that are already optimized in 3D.
pub(crate) struct Data {
    folder: Option<PathBuf>,
    pub optimized: HashMap<&'static str, Scratch>,
}

impl Data {
    pub(crate) fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, optimized: HashMap::new() }
    }

    pub(crate) fn path(&self, relative: &str) -> anyhow::Result<PathBuf> {
        let folder = self.folder.as_ref().context("this section needs HOPGRID_TEST_DATA")?;
        Ok(folder.join(relative))
    }

    pub(crate) fn load(
        &self,
        graphs: &[&str],
        background: Option<LayoutOptions>,
    ) -> anyhow::Result<Scratch> {
        let source = |name| Ok(Source::path(self.path(&format!("data/{name}.nt.gz"))?));
        Scratch::load(graphs.iter().map(source).collect::<anyhow::Result<_>>()?, background)
    }

    pub(crate) fn optimized(&mut self, graph: &'static str) -> anyhow::Result<&Store> {
        if !self.optimized.contains_key(graph) {
            let scratch = self.load(&[graph], None)?;
            scratch.optimize(Dimensions::Three)?;
            self.optimized.insert(graph, scratch);
        }
        Ok(&self.optimized[graph].store)
    }
}

/// Runs `methods` from a random start, with no store.
pub(crate) fn lay_out(
    graph: &Graph,
    dimensions: Dimensions,
    methods: &[Method],
) -> (Outcome, Duration) {
    let (start, began) = (Arc::new(Layout::random(graph, dimensions, 0)), Instant::now());
    let outcome =
        optimize(graph, &start, methods, &Settings::default(), |_| ControlFlow::Continue(()));
    (outcome, began.elapsed())
}

/// Answers a query, and keeps only its report.
pub(crate) fn answer(query: &Query, snapshot: &Snapshot) -> anyhow::Result<Report> {
    struct Discard;
    impl Sink for Discard {
        fn start(&mut self, _: &[oxrdf::Variable]) -> io::Result<()> {
            Ok(())
        }
        fn rows(&mut self, _: &Rows<'_>) -> io::Result<()> {
            Ok(())
        }
        fn boolean(&mut self, _: bool) -> io::Result<()> {
            Ok(())
        }
    }
    let outcome = query.run(snapshot, &Options::default(), &Control::default(), &mut Discard);
    outcome.result?;
    Ok(outcome.report)
}

/// The processor time that the whole process has used.
pub(crate) fn process_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap_or_default()
}
