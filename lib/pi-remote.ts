// Wraps another extension's terminal component, so that the chat can render it and send it keys.
import type { Theme } from "@mariozechner/pi-coding-agent";
import type { Component } from "./pi-offscreen.ts";

/** What shows a component: Pi's terminal UI, or our stand-in for it. */
export interface Display {
  theme: Theme;
  /** Fires as the component closes. */
  closed: AbortSignal;
  /** False for an overlay that takes no keys, and so keeps nothing waiting. */
  modal: boolean;
  /** It is shown in the chat alone, since Pi has no terminal. */
  offscreen: boolean;
  repaint(): void;
  /** Closes the component with no result, which is what an extension gets where no screen can open. */
  dismiss(): void;
}

export class RemoteComponent {
  private width?: number;
  private readonly draw: Component["render"];
  private readonly redraws = new EventTarget();

  constructor(
    private readonly component: Component,
    readonly display: Display,
  ) {
    this.draw = component.render.bind(component);
    // Pi has no redraw event, so `render` is wrapped.
    // That fails on a frozen object, which the chat then redraws only after sending it a key.
    Reflect.set(component, "render", (width: number): string[] => {
      this.width = width;
      this.changed();
      return this.draw(width);
    });
  }

  /** Calls `listener` whenever the component may look different. */
  follow(listener: () => void): void {
    this.redraws.addEventListener("redraw", listener);
  }

  changed(): void {
    this.redraws.dispatchEvent(new Event("redraw"));
  }

  /** Renders at `width`. Components cache their lines, so it then renders again at the terminal's width. */
  render(width: number): string[] {
    try {
      this.component.invalidate?.();
      return [...this.draw(width)];
    } finally {
      this.component.invalidate?.();
      if (this.width) this.draw(this.width);
    }
  }

  /** Gives the key to the component itself, whatever has the focus, unless it has closed. */
  async press(key: string): Promise<void> {
    if (this.display.closed.aborted) return;
    try {
      await this.component.handleInput?.(key);
    } finally {
      this.display.repaint();
    }
  }
}
