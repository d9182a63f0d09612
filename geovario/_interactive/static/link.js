// The widget's own script: the link to Python. It is small, as every output carries it. It fetches the large
// script, once for the whole browser tab, and that draws the workbench.

const PATIENCE = 3000; // ms without an answer, after which the page says so and asks again
const SILENT =
  "The kernel has not answered. It may be busy with a cell. If it was restarted, run this cell again.";
const GONE = "The kernel is gone, so nothing here can change any more. Run this cell again.";

class Link {
  waiting = new Map(); // what is to be done with each answer, by question
  onNews = () => {};
  onGone = () => {};

  constructor(model, el) {
    this.model = model;
    this.notice = Object.assign(document.createElement("div"), { className: "geovario-link", role: "alert" });
    el.append(this.notice);
    model.on("msg:custom", ({ question, answer }) => {
      if (!question) return this.onNews();
      if (!this.closed) this.notice.textContent = "";
      this.waiting.get(question)?.(answer);
    });
    model.on("comm_live_update", async () => (await this.jupyterModel())?.comm_live === false && this.lose());
  }

  // The model behind anywidget's, in a front end that has one. It knows when its kernel restarts.
  jupyterModel() {
    return this.model.widget_manager?.get_model?.(this.model.get("own_id"))?.catch(() => {});
  }

  tell(message) {
    try {
      if (!this.closed) this.model.send(message);
    } catch {
      this.lose();
    }
  }

  // Resolves to the answer, or to nothing if the link closes first.
  ask(message, patience = PATIENCE) {
    if (this.closed) return Promise.resolve();
    return new Promise((resolve) => {
      const question = 1 + Math.random();
      let timer;
      const send = (wait) => {
        timer = setTimeout(async () => {
          this.notice.textContent = SILENT;
          await this.listenDirectly();
          if (this.waiting.has(question)) send(2 * wait);
        }, wait);
        this.tell({ ...message, question });
      };
      this.waiting.set(question, (answer) => {
        clearTimeout(timer);
        this.waiting.delete(question);
        resolve(answer);
      });
      send(patience);
    });
  }

  // anywidget drops every message for a widget that took over 2 s to start, as on a busy machine.
  async listenDirectly() {
    if (this.direct || this.answered) return;
    this.direct = true;
    const own = await this.jupyterModel();
    own?.comm?.on_msg(({ content: { data } }) => data.content && own.trigger("msg:custom", data.content));
  }

  lose() {
    this.close();
    this.notice.textContent = GONE;
    this.onGone();
  }

  close() {
    this.closed = true;
    for (const resolve of this.waiting.values()) resolve();
  }
}

async function load(link) {
  const text = await link.ask({ kind: "script" }, 10 * PATIENCE);
  if (!text) return undefined;
  const url = URL.createObjectURL(new Blob([text], { type: "text/javascript" }));
  return import(url).finally(() => URL.revokeObjectURL(url));
}

async function start(link, el) {
  const setup = await link.ask({ kind: "setup" });
  if (!setup) return undefined;
  link.answered = true;
  // Each output waits for those before it, and fetches the script only if none of them got it.
  const [scripts, id] = [(globalThis.geovarioScripts ??= {}), link.model.get("script_id")];
  scripts[id] = Promise.allSettled([scripts[id]]).then(([{ value }]) => value ?? load(link));
  const script = await scripts[id];
  return link.closed ? undefined : new script.Workbench(link, el, setup);
}

export default {
  render({ model, el }) {
    const link = new Link(model, el);
    const started = start(link, el);
    return async () => {
      link.close();
      (await started)?.remove();
    };
  },
};
