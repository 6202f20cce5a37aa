import { keepToken, request, token } from "../lib/api.js";
import { sentence } from "../lib/format.js";
import { useAction, useTitle } from "../lib/hooks.js";
import { html, useState } from "../lib/ui.js";
import { Button, Notice, Problem } from "../parts/common.js";
import { Field, Form } from "../parts/fields.js";

export function SignInPage({ onSignedIn }) {
  const [typed, setTyped] = useState("");
  const [lasting, setLasting] = useState(false);
  const action = useAction();
  useTitle("Sign in");

  async function signIn() {
    const secret = typed.trim();
    if (!/^[!-~]+$/.test(secret)) throw new Error("A token has no spaces or accents. Copy it again, whole.");
    await request("GET", "v1/whoami", { secret, seconds: 30 });
    keepToken(secret, lasting);
    onSignedIn();
  }

  return html`
    <${Form} class="card stack narrow" onSubmit=${() => action.run(signIn)}>
      <h1>Sign in</h1>
      ${
        token() &&
        !action.error &&
        html`<${Notice} tone="warn">Your token is no longer accepted. Ask for a new one.<//>`
      }
      <${Field}
        label="Token"
        type="password"
        autocomplete="current-password"
        required
        value=${typed}
        onValue=${setTyped}
        hint=${html`Whoever runs this server makes one with <code>spsa token create</code>.`}
      />
      <label class="row">
        <input type="checkbox" checked=${lasting} onChange=${(event) => setLasting(event.target.checked)} />
        Stay signed in on this device
      </label>
      <${Problem} error=${action.error && { message: sentence(action.error.message) }} />
      <${Button} type="submit" class="primary" off=${action.busy}>Sign in<//>
    <//>
  `;
}
