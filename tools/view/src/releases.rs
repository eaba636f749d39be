//! A contract is ours only if its code is. This has the code hash of each contract in each release,
//! which the compiler takes from the bundles, so that none can be mistyped or left behind.

pub type CodeHash = [u8; 32];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contract {
    Agreement,
    Choice,
    AsyncOracle,
    HistoryOracle,
    StorageOracle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    Present,
    Earlier,
}

macro_rules! bundles {
    ($release:ident in $folder:literal: $($contract:ident = $file:literal),*) => {
        &[$((
            code_hash(include_bytes!(concat!("../../../", $folder, "/bundles/", $file, ".contract"))),
            (Contract::$contract, Release::$release),
        )),*]
    };
}

type Bundles = &'static [(CodeHash, (Contract, Release))];

const RELEASES: [Bundles; 3] = [
    bundles!(Present in "contracts": Agreement = "agreement", Choice = "choice",
        AsyncOracle = "async_oracle", HistoryOracle = "history_oracle", StorageOracle = "storage_oracle"),
    bundles!(Earlier in "verification/compatibility/06eec71": Choice = "choice",
        AsyncOracle = "async_oracle", HistoryOracle = "history_oracle", StorageOracle = "storage_oracle"),
    bundles!(Earlier in "verification/compatibility/90b9ffd": Choice = "choice",
        AsyncOracle = "async_oracle", HistoryOracle = "history_oracle", StorageOracle = "storage_oracle"),
];

/// Which of our contracts has this code, if any.
pub fn identify(hash: CodeHash) -> Option<(Contract, Release)> {
    RELEASES.into_iter().flatten().find(|(known, _)| *known == hash).map(|(_, found)| *found)
}

/// The hash with which cargo-contract begins a bundle. It runs in the compiler, which has no JSON.
const fn code_hash(bundle: &[u8]) -> CodeHash {
    const START: &[u8] = br#"{"source":{"hash":"0x"#;
    const fn digit(digit: u8) -> u8 {
        match digit {
            b'0'..=b'9' => digit - b'0',
            b'a'..=b'f' => digit - b'a' + 10,
            _ => panic!("a bundle's hash has only hex digits"),
        }
    }
    let mut index = 0;
    while index < START.len() {
        assert!(bundle[index] == START[index], "a bundle begins with its hash");
        index += 1;
    }
    let (mut hash, mut index) = ([0; 32], 0);
    while index < hash.len() {
        let at = START.len() + 2 * index;
        hash[index] = 16 * digit(bundle[at]) + digit(bundle[at + 1]);
        index += 1;
    }
    hash
}
