// What stands above and below every screen.

import type { ComponentChildren } from "preact";
import { zone } from "./time";

interface Props {
  /** Below the page's name. */
  place?: ComponentChildren;
  account?: ComponentChildren;
  footer?: ComponentChildren;
  children: ComponentChildren;
}

export function Frame({ place, account, footer, children }: Props) {
  return (
    <>
      <header>
        <div class="bar">
          <img src="icon.svg" alt="" width={32} height={32} />
          <div class="place">{place ?? <strong>Agreements</strong>}</div>
          {account}
        </div>
      </header>
      <main>{children}</main>
      <footer>
        {footer}
        <p>Times are in your zone, {zone}. This page talks only to the node and to your wallet.</p>
      </footer>
    </>
  );
}
