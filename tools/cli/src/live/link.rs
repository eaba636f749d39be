//! The other party will not install this program, and needs a link to the web page instead. All
//! that the link names is in its fragment, which no web server sees.

use clap::Args;
use deferred_choice_agreement::instance::AgreementId;
use deferred_choice_client::{Chain, Live};
use deferred_choice_interfaces::{AccountId, choice::ChoiceId};

#[derive(Args)]
pub struct Page {
    /// Where the web page is hosted, for the link to it
    #[arg(long, env = "DEFERRED_CHOICE_PAGE", value_name = "URL", default_value = "http://127.0.0.1:8080/", value_parser = page_address)]
    page: String,
}

/// Links to what one contract holds.
pub struct Links(String);

fn page_address(text: &str) -> Result<String, &'static str> {
    let is_web = ["http://", "https://"].iter().any(|scheme| text.starts_with(scheme));
    if !is_web || text.contains(|it: char| it == '#' || it.is_whitespace() || it.is_control()) {
        return Err("write an address such as https://example.org/page/, with no `#` or space");
    }
    Ok(text.to_owned())
}

/// A node's URL, unless it has a user, a path or a query, any of which may be an access key.
fn shareable(url: &str) -> Option<&str> {
    let url = url.strip_suffix('/').unwrap_or(url);
    let (_, host) = url.split_once("://")?;
    host.chars().all(|it| it.is_ascii_alphanumeric() || ".-_:[]".contains(it)).then_some(url)
}

impl Page {
    /// `url` is the node's. A link that lacks it has the page ask for one.
    pub fn links(&self, chain: &Live, url: &str, contract: AccountId) -> Links {
        let node = shareable(url).map(|url| format!("node={url}&")).unwrap_or_default();
        let genesis = hex::encode(chain.with_node(async |node| node.genesis()));
        let contract = chain.address_format().show(contract);
        Links(format!("{}#{node}genesis=0x{genesis}&contract={contract}", self.page))
    }
}

impl Links {
    pub fn agreement(&self, id: AgreementId) -> String {
        format!("{}&agreement={id}", self.0)
    }

    pub fn choice(&self, id: ChoiceId) -> String {
        format!("{}&choice={id}", self.0)
    }

    /// Where each party finds its own agreements.
    pub fn list(&self) -> &str {
        &self.0
    }
}

pub fn sentence(link: &str) -> String {
    format!("Its page: {link}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_names_no_node_whose_url_may_hold_a_key() {
        assert_eq!(shareable("ws://127.0.0.1:9944/"), Some("ws://127.0.0.1:9944"));
        assert_eq!(shareable("wss://rpc.example.org"), Some("wss://rpc.example.org"));
        for url in ["wss://me:key@example.org", "wss://example.org/key", "wss://example.org?k=key"]
        {
            assert_eq!(shareable(url), None, "{url}");
        }
    }

    #[test]
    fn a_page_is_a_web_address_without_a_fragment() {
        assert!(page_address("https://example.org/page/").is_ok());
        for text in ["example.org", "javascript:1", "https://example.org/#a", "http://a b"] {
            assert!(page_address(text).is_err(), "{text}");
        }
    }
}
