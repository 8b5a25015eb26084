//! Fuseki's administration protocol on one server.

use std::io::Read;

use hopgrid_tests::{Server, files, wait_until};
use serde_json::Value;

use super::{FORM, TURTLE, create, insert, names, objects};

#[test]
fn creating_and_deleting_survive_a_kill() {
    let mut server = Server::start(&[]);
    for name in ["kept", "gone"] {
        create(&server, name).ok();
    }
    insert(&server, "/kept", "1");
    insert(&server, "/gone", "2");
    assert_eq!(create(&server, "kept").status, 409);
    server.request("DELETE", "/$/datasets/gone").send().ok();
    server.kill();
    // These are what a kill in the middle of each would leave.
    for unfinished in ["half/generation-1", ".deleted-01/generation-1"] {
        std::fs::create_dir_all(server.data().join("datasets").join(unfinished)).unwrap();
    }
    server.restart();
    assert_eq!(
        (names(&server), objects(&server, "/kept")),
        (vec!["/kept".to_owned()], "1".to_owned())
    );
    for (method, path) in [
        ("GET", "/gone"),
        ("GET", "/half"),
        ("GET", "/$/datasets/gone"),
        ("DELETE", "/$/datasets/gone"),
    ] {
        assert_eq!(server.request(method, path).send().status, 404, "{path}");
    }
    for name in ["gone", "half"] {
        create(&server, name).ok();
        assert_eq!(objects(&server, &format!("/{name}")), "");
    }
    wait_until("the remains go", || {
        (!server.data().join("datasets/.deleted-01").exists()).then_some(())
    });
}

#[test]
fn a_bad_name_or_an_assembler_is_refused() {
    let server = Server::start(&[]);
    let (before, long) = (files(server.data()), "x".repeat(65));
    for name in [
        "", "/", ".", "..", "../x", "/../x", "a/b", "a\\b", ".a", "a b", "a\0", "$", "é", "sparql",
        "/metrics", &long,
    ] {
        assert_eq!(create(&server, name).status, 400, "{name:?}");
    }
    assert_eq!(server.request("DELETE", "/$/datasets/..%2F..").send().status, 400);
    assert_eq!(server.request("POST", "/$/datasets?dbName=a&dbType=sql").send().status, 400);
    for kind in [TURTLE, FORM, "multipart/form-data; boundary=b"] {
        let refusal =
            server.request("POST", "/$/datasets").body(kind, "<#service> a <urn:Service> .").send();
        assert!(refusal.status == 400 && refusal.text().contains("assembler"), "{refusal:?}");
    }
    assert!(names(&server).is_empty() && files(server.data()).len() == before.len());
}

fn finished(server: &Server, path: &str) -> Value {
    let started = server.request("POST", path).send().ok();
    let task = format!("/$/tasks/{}", started.json()["taskId"].as_str().unwrap());
    assert_eq!(started.header("Location"), Some(&*task));
    wait_until("the task ends", || {
        Some(server.get(&task).json()).filter(|task| task["finished"].is_string())
    })
}

#[test]
fn backups_and_compactions_are_tasks_and_requests_are_counted() {
    let server = Server::start(&[]);
    create(&server, "ds").ok();
    insert(&server, "/ds/update", "<urn:o>");
    assert_eq!(server.get("/ds/query?query=oops").status, 400);
    for (path, title) in [
        ("/$/backup/ds", "Backup"),
        ("/$/backups/ds", "Backup"),
        ("/$/compact/ds?deleteOld=true", "Compact"),
    ] {
        let task = finished(&server, path);
        assert!(task["task"] == title && task["success"] == true, "{task}");
    }
    assert!(server.data().join("datasets/ds/generation-2").is_dir());
    let backups = server.get("/$/backups-list").json()["backups"].take();
    assert_eq!(backups.as_array().unwrap().len(), 2);
    let (file, mut text) =
        (server.data().join("backups").join(backups[1].as_str().unwrap()), String::new());
    flate2::read::GzDecoder::new(std::fs::File::open(file).unwrap())
        .read_to_string(&mut text)
        .unwrap();
    assert_eq!(text, "<urn:s> <urn:p> <urn:o> .\n");

    std::fs::remove_dir_all(server.data().join("backups")).unwrap();
    std::fs::write(server.data().join("backups"), "in the way").unwrap();
    let failed = finished(&server, "/$/backup/ds");
    assert!(
        failed["success"] == false && failed["error"].as_str().unwrap().contains("backups"),
        "{failed}"
    );
    assert_eq!(server.get("/$/tasks").json().as_array().unwrap().len(), 4);
    assert_eq!(server.request("POST", "/$/backup/absent").send().status, 404);

    let stats = server.get("/$/stats/ds").json()["datasets"]["/ds"].take();
    assert_eq!(
        [&stats["Requests"], &stats["RequestsGood"], &stats["endpoints"]["query"]["RequestsBad"]],
        [2, 1, 1]
    );
    let about = server.get("/$/server").json();
    assert!(
        about["uptime"].is_u64() && about["datasets"][0] == server.get("/$/datasets/ds").json(),
        "{about}"
    );
}

#[test]
fn idle_datasets_are_closed_and_open_again_as_they_were() {
    let mut server = Server::start(&[]);
    for number in 0..40 {
        create(&server, &format!("d{number}")).ok();
        insert(&server, &format!("/d{number}"), &number.to_string());
        server.request("POST", &format!("/d{number}/layout/pause")).send().ok();
    }
    wait_until("some are closed", || {
        (server.metric("hopgrid_datasets_open")? <= 32.0).then_some(())
    });
    assert_eq!(server.metric("hopgrid_dataset_triples{dataset=\"d0\"}"), None);
    assert_eq!(server.get("/d0/layout").json()["phase"], "paused");
    assert!((0..40).all(|number| objects(&server, &format!("/d{number}")) == number.to_string()));
    server.restart();
    assert_eq!(
        ["hopgrid_datasets", "hopgrid_datasets_open"].map(|name| server.metric(name)),
        [Some(40.0), Some(0.0)]
    );
}
