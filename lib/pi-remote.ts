// Another extension's terminal component, as something that can be looked at and typed into from elsewhere.
import type { Theme } from "@mariozechner/pi-coding-agent";

interface Component {
  render(width: number): string[];
  invalidate?(): void;
  handleInput?(data: string): unknown;
}

export class Remote {
  private width?: number;
  private readonly draw: Component["render"];
  private readonly redraws = new EventTarget();

  /** `closed` fires as the component closes. `repaint` has the terminal draw again. */
  constructor(
    private readonly component: Component,
    readonly theme: Theme,
    readonly closed: AbortSignal,
    private readonly repaint: () => void,
  ) {
    this.draw = component.render.bind(component);
    // Pi announces no redraw. A frozen component refuses this, and is then followed only after keys from the chat.
    Reflect.set(component, "render", (width: number): string[] => {
      this.width = width;
      this.redraws.dispatchEvent(new Event("redraw"));
      return this.draw(width);
    });
  }

  /** Calls `listener` whenever the terminal draws the component. */
  follow(listener: () => void): void {
    this.redraws.addEventListener("redraw", listener);
  }

  /** Components cache their lines and remember their width, so both are put back for the terminal. */
  render(width: number): string[] {
    try {
      this.component.invalidate?.();
      return [...this.draw(width)];
    } finally {
      this.component.invalidate?.();
      if (this.width) this.draw(this.width);
    }
  }

  /** Gives the keys to the component itself, whatever has the focus, and none once it has closed. */
  async press(keys: string[]): Promise<void> {
    const results: unknown[] = [];
    try {
      for (const key of keys) if (!this.closed.aborted) results.push(this.component.handleInput?.(key));
    } finally {
      this.repaint();
      await Promise.all(results);
    }
  }
}
