// Blocks are made and finalised only when `engine_createBlock` and `engine_finalizeBlock` say so.
let _ = finalize_delay_sec;
let sealing = sc_consensus_manual_seal::run_manual_seal(sc_consensus_manual_seal::ManualSealParams {
    commands_stream: orders,
    pool: transaction_pool,
    env: proposer,
    block_import: client.clone(),
    client,
    select_chain,
    consensus_data_provider: None,
    create_inherent_data_providers: |_, ()| async {
        Ok(sp_timestamp::InherentDataProvider::from_system_time())
    },
});
task_manager.spawn_essential_handle().spawn_blocking("sealing", None, sealing);
