//! The Prometheus configuration, the alerts and the dashboard in `docker/`, against a real
//! Prometheus.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use hopgrid_tests::{Daemon, Request, Server, encode, run, wait_until};
use serde_json::Value;
use tempfile::TempDir;

fn docker(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../docker").join(file)
}

fn read(file: &str) -> String {
    fs::read_to_string(docker(file)).unwrap()
}

#[test]
#[ignore = "needs Prometheus"]
fn the_alerts_pass_their_unit_tests() {
    let promtool =
        |verb: [&str; 2], file| run(Command::new("promtool").args(verb).arg(docker(file)));
    promtool(["check", "config"], "prometheus/prometheus.yml").ok();
    promtool(["test", "rules"], "prometheus/alerts.test.yml").ok();

    let tests = read("prometheus/alerts.test.yml");
    for alert in read("prometheus/alerts.yml").lines().filter_map(|l| l.split_once("- alert: ")) {
        assert!(tests.contains(&format!("alertname: {}\n", alert.1)), "{} has no test", alert.1);
    }
}

/// The unit tests make up their series, so they would not notice a metric's new name.
#[test]
fn the_alerts_name_only_metrics_that_the_server_has() {
    let server = Server::start(&[]);
    server.request("POST", "/$/datasets?dbName=ds").send().ok();
    let (metrics, rules) = (server.get("/metrics").ok().text(), read("prometheus/alerts.yml"));
    let (rules, _of_a_cluster) = rules.split_once("name: hopgrid-cluster").unwrap();
    let words = rules.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let names: Vec<_> = words.filter(|word| word.starts_with("hopgrid_")).collect();
    assert!(!names.is_empty());
    for name in names {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "there is no {name}");
    }
}

#[test]
#[ignore = "needs Prometheus"]
fn every_expression_of_the_dashboard_has_data() {
    let server = Server::start(&["--demo", "--demo-triples", "10k"]);
    let instance = server.address().to_string();
    let dir = TempDir::new().unwrap();
    let config = read("prometheus/prometheus.yml").replace("hopgrid:7878", &instance);
    fs::write(dir.path().join("prometheus.yml"), config).unwrap();
    fs::copy(docker("prometheus/alerts.yml"), dir.path().join("alerts.yml")).unwrap();
    let mut command = Command::new("prometheus");
    command.current_dir(dir.path()).args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        "--web.listen-address=127.0.0.1:0",
    ]);
    let prometheus = Daemon::start(&mut command, r#""Listening on" address=127.0.0.1:"#);

    let dashboard: Value = serde_json::from_str(&read("grafana/dashboards/hopgrid.json")).unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    let targets = panels.iter().filter_map(|panel| panel["targets"].as_array()).flatten();
    let mut empty: Vec<_> = (targets.map(|target| target["expr"].as_str().unwrap()))
        .map(|expr| expr.replace("$instance", &instance).replace("$__rate_interval", "1m"))
        .collect();
    assert!(empty.len() >= panels.len());

    let has_data = |expression: &str| {
        let url = prometheus.url(&format!("/api/v1/query?query={}", encode(expression)));
        let response = Request::new("GET", &url).send();
        // Prometheus listens before it is ready.
        response.status != 503 && {
            let answer = response.ok().json();
            let is_finite = |series: &Value| {
                series["value"][1].as_str().unwrap().parse::<f64>().unwrap().is_finite()
            };
            answer["data"]["result"].as_array().unwrap().iter().any(is_finite)
        }
    };
    // Rates need work between two scrapes, so the server is kept busy until they show it.
    let (mut round, mut rounds_after_scrapes) = (0, 0);
    wait_until("Prometheus has scraped a few times", || {
        round += 1;
        server.update(&format!("INSERT DATA {{ <urn:round> <urn:number> {round} }}"));
        server.select("SELECT * { ?film <http://example.org/demo/schema#director> ?director }");
        if has_data("count_over_time(hopgrid_triples[1m]) >= 3") {
            empty.retain(|expression| !has_data(expression));
            rounds_after_scrapes += 1;
        }
        (empty.is_empty() || rounds_after_scrapes == 30).then_some(())
    });
    assert!(empty.is_empty(), "these have no data: {empty:#?}");
}
