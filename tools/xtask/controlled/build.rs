//! Builds the runtime once for each chain, into the folder that `RUNTIMES` names.

#[cfg(feature = "std")]
fn main() {
    use std::{env, fs, path::PathBuf};

    let variable = |name| PathBuf::from(env::var_os(name).expect("cargo xtask sets this"));
    let built = "../../../wbuild/contracts-node-runtime/contracts_node_runtime.compact.wasm";
    for name in ["bittensor", "bittensor-upgraded", "pendulum", "xode"] {
        let builder = substrate_wasm_builder::WasmBuilder::new().with_current_project();
        let builder = name.split('-').fold(builder, |builder, it| builder.enable_feature(it));
        builder.export_heap_base().import_memory().build();
        let compressed = variable("OUT_DIR").join(built).with_extension("compressed.wasm");
        fs::copy(compressed, variable("RUNTIMES").join(format!("{name}.wasm")))
            .expect("the builder leaves its runtime there");
    }

    // Under another name of the same length, the pallet and its API cannot be found.
    let mut code = fs::read(variable("OUT_DIR").join(built)).expect("it was just built");
    let (old, new) = (b"Contracts", b"Elsewhere");
    for at in 0..code.len() - old.len() {
        if code[at..].starts_with(old) {
            code[at..at + new.len()].copy_from_slice(new);
        }
    }
    fs::write(variable("RUNTIMES").join("without-contracts.wasm"), code).expect("it is writable");
}

#[cfg(not(feature = "std"))]
fn main() {}
