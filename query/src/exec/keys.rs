//! Numbering the distinct values of some columns, for grouping, joining and DISTINCT.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hopgrid_storage::TermId;

use super::BATCH_ROWS;
use crate::QueryError;
use crate::control::Reservation;
use crate::expr::Environment;

/// The keys that are kept at hand. A batch with fewer rows is not worth it.
const RECENT: usize = 512;

/// Gives each distinct key the next number, from 0.
pub(crate) struct KeyTable {
    /// The keys, by number.
    columns: Vec<Vec<TermId>>,
    len: usize,
    /// While keys of one column come in ascending order, as from a scan, they need no index.
    is_ascending: bool,
    /// Each key's print and number. A print is the key itself up to two columns, else its hash.
    hashed: HashTable<(u64, u32)>,
    /// Takes over from `hashed` once keys of one column are dense: number + 1, by term id.
    direct: Vec<u32>,
    /// Until then, keys of one column are looked for here first: each with its number + 1.
    recent: Vec<(TermId, u32)>,
    id_limit: usize,
    /// Whether the query can spare the memory for `direct`.
    may_be_direct: bool,
    hasher: RandomState,
    memory: Reservation,
}

impl KeyTable {
    pub(crate) fn new(env: &Environment<'_>, width: usize) -> Self {
        let id_limit = env.terms.snapshot().id_limit() as usize;
        Self {
            columns: vec![Vec::new(); width],
            len: 0,
            is_ascending: width == 1,
            hashed: HashTable::new(),
            direct: Vec::new(),
            recent: Vec::new(),
            id_limit,
            may_be_direct: width == 1 && env.control.can_spare(id_limit * size_of::<u32>()),
            hasher: RandomState::default(),
            memory: env.control.reserve(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The memory that it is charged for.
    pub(crate) fn bytes(&self) -> usize {
        self.memory.bytes()
    }

    /// One column of all the keys, by number.
    pub(crate) fn column(&self, index: usize) -> &[TermId] {
        &self.columns[index]
    }

    /// The keys with the given numbers, as columns.
    pub(crate) fn keys(&self, numbers: std::ops::Range<usize>) -> Vec<&[TermId]> {
        self.columns.iter().map(|column| &column[numbers.clone()]).collect()
    }

    /// Sets `numbers` to the number of each row's key.
    pub(crate) fn number(
        &mut self,
        columns: &[&[TermId]],
        rows: usize,
        numbers: &mut Vec<u32>,
    ) -> Result<(), QueryError> {
        numbers.clear();
        if columns.is_empty() {
            self.len = self.len.max(rows.min(1));
            numbers.resize(rows, 0);
            return Ok(());
        }
        if self.is_ascending {
            let column = &columns[0][..rows];
            if column.is_sorted()
                && column.first().is_none_or(|first| self.columns[0].last() <= Some(first))
            {
                return self.number_ascending(column, numbers);
            }
            self.build_index()?;
        }
        self.make_room(columns, rows)?;
        if self.direct.is_empty() && columns.len() == 1 && rows >= RECENT {
            self.number_recent(columns[0], rows, numbers);
            return Ok(());
        } else if self.direct.is_empty() {
            numbers.extend((0..rows).map(|row| self.number_hashed(columns, row)));
            return Ok(());
        }
        let keys = &mut self.columns[0];
        numbers.extend(columns[0][..rows].iter().map(|&key| {
            let entry = &mut self.direct[key.get() as usize];
            if *entry == 0 {
                keys.push(key);
                *entry = keys.len() as u32;
            }
            *entry - 1
        }));
        self.len = keys.len();
        Ok(())
    }

    fn number_ascending(
        &mut self,
        column: &[TermId],
        numbers: &mut Vec<u32>,
    ) -> Result<(), QueryError> {
        // The index is paid for now, since it may be needed at any time.
        self.memory.resize(
            (self.len + column.len()) * 2 * (size_of::<TermId>() + size_of::<(u64, u32)>()),
        )?;
        let (keys, mut len) = (&mut self.columns[0], self.len);
        let mut last = keys.last().copied();
        keys.resize(len + column.len(), TermId::NONE);
        numbers.extend(column.iter().map(|&key| {
            len += usize::from(last.replace(key) != Some(key));
            keys[len - 1] = key;
            len as u32 - 1
        }));
        keys.truncate(len);
        self.len = len;
        Ok(())
    }

    /// Makes finding a key take constant time, whatever their order has been.
    pub(crate) fn build_index(&mut self) -> Result<(), QueryError> {
        if std::mem::take(&mut self.is_ascending) {
            let (keys, mut numbers) = (std::mem::take(&mut self.columns[0]), Vec::new());
            self.len = 0;
            keys.chunks(BATCH_ROWS)
                .try_for_each(|keys| self.number(&[keys], keys.len(), &mut numbers))?;
        }
        Ok(())
    }

    /// Most rows repeat one of a few keys, or the last, and then need no search of the hash table.
    fn number_recent(&mut self, column: &[TermId], rows: usize, numbers: &mut Vec<u32>) {
        let mut recent = std::mem::take(&mut self.recent);
        recent.resize(RECENT, (TermId::NONE, 0));
        numbers.extend((0..rows).map(|row| {
            let hash = column[row].get().wrapping_mul(0x9e37_79b9) >> (32 - RECENT.ilog2());
            let entry = &mut recent[hash as usize];
            if entry.0 != column[row] || entry.1 == 0 {
                *entry = (column[row], self.number_hashed(&[column], row) + 1);
            }
            entry.1 - 1
        }));
        self.recent = recent;
    }

    /// Numbers the rows' keys, and sets `fresh` to the rows whose key is new.
    pub(crate) fn admit(
        &mut self,
        columns: &[&[TermId]],
        rows: usize,
        numbers: &mut Vec<u32>,
        fresh: &mut Vec<u32>,
    ) -> Result<(), QueryError> {
        let mut next = self.len as u32;
        self.number(columns, rows, numbers)?;
        fresh.clear();
        for (row, &number) in numbers.iter().enumerate() {
            if number == next {
                fresh.push(row as u32);
                next += 1;
            }
        }
        Ok(())
    }

    /// The number of one row's key, if it has one.
    #[inline]
    pub(crate) fn find(&self, columns: &[&[TermId]], row: usize) -> Option<u32> {
        if columns.is_empty() {
            return (self.len > 0).then_some(0);
        }
        if self.is_ascending {
            return self.columns[0]
                .binary_search(&columns[0][row])
                .ok()
                .map(|number| number as u32);
        }
        if !self.direct.is_empty() {
            return self.direct.get(columns[0][row].get() as usize)?.checked_sub(1);
        }
        self.find_hashed(self.print(columns, row), columns, row)
    }

    /// Charges for the worst that `rows` more keys can take, before any of it is allocated.
    fn make_room(&mut self, columns: &[&[TermId]], rows: usize) -> Result<(), QueryError> {
        let most = self.len + rows;
        if most >= u32::MAX as usize {
            return Err(QueryError::Invalid("the query has more distinct rows than fit".into()));
        }
        let keys = 2 * most * columns.len() * size_of::<TermId>();
        let dense = self.may_be_direct && self.len >= 1024 && self.len * 256 >= self.id_limit;
        if !dense {
            return self.memory.resize(keys + 2 * most * size_of::<(u64, u32)>());
        }
        // Computed terms have ids beyond the snapshot's.
        let end = |keys: &[TermId]| keys.iter().max().map_or(0, |id| id.get() as usize + 1);
        let ids = end(&columns[0][..rows]).max(self.direct.len()).max(self.id_limit);
        self.memory.resize(keys + ids * size_of::<u32>())?;
        if self.direct.is_empty() {
            self.direct = vec![0; ids.max(end(&self.columns[0]))];
            for (key, number) in std::mem::take(&mut self.hashed) {
                self.direct[key as usize] = number + 1;
            }
        } else {
            self.direct.resize(ids, 0);
        }
        Ok(())
    }

    #[inline]
    fn print(&self, columns: &[&[TermId]], row: usize) -> u64 {
        let id = |column: &[TermId]| u64::from(column[row].get());
        match *columns {
            [a] => id(a),
            [a, b] => id(a) << 32 | id(b),
            _ => columns.iter().fold(0, |print, &column| self.hasher.hash_one((print, id(column)))),
        }
    }

    #[inline]
    fn find_hashed(&self, print: u64, columns: &[&[TermId]], row: usize) -> Option<u32> {
        let same_key = |number: u32| {
            columns.iter().zip(&self.columns).all(|(new, old)| new[row] == old[number as usize])
        };
        let same =
            |entry: &(u64, u32)| entry.0 == print && (columns.len() <= 2 || same_key(entry.1));
        self.hashed.find(self.hasher.hash_one(print), same).map(|entry| entry.1)
    }

    #[inline]
    fn number_hashed(&mut self, columns: &[&[TermId]], row: usize) -> u32 {
        let print = self.print(columns, row);
        self.find_hashed(print, columns, row).unwrap_or_else(|| {
            let number = self.len as u32;
            let hash = |entry: &(u64, u32)| self.hasher.hash_one(entry.0);
            self.hashed.insert_unique(hash(&(print, number)), (print, number), hash);
            self.columns.iter_mut().zip(columns).for_each(|(keys, column)| keys.push(column[row]));
            self.len += 1;
            number
        })
    }
}
