//! What is too large for a message, in the JetStream object store `HOPGRID_NAME`.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Cursor, Seek};
use std::time::{Duration, SystemTime};

use async_nats::jetstream::object_store::{ObjectInfo, ObjectStore};
use async_nats::jetstream::stream::Stream;
use async_nats::{Client, HeaderMap};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use bytes::Bytes;
use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::entry::object_sequence;
use super::nats::{Receipt, Result, failed, run, send};
use super::room::Gauge;

/// How long a transfer may make no progress.
const STALL: Duration = Duration::from_secs(10);
/// An upload that has sent nothing for this long is taken to have died.
const ABANDONED: Duration = Duration::from_secs(3600);

pub(super) struct Objects {
    runtime: Handle,
    client: Client,
    name: String,
    bucket: ObjectStore,
    /// The stream under the bucket.
    stream: Stream<()>,
    gauge: Gauge,
}

impl Objects {
    pub(super) async fn open(
        runtime: Handle,
        client: &Client,
        name: &str,
        gauge: Gauge,
    ) -> Result<Self> {
        let context = async_nats::jetstream::new(client.clone());
        let bucket = context.get_object_store(name).await.map_err(failed("open the objects"))?;
        let stream = context.get_stream_no_info(format!("OBJ_{name}")).await;
        let stream = stream.map_err(failed("open the objects"))?;
        Ok(Self { runtime, client: client.clone(), name: name.to_owned(), bucket, stream, gauge })
    }

    pub(super) fn put_bytes(&self, name: String, bytes: Bytes) -> Result<()> {
        self.put(name, bytes.len() as u64, Cursor::new(bytes))
    }

    pub(super) fn put_file(&self, name: String, file: &File) -> Result<()> {
        let mut file = file.try_clone().map_err(failed("read a scratch file"))?;
        file.rewind().map_err(failed("read a scratch file"))?;
        let size = file.metadata().map_err(failed("read a scratch file"))?.len();
        self.put(name, size, tokio::fs::File::from_std(file))
    }

    /// The client's own `put` leaves the chunks of a failed upload behind, under a subject that it
    /// does not tell. An upload that had filled NATS would then keep it full.
    fn put(
        &self,
        name: String,
        size: u64,
        data: impl AsyncRead + Send + Unpin + 'static,
    ) -> Result<()> {
        let (client, stream, bucket) =
            (self.client.clone(), self.stream.clone(), self.name.clone());
        let gauge = self.gauge.clone();
        run(&self.runtime, async move {
            gauge.ensure_room(size).await?;
            let id = format!("{:032x}", fastrand::u128(..));
            let uploaded = upload(&client, &bucket, &name, &id, data).await;
            if uploaded.is_err() {
                // If this fails too, a later sweep does it.
                let _ = stream.purge().filter(format!("$O.{bucket}.C.{id}")).await;
            }
            uploaded
        })
    }

    pub(super) fn get_bytes(&self, name: String) -> Result<Vec<u8>> {
        let (bucket, mut bytes) = (self.bucket.clone(), Vec::new());
        run(&self.runtime, async move { get(&bucket, &name, &mut bytes).await.map(|()| bytes) })
    }

    pub(super) fn get_file(&self, name: String, file: File) -> Result<File> {
        let (bucket, mut file) = (self.bucket.clone(), tokio::fs::File::from_std(file));
        run(&self.runtime, async move {
            get(&bucket, &name, &mut file).await?;
            Ok(file.into_std().await)
        })
    }

    /// Removes an object in the background. If that fails, a later sweep does it.
    pub(super) fn discard(&self, name: String) {
        let bucket = self.bucket.clone();
        self.runtime.spawn(async move { bucket.delete(name).await });
    }

