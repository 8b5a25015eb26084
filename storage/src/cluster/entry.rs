//! The messages in the shared log. Numbers are little-endian.
//!
//! ```text
//! message   format: u8, kind: u8, its fields, CRC-32 of all that: u32
//! kind 0    an entry with its commits:          id, parent, head, commits
//! kind 1    an entry with commits in an object: id, parent, head
//! kind 2    an entry with a backup in an object, which replaces all data: id, parent, head
//! kind 3    a mark: the head that its sender had reached
//! kind 4    a snapshot: id, head, the position of the entry that made that head: u64
//! kind 5    an entry with an upload in an object: id, parent, head
//! id        u128, random        head, parent   sequence: u64, hash: 32 bytes
//! commits   for each: length: u64, operations
//! ```
//!
//! A message has the first format that knows its kind: 2 for kind 5, and otherwise 1.
//!
//! An object's name is its head's sequence, a dash, and the id in hexadecimal.

use bytes::{Buf, BufMut, Bytes};

use crate::log::{Head, Record};

/// The newest format of a message.
const FORMAT: u8 = 2;

/// Where every cluster's history starts.
pub(super) const ORIGIN: Head = Head { sequence: 0, hash: [0; 32] };

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Message {
    Entry(Entry),
    Mark(Head),
    Snapshot(Saved),
}

/// A proposal to take the data from `parent` to `head`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    /// Two nodes may make the very same commit, and only one of them has won.
    pub(super) id: u128,
    pub(super) parent: Head,
    pub(super) head: Head,
    pub(super) body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Body {
    Commits(Bytes),
    CommitsInObject,
    BackupInObject,
    UploadInObject,
}

/// A backup in the object store, and the place in the log from which to go on after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Saved {
    pub(super) id: u128,
    pub(super) head: Head,
    pub(super) position: u64,
}

pub(super) fn object_name(head: Head, id: u128) -> String {
    format!("{}-{id:032x}", head.sequence)
}

/// The last commit that an object holds.
pub(super) fn object_sequence(name: &str) -> Option<u64> {
    name.split_once('-')?.0.parse().ok()
}

impl Message {
    pub(super) fn encode(&self) -> Bytes {
        let is_upload = matches!(self, Self::Entry(Entry { body: Body::UploadInObject, .. }));
        let mut bytes = vec![if is_upload { 2 } else { 1 }];
        match self {
            Self::Entry(Entry { id, parent, head, body }) => {
                let (kind, commits) = match body {
                    Body::Commits(commits) => (0, &commits[..]),
                    Body::CommitsInObject => (1, &[][..]),
                    Body::BackupInObject => (2, &[][..]),
                    Body::UploadInObject => (5, &[][..]),
                };
                bytes.put_u8(kind);
                bytes.put_u128_le(*id);
                put_head(&mut bytes, parent);
                put_head(&mut bytes, head);
                bytes.put_slice(commits);
            }
            Self::Mark(head) => {
                bytes.put_u8(3);
                put_head(&mut bytes, head);
            }
            Self::Snapshot(Saved { id, head, position }) => {
                bytes.put_u8(4);
                bytes.put_u128_le(*id);
                put_head(&mut bytes, head);
                bytes.put_u64_le(*position);
            }
        }
        bytes.put_u32_le(crc32fast::hash(&bytes));
        bytes.into()
    }

    /// The error completes the sentence "the message ...".
    pub(super) fn decode(mut bytes: Bytes) -> Result<Self, &'static str> {
        let damaged = "is damaged, or was not written by Hopgrid";
        let (body, checksum) = bytes.split_last_chunk().ok_or(damaged)?;
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(damaged);
        }
        bytes.truncate(bytes.len() - 4);
        match bytes.try_get_u8() {
            Ok(1..=FORMAT) => Self::fields(&mut bytes).ok_or(damaged),
            Ok(format) if format > FORMAT => Err("needs a newer version of Hopgrid"),
            _ => Err(damaged),
        }
    }

    fn fields(bytes: &mut Bytes) -> Option<Self> {
        Some(match bytes.try_get_u8().ok()? {
            kind @ (0..=2 | 5) => Self::Entry(Entry {
                id: bytes.try_get_u128_le().ok()?,
                parent: head(bytes)?,
                head: head(bytes)?,
                body: match kind {
                    0 => Body::Commits(bytes.clone()),
                    1 => Body::CommitsInObject,
                    2 => Body::BackupInObject,
                    _ => Body::UploadInObject,
                },
            }),
            3 => Self::Mark(head(bytes)?),
            4 => Self::Snapshot(Saved {
                id: bytes.try_get_u128_le().ok()?,
                head: head(bytes)?,
                position: bytes.try_get_u64_le().ok()?,
            }),
            _ => return None,
        })
    }
}

