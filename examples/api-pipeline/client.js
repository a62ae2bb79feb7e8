/** Makes the function that calls the API. What it throws for an answer has `status`, and `retryAfter` in milliseconds. */
export function clientOf(url, job) {
  return async (method, path, { token = '', node, signal }) => {
    // The node's id is the same in every run of a job, so a server can tell a repeated call by these two.
    const headers = { 'x-job': encodeURIComponent(job), 'x-node': encodeURIComponent(node), 'x-lock': token };
    const response = await fetch(url + path, { method, headers, signal });
    const text = await response.text();
    if (response.ok) return JSON.parse(text);
    const { status } = response;
    const retryAfter = millisecondsOf(response.headers.get('retry-after'));
    throw Object.assign(new Error(`${method} ${path} got ${status}: ${text}`), { status, retryAfter });
  };
}

/** Retry-After is a number of seconds or a date. */
function millisecondsOf(header) {
  const delay = /^\d+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - Date.now();
  return Number.isNaN(delay) ? undefined : Math.max(0, delay);
}
