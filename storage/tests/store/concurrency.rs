//! Writers, readers and background work at once.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use hopgrid_storage::{
    Direction, Snapshot, StorageError, Store, StoreOptions, TermView, Transaction,
};
use oxrdf::{GraphName, GraphNameRef, Literal, NamedNode, Quad};

use crate::open;

const ACCOUNTS: u32 = 20;

fn iri(name: impl std::fmt::Display) -> NamedNode {
    NamedNode::new_unchecked(format!("urn:{name}"))
}

fn holding(account: u32, amount: i64) -> Quad {
    Quad::new(iri(account), iri("balance"), Literal::from(amount), GraphName::DefaultGraph)
}

fn balance(snapshot: &Snapshot, account: u32) -> i64 {
    let id = |iri: NamedNode| snapshot.id(iri.as_ref().into()).unwrap();
    let mut amounts = Vec::new();
    snapshot.neighbours(id(iri(account)), id(iri("balance")), Direction::Out, &mut amounts);
    match Vec::from_iter(amounts.into_iter().map(|amount| snapshot.view(amount)))[..] {
        [TermView::Typed { value, .. }] => value.parse().unwrap(),
        ref other => panic!("account {account} holds {other:?}"),
    }
}

fn pay(transaction: &mut Transaction, account: u32, amount: i64) -> Result<bool, StorageError> {
    let before = balance(&transaction.snapshot(), account);
    transaction.remove(holding(account, before).as_ref())?;
    transaction.insert(holding(account, before + amount).as_ref())
}

#[test]
fn transfers_keep_their_total_under_compaction_and_optimizing() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = StoreOptions::default();
    options.compact_after = Some(200);
    let store = Store::open(folder.path(), options).unwrap();
    let fund = |tx: &mut Transaction| {
        (0..ACCOUNTS).try_for_each(|account| tx.insert(holding(account, 100).as_ref()).map(drop))
    };
    store.write(fund).unwrap();

    let transfers = |seed| {
        let (mut random, mut paid) = (fastrand::Rng::with_seed(seed), [0; ACCOUNTS as usize]);
        for count in 0..150 {
            let [from, to] = [(); 2].map(|()| random.u32(..ACCOUNTS));
            let amount = random.i64(1..50);
            // The receipts give the optimizer new nodes and links to work on.
            let receipt = Quad::new(
                iri(format!("{seed}-{count}")),
                iri("to"),
                iri(to),
                GraphName::DefaultGraph,
            );
            let transfer = |tx: &mut Transaction| {
                pay(tx, from, -amount)?;
                tx.insert(receipt.as_ref())?;
                pay(tx, to, amount)
            };
            let sequence = store.write(transfer).unwrap().sequence;
            assert!(store.snapshot().sequence() >= sequence);
            paid[from as usize] -= amount;
            paid[to as usize] += amount;
        }
        paid
    };
    let done = AtomicBool::new(false);
    let paid = thread::scope(|scope| {
        scope.spawn(|| {
            let mut seen = 0;
            while !done.load(Relaxed) {
                let snapshot = store.snapshot();
                assert_eq!((0..ACCOUNTS).map(|a| balance(&snapshot, a)).sum::<i64>(), 2000);
                assert!(snapshot.sequence() >= seen);
                seen = snapshot.sequence();
                thread::sleep(std::time::Duration::from_micros(200));
            }
        });
        let writers = [1, 2, 3, 4, 5, 6].map(|seed| scope.spawn(move || transfers(seed)));
        let paid = writers.map(|writer| writer.join());
        done.store(true, Relaxed);
        paid.map(Result::unwrap)
    });
    store.compact().unwrap();
    let stats = store.stats();
    assert!(stats.commits == 901 && stats.compactions >= 2, "{stats:?}");

    drop(store);
    let snapshot = open(folder.path()).snapshot();
    assert_eq!(snapshot.len(), 920);
    for account in 0..ACCOUNTS {
        let expected = 100 + paid.iter().map(|paid| paid[account as usize]).sum::<i64>();
        assert_eq!(balance(&snapshot, account), expected);
    }
}

#[test]
fn a_transaction_that_panics_or_is_interrupted_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    let fill = |tx: &mut Transaction| {
        (0..2000).try_for_each(|i| tx.insert(holding(i, 1).as_ref()).map(drop))
    };
    let panics = |tx: &mut Transaction| fill(tx).map(|()| panic!("a fault in the caller"));
    assert!(catch_unwind(AssertUnwindSafe(|| store.write::<(), _>(panics))).is_err());
    assert!(store.snapshot().is_empty());

    store.write(fill).unwrap();
    let ignores_the_interruption = |tx: &mut Transaction| {
        let check = |memory| if memory > 0 { Err(StorageError::Closed) } else { Ok(()) };
        assert!(tx.clear_graph(GraphNameRef::DefaultGraph, check).is_err());
        tx.insert(holding(0, 2).as_ref())
    };
    assert!(matches!(store.write(ignores_the_interruption), Err(StorageError::Interrupted)));
    assert_eq!((store.snapshot().len(), store.snapshot().sequence()), (2000, 1));
}

#[test]
fn a_closed_store_releases_its_folder_and_refuses_writes_while_snapshots_live_on() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path());
    store.write(|tx| tx.insert(holding(0, 5).as_ref())).unwrap();
    let second = Store::open(folder.path(), StoreOptions::default());
    assert!(matches!(second, Err(StorageError::Locked { .. })));

    store.close().unwrap();
    assert!(matches!(
        store.write(|tx| tx.insert(holding(1, 5).as_ref())),
        Err(StorageError::Closed)
    ));
    assert!(matches!(store.compact(), Err(StorageError::Closed)));
    open(folder.path()).compact().unwrap();
    assert_eq!(balance(&store.snapshot(), 0), 5);
}
