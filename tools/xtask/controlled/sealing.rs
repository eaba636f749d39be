// Blocks are made and finalised only when `engine_createBlock` and `engine_finalizeBlock` say so.
let _ = finalize_delay_sec;

/// While the file that `HOLD` names exists, blocks come from the second, which has no room.
struct Authors<A>([A; 2]);

impl<A: sp_consensus::Environment<Block>> sp_consensus::Environment<Block> for Authors<A> {
    type Proposer = A::Proposer;
    type CreateProposer = A::CreateProposer;
    type Error = A::Error;

    fn init(&mut self, parent: &contracts_node_runtime::opaque::Header) -> A::CreateProposer {
        let holds = std::env::var("HOLD").is_ok_and(|file| std::path::Path::new(&file).exists());
        self.0[usize::from(holds)].init(parent)
    }
}

let (spawner, pool) = (task_manager.spawn_handle(), transaction_pool.clone());
let mut holder = sc_basic_authorship::ProposerFactory::new(spawner, client.clone(), pool, None, None);
holder.set_default_block_size_limit(0);
let sealing = sc_consensus_manual_seal::run_manual_seal(sc_consensus_manual_seal::ManualSealParams {
    commands_stream: orders,
    pool: transaction_pool,
    env: Authors([proposer, holder]),
    block_import: client.clone(),
    client,
    select_chain,
    consensus_data_provider: None,
    create_inherent_data_providers: |_, ()| async {
        Ok(sp_timestamp::InherentDataProvider::from_system_time())
    },
});
task_manager.spawn_essential_handle().spawn_blocking("sealing", None, sealing);
