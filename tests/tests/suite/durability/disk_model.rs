//! A file system that promises no more than POSIX does.
//!
//! A file's writes are durable once that file is synced, and a folder's entries once that folder
//! is. When the power goes, any subset of the rest survives, and a write tears between sectors.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use super::strace::{Event, bytes, path};

const SECTOR: usize = 512;

/// A file or a folder.
#[derive(Default)]
struct Node {
    is_folder: bool,
    changes: Vec<Change>,
    /// How many of the changes are durable.
    synced: usize,
    /// A folder's entries as the running system sees them.
    entries: BTreeMap<PathBuf, usize>,
}

enum Change {
    Write {
        at: usize,
        bytes: Vec<u8>,
    },
    Resize(usize),
    /// A name goes, a name comes, or both at once.
    Entry {
        from: Option<PathBuf>,
        to: Option<(PathBuf, usize)>,
    },
}

pub(super) struct Disk {
    root: PathBuf,
    nodes: Vec<Node>,
    /// The position of each file descriptor.
    positions: HashMap<String, usize>,
    /// What each thread's sync will cover if it succeeds: the changes before its beginning.
    syncing: HashMap<u32, (usize, usize)>,
}

impl Disk {
    /// Follows what happens under `root`, which is empty.
    pub(super) fn new(root: &Path) -> Self {
        let nodes = vec![Node { is_folder: true, ..Node::default() }];
        Self { root: root.into(), nodes, positions: HashMap::new(), syncing: HashMap::new() }
    }

    /// Follows what happens under `root`, whose files are all durable now.
    pub(super) fn holding(root: &Path) -> Self {
        let mut disk = Self::new(root);
        for file in hopgrid_tests::files(root) {
            let mut path = root.to_owned();
            for name in &file {
                path.push(name);
                if disk.find(&path).is_none() {
                    disk.create(&path, path.is_dir());
                }
            }
            let content = Change::Write { at: 0, bytes: fs::read(path).unwrap() };
            disk.nodes.last_mut().unwrap().changes.push(content);
        }
        disk.nodes.iter_mut().for_each(|node| node.synced = node.changes.len());
        disk
    }

    fn find(&self, path: &Path) -> Option<usize> {
        let mut names = path.strip_prefix(&self.root).ok()?.iter();
        names.try_fold(0, |node, name| self.nodes[node].entries.get(Path::new(name)).copied())
    }

    fn change_entry(&mut self, from: Option<&Path>, to: Option<(&Path, usize)>) {
        let path = from.or(to.map(|to| to.0)).unwrap();
        let Some(folder) = path.parent().and_then(|folder| self.find(folder)) else { return };
        let name = |other: &Path| {
            assert_eq!(other.parent(), path.parent(), "the model moves names within a folder only");
            PathBuf::from(other.file_name().unwrap())
        };
        let (from, to) = (from.map(name), to.map(|(path, node)| (name(path), node)));
        apply_entry(&mut self.nodes[folder].entries, &from, &to);
        self.nodes[folder].changes.push(Change::Entry { from, to });
    }

    fn create(&mut self, path: &Path, is_folder: bool) {
        self.nodes.push(Node { is_folder, ..Node::default() });
        self.change_entry(None, Some((path, self.nodes.len() - 1)));
    }

