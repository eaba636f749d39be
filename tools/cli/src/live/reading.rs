//! What explains an agreement is shared with the web page, and knows nothing of nodes or terminals.
//! [`AtBlock`] lets it read one block of a node, and [`style`] writes its sentences.

use deferred_choice_client::{
    AddressFormat, Chain, Execution, Live, Reader, Request, Result, Token, node::Hash,
};
use deferred_choice_formats::time::{format_duration, format_time};
use deferred_choice_interfaces::{AccountId, Balance};
use deferred_choice_view::{Style, releases::CodeHash, soundness::Inspector};

pub struct AtBlock<'a> {
    chain: &'a Live,
    /// `None` for whichever is the best.
    block: Option<Hash>,
}

impl<'a> AtBlock<'a> {
    pub fn new(chain: &'a Live, block: Hash) -> Self {
        Self { chain, block: Some(block) }
    }

    pub fn best(chain: &'a Live) -> Self {
        Self { chain, block: None }
    }
}

impl Reader for AtBlock<'_> {
    fn try_call(&mut self, request: &Request) -> Result<Execution> {
        self.chain.with_node(async |node| node.dry_run(request, self.block).await)
    }

    fn addresses(&self) -> AddressFormat {
        self.chain.address_format()
    }
}

/// None of these changes from block to block.
impl Inspector for AtBlock<'_> {
    fn code_hash(&mut self, contract: AccountId) -> Result<Option<CodeHash>> {
        Ok(self.chain.with_node(async |node| node.code_hash(contract).await)?.map(|hash| hash.0))
    }

    fn token(&mut self) -> Result<Token> {
        self.chain.with_node(async |node| node.token().await)
    }

    fn call_deposit(&mut self) -> Balance {
        self.chain.with_node(async |node| node.rules().call_deposit())
    }
}

/// With times and durations as a scenario has them.
pub fn style(chain: &Live) -> Result<Style> {
    let (addresses, token) = (chain.address_format(), AtBlock::best(chain).token()?);
    Ok(Style { time: format_time, duration: format_duration, addresses, token })
}
