//! Users without Rust need ready-made files. This packs the binaries, bundles, web page, docs,
//! examples and shell completions into one archive.

use crate::{root, shell, target_dir};
use anyhow::Result;
use std::fs;

const BINARIES: [&str; 2] = ["deferred-choice", "oracle-provider"];
const BUNDLES: [&str; 6] =
    ["agreement", "choice", "storage_oracle", "history_oracle", "async_oracle", "ticket_escrow"];

pub fn run() -> Result<()> {
    crate::bundles::check()?;
    let page = crate::web::build()?;
    let built = crate::build_binaries(true)?;
    let host = shell::read(&mut shell::command("rustc", ["--print", "host-tuple"]))?;
    let name = format!("deferred-choice-{}-{host}", env!("CARGO_PKG_VERSION"));
    let dist = target_dir().join("dist");
    let folder = dist.join(&name);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    for part in ["bin", "contracts/bundles", "completions"] {
        fs::create_dir_all(folder.join(part))?;
    }
    for binary in BINARIES {
        fs::copy(built.join(binary), folder.join("bin").join(binary))?;
        let scripts = [
            ("bash", format!("{binary}.bash")),
            ("zsh", format!("_{binary}")),
            ("fish", format!("{binary}.fish")),
        ];
        for (kind, file) in scripts {
            let script =
                shell::read(&mut shell::command(built.join(binary), ["completions", kind]))?;
            fs::write(folder.join("completions").join(file), script + "\n")?;
        }
    }
    for bundle in BUNDLES.map(|name| format!("contracts/bundles/{name}.contract")) {
        fs::copy(root().join(&bundle), folder.join(&bundle))?;
    }
    let copied = ["README.md", "LICENSE", "docs", "examples"].map(|it| root().join(it));
    shell::run(shell::command("cp", ["-R"]).args(copied).arg(&folder))?;
    shell::run(shell::command("cp", ["-R"]).arg(page).arg(folder.join("page")))?;
    let archive = dist.join(format!("{name}.tar.gz"));
    shell::run(shell::command("tar", ["-czf"]).arg(&archive).arg(&name).current_dir(&dist))?;
    println!("{}", archive.display());
    Ok(())
}
