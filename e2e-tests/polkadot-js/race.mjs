// The steps of docs/polkadot-js.md, signed exactly as Polkadot.js Apps signs them.
// Usage: node race.mjs ws://127.0.0.1:9944, on a node that makes blocks by itself.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { ApiPromise, Keyring, WsProvider } from '@polkadot/api';
import { Abi, CodePromise } from '@polkadot/api-contract';

const api = await ApiPromise.create({ provider: new WsProvider(process.argv[2]), noInitWarn: true });
const keyring = new Keyring({ type: 'sr25519' });
const [alice, bob] = ['//Alice', '//Bob'].map((uri) => keyring.addFromUri(uri));
const ample = api.registry.createType('WeightV2', { refTime: 100e9, proofSize: 5e6 });

const bundle = (name) => readFileSync(new URL(`../../contracts/bundles/${name}.contract`, import.meta.url), 'utf8');

// Apps takes the dry run's gas, whatever the user types, and its net deposit as the limit.
const limits = ({ gasRequired, storageDeposit }) => ({
  gasLimit: gasRequired,
  storageDepositLimit: storageDeposit.isCharge ? storageDeposit.asCharge : null,
});

// A person takes a few blocks from one step to the next.
async function pause() {
  const height = async () => (await api.rpc.chain.getHeader()).number.toNumber();
  const end = (await height()) + 2;
  while ((await height()) < end) await new Promise((resolve) => setTimeout(resolve, 100));
}

async function included(transaction, signer) {
  const result = await new Promise((resolve, reject) => {
    transaction
      .signAndSend(signer, (result) => {
        const error = result.dispatchError;
        if (error) reject(new Error(error.isModule ? api.registry.findMetaError(error.asModule).name : error.toString()));
        else if (result.isInBlock) resolve(result);
      })
      .catch(reject);
  });
  await pause();
  return result;
}

async function deploy(name, ...args) {
  const code = new CodePromise(api, bundle(name));
  const [wasm, data] = [api.registry.createType('Raw', code.code), code.abi.findConstructor('new').toU8a(args)];
  const trial = await api.call.contractsApi.instantiate(alice.address, 0, ample, null, { Upload: wasm }, data, '');
  return (await included(code.tx.new(limits(trial), ...args), alice)).contract;
}

const tryOut = (contract, signer, message, ...args) => contract.query[message](signer.address, { gasLimit: ample }, ...args);
const read = async (...call) => (await tryOut(...call)).output.toJSON().ok;

// Sends a message, and returns its events by name.
async function send(contract, signer, message, ...args) {
  const trial = await tryOut(contract, signer, message, ...args);
  const { contractEvents } = await included(contract.tx[message](limits(trial), ...args), signer);
  const named = ({ event, args }) => [event.identifier.split('::').pop(), args.map((arg) => arg.toJSON())];
  return Object.fromEntries(contractEvents.map(named));
}

for (const name of ['storage_oracle', 'async_oracle', 'ticket_escrow']) {
  assert.ok(new Abi(bundle(name)).messages.length > 0);
}
const oracle = await deploy('history_oracle', 0, [alice.address], 'Chain', null);
const choice = await deploy('choice');
assert.equal((await send(oracle, alice, 'publish', 0, null)).Published[0].latest.value, 0);
assert.deepEqual(await read(oracle, bob, 'publish', 1, null), { err: { notProvider: null } });

const watch = (address, architecture) => ({
  oracle: address,
  variant: { architecture, conditional: true },
  condition: { intervals: [{ min: 100, max: 1000 }] },
});
const cancel = { Message: { sender: null } };
const rest = { rule: 'TransactionDriven', listener: null, timeout: null };
const plan = (...where) => {
  const storm = { Condition: { watch: watch(...where), options: { start: 'Activation', lasting: null, maxFees: null } } };
  return { events: [{ name: 'storm', cause: storm }, { name: 'cancel', cause: cancel }], ...rest };
};

// The form's defaults are refused.
const wrong = { wrongArchitecture: { event: 0, is: 'OnchainHistory' } };
assert.deepEqual(await read(choice, alice, 'createRace', plan(oracle.address, 'Storage')), { err: wrong });
assert.deepEqual(await read(choice, alice, 'createRace', plan(bob.address, 'OnchainHistory')), { err: { notAnOracle: { event: 0 } } });
await assert.rejects(send(choice, alice, 'createRace', plan(oracle.address, 'Storage')), /ContractReverted/);

const created = await send(choice, alice, 'createRace', plan(oracle.address, 'OnchainHistory'));
assert.deepEqual(created.Created, [0, alice.address]);
assert.equal(await read(choice, bob, 'newestChoice', alice.address), 0);
assert.deepEqual(await read(choice, bob, 'send', 0, 1), { err: { notActive: null } });
assert.deepEqual(await read(choice, bob, 'send', 0, 0), { err: { notAMessage: { event: 0 } } });
await send(choice, alice, 'activate', 0, null);

const stormAt = (await send(oracle, alice, 'publish', 120, null)).Published[0].latest.at;
await send(oracle, alice, 'publish', 30, null);
assert.equal(await read(choice, bob, 'winner', 0), null);
assert.deepEqual(await read(choice, bob, 'outcome', 0), { open: null });
assert.deepEqual(await read(choice, bob, 'outcome', 7), { noSuchChoice: null });
const [, decision] = (await send(choice, bob, 'send', 0, 1)).Decided;
assert.deepEqual([decision.winner, decision.occurredAt, decision.exact], [0, stormAt, true]);
assert.deepEqual(await read(choice, bob, 'status', 0), { ok: { decided: decision } });
assert.deepEqual(await read(choice, bob, 'outcome', 0), { won: { event: 'storm', occurredAt: stormAt, exact: true } });
assert.deepEqual((await read(choice, bob, 'events', 0)).map((event) => event.name), ['storm', 'cancel']);

// A subscription on an oracle that fails every call can be timed out.
const broken = await deploy('hostile', 'Trap');
const events = [{ name: 'storm', kind: { Condition: watch(broken.address, 'PubSub') } }, { name: 'cancel', kind: cancel }];
await send(choice, alice, 'create', { events, ...rest, timeout: { waitMs: 1, then: 'Abort' } });
assert.ok((await send(choice, alice, 'activate', 1, null)).OracleFailed);
await send(choice, bob, 'send', 1, 1);
assert.ok((await send(choice, bob, 'trigger', 1, null)).Aborted);

console.log(`${await read(choice, bob, 'winner', 0)} won`);
await api.disconnect();
