//! Datasets in a cluster.

use hopgrid_tests::{Nats, Server, hopgrid, run, wait_until};

use super::{TURTLE, create, insert, names, objects};

fn streams(nats: &Nats) -> u64 {
    nats.request("$JS.API.STREAM.NAMES", "")["total"].as_u64().unwrap()
}

#[test]
#[ignore = "needs nats-server"]
fn every_node_has_the_same_datasets() {
    let nats = Nats::start("");
    let [first, mut second] = [nats.node(&[]), nats.node(&[])];
    create(&first, "ds").ok();
    assert_eq!(create(&second, "ds").status, 409);
    insert(&second, "/ds", "1");
    // The larger of these travels as an upload, and not as a record.
    for (prefix, count) in [("small", 1), ("large", 11_000)] {
        let objects = Vec::from_iter((0..count).map(|n| n.to_string())).join(",");
        let document = format!("PREFIX {prefix}: <urn:{prefix}:> <urn:s> {prefix}:p {objects} .");
        first.request("PUT", "/ds?graph=urn:g").body(TURTLE, document).send().ok();
        assert_eq!(
            second.get(&format!("/ds/prefixes?prefix={prefix}&min-sequence=latest")).text(),
            format!("urn:{prefix}:")
        );
    }
    first.request("DELETE", "/ds?graph=urn:g").send().ok();
    let third = nats.node(&[]);
    assert_eq!([objects(&third, "/ds"), objects(&third, "/sparql")], ["1", ""]);
    assert_eq!(third.get("/ds/prefixes").json().as_array().unwrap().len(), 2);

    // A node that sleeps through a deletion and a new start must not bring the old data back.
    second.kill();
    first.request("DELETE", "/$/datasets/ds").send().ok();
    assert_eq!((names(&third).len(), third.get("/ds").status, streams(&nats)), (0, 404, 2));
    wait_until("the replica goes", || (!third.data().join("datasets/ds").exists()).then_some(()));
    create(&third, "ds").ok();
    insert(&first, "/ds", "2");
    second.restart();
    assert_eq!((objects(&second, "/ds"), streams(&nats)), ("2".to_owned(), 4));
}

#[test]
#[ignore = "needs nats-server"]
fn a_single_servers_datasets_seed_a_new_cluster() {
    let (nats, mut single) = (Nats::start(""), Server::start(&[]));
    create(&single, "ds").ok();
    insert(&single, "/ds", "1");
    single.stop();
    let seed = Server::start_in(single.data(), &["--nats", &nats.url()]);
    let other = nats.node(&[]);
    // The dataset is absent until it is whole.
    wait_until("it is listed", || (!names(&other).is_empty()).then_some(()));
    insert(&other, "/ds", "2");
    assert_eq!([objects(&seed, "/ds"), objects(&other, "/ds")], ["1 2"; 2]);
    let offline = run(hopgrid().args(["load", "--dataset=new", "-", "--data"]).arg(other.data()));
    assert!(offline.refused().contains("belongs to a cluster"));
}
