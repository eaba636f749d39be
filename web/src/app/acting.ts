// A transaction that fails still costs its fee, and a wallet shows it only as bytes. So each action is
// tried in a dry run first, and the reader sees what it moves and costs before anything is signed.

import { when, type Chain } from "../chain/chain";
import { least } from "../chain/runtime";
import { forPricing, unsigned } from "../chain/transaction";
import type { Action, Amount, Text } from "../core/views";
import { messageOf, sleep } from "../util";
import { developmentAccount, developmentWallet } from "../wallet/development";
import type { WalletAccount } from "../wallet/wallet";
import type { Agreement } from "./agreement";
import type { Outgoing } from "./outbox";
import type { Context } from "./reader";
import { trialOf, walletsFor, type Session } from "./session";

/** A development node that makes no block for this long is taken to be idle. */
const IDLE_MS = 2000;
const MAX_BLOCKS_TO_WAIT = 3;

/** Ends an action before anything is sent, with words that say what to do. */
export class Stopped extends Error {
  readonly reason: Text;

  constructor(reason: Text | string) {
    super("the action was stopped");
    this.reason = typeof reason === "string" ? [{ text: reason }] : reason;
  }
}

export interface Plan {
  account: WalletAccount;
  /** That of the dry run's block. If the account sends anything else first, this plan cannot land. */
  nonce: number;
  encoded: Uint8Array;
  purpose: Pick<Outgoing, "agreement" | "label" | "call">;
  preview: Text[];
  value: Amount;
  deposit: Amount;
  /** The limit on the storage deposit that is signed. */
  mostDeposit: Amount;
  mostFee: Amount;
}

function signingContext(chain: Chain) {
  const { kind, genesis, best, final } = chain;
  return { runtime: chain.urgent.runtime, kind, genesis, best: best.value, final: final.value };
}

async function nextBlock(chain: Chain): Promise<void> {
  const last = chain.best.value;
  const next = when(chain.best, (block) => block.hash !== last.hash);
  if (chain.kind === "development" && !(await Promise.race([next, sleep(IDLE_MS)]))) {
    const [payer, queries] = [developmentAccount("Ferdie"), chain.urgent];
    const { nonce } = await queries.storage(queries.runtime.account(payer.hex), last.hash);
    const remark = unsigned(signingContext(chain), payer.hex, nonce, queries.runtime.remark());
    await queries.submit(await developmentWallet.sign(payer, remark));
  }
  await next;
}

async function amountOf({ reader }: Session, context: Context, units: bigint): Promise<Amount> {
  const [amount] = await reader.expect({ kind: "amounts", units: [String(units)] }, context);
  if (!amount) throw new Error("the core gave no amount");
  return amount;
}

async function prepare(
  { session, contract, id }: Agreement,
  action: Action,
  number: string | null,
  account: WalletAccount,
) {
  const { chain, reader } = session;
  for (let waited = 0; waited <= MAX_BLOCKS_TO_WAIT; waited += 1) {
    const [block, queries] = [chain.best.value, chain.urgent];
    const context = { contract, viewer: account.hex, block, queries };
    const blockTime = await reader.timeOf(block, queries);
    const result = await reader.ask(
      { kind: "prepare", agreement: id, action: action.id, number, blockTime },
      context,
    );
    if ("problem" in result) throw new Stopped(result.problem.message);
    if (result.view.kind === "call") return { prepared: result.view, context };
    await nextBlock(chain);
  }
  throw new Stopped("The chain’s clock is behind this device’s. Try again in a minute.");
}

/** Tries an action in the newest block. It throws `Stopped` if the action would fail. */
export async function plan(
  agreement: Agreement,
  action: Action,
  number: string | null,
  account: WalletAccount,
): Promise<Plan> {
  const { session } = agreement;
  const { prepared, context } = await prepare(agreement, action, number, account);
  const { block, queries } = context;
  const call = { ...prepared, value: BigInt(prepared.value.units) };
  const runtime = await queries.runtimeAt(block.hash);
  const { nonce, spendable } = await queries.storage(runtime.account(account.hex), block.hash);

  const lacking = async (needed: bigint, more: string) =>
    new Stopped([
      { text: "Your account can spend " },
      { amount: await amountOf(session, context, spendable) },
      { text: ", and this needs " },
      ...(needed > 0n ? [{ amount: await amountOf(session, context, needed) }] : []),
      { text: `${more}. Send money to ${runtime.address(account.hex)}, and try again.` },
    ]);
  if (spendable <= call.value) {
    throw await lacking(call.value, call.value > 0n ? " and a small fee" : "a small fee");
  }

  const trial = await queries.dryRun(account.hex, call, block.hash);
  const outcome = await session.reader.expect({ kind: "outcome", trial: trialOf(trial) }, context);
  if (!outcome.ok) throw new Stopped(outcome.reason);

  const { refTime, proofSize } = outcome.gasLimit;
  const gas = { refTime: BigInt(refTime), proofSize: BigInt(proofSize) };
  const wantedLimit = trial.deposit + BigInt(outcome.depositMargin);
  const draft = runtime.contractCall(call, gas, least(wantedLimit, spendable));
  const priced = forPricing(unsigned(signingContext(session.chain), account.hex, nonce, draft));
  const fee = await queries.fee(priced, block.hash);
  const needed = call.value + trial.deposit + fee;
  if (spendable < needed) throw await lacking(needed, " with its fee");

  // The chain refuses a limit that the account could not pay.
  const depositLimit = least(wantedLimit, spendable - call.value - fee);
  return {
    account,
    nonce,
    encoded: runtime.contractCall(call, gas, depositLimit),
    purpose: {
      agreement: agreement.id,
      label: action.label,
      call: { contract: call.contract, data: call.data, value: prepared.value.units },
    },
    preview: prepared.preview,
    value: prepared.value,
    deposit: await amountOf(session, context, trial.deposit),
    mostDeposit: await amountOf(session, context, depositLimit),
    mostFee: await amountOf(session, context, fee),
  };
}

/** Has the wallet sign a plan, and hands it to the outbox unless the reader has left meanwhile. */
export async function signAndSend(session: Session, plan: Plan, left: AbortSignal): Promise<void> {
  const { chain, outbox } = session;
  const { account, nonce } = plan;
  const wallet = walletsFor(chain).find((it) => it.id === account.wallet);
  if (!wallet) {
    throw new Stopped("Your wallet is no longer in this browser. Turn it on, and reload the page.");
  }
  const refuseIfBusy = () => {
    outbox.adoptStored();
    if (!outbox.isBusy(account.hex)) return;
    throw new Stopped("Your last transaction is still on its way. Wait until it is in a block.");
  };

  refuseIfBusy();
  const transaction = unsigned(signingContext(chain), account.hex, nonce, plan.encoded);
  const bytes = await wallet.sign(account, transaction).catch((error: unknown) => {
    const advice = "If you meant to sign, try again and approve it in your wallet.";
    throw new Stopped(`Your wallet did not sign (${messageOf(error)}). ${advice}`);
  });
  if (left.aborted) return;
  refuseIfBusy();
  void outbox.send({ ...plan.purpose, bytes, signer: account.hex, nonce, era: transaction.era });
}
