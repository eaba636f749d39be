//! The tasks mostly run other programs, and a failure must say which one. These helpers run a
//! command or read its output, and end a child process when it is dropped.

use anyhow::{Context, Result, ensure};
use std::{
    ffi::OsStr,
    process::{Child, Command, Stdio},
};

pub fn command<A: AsRef<OsStr>>(
    program: impl AsRef<OsStr>,
    arguments: impl IntoIterator<Item = A>,
) -> Command {
    let mut command = Command::new(program);
    command.args(arguments);
    // Cargo describes the running package in these, and build scripts that watch them would rerun.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(&name);
        }
    }
    command
}

/// Cargo, in the root of the checkout.
pub fn cargo<'a>(arguments: impl IntoIterator<Item = &'a str>) -> Command {
    let mut cargo = command("cargo", arguments);
    cargo.current_dir(crate::root());
    cargo
}

fn describe(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    words.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" ")
}

/// Runs a program with its output on our terminal.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run `{}`", describe(command)))?;
    ensure!(status.success(), "`{}` ended with {status}", describe(command));
    Ok(())
}

/// Runs a program and returns what it printed.
pub fn read(command: &mut Command) -> Result<String> {
    let output = command.stdin(Stdio::null()).output();
    let output = output.with_context(|| format!("cannot run `{}`", describe(command)))?;
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    ensure!(output.status.success(), "`{}` failed: {stderr}{stdout}", describe(command));
    Ok(stdout.trim().to_owned())
}

/// A child process that is killed when this is dropped.
pub struct Process(pub Child);

impl Process {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let child = command.stdin(Stdio::null()).spawn();
        child.map(Self).with_context(|| format!("cannot run `{}`", describe(command)))
    }

    /// Sends SIGTERM and waits. True if the process then exited with status 0.
    pub fn terminate(&mut self) -> Result<bool> {
        run(&mut command("kill", ["-TERM", &self.0.id().to_string()]))?;
        Ok(self.0.wait()?.success())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Fails only if it has already ended.
        _ = self.0.kill();
        _ = self.0.wait();
    }
}
