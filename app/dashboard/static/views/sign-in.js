import { request, token } from "../api.js";
import { h } from "../dom.js";
import { field, form, note } from "../widgets.js";

export function signInView(message, admit) {
  const secret = h("input", {
    type: "password",
    required: true,
    "data-focus": true,
    autocomplete: "current-password",
  });
  const remember = h("input", { type: "checkbox" });

  async function submit() {
    const given = secret.value.trim();
    if (!/^[!-~]+$/.test(given)) throw new Error("That is not a token. Paste it as it was printed.");
    const access = await request("access", { secret: given });
    if (access.role === "worker") throw new Error("That is a worker's token. Use a reader's or an admin's.");
    token.set(given, remember.checked);
    admit(access);
  }

  return h(
    "section.card.narrow",
    h("h1", "Sign in"),
    message && h("p.alert", message),
    form(
      [field("Token", secret), h("label.check", remember, "Remember it in this browser")],
      h("button.primary", "Sign in"),
      submit,
    ),
    note("The server's operator makes one with ", h("code", "thalweg token create --role reader"), "."),
  );
}
