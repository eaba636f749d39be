//! What a user types, and the providers that they start from the configs of `launch`.

use deferred_choice_client::{account_of, address, keypair};
use e2e_tests::{Network, binary, until};
use serde_json::{Value, json};
use std::{
    fs::{self, File},
    process::Command,
};
use xtask::{
    node::free_port,
    shell::{Process, read},
};

pub fn account(key: &str) -> String {
    address(account_of(&keypair(key).unwrap()))
}

#[track_caller]
pub fn say(network: &Network, arguments: &str) -> String {
    read(&mut network.cli(arguments)).unwrap()
}

#[track_caller]
pub fn ask(network: &Network, arguments: &str) -> Value {
    serde_json::from_str(&say(network, &format!("{arguments} --json"))).unwrap()
}

#[track_caller]
pub fn assert_refused(network: &Network, arguments: &str, status: i32, cause: &str) {
    let output = network.cli(arguments).output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(status) && error.contains(cause), "{arguments}: {error}");
}

pub fn write(network: &Network, name: &str, text: &str) {
    fs::write(network.folder.path().join(name), text).unwrap();
}

pub fn text_of(network: &Network, name: &str) -> String {
    fs::read_to_string(network.folder.path().join(name)).unwrap()
}

/// `launch race.toml`, with Bob as the provider and a Choice contract of its own.
pub fn launch_command(network: &Network, flags: &str) -> Command {
    let arguments = format!("launch race.toml --provider {} --json {flags}", account("//Bob"));
    let mut command = network.cli(arguments.trim());
    command.env_remove("DEFERRED_CHOICE_CONTRACT");
    command
}

#[track_caller]
pub fn launch(network: &Network, flags: &str) -> Value {
    serde_json::from_str(&read(&mut launch_command(network, flags)).unwrap()).unwrap()
}

/// Bob's provider, on a config as `launch` wrote it but for its port.
pub struct Launched {
    listen: String,
    _process: Process,
}

impl Launched {
    pub fn start(network: &Network, name: &str) -> Self {
        let (config, listen) =
            (text_of(network, name), format!("127.0.0.1:{}", free_port().unwrap()));
        let written = config.lines().find(|line| line.starts_with("listen")).unwrap();
        write(network, name, &config.replace(written, &format!("listen = '{listen}'")));
        let mut command = binary("oracle-provider");
        command.args(["run", "--config", name]).current_dir(&network.folder);
        command.envs([("PROVIDER_SURI", "//Bob"), ("PROVIDER_TOKEN", "t")]);
        command.stderr(File::create(network.folder.path().join("provider.log")).unwrap());
        let provider = Self { listen, _process: Process::spawn(&mut command).unwrap() };
        until("the provider listens", || provider.request("health", None).is_some());
        provider
    }

    fn request(&self, path: &str, body: Option<String>) -> Option<String> {
        let agent: ureq::Agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let url = format!("http://{}/{path}", self.listen);
        let reply = match body {
            Some(body) => agent.post(url).header("Authorization", "Bearer t").send(body),
            None => agent.get(url).call(),
        };
        reply.ok()?.body_mut().read_to_string().ok()
    }

    /// Returns the reply.
    pub fn push(&self, source: &str, value: impl Into<Value>) -> String {
        let body = json!({ "value": value.into() }).to_string();
        self.request(&format!("sources/{source}/values"), Some(body)).unwrap()
    }

    pub fn health(&self) -> String {
        self.request("health", None).unwrap()
    }
}
