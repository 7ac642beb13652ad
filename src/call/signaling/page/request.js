// Requests to the server, and the problems that the page tells its user of.

const TIMEOUT_MS = 10000;

/** An error whose `kind` selects the page's words. `message` may add the server's own. */
export class Problem extends Error {
  constructor(kind, message = "") {
    super(message);
    this.kind = kind;
  }
}

export const sleep = ms => new Promise(resolve => setTimeout(resolve, ms));

/** The link's fragment, which a browser never sends by itself. */
function token() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    throw new Problem("wrong-link");
  }
}

/** Makes a request with the token, and gives the response with its `body` as text. */
export async function request(method, url, { headers = {}, body, timeoutMs = TIMEOUT_MS, signal } = {}) {
  if (/[^!-~]/.test(token())) throw new Problem("wrong-link");
  if (token()) headers = { ...headers, Authorization: `Bearer ${token()}` };
  const abort = new AbortController();
  const cancel = () => abort.abort();
  const timer = setTimeout(cancel, timeoutMs);
  signal?.addEventListener("abort", cancel);
  let reply;
  try {
    // A DELETE must leave even if the page is closing.
    const response = await fetch(url, { method, headers, body, signal: abort.signal, keepalive: method === "DELETE" });
    const { status, ok } = response;
    const path = response.headers.get("Location");
    const location = path && new URL(path, response.url);
    reply = { status, ok, location, etag: response.headers.get("ETag"), body: await response.text() };
  } catch {
    throw new Problem("unreachable");
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  }
  if (reply.status === 401) throw new Problem("wrong-link");
  return reply;
}
