//! A large upload travels as its own data, and runs travel in snapshots.

use super::*;

const INSTALLED: &str = "hopgrid_cluster_snapshots_installed_total";
/// More triples than this make an upload large, and a store of test size is never compacted.
const FLAGS: [&str; 4] = ["--flush-after", "500", "--compact-after", "1000000"];

fn upload(node: &Server, method: &str, target: &str, body: &str) -> Response {
    let request = node.request(method, &format!("/store?{target}"));
    request.body("application/n-triples", body).send().ok()
}

/// The sorted N-Quads of some triples in the default graph, and others in `<urn:g>`.
fn quads(default: &str, named: &str) -> Vec<String> {
    let named = named.lines().map(|triple| triple.replace(" .", " <urn:g> ."));
    let mut quads: Vec<_> = default.lines().map(str::to_owned).chain(named).collect();
    quads.sort();
    quads
}

fn stored_bytes(nats: &Nats) -> usize {
    nats.request("$JS.API.INFO", "")["storage"].as_u64().unwrap() as usize
}

#[test]
#[ignore = "needs nats-server"]
fn a_large_upload_into_a_larger_store_reaches_every_node_as_a_run_and_ships_only_itself() {
    let nats = Nats::start("");
    let nodes = [(); 3].map(|()| nats.node(&FLAGS));
    let base = triples("base", 20_000);
    upload(&nodes[0], "POST", "default", &base);
    let state = |node: &Server| {
        latest_counter(node);
        ["hopgrid_generation", INSTALLED, "hopgrid_runs"].map(|name| node.metric(name).unwrap())
    };
    let before = nodes.each_ref().map(state);

    // The second upload repeats the 1,000 triples of the first, and the third replaces both.
    let uploads = [("POST", 1000), ("POST", 1700), ("PUT", 1200)];
    for (index, (method, count)) in uploads.into_iter().enumerate() {
        let (used, body) = (stored_bytes(&nats), &triples("new", count));
        let response = upload(&nodes[index], method, "graph=urn:g", body);
        assert_eq!(sequence(&response), 2 + index as u64);
        let grown = stored_bytes(&nats) - used;
        assert!(grown < body.len() * 3 / 2, "{grown} bytes for an upload of {}", body.len());
        for (node, [generation, installed, runs]) in nodes.iter().zip(before) {
            assert_eq!(state(node), [generation, installed, runs + 1.0 + index as f64]);
            assert_eq!(node.metric("hopgrid_triples"), Some((20_000 + count) as f64));
            assert!(dump(node) == quads(&base, body), "upload {index}");
        }
    }
    assert!(dump(&nats.node(&FLAGS)) == quads(&base, &triples("new", 1200)));
}

#[test]
#[ignore = "needs nats-server"]
fn a_new_node_joins_from_a_snapshot_that_has_runs() {
    let nats = Nats::start("");
    let writer = nats.node(&[&FLAGS[..], &["--snapshot-after", "1"]].concat());
    let await_snapshot = |response: Response| {
        let saved = format!("sequence={}", sequence(&response));
        wait_until("it is in a snapshot", || writer.log().contains(&saved).then_some(()));
    };
    let (base, kept) = (triples("base", 4000), triples("kept", 600));
    await_snapshot(upload(&writer, "POST", "default", &base));
    await_snapshot(upload(&writer, "POST", "graph=urn:g", &triples("replaced", 600)));
    await_snapshot(upload(&writer, "PUT", "graph=urn:g", &kept));
    let (gone, left) = base.split_once('\n').unwrap();
    await_snapshot(writer.update(&format!("DELETE DATA {{ {gone} }}")));

    // With these flags the node makes no run of its own.
    let mut node = nats.node(&[]);
    assert!(dump(&node) == quads(left, &kept));
    assert_eq!([INSTALLED, "hopgrid_runs"].map(|name| node.metric(name)), [Some(1.0), Some(2.0)]);
    node.update(INCREMENT);
    assert_eq!(latest_counter(&writer), 1);
    assert!(node.stop().success());
    run(hopgrid().args(["check", "--data"]).arg(node.data())).ok();
}

#[test]
#[ignore = "needs nats-server"]
fn uploads_count_towards_a_snapshot_and_their_objects_are_removed_behind_it() {
    let nats = Nats::start("");
    let node = nats.node(&[&FLAGS[..], &["--snapshot-after", "100KiB"]].concat());
    let (base, body) = (triples("base", 6000), triples("new", 2000));
    upload(&node, "POST", "default", &base);
    // Each upload is larger than the limit. Their entries alone would never reach it.
    for saved in 1..=6 {
        let count = || node.metric("hopgrid_cluster_snapshots_saved_total");
        wait_until("a snapshot is saved", || count().filter(|&count| count >= f64::from(saved)));
        upload(&node, "PUT", "graph=urn:g", &body);
    }
    let filter = format!("{{\"subjects_filter\": \"$O.{STREAM}.C.*\"}}");
    wait_until("two snapshots and two uploads at most are left", || {
        let objects = nats.request(&format!("$JS.API.STREAM.INFO.OBJ_{STREAM}"), &filter);
        (objects["state"]["subjects"].as_object()?.len() <= 4).then_some(())
    });
    assert!(dump(&nats.node(&FLAGS)) == quads(&base, &body));
}
