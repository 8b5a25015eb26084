//! Counters and transfers through three nodes, while nodes and NATS servers fail.
//!
//! Every write leaves a receipt: a new blank node that names the write. So a write that was applied
//! twice has two, and the counter and the balances must be just what the receipts add up to.
//! `HOPGRID_TEST_FAULT_ROUNDS` repeats the faults, in a random order, for a longer run.

use std::collections::HashMap;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::SeqCst};
use std::thread::{scope, sleep};
use std::time::Duration;

use hopgrid_tests::{Request, encode};

use super::network::{HOSTS, Network};
use super::*;

const ACCOUNTS: usize = 5;
const OPENING_BALANCE: i64 = 100;

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillNode,
    PauseNode,
    DeafenNode,
    CutNode,
    KillLeader,
    PauseLeader,
    IsolateLeader,
    KillAllNats,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Told {
    Done,
    Refused,
    Unknown,
}

/// A write: an increment, and a transfer that is made if the money is there.
struct Write {
    name: String,
    from: usize,
    to: usize,
    amount: i64,
    told: Told,
}

#[derive(Default)]
struct Clients {
    urls: RwLock<Vec<String>>,
    /// The highest value of the counter that an acknowledged write has made.
    acknowledged: AtomicI64,
    /// The acknowledged writes through each node.
    done: [AtomicU64; 3],
    finished: AtomicBool,
}

impl Clients {
    fn write(&self, client: usize) -> Vec<Write> {
        let (mut random, mut writes) = (fastrand::Rng::with_seed(client as u64), Vec::new());
        while !self.finished.load(SeqCst) {
            let (name, from) = (format!("{client}-{}", writes.len()), random.usize(..ACCOUNTS));
            let (to, amount) = ((from + random.usize(1..ACCOUNTS)) % ACCOUNTS, random.i64(1..60));
            let update = format!(
                "{INCREMENT}; INSERT DATA {{ [] <urn:wrote> '{name}' }};
                 DELETE {{ <urn:{from}> <urn:has> ?a . <urn:{to}> <urn:has> ?b }}
                 INSERT {{ <urn:{from}> <urn:has> ?x . <urn:{to}> <urn:has> ?y . [] <urn:paid> '{name}' }}
                 WHERE {{ <urn:{from}> <urn:has> ?a . <urn:{to}> <urn:has> ?b FILTER(?a >= {amount})
                          BIND(?a - {amount} AS ?x) BIND(?b + {amount} AS ?y) }}"
            );
            let url = format!("{}/update", self.urls.read().unwrap()[client % 3]);
            let answer = Request::new("POST", &url).body("application/sparql-update", update);
            let told = match answer.try_send() {
                Ok(answer) if answer.is_success() => {
                    // Commit 1 opened the accounts, and each since has been one increment.
                    self.acknowledged.fetch_max(sequence(&answer) as i64 - 1, SeqCst);
                    self.done[client % 3].fetch_add(1, SeqCst);
                    Told::Done
                }
                Ok(answer) if answer.status == 503 => Told::Refused,
                Ok(answer) if answer.status != 504 => panic!("{}", answer.text()),
                Err(ureq::Error::Io(e)) if e.kind() == std::io::ErrorKind::ConnectionRefused => {
                    Told::Refused
                }
                _ => Told::Unknown,
            };
            writes.push(Write { name, from, to, amount, told });
            sleep(Duration::from_millis(if told == Told::Done { 20 } else { 200 }));
        }
        writes
    }

    /// Any read must see all the money, and one that asks for the latest every acknowledged write.
    fn read(&self, node: usize) {
        let query = "SELECT ?n (SUM(?b) AS ?sum) { ?a <urn:has> ?b . <urn:counter> <urn:is> ?n } GROUP BY ?n";
        for latest in [false, true].into_iter().cycle().take_while(|_| !self.finished.load(SeqCst))
        {
            let (floor, wanted) = match latest {
                true => (self.acknowledged.load(SeqCst), "latest"),
                false => (0, ""),
            };
            let base = self.urls.read().unwrap()[node].clone();
            let url = format!("{base}/query?min-sequence={wanted}&query={}", encode(query));
            match Request::new("GET", &url).header("Accept", "text/csv").try_send() {
                Ok(answer) if answer.status != 503 => {
                    let text = answer.ok().text();
                    let row: Vec<_> = text.lines().skip(1).flat_map(|l| l.split(',')).collect();
                    assert_eq!((row.len(), number(row[1])), (2, ACCOUNTS as i64 * OPENING_BALANCE));
                    assert!(number(row[0]) >= floor, "node {node} read {row:?} after {floor}");
                }
                _ => {}
            }
            sleep(Duration::from_millis(100));
        }
    }

    /// Waits until each of these nodes has acknowledged a few more writes.
    fn await_progress(&self, nodes: impl IntoIterator<Item = usize>) {
        for done in nodes.into_iter().map(|node| &self.done[node]) {
            let goal = done.load(SeqCst) + 5;
            wait_until("writes succeed", || (done.load(SeqCst) >= goal).then_some(()));
        }
    }
}

struct Hosts {
    nodes: [Server; 3],
    nats: [Nats; 3],
    network: Network,
}

impl Hosts {
    fn leader(&self) -> usize {
        wait_until("the log has a leader", || {
            let info = self.nats[0].request(&format!("$JS.API.STREAM.INFO.{STREAM}"), "");
            Some(info["cluster"]["leader"].as_str()?[1..].parse::<usize>().unwrap() - 1)
        })
    }

