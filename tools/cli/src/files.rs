//! A new user needs a file to start from. `init` writes a starter scenario and provider config, and
//! `import` turns a BPMN model into the start of a scenario, or into an agreement.

use crate::{error::BadArgument, output};
use anyhow::{Context, Result, bail};
use clap::Args;
use deferred_choice_formats::{
    bpmn::{self, Pick},
    text,
};
use std::path::PathBuf;

const STARTERS: [(&str, &str); 2] = [
    ("scenario.toml", include_str!("../../../examples/train-ticket.toml")),
    ("provider.toml", include_str!("../../../examples/provider.toml")),
];

#[derive(Args)]
pub struct Import {
    /// A BPMN 2.0 model
    file: PathBuf,
    /// The gateway's id, if the model has several
    #[arg(long, value_name = "ID")]
    gateway: Option<String>,
    /// The id of an activity, to race its completion against its boundary events
    #[arg(long, value_name = "ID", conflicts_with = "gateway")]
    activity: Option<String>,
    /// Lists the model's races
    #[arg(long, conflicts_with_all = ["gateway", "activity"])]
    list: bool,
    /// Prints a whole process as an agreement. The id is needed only if the model has several
    #[arg(long, value_name = "ID", conflicts_with_all = ["gateway", "activity", "list"])]
    process: Option<Option<String>>,
}

impl Import {
    pub fn run(self) -> Result<()> {
        let bytes = text::read_bytes(&self.file, bpmn::MAX_BYTES)?;
        if self.list {
            return bpmn::list(&self.file, &bytes)?.iter().try_for_each(output::line);
        }
        let pick = self
            .gateway
            .as_deref()
            .map(Pick::Gateway)
            .or(self.activity.as_deref().map(Pick::Activity));
        let import = match &self.process {
            Some(id) => bpmn::import_process(&self.file, &bytes, id.as_deref())?,
            None => bpmn::import_race(&self.file, &bytes, pick.unwrap_or(Pick::Only))?,
        };
        import.warnings.iter().for_each(output::warn);
        output::line(import.toml.trim_end())
    }
}

#[derive(Args)]
pub struct Init {
    /// Where to write scenario.toml and provider.toml
    #[arg(default_value = ".")]
    folder: PathBuf,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let files = STARTERS.map(|(name, text)| (self.folder.join(name), text));
        if let Some((taken, _)) = files.iter().find(|(path, _)| path.exists()) {
            bail!(BadArgument(format!(
                "{} already exists, so nothing was written",
                taken.display()
            )));
        }
        std::fs::create_dir_all(&self.folder)
            .with_context(|| format!("cannot create {}", self.folder.display()))?;
        for (path, text) in &files {
            output::write_file(path, text)?;
            output::line(format_args!("Wrote {}", path.display()))?;
        }
        output::line(format_args!(
            "Try: deferred-choice simulate {} --oracle all",
            files[0].0.display()
        ))
    }
}