    /// Removes the objects that end before a commit, and what deletions and broken uploads have
    /// left. It goes by the stream's subjects: listing a bucket takes a consumer, which NATS may
    /// try to place on a server that is down.
    pub(super) fn sweep(&self, sequence: u64) -> Result<()> {
        let (stream, prefix) = (self.stream.clone(), format!("$O.{}", self.name));
        run(&self.runtime, async move {
            let (action, mut kept) = ("remove old objects", HashSet::new());
            let subjects = stream.info_with_subjects(format!("{prefix}.>")).await;
            let subjects = subjects.map_err(failed(action))?.map_ok(|(subject, _)| subject);
            let subjects: Vec<_> = subjects.try_collect().await.map_err(failed(action))?;
            let (chunks, descriptions): (Vec<_>, Vec<_>) =
                subjects.iter().partition(|subject| subject.starts_with(&format!("{prefix}.C.")));
            for subject in descriptions {
                let last = stream.get_last_raw_message_by_subject(subject).await;
                let object = serde_json::from_slice(&last.map_err(failed(action))?.payload);
                let ObjectInfo { name, nuid, deleted, .. } = object.map_err(failed(action))?;
                let content = format!("{prefix}.C.{nuid}");
                if deleted || object_sequence(&name).is_some_and(|last| last < sequence) {
                    stream.purge().filter(&content).await.map_err(failed(action))?;
                    stream.purge().filter(subject).await.map_err(failed(action))?;
                } else {
                    kept.insert(content);
                }
            }
            for subject in chunks.into_iter().filter(|&subject| !kept.contains(subject)) {
                if let Ok(last) = stream.get_last_raw_message_by_subject(subject).await
                    && SystemTime::from(last.time).elapsed().is_ok_and(|age| age > ABANDONED)
                {
                    stream.purge().filter(subject).await.map_err(failed(action))?;
                }
            }
            Ok(())
        })
    }
}

/// Writes an object in the form that NATS's object stores share: its chunks under the subject of
/// its `id`, then its description under that of its name.
async fn upload(
    client: &Client,
    bucket: &str,
    name: &str,
    id: &str,
    mut data: impl AsyncRead + Unpin,
) -> Result<()> {
    const CHUNK: u64 = 128 << 10;
    let store = async |subject: String, payload: Vec<u8>| match send(
        client,
        subject,
        HeaderMap::new(),
        payload.into(),
    )
    .await
    {
        Receipt::Stored(_) => Ok(()),
        receipt => Err(receipt.into_error()),
    };
    let (mut chunks, mut size, mut digest) = (0_u64, 0, Sha256::new());
    loop {
        let mut chunk = Vec::with_capacity(CHUNK as usize);
        let read = (&mut data).take(CHUNK).read_to_end(&mut chunk).await;
        if read.map_err(failed("read a scratch file"))? == 0 {
            break;
        }
        digest.update(&chunk);
        (chunks, size) = (chunks + 1, size + chunk.len());
        store(format!("$O.{bucket}.C.{id}"), chunk).await?;
    }
    let description = serde_json::json!({
        "name": name, "bucket": bucket, "nuid": id, "size": size, "chunks": chunks,
        "digest": format!("SHA-256={}", URL_SAFE.encode(digest.finalize())),
        "options": { "max_chunk_size": CHUNK },
    });
    store(format!("$O.{bucket}.M.{}", URL_SAFE.encode(name)), description.to_string().into()).await
}

/// The client checks the object's SHA-256 as the last of it is read.
async fn get(bucket: &ObjectStore, name: &str, out: &mut (impl AsyncWrite + Unpin)) -> Result<()> {
    let mut object = bucket.get(name).await.map_err(failed("find an object"))?;
    let mut block = vec![0; 1 << 18];
    loop {
        let read = timeout(STALL, object.read(&mut block)).await.map_err(failed("fetch an object"));
        match read?.map_err(failed("fetch an object"))? {
            0 => return out.flush().await.map_err(failed("write a scratch file")),
            read => out.write_all(&block[..read]).await.map_err(failed("write a scratch file"))?,
        }
    }
}