fn put_head(bytes: &mut Vec<u8>, head: &Head) {
    bytes.put_u64_le(head.sequence);
    bytes.put_slice(&head.hash);
}

fn head(bytes: &mut Bytes) -> Option<Head> {
    let mut head = Head { sequence: bytes.try_get_u64_le().ok()?, ..ORIGIN };
    bytes.try_copy_to_slice(&mut head.hash).ok().map(|()| head)
}

pub(super) fn encode_commits(records: &[Record]) -> Bytes {
    let mut bytes = Vec::new();
    for Record { operations, .. } in records {
        bytes.put_u64_le(operations.len() as u64);
        bytes.put_slice(operations);
    }
    bytes.into()
}

impl Entry {
    /// The records in `commits`, if they lead from the entry's parent to its head.
    pub(super) fn records(&self, mut commits: &[u8]) -> Option<Vec<Record>> {
        let (mut head, mut records) = (self.parent, Vec::new());
        while !commits.is_empty() {
            let length = usize::try_from(commits.try_get_u64_le().ok()?).ok()?;
            let operations = commits.split_off(..length)?;
            head = head.after(operations);
            records.push(Record { head, operations: operations.into() });
        }
        (head == self.head).then_some(records)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(random: &mut fastrand::Rng) -> (Entry, Vec<Record>) {
        let parent = ORIGIN.after(&random.u64(..).to_le_bytes());
        let (mut head, mut records) = (parent, Vec::new());
        for _ in 0..random.usize(1..4) {
            let operations: Vec<u8> = (0..random.usize(1..20)).map(|_| random.u8(..)).collect();
            head = head.after(&operations);
            records.push(Record { head, operations: operations.into() });
        }
        let body = Body::Commits(encode_commits(&records));
        (Entry { id: random.u128(..), parent, head, body }, records)
    }

    #[test]
    fn messages_read_back_and_no_flipped_bit_or_cut_does() {
        for seed in 0..5 {
            let (entry, _) = entry(&mut fastrand::Rng::with_seed(seed));
            for message in [
                Message::Mark(entry.head),
                Message::Snapshot(Saved { id: entry.id, head: entry.head, position: seed }),
                Message::Entry(Entry { body: Body::CommitsInObject, ..entry }),
                Message::Entry(Entry { body: Body::BackupInObject, ..entry }),
                Message::Entry(Entry { body: Body::UploadInObject, ..entry }),
                Message::Entry(entry),
            ] {
                let good = message.encode();
                assert_eq!(Message::decode(good.clone()), Ok(message));
                for bit in 0..good.len() * 8 {
                    let mut flipped = good.to_vec();
                    flipped[bit / 8] ^= 1 << (bit % 8);
                    assert!(Message::decode(flipped.into()).is_err());
                    assert!(Message::decode(good.slice(..bit / 8)).is_err());
                }
            }
        }
    }

    #[test]
    fn commits_read_back_only_whole_and_unaltered() {
        for seed in 0..20 {
            let (entry, records) = entry(&mut fastrand::Rng::with_seed(seed));
            let good = encode_commits(&records);
            let read = entry.records(&good).unwrap();
            assert!(read.iter().map(|r| &r.operations).eq(records.iter().map(|r| &r.operations)));
            for at in 0..good.len() {
                let mut altered = good.to_vec();
                altered[at] ^= 1;
                assert!(entry.records(&altered).is_none() && entry.records(&good[..at]).is_none());
            }
        }
    }
}
