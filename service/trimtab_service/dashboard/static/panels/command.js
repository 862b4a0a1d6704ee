// The line to paste. It comes from a stored record, so nothing in it may be invisible.

const UNSEEN = /(?![\n ])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}]/gu;

function visible(text) {
  return text.replace(UNSEEN, (character) => {
    const code = character.codePointAt(0);
    const [mark, width] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
    return `\\${mark}${code.toString(16).padStart(width, "0")}`;
  });
}

// Browsers offer the clipboard only to secure addresses. The older way copies a selection.
async function copyText(element) {
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    getSelection().selectAllChildren(element);
    return document.execCommand("copy");
  }
}

// Its title, its text if there is any, and what to know about it.
function lineToPaste({ name, best, definition }, command) {
  const { objective, inputs, sizes } = definition;
  if (!best?.feasible) return null;
  if (best.options) return ["PETSc options", best.options, "Add them to your program's command line."];
  const kept = objective?.by_hand;
  if (command) {
    const piped = kept?.piped ? " Pipe the same input into it again." : "";
    const size = sizes ? ` at size ${sizeInWords(realSize(definition))}` : "";
    const title = `Run the best setting${size}${inputs ? " on the first input" : ""}`;
    return [title, command, `Paste it into a shell, in the folder where you started the study.${piped}`];
  }
  if (objective?.name !== "command" || !objective.command) return null;
  const why = kept?.withheld
    ? "The study does not keep --env values or --template files, which may hold secrets."
    : "The study's record is not enough to give the line.";
  const remedy = `To print the line, run your trimtab command again with --name ${name}.`;
  return ["Run the best setting", null, `${why} ${remedy} A finished study makes no new trial.`];
}

class CommandBox {
  constructor() {
    [this.title, this.text, this.note] = [el("h3"), el("pre.command"), el("p.caption")];
    this.said = el("span.is-finished", { role: "status" });
    this.button = el("button", { onclick: () => this.copy() }, "Copy");
    this.button.setAttribute("aria-describedby", (this.title.id = "command-title"));
    const escapes = "This line holds invisible characters. They are shown and copied as escapes, so check it first.";
    this.caution = el("p.warning", {}, escapes);
    const head = el("div.row.unbroken", {}, this.title, this.said, this.button);
    this.element = el("div.stack.tight", { id: "command" }, head, this.text, this.note, this.caution);
  }

  show(status, command) {
    const [title, line, note] = lineToPaste(status, command) ?? [];
    const shown = visible(line ?? "");
    this.element.hidden = !title;
    this.text.hidden = this.button.hidden = !line;
    this.caution.hidden = !line || shown === line;
    if (shown !== this.text.textContent) this.said.textContent = "";
    update(this.title, title);
    update(this.note, note);
    // A line may break between its words, but not at the dash of an option.
    update(this.text, shown.split(/( +|\n)/).map((word) => (word.trim() ? el("span", {}, word) : word)));
  }

  async copy() {
    this.said.textContent = (await copyText(this.text)) ? "Copied" : "Selected: press Ctrl+C to copy";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => (this.said.textContent = ""), 5000);
  }
}