    /// Takes in one event, and says whether it concerned the disk.
    pub(super) fn follow(&mut self, event: &Event) -> bool {
        let Event { thread, name, arguments, result } = event;
        // The calls that end in "at" take a folder and then a path within it.
        let mut paths = arguments.iter().map(|argument| path(argument));
        let mut next_path = || {
            let first = paths.next().unwrap_or_default();
            if name.ends_with("at") || name.ends_with("at2") {
                first.join(paths.next().unwrap())
            } else {
                first
            }
        };
        let target = next_path();
        if !target.starts_with(&self.root) || arguments[0].ends_with("(deleted)") {
            return false;
        }
        let node = self.find(&target);
        let descriptor = |text: &str| text.split('<').next().unwrap().to_owned();
        let Some(result) = result else {
            if let (true, Some(node)) = (name.ends_with("sync"), node) {
                self.syncing.insert(*thread, (node, self.nodes[node].changes.len()));
            }
            return false;
        };
        let Ok(returned) = descriptor(result).parse::<usize>() else { return false };
        let number = |at: usize| arguments[at].parse::<usize>().unwrap();
        match (name.as_str(), node) {
            ("openat", _) => {
                self.positions.insert(returned.to_string(), 0);
                match node {
                    None => self.create(&target, false),
                    Some(node) if arguments[2].contains("O_TRUNC") => {
                        self.nodes[node].changes.push(Change::Resize(0));
                    }
                    Some(_) => return false,
                }
            }
            ("mkdir" | "mkdirat", _) => self.create(&target, true),
            ("unlink" | "unlinkat" | "rmdir", _) => self.change_entry(Some(&target), None),
            ("rename" | "renameat" | "renameat2", Some(node)) => {
                self.change_entry(Some(&target), Some((&next_path(), node)));
            }
            ("lseek", _) => drop(self.positions.insert(descriptor(&arguments[0]), returned)),
            ("write" | "pwrite64", Some(node)) => {
                let position = self.positions.entry(descriptor(&arguments[0])).or_default();
                let at = match name.as_str() {
                    "write" => std::mem::replace(position, *position + returned),
                    _ => number(3),
                };
                let bytes = bytes(&arguments[1])[..returned].to_vec();
                self.nodes[node].changes.push(Change::Write { at, bytes });
            }
            ("ftruncate", Some(node)) => self.nodes[node].changes.push(Change::Resize(number(1))),
            ("fsync" | "fdatasync", _) => {
                if let Some((node, covered)) = self.syncing.remove(thread) {
                    self.nodes[node].synced = self.nodes[node].synced.max(covered);
                }
            }
            (_, None) => return false,
            _ => panic!("the model does not know {name}, which was called on {}", target.display()),
        }
        true
    }

    /// The files and folders with changes that are not durable.
    pub(super) fn unsynced(&self) -> Vec<PathBuf> {
        let (mut found, mut unvisited) = (Vec::new(), vec![(PathBuf::new(), 0)]);
        while let Some((path, node)) = unvisited.pop() {
            let Node { changes, synced, entries, .. } = &self.nodes[node];
            unvisited.extend(entries.iter().map(|(name, &node)| (path.join(name), node)));
            found.extend((changes.len() > *synced).then_some(path));
        }
        found
    }

    /// Writes what a power cut might leave, if each unsynced change survives with some chance.
    pub(super) fn cut_power(&self, into: &Path, survival: f64, random: &mut Rng) {
        self.write_node(0, into, &mut || random.f64() < survival);
    }

    fn write_node(&self, node: usize, path: &Path, survives: &mut dyn FnMut() -> bool) {
        let Node { is_folder, changes, synced, .. } = &self.nodes[node];
        let (mut content, mut entries) = (Vec::new(), BTreeMap::new());
        for (index, change) in changes.iter().enumerate() {
            let mut stays = || index < *synced || survives();
            match change {
                Change::Entry { from, to } if stays() => apply_entry(&mut entries, from, to),
                Change::Resize(length) if stays() => content.resize(*length, 0),
                Change::Write { at, bytes } => {
                    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - at % SECTOR));
                    let mut end = *at;
                    for sector in [first].into_iter().chain(rest.chunks(SECTOR)) {
                        end += sector.len();
                        // A file may grow although the bytes never arrive.
                        let arrives = stays();
                        if arrives || stays() {
                            content.resize(content.len().max(end), 0);
                        }
                        if arrives {
                            content[end - sector.len()..end].copy_from_slice(sector);
                        }
                    }
                }
                _ => {}
            }
        }
        if *is_folder {
            fs::create_dir_all(path).unwrap();
            for (name, node) in entries {
                self.write_node(node, &path.join(name), survives);
            }
        } else {
            fs::write(path, content).unwrap();
        }
    }
}

fn apply_entry(
    entries: &mut BTreeMap<PathBuf, usize>,
    from: &Option<PathBuf>,
    to: &Option<(PathBuf, usize)>,
) {
    if let Some(from) = from {
        entries.remove(from);
    }
    entries.extend(to.clone());
}
