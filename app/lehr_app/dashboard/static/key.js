// The API key, which is kept for this tab alone.
import { ask } from "./dialog.js";
import { field } from "./widgets.js";

const forget = document.querySelector("#forget-key");
let asking = null;

export const storedKey = () => sessionStorage.getItem("lehr-key");

/** Resolves when there is another key to try. Requests that were refused together share one dialog. */
export function askForKey() {
  asking ??= ask({
    title: "This service needs a key",
    text: storedKey()
      ? "That key was refused. Try another."
      : "Its operator has one for you. It is kept until you close this tab.",
    fields: [field("key", "API key", { type: "password", required: true, pattern: "[ -~]+" })],
    confirm: "Continue",
    insists: true,
    act({ key }) {
      sessionStorage.setItem("lehr-key", key.trim());
      forget.hidden = false;
    },
  }).then(() => (asking = null));
  return asking;
}

export function offerToForget() {
  forget.hidden = !storedKey();
  forget.addEventListener("click", () => {
    sessionStorage.removeItem("lehr-key");
    location.reload();
  });
}
