//! Trying a race by hand needs a node, contracts and a provider. `cargo xtask dev` starts all of
//! them on loopback, creates the train ticket's choice, and prints the commands to try. It also
//! launches an escrow that anybody can fund, and serves the web page for it.

use crate::{
    node::{LocalNode, free_port},
    root,
    shell::{self, Process},
    target_dir, web,
};
use anyhow::{Context, Result, ensure};
use std::{fs, path::Path, thread::sleep, time::Duration};

/// The addresses of the development accounts `//Alice` and `//Bob`.
const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const PROVIDER: &str = "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty";
/// The escrow's freelancer is `//Charlie`, and its arbiter `//Eve`. Its client is left open.
const PARTIES: [&str; 2] = [
    "--party=freelancer=5FLSigC9HGRKVhB9FiEo4Y3koPsNmBmLJbpXg2mp1hXcS59Y",
    "--party=arbiter=5HGjWAeFDfFCWPsjFQdVV2Msvz2XtMktvgocEZcCj68kUMaw",
];

/// Where the command line's links lead by default.
const PAGE_PORT: u16 = 8080;

/// The word of `output` that follows `label`.
fn after<'a>(output: &'a str, label: &str) -> Result<&'a str> {
    let word = output.split_once(label).and_then(|(_, rest)| rest.split_whitespace().next());
    word.with_context(|| format!("`launch` printed no `{label}`:\n{output}"))
}

pub fn run(binaries: &Path, port: u16) -> Result<()> {
    let folder = target_dir().join(format!("dev-{port}"));
    ensure!(
        std::net::TcpStream::connect(("127.0.0.1", port)).is_err(),
        "port {port} is in use; pass --port"
    );
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    // All else is of use without npm, so a page that cannot be built stops nothing.
    let page = web::build().and_then(|files| web::serve(&files, PAGE_PORT));
    let page_address = page.as_deref().ok();
    eprintln!("Starting the node");
    let node = LocalNode::start_with_token(&folder, port)?;
    let url = node.url();
    let cli = |arguments: &[&str]| {
        let mut command = shell::command(binaries.join("deferred-choice"), arguments);
        // These may be left from an earlier chain.
        command.env_remove("DEFERRED_CHOICE_AGREEMENTS").env_remove("DEFERRED_CHOICE_CONTRACT");
        command.envs(page_address.map(|address| ("DEFERRED_CHOICE_PAGE", address)));
        shell::read(command.args(["--url", &url, "--suri", "//Alice"]).current_dir(&folder))
    };
    let contract = cli(&["deploy", "choice"])?;
    let tick = ["tick", "--url", &url, "--suri", "//Ferdie"];
    let _clock = Process::spawn(&mut shell::command(binaries.join("deferred-choice"), tick))?;
    let oracle = cli(&["deploy", "onchain-history", "--max-age", "30d", "--provider", PROVIDER])?;

    fs::copy(root().join("examples/escrow.toml"), folder.join("escrow.toml"))?;
    let launched =
        cli(&[&["launch", "escrow.toml", "--contract", &contract][..], &PARTIES].concat())?;
    let (agreements, link) =
        (after(&launched, "DEFERRED_CHOICE_AGREEMENTS=")?, after(&launched, "Its page:")?);

    let (listen, readings) = (format!("127.0.0.1:{}", free_port()?), folder.join("warning.csv"));
    fs::write(
        &readings,
        format!("time,level\n{},0\n", std::time::UNIX_EPOCH.elapsed()?.as_secs()),
    )?;
    let config = format!(
        "nodes = ['{url}']\ndatabase = 'provider.db'\nlisten = '{listen}'\nkey = {{ env = 'PROVIDER_SURI' }}\n\n\
         [sources.warning]\ndecimals = 0\nmax_gap = '30d'\ninterval = 0.25\n\
         csv = {{ file = 'warning.csv', time = 'time', value = 'level' }}\n\n\
         [[oracles]]\naddress = '{oracle}'\nsource = 'warning'\n\n\
         [keeper]\ncontracts = ['{contract}']\ncreators = 'anyone'\nagreements = ['{agreements}']\nlaunchers = 'anyone'\n"
    );
    fs::write(folder.join("provider.toml"), config)?;
    let log = folder.join("provider.log");
    let mut provider = Process::spawn(
        shell::command(binaries.join("oracle-provider"), ["run", "--config", "provider.toml"])
            .env("PROVIDER_SURI", "//Bob")
            .current_dir(&folder)
            .stderr(fs::File::create(&log)?),
    )?;

    // The example's card expires too soon to try anything by hand, and nobody adds a reading each hour.
    let ticket = fs::read_to_string(root().join("examples/train-ticket.toml"))?;
    fs::write(
        folder.join("ticket.toml"),
        ticket.replace("\"3s\"", "\"2m\"").replace("\"1h\"", "\"30d\""),
    )?;
    let choice = cli(&[
        "create",
        "ticket.toml",
        "--contract",
        &contract,
        "--oracle",
        &format!("warning={oracle}"),
        &format!("--sender=dispatcher={ALICE}"),
        &format!("--sender=customer={ALICE}"),
    ])?;
    while !fs::read_to_string(&log)?.contains("submitted") {
        ensure!(
            provider.0.try_wait()?.is_none(),
            "the provider stopped:\n{}",
            fs::read_to_string(&log)?
        );
        sleep(Duration::from_millis(100));
    }

    let escrow = match &page {
        Ok(_) => format!(
            "Open this escrow in a browser, and fund it as Alice. Charlie does the work, and Eve \
             is the arbiter:\n\n  {link}"
        ),
        Err(error) => format!("The web page is NOT served: {error:#}"),
    };
    let page = page_address.map(|it| format!(" DEFERRED_CHOICE_PAGE={it}")).unwrap_or_default();
    let (binaries, readings, folder) = (binaries.display(), readings.display(), folder.display());
    println!(
        "Node      {url}\nChoice    {contract}\nAgreement {agreements}\nOracle    {oracle}\nProvider  http://{listen}/health\nLogs      {folder}\n\n\
         {escrow}\n\n\
         In another terminal, start the race and raise the weather warning:\n\n  \
         export PATH=\"{binaries}:$PATH\" DEFERRED_CHOICE_URL={url}{page}\n  \
         export DEFERRED_CHOICE_SURI=//Alice DEFERRED_CHOICE_CONTRACT={contract}\n  \
         deferred-choice activate {choice}\n  \
         echo \"$(date +%s),2\" >> \"{readings}\"\n  \
         deferred-choice watch {choice}\n\n\
         Or try `deferred-choice send {choice} cancellation`, or wait two minutes for the card to expire.\n\
         Ctrl-C stops everything."
    );
    provider.0.wait()?;
    Ok(())
}
