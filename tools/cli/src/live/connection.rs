//! Every command for a live chain needs a node, and most need a Choice contract. This has the flags
//! that name them, and opens the connection.

use anyhow::{Context, Result};
use clap::Args;
use deferred_choice_client::{
    Live,
    node::{DEFAULT_URL, Token},
    parse_address,
};
use deferred_choice_interfaces::AccountId;

pub const UNREACHABLE: &str = "cannot use the node at --url";

#[derive(Args)]
pub struct Connection {
    /// The node's WebSocket URL
    #[arg(long, env = "DEFERRED_CHOICE_URL", default_value = DEFAULT_URL, hide_env_values = true)]
    pub url: String,
    /// Prints JSON, with times in milliseconds
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Target {
    /// The Choice contract's address
    #[arg(long, env = "DEFERRED_CHOICE_CONTRACT", value_name = "ADDRESS", value_parser = parse_address)]
    pub contract: AccountId,
    #[command(flatten)]
    pub connection: Connection,
}

impl Connection {
    pub fn open(&self) -> Result<Live> {
        Live::connect(&self.url).context(UNREACHABLE)
    }
}

pub fn token(chain: &Live) -> Result<Token> {
    Ok(chain.with_node(async |node| node.token().await)?)
}
