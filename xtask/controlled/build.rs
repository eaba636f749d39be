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
}

#[cfg(not(feature = "std"))]
fn main() {}
