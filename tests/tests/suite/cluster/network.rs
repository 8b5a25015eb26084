//! A private network of three NATS hosts, whose links can be cut.
//!
//! The test runs itself again in a network namespace of its own, where the clients and the Hopgrid
//! nodes live. Each NATS server has another, joined to it by a bridge. NATS server `s` is
//! `10.N.0.s` in subnet `N`: subnet 0 is for its peers, and subnet `n` for node `n` alone, so that a
//! route can cut off one node. Nothing outside these namespaces changes, and they end with the test.

use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};

use hopgrid_tests::{Nats, binary, run, wait_until};

const INSIDE: &str = "HOPGRID_TEST_IN_NAMESPACE";
pub(super) const HOSTS: [usize; 3] = [1, 2, 3];

pub(super) struct Network {
    /// Each holds a namespace for as long as its input is open.
    hosts: [Child; 3],
}

impl Network {
    /// Gives the network if this is the run inside it. Otherwise it makes that run, and asserts
    /// that it passes.
    pub(super) fn enter() -> Option<Self> {
        if std::env::var_os(INSIDE).is_some() {
            return Some(Self::build());
        }
        let is_root = std::fs::metadata("/proc/self").unwrap().uid() == 0;
        let mut command = Command::new("unshare");
        command.args((!is_root).then_some("--map-root-user")).arg("--net");
        command.arg(std::env::current_exe().unwrap()).args(["--exact", "--nocapture", "--ignored"]);
        command.arg(std::thread::current().name().unwrap());
        let outcome = run(command.env(INSIDE, "1").env("HOPGRID_TEST_BINARY", binary())).ok();
        assert!(outcome.stdout.contains("1 passed"), "{}", outcome.stdout);
        print!("{}", outcome.stdout);
        None
    }

    fn build() -> Self {
        let namespace = |process: &str| std::fs::read_link(format!("/proc/{process}/ns/net")).ok();
        let parent = std::os::unix::process::parent_id().to_string();
        assert_ne!(namespace("self"), namespace(&parent), "{INSIDE} is set outside a namespace");
        let hosts = HOSTS.map(|_| {
            let mut holder = Command::new("unshare");
            let holder = holder.args(["--net", "cat"]).stdin(Stdio::piped()).spawn().unwrap();
            let apart = || (namespace(&holder.id().to_string()) != namespace("self")).then_some(());
            wait_until("a host has its namespace", apart);
            holder
        });
        let network = Self { hosts };
        network.ip(None, "link set lo up");
        network.ip(None, "link add hub up type bridge");
        (0..=3).for_each(|net| network.ip(None, &format!("address add 10.{net}.0.254/24 dev hub")));
        for (host, holder) in HOSTS.into_iter().zip(&network.hosts) {
            let peer = format!("peer name eth0 netns {}", holder.id());
            network.ip(None, &format!("link add port{host} up master hub type veth {peer}"));
            network.ip(Some(host), "link set lo up");
            network.ip(Some(host), "link set eth0 up");
            for net in 0..=3 {
                network.ip(Some(host), &format!("address add 10.{net}.0.{host}/24 dev eth0"));
            }
        }
        network
    }

    fn command(&self, host: Option<usize>, program: &str) -> Command {
        let Some(host) = host else { return Command::new(program) };
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.hosts[host - 1].id().to_string(), program]);
        command
    }

    fn ip(&self, host: Option<usize>, args: &str) {
        run(self.command(host, "ip").args(args.split(' '))).ok();
    }

    pub(super) fn start_nats(&self) -> [Nats; 3] {
        let address = |host: usize, port| SocketAddr::from(([10, 0, 0, host as u8], port));
        let routes = HOSTS.map(|host| address(host, 6222));
        HOSTS.map(|host| {
            let settings = Nats::cluster_settings(host, address(host, 6222), &routes);
            Nats::start_as(self.command(Some(host), "nats-server"), address(host, 4222), &settings)
        })
    }

    /// The value of `--nats` for a node.
    pub(super) fn urls(node: usize) -> String {
        HOSTS.map(|host| format!("nats://10.{node}.0.{host}:4222")).join(",")
    }

    /// Drops what NATS sends to a node, or stops doing so. What the node sends still arrives.
    pub(super) fn deafen_node(&self, node: usize, on: bool) {
        HOSTS.into_iter().for_each(|host| self.drop_packets(Some(host), node, 254, on));
    }

    /// Drops all packets between a node and NATS, or stops doing so.
    pub(super) fn cut_node(&self, node: usize, on: bool) {
        self.deafen_node(node, on);
        HOSTS.into_iter().for_each(|host| self.drop_packets(None, node, host, on));
    }

    /// Cuts a NATS server off from its peers, or joins it again. Nodes still reach it.
    pub(super) fn isolate_nats(&self, host: usize, on: bool) {
        for peer in HOSTS.into_iter().filter(|&peer| peer != host) {
            self.drop_packets(Some(host), 0, peer, on);
            self.drop_packets(Some(peer), 0, host, on);
        }
    }

    fn drop_packets(&self, from: Option<usize>, net: usize, to: usize, on: bool) {
        let verb = if on { "add" } else { "delete" };
        self.ip(from, &format!("route {verb} blackhole 10.{net}.0.{to}/32"));
    }
}