    /// Brings a fault about, waits until the others write in spite of it, and mends it.
    fn suffer(&mut self, fault: Fault, node: usize, clients: &Clients) {
        let others = || clients.await_progress((0..3).filter(|&other| other != node));
        let all = || clients.await_progress(0..3);
        let leader = self.leader();
        match fault {
            Fault::KillNode => {
                self.nodes[node].kill();
                others();
                self.nodes[node].restart();
                clients.urls.write().unwrap()[node] = self.nodes[node].url("");
            }
            Fault::PauseNode => {
                self.nodes[node].signal("STOP");
                others();
                self.nodes[node].signal("CONT");
            }
            Fault::DeafenNode | Fault::CutNode => {
                let is_cut = matches!(fault, Fault::CutNode);
                let cut = if is_cut { Network::cut_node } else { Network::deafen_node };
                cut(&self.network, HOSTS[node], true);
                let server = &self.nodes[node];
                wait_until("it is not ready", || {
                    (server.get("/ready").status == 503).then_some(())
                });
                assert!(counter(server) > 0);
                others();
                cut(&self.network, HOSTS[node], false);
            }
            Fault::KillLeader => {
                self.nats[leader].kill();
                all();
                self.nats[leader].restart();
            }
            Fault::PauseLeader => {
                self.nats[leader].signal("STOP");
                all();
                self.nats[leader].signal("CONT");
            }
            Fault::IsolateLeader => {
                self.network.isolate_nats(HOSTS[leader], true);
                all();
                self.network.isolate_nats(HOSTS[leader], false);
            }
            Fault::KillAllNats => {
                self.nats.iter_mut().for_each(Nats::kill);
                self.nats.iter_mut().for_each(Nats::restart);
            }
        }
        all();
    }
}

/// Ends the clients, even if the test is failing.
struct Finish<'a>(&'a Clients);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.finished.store(true, SeqCst);
    }
}

#[test]
#[ignore = "needs nats-server and network namespaces"]
fn no_acknowledged_write_is_lost_or_doubled_while_servers_are_killed_paused_and_cut_off() {
    use Fault::*;
    let Some(network) = Network::enter() else { return };
    let nats = network.start_nats();
    let nodes = HOSTS.map(|node| {
        let limits = ["--snapshot-after", "128KiB", "--nats-timeout", "5s"];
        Server::start(&[&["--nats", &Network::urls(node)][..], &limits].concat())
    });
    let accounts = (0..ACCOUNTS).map(|n| format!("<urn:{n}> <urn:has> {OPENING_BALANCE} ."));
    let accounts = String::from_iter(accounts);
    nodes[0].update(&format!("INSERT DATA {{ <urn:counter> <urn:is> 0 . {accounts} }}"));
    assert_eq!(nodes.each_ref().map(latest_counter), [0; 3]);
    let urls = RwLock::new(nodes.iter().map(|node| node.url("")).collect());
    let (mut hosts, clients) =
        (Hosts { nodes, nats, network }, &Clients { urls, ..<_>::default() });

    let rounds = std::env::var("HOPGRID_TEST_FAULT_ROUNDS").map_or(1, |n| n.parse().unwrap());
    let writes = scope(|scope| {
        let finish = Finish(clients);
        let writers = [0, 1, 2, 3, 4, 5].map(|client| scope.spawn(move || clients.write(client)));
        (0..3).for_each(|node| drop(scope.spawn(move || clients.read(node))));
        clients.await_progress(0..3);
        let mut random = fastrand::Rng::with_seed(rounds);
        let mut faults = [
            KillNode,
            KillLeader,
            PauseNode,
            PauseLeader,
            DeafenNode,
            IsolateLeader,
            CutNode,
            KillAllNats,
        ];
        for _ in 0..rounds {
            for fault in faults {
                let started = std::time::Instant::now();
                hosts.suffer(fault, random.usize(..3), clients);
                println!("{fault:?}: {:.1?}", started.elapsed());
            }
            random.shuffle(&mut faults);
        }
        drop(finish);
        Vec::from_iter(writers.into_iter().flat_map(|writer| writer.join().unwrap()))
    });
    verify(&hosts.nodes, &writes);
}

fn verify(nodes: &[Server; 3], writes: &[Write]) {
    // One more commit settles any write whose outcome is still open.
    nodes[0].update("INSERT DATA { <urn:the> <urn:end> true }");
    let data = dump(&nodes[0]);
    assert!(nodes.iter().all(|node| dump(node) == data), "the nodes hold different data");
    let receipts = |kind| -> HashMap<String, i64> {
        let query =
            format!("SELECT ?name (COUNT(*) AS ?n) {{ ?r <urn:{kind}> ?name }} GROUP BY ?name");
        let rows = nodes[0].select(&query).into_iter();
        rows.map(|row| (row[0].trim_matches('"').to_owned(), number(&row[1]))).collect()
    };
    let (wrote, paid) = (receipts("wrote"), receipts("paid"));
    let (mut balances, mut tally) = ([OPENING_BALANCE; ACCOUNTS], HashMap::<_, u64>::new());
    for Write { name, from, to, amount, told } in writes {
        let times = wrote.get(name).copied().unwrap_or(0);
        let allowed =
            matches!((told, times), (Told::Done, 1) | (Told::Refused, 0) | (Told::Unknown, 0 | 1));
        assert!(allowed, "write {name} was {told:?}, and applied {times} times");
        *tally.entry((*told, times)).or_default() += 1;
        let moved = amount * paid.get(name).copied().unwrap_or(0);
        balances[*from] -= moved;
        balances[*to] += moved;
    }
    assert_eq!(counter(&nodes[0]), wrote.len() as i64);
    let found = nodes[0].select("SELECT ?b { ?a <urn:has> ?b } ORDER BY ?a");
    assert_eq!(Vec::from_iter(found.iter().map(|row| number(&row[0]))), balances);
    assert!(balances.iter().all(|&balance| balance >= 0));
    println!("writes, by what the client was told and the times applied: {tally:?}");
}
