//! Backups and compactions, which go on after their requests have been answered.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use axum::extract::{Path, State};
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use flate2::Compression;
use flate2::write::GzEncoder;
use hopgrid_storage::Store;
use parking_lot::Mutex;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::{parse_name, timestamp};
use crate::datasets::{DatasetName, Datasets};
use crate::error::ApiError;
use crate::results::{ResultFormat, ResultWriter};

const RUNNING_AT_ONCE: usize = 2;
/// So many tasks may be unfinished, and so many are listed.
const MOST: usize = 1000;
/// What the name of a backup starts with until it is whole.
const PARTIAL: &str = ".partial-";

struct Tasks {
    datasets: Arc<Datasets>,
    backups: PathBuf,
    turns: Semaphore,
    /// The oldest is first.
    list: Mutex<VecDeque<Task>>,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
struct Task {
    task: &'static str,
    task_id: String,
    dataset: String,
    started: String,
    #[serde(flatten)]
    ending: Option<Ending>,
}

#[derive(Clone, Serialize)]
struct Ending {
    finished: String,
    success: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

type Shared = State<Arc<Tasks>>;
type Work = fn(&Tasks, &DatasetName, &Store) -> Result<(), ApiError>;

pub(super) fn routes(datasets: &Arc<Datasets>, data: &std::path::Path) -> Router {
    let (datasets, backups) = (Arc::clone(datasets), data.join("backups"));
    let tasks =
        Tasks { datasets, backups, turns: Semaphore::new(RUNNING_AT_ONCE), list: Mutex::default() };
    for name in tasks.files().filter(|name| name.starts_with(PARTIAL)) {
        let _ = fs::remove_file(tasks.backups.join(name));
    }
    let starting = |title, work: Work| post(move |tasks, name| start(tasks, name, title, work));
    Router::new()
        .route("/$/backup/{*name}", starting("Backup", Tasks::back_up))
        .route("/$/backups/{*name}", starting("Backup", Tasks::back_up))
        .route("/$/compact/{*name}", starting("Compact", |_, _, store| Ok(store.compact()?)))
        .route("/$/backups-list", get(backups_list).post(backups_list))
        .route("/$/tasks", get(async |State(tasks): Shared| Json(tasks.list.lock().clone())))
        .route("/$/tasks/{id}", get(show))
        .with_state(Arc::new(tasks))
}

impl Tasks {
    fn files(&self) -> impl Iterator<Item = String> {
        let entries = fs::read_dir(&self.backups).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok())
    }

    /// Lists a new task, and gives its number.
    fn add(&self, task: &'static str, name: &DatasetName) -> Result<u64, ApiError> {
        let mut list = self.list.lock();
        let number = list.back().and_then(|last| last.task_id.parse::<u64>().ok()).unwrap_or(0) + 1;
        if list.len() == MOST {
            let oldest = list.iter().position(|task| task.ending.is_some());
            list.remove(oldest.ok_or_else(|| {
                ApiError::unavailable("too many tasks are waiting; see /$/tasks")
            })?);
        }
        let (task_id, dataset, started) =
            (number.to_string(), format!("/{name}"), timestamp(SystemTime::now()));
        list.push_back(Task { task, task_id, dataset, started, ending: None });
        Ok(number)
    }

    fn finish(&self, number: u64, outcome: Result<(), ApiError>) {
        let error = outcome.err().map(|error| error.message);
        error.iter().for_each(|error| tracing::error!("task {number} failed: {error}"));
        let ending =
            Ending { finished: timestamp(SystemTime::now()), success: error.is_none(), error };
        let (mut list, id) = (self.list.lock(), number.to_string());
        if let Some(task) = list.iter_mut().find(|task| task.task_id == id) {
            task.ending = Some(ending);
        }
    }

    /// Writes what Fuseki would: N-Quads in gzip, named after the dataset and the time.
    fn back_up(&self, name: &DatasetName, store: &Store) -> Result<(), ApiError> {
        store.cluster().map_or(Ok(()), |cluster| cluster.catch_up())?;
        let time = timestamp(SystemTime::now())[..19].replace('T', "_").replace(':', "-");
        let write = || {
            fs::create_dir_all(&self.backups)?;
            let mut draft = tempfile::Builder::new()
                .prefix(PARTIAL)
                .make_in(&self.backups, |path| File::create_new(path))?;
            let mut gzip = GzEncoder::new(draft.as_file(), Compression::new(3));
            let mut writer = ResultWriter::new(ResultFormat::NQuads, &mut gzip);
            writer.graphs(&store.snapshot(), None)?;
            writer.finish(None)?;
            gzip.finish()?.sync_all()?;
            // A second backup within one second gets a number.
            for suffix in
                std::iter::once(String::new()).chain((1..).map(|number| format!("_{number}")))
            {
                match draft
                    .persist_noclobber(self.backups.join(format!("{name}_{time}{suffix}.nq.gz")))
                {
                    Err(refusal) if refusal.error.kind() == io::ErrorKind::AlreadyExists => {
                        draft = refusal.file
                    }
                    kept => {
                        return kept
                            .map_err(io::Error::from)
                            .and_then(|_| File::open(&self.backups)?.sync_all());
                    }
                }
            }
            Ok(())
        };
        write().map_err(|error: io::Error| {
            ApiError::disk(
                &error,
                format!("cannot write a backup in {}: {error}", self.backups.display()),
            )
        })
    }
}

async fn start(
    State(tasks): Shared,
    Path(name): Path<String>,
    title: &'static str,
    work: Work,
) -> Result<Response, ApiError> {
    let name = parse_name(&name)?;
    let open = tasks.datasets.open(name.clone()).await?;
    let number = tasks.add(title, &name)?;
    tokio::spawn(async move {
        let (_turn, own) = (tasks.turns.acquire().await, Arc::clone(&tasks));
        let outcome = spawn_blocking(move || {
            work(&own, &name, &open.store).map_err(|error| open.deletion().unwrap_or(error))
        })
        .await;
        tasks.finish(number, outcome.unwrap_or_else(|error| Err(error.into())));
    });
    let answer = Json(json!({ "taskId": number.to_string(), "requestId": number }));
    Ok(([(LOCATION, format!("/$/tasks/{number}"))], answer).into_response())
}

async fn show(State(tasks): Shared, Path(id): Path<String>) -> Result<Json<Task>, ApiError> {
    let task = tasks.list.lock().iter().find(|task| task.task_id == id).cloned();
    task.map(Json).ok_or_else(|| ApiError::not_found("no task has this id; see /$/tasks"))
}

async fn backups_list(State(tasks): Shared) -> Result<Json<Value>, ApiError> {
    let mut names =
        spawn_blocking(move || Vec::from_iter(tasks.files().filter(|name| !name.starts_with('.'))))
            .await?;
    names.sort();
    Ok(Json(json!({ "backups": names })))
}
