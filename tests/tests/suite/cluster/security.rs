//! Passwords, credentials files and TLS between a node and NATS.

use std::fs;
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use nkeys::KeyPair;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;

#[test]
fn settings_that_cannot_work_are_refused_without_showing_a_password() {
    let folder = TempDir::new().unwrap();
    let empty = folder.path().join("empty");
    fs::write(&empty, "").unwrap();
    let (url, empty) = ("nats://127.0.0.1:1", empty.to_str().unwrap());
    for (args, cause) in [
        (&["--nats", "http://ada:secret@127.0.0.1:1"][..], "URL 1 is not like"),
        (&["--nats", url, "--cluster", "a.b"], "letters, digits"),
        (&["--nats", url, "--nats-replicas", "0"], "from 1 to 5"),
        (&["--nats", url, "--nats-credentials", empty], "cannot read"),
        (&["--nats", url, "--nats-ca", empty], "not in PEM"),
        (&["--nats", url, "--nats-cert", empty], "--nats-key"),
        (&["--cluster", "films"], "--nats"),
    ] {
        let message = refusal(&folder.path().join("data"), args);
        assert!(message.contains(cause) && !message.contains("secret"), "{args:?}: {message}");
    }
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn a_node_joins_over_mutual_tls_with_the_right_password_only() {
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let certify = |name: &str, more: &str| {
        let args = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN={name} \
             -keyout {name}.key -out {name}.pem {more}"
        );
        run(Command::new("openssl").current_dir(&folder).args(args.split_whitespace())).ok();
    };
    certify("ca", "");
    let signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
    certify("host", &format!("{signed} -addext subjectAltName=IP:127.0.0.1"));
    let [ca, cert, key] = ["ca.pem", "host.pem", "host.key"].map(path);
    let nats = Nats::start(&format!(
        "tls {{ ca_file: {ca:?}, cert_file: {cert:?}, key_file: {key:?}, verify: true }}
         authorization {{ user: ada, password: \"p@ss\" }}"
    ));
    let [right, wrong] = ["p%40ss", "secret"].map(|p| format!("tls://ada:{p}@{}", nats.address()));
    let args = |url| ["--nats", url, "--nats-ca", &ca, "--nats-cert", &cert, "--nats-key", &key];
    assert_eq!(sequence(&Server::start(&args(&right)).update(INCREMENT)), 1);
    let message = refusal(&folder.path().join("data"), &args(&wrong));
    assert!(message.contains("credentials") && !message.contains("secret"), "{message}");
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, nats: Value) -> String {
    let claims = json!({ "iss": issuer.public_key(), "sub": subject.public_key(), "nats": nats });
    let parts = [json!({ "typ": "JWT", "alg": "ed25519-nkey" }), claims];
    let signed = parts.map(|part| BASE64.encode(part.to_string())).join(".");
    format!("{signed}.{}", BASE64.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn a_node_joins_with_a_credentials_file() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let [system, account] = [(); 2].map(|()| KeyPair::new_account());
    let limits = json!({
        "subs": -1, "data": -1, "payload": -1, "conn": -1, "disk_storage": -1, "streams": -1
    });
    let preload = |account: &KeyPair, limits: Value| {
        let claims = json!({ "type": "account", "version": 2, "limits": limits });
        format!("{}: {:?}", account.public_key(), jwt(&operator, account, claims))
    };
    let nats = Nats::start(&format!(
        "operator: {:?}\nsystem_account: {}\nresolver: MEMORY\nresolver_preload {{ {}, {} }}",
        jwt(&operator, &operator, json!({ "type": "operator", "version": 2 })),
        system.public_key(),
        preload(&system, json!({})),
        preload(&account, limits),
    ));
    let claims = json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 });
    let block = |name, text| format!("-----BEGIN {name}-----\n{text}\n------END {name}------\n\n");
    let credentials = block("NATS USER JWT", jwt(&account, &user, claims))
        + &block("USER NKEY SEED", user.seed().unwrap());
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("user.creds");
    fs::write(&file, credentials).unwrap();
    let node = nats.node(&["--nats-credentials", file.to_str().unwrap()]);
    assert_eq!(sequence(&node.update(INCREMENT)), 1);
    assert!(refusal(&folder.path().join("data"), &["--nats", &nats.url()]).contains("credentials"));
}
