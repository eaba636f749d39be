// A subscription to a transaction dies with its connection, and a reload forgets it. So the page
// follows the signer's nonce instead, which any node can give at any time.

import type { Hex } from "../util";
import type { Block, Queries } from "./queries";

export interface Signed {
  bytes: Hex;
  signer: Hex;
  nonce: number;
  era: { first: number; last: number };
}

export type Inclusion =
  /** No block has used its nonce yet. */
  | { kind: "absent" }
  /** `error` names why it failed there, and is null if it succeeded. */
  | { kind: "included"; block: Block; error: string | null }
  /** Another transaction of the same account used its nonce. */
  | { kind: "displaced"; block: Block };

/** Looks for a transaction in the chain that ends in `best`. No block up to `absentIn` has it. */
export async function findInclusion(
  queries: Queries,
  transaction: Signed,
  best: Block,
  absentIn: number,
): Promise<Inclusion> {
  const account = queries.runtime.account(transaction.signer);
  const isUsed = async (hash: Hex) =>
    (await queries.storage(account, hash)).nonce > transaction.nonce;
  if (!(await isUsed(best.hash))) return { kind: "absent" };

  let [unused, used] = [absentIn, best];
  while (used.number - unused > 1) {
    const number = Math.floor((unused + used.number) / 2);
    const hash = await queries.blockHash(number);
    if (await isUsed(hash)) used = { number, hash };
    else unused = number;
  }
  const { parent, transactions } = await queries.body(used.hash);
  const index = transactions.indexOf(transaction.bytes);
  if (index < 0) {
    // After a re-org, a block that was ruled out may have been replaced by one that has it.
    const { first } = transaction.era;
    if (absentIn > first) return findInclusion(queries, transaction, best, first);
    return { kind: "displaced", block: used };
  }
  const runtime = await queries.runtimeAt(parent);
  const error = await queries.storage(runtime.failure(index), used.hash);
  return { kind: "included", block: used, error };
}
