// The pieces that every screen is made of.

import type { ComponentChildren } from "preact";
import { useEffect, useId, useLayoutEffect, useRef } from "preact/hooks";
import type { Check } from "../core/views";
import { Words } from "./words";

interface Children {
  children?: ComponentChildren;
}

type Tone = "good" | "info" | "caution" | "danger";

/** Each tone has a shape and a name of its own, so that nothing depends on colour. */
const ICONS: Record<Tone, { name: string; path: string }> = {
  good: { name: "Good", path: "M12 2a10 10 0 1 0 .01 0zM7.5 12.5l3 3 6-7" },
  info: { name: "Note", path: "M12 2a10 10 0 1 0 .01 0zM12 11v6M12 7.5v.01" },
  caution: { name: "Caution", path: "M12 3l10 18H2zM12 10v5M12 18v.01" },
  danger: { name: "Danger", path: "M8 2h8l6 6v8l-6 6H8l-6-6V8zM12 7v6M12 17v.01" },
};

export function Icon({ tone }: { tone: Tone }) {
  return (
    <svg class={`icon ${tone}`} viewBox="0 0 24 24" role="img" aria-label={ICONS[tone].name}>
      <path d={ICONS[tone].path} />
    </svg>
  );
}

export function Notice({ tone, role, children }: Children & { tone: Tone; role?: "alert" }) {
  return (
    <div class={`notice ${tone}`} role={role}>
      <Icon tone={tone} />
      <div>{children}</div>
    </div>
  );
}

export function Badge({ tone, children }: Children & { tone?: Tone }) {
  return <span class={`badge ${tone ?? ""}`}>{children}</span>;
}

export function Loading({ children }: Children) {
  return (
    <p class="loading" role="status">
      {children}
    </p>
  );
}

interface CardProps extends Children {
  title: string;
  badge?: ComponentChildren;
  /** Of its heading. */
  id?: string;
}

export function Card({ title, badge, id: givenId, children }: CardProps) {
  const ownId = useId();
  const id = givenId ?? ownId;
  return (
    <section class="card" aria-labelledby={id}>
      <div class="heading">
        <h2 id={id} tabIndex={-1}>
          {title}
        </h2>
        {badge}
      </div>
      {children}
    </section>
  );
}

/** A screen's heading. It takes the focus, so that a screen reader announces the new screen. */
export function Title({ text }: { text: string }) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = text;
    if (document.activeElement === document.body) heading.current?.focus({ preventScroll: true });
  }, [text]);
  return (
    <h1 ref={heading} tabIndex={-1}>
      <bdi>{text}</bdi>
    </h1>
  );
}

/** A screen with one thing to say or to ask. */
export function Message({ title, children }: Children & { title: string }) {
  return (
    <div class="card message">
      <Title text={title} />
      {children}
    </div>
  );
}

interface DialogProps extends Children {
  title: ComponentChildren;
  /** When this changes, so do the buttons, and the focus starts again at the heading. */
  stage: string;
  onClose: () => void;
}

/** The browser's own dialog keeps the focus inside, and closes on Escape. */
export function Dialog({ title, stage, onClose, children }: DialogProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useRef<HTMLHeadingElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    // Closing gives the focus back to the button that opened it.
    return () => element?.close();
  }, []);
  // With the focus there, a key that is still held down presses no button.
  useLayoutEffect(() => heading.current?.focus(), [stage]);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <h2 id={id} ref={heading} tabIndex={-1}>
        {title}
      </h2>
      {children}
    </dialog>
  );
}

export function Checks({ checks }: { checks: Check[] }) {
  return (
    <ul class="checks">
      {checks.map((check, index) => (
        <li key={index}>
          <Icon tone={check.ok ? "good" : "danger"} />
          <span>
            <Words text={check.text} />
          </span>
        </li>
      ))}
    </ul>
  );
}

/** One row of a `<dl class="facts">`. */
export function Fact({ name, children }: Children & { name: string }) {
  return (
    <div>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </div>
  );
}
