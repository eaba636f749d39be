// The steps of docs/polkadot-js.md, through the library under that UI.
// Usage: node race.mjs ws://127.0.0.1:9944
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { ApiPromise, Keyring, WsProvider } from '@polkadot/api';
import { Abi, CodePromise } from '@polkadot/api-contract';

const api = await ApiPromise.create({ provider: new WsProvider(process.argv[2]), noInitWarn: true });
const keyring = new Keyring({ type: 'sr25519' });
const [alice, bob] = ['//Alice', '//Bob'].map((uri) => keyring.addFromUri(uri));
const gasLimit = api.registry.createType('WeightV2', { refTime: 100e9, proofSize: 5e6 });

const bundle = (name) => readFileSync(new URL(`../../contracts/bundles/${name}.contract`, import.meta.url), 'utf8');

const included = (transaction, signer) =>
  new Promise((resolve, reject) => {
    transaction
      .signAndSend(signer, (result) => {
        if (result.dispatchError) reject(new Error(result.dispatchError.toString()));
        else if (result.isInBlock) resolve(result);
      })
      .catch(reject);
  });

async function deploy(name, ...args) {
  const code = new CodePromise(api, bundle(name));
  return (await included(code.tx.new({ gasLimit }, ...args), alice)).contract;
}

const read = async (contract, signer, message, ...args) =>
  (await contract.query[message](signer.address, { gasLimit }, ...args)).output.toJSON().ok;

// Sends a message, and returns its events by name. The gas is set by hand, because a dry run on an
// idle node sees the last block.
async function send(contract, signer, message, ...args) {
  const { contractEvents } = await included(contract.tx[message]({ gasLimit }, ...args), signer);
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

const storm = {
  oracle: oracle.address,
  variant: { architecture: 'OnchainHistory', conditional: true },
  condition: { intervals: [{ min: 100, max: 1000 }] },
};
const events = [
  { name: 'storm', kind: { Condition: storm } },
  { name: 'cancel', kind: { Message: { sender: null } } },
];
const created = await send(choice, alice, 'create', { events, rule: 'TransactionDriven', listener: null, timeout: null });
assert.deepEqual(created.Created, [0, alice.address]);
assert.deepEqual(await read(choice, bob, 'send', 0, 1), { err: { notActive: null } });
assert.deepEqual(await read(choice, bob, 'send', 0, 0), { err: { notAMessage: { event: 0 } } });
await send(choice, alice, 'activate', 0, null);

const stormAt = (await send(oracle, alice, 'publish', 120, null)).Published[0].latest.at;
await send(oracle, alice, 'publish', 30, null);
const [, decision] = (await send(choice, bob, 'send', 0, 1)).Decided;
assert.deepEqual([decision.winner, decision.occurredAt, decision.exact], [0, stormAt, true]);
assert.deepEqual(await read(choice, bob, 'status', 0), { ok: { decided: decision } });

console.log(`${(await read(choice, bob, 'names', 0)).ok[decision.winner]} won`);
await api.disconnect();
