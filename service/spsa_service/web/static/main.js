// Finds out who is calling, and shows the page that the address names.

import { BenchPage } from "./bench/page.js";
import { keepToken } from "./lib/api.js";
import { Caller } from "./lib/caller.js";
import { useEvent, useLive } from "./lib/hooks.js";
import { currentRoute } from "./lib/routes.js";
import { html, render, useErrorBoundary, useRef, useState } from "./lib/ui.js";
import { NewStudyPage } from "./pages/new-study.js";
import { SignInPage } from "./pages/sign-in.js";
import { StudiesPage } from "./pages/studies.js";
import { Empty, Waiting } from "./parts/common.js";
import { StudyPage } from "./study/page.js";

const PAGES = new Map([
  ["", StudiesPage],
  ["new", NewStudyPage],
  ["study", StudyPage],
  ["bench", BenchPage],
]);

function Page({ page, name }) {
  const [error] = useErrorBoundary((thrown) => console.error(thrown));
  if (!error && PAGES.has(page))
    return html`<${PAGES.get(page)} name=${name} />`;
  return html`
    <${Empty} title=${error ? "This page cannot be shown" : "There is no such page"}>
      ${error && html`<p role="alert">${error.message}. No data is lost; try reloading.</p>`}
      <a class="button" href="#/">See all studies</a>
    <//>
  `;
}

function Session({ restart }) {
  const { data: caller, error } = useLive("v1/whoami", { every: Infinity });
  const [refused, setRefused] = useState(false);
  const [route, setRoute] = useState(currentRoute);
  const main = useRef();
  useEvent(window, "unauthorized", () => setRefused(true));
  useEvent(window, "hashchange", () => {
    setRoute(currentRoute());
    main.current.focus({ preventScroll: true });
    scrollTo(0, 0);
  });

  function signOut() {
    keepToken(null);
    restart();
  }

  function content() {
    if (refused)
      return html`<${SignInPage} onSignedIn=${restart} />`;
    if (!caller)
      return html`<${Waiting} error=${error} />`;
    return html`
      <${Caller.Provider} value=${caller}><${Page} key="${route.page}/${route.name}" ...${route} /><//>
    `;
  }

  return html`
    <nav class="top" aria-label="Site">
      <a class="brand" href="#/">
        <img src="static/icon.svg" alt="" width="24" height="24" />
        spsa-service
      </a>
      <a href="#/">Studies</a>
      <a class="wide-only" href="docs">API</a>
      ${
        caller?.authenticated &&
        !refused &&
        html`
          <span class="row account">
            <span class="muted wide-only">Signed in as ${caller.role}</span>
            <button type="button" onClick=${signOut}>Sign out</button>
          </span>
        `
      }
    </nav>
    <main ref=${main} tabindex="-1">${content()}</main>
  `;
}

/** A new key drops everything that the last token could see. */
function App() {
  const [session, setSession] = useState(0);
  return html`<${Session} key=${session} restart=${() => setSession(session + 1)} />`;
}

render(
  html`<${App} />`,
  document.getElementById("app"),
);
